#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use WWW::Curl::Easy;

# Sends the first text, and then the second for as long as it is read.
sub endless {
    my ( $first, $repeated ) = @_;
    return serve { print { $_[1] } $first; 1 while print { $_[1] } $repeated; undef };
}

my $OK      = "HTTP/1.1 200 OK\r\n";
my $CHUNKED = "${OK}Transfer-Encoding: chunked\r\n\r\n";
my $LINE    = 'X-A: ' . 'v' x 1000 . "\r\n";

both_classes 'max_size' => sub {
    my $user = $_[0]->( max_size => 1000 );
    is length $user->get( url('/bytes/1000') )->content,      1000, 'is the most';
    is $user->head( url('/bytes/1001') )->code,               200,  'of a body that comes';
    is $user->get( url('/bytes/1001'), max_size => 0 )->code, 200,  '0 is no limit';
    my %servers = (
        'by its length'     => serve { "${OK}Content-Length: 1001\r\n\r\n" },
        'in chunks'         => endless( $CHUNKED,                  "1\r\nx\r\n" ),
        'without framing'   => endless( "$OK\r\n",                 'x' ),
        'of an error'       => endless( "HTTP/1.1 500 Oh\r\n\r\n", 'x' ),
        'once decompressed' => serve { answer( 200, gzipped( 'x' x 1001 ), 'Content-Encoding: gzip' ) },
    );
    my $folder = folder();
    for my $name ( sort keys %servers ) {
        like outcome( $user->get( "$servers{$name}", @{$_} ) ), qr/failed: .*max_size/, $name
            for [], [ save_to => "$folder/file" ], [ on_data => sub { } ];
    }
    is names_in($folder), '';
};

subtest 'by default it is 1 GiB in memory, and otherwise none' => sub {
    my $claim = sub { client()->get( canned("${OK}Content-Length: $_[0]\r\n\r\n"), @_[ 1 .. $#_ ] )->curl_code };
    is $claim->( 2**30 ),     CURLE_PARTIAL_FILE;
    is $claim->( 2**30 + 1 ), CURLE_FILESIZE_EXCEEDED;
    is $claim->( 2**30 + 1, @{$_} ), CURLE_PARTIAL_FILE, $_->[0]
        for [ save_to => scratch('file') ], [ on_data => sub { } ];
};

both_classes 'nothing else goes on for ever' => sub {
    my $gzip    = "${OK}Content-Encoding: gzip\r\n\r\n";
    my %servers = (
        headers              => endless( $OK,                         $LINE ),
        'one line'           => endless( "${OK}X-A: ",                'v' x 1000 ),
        'a folded line'      => endless( "$OK$LINE",                  " $LINE" ),
        trailers             => endless( "${CHUNKED}1\r\nx\r\n0\r\n", $LINE ),
        'interim responses'  => endless( '',                          "HTTP/1.1 103 Hints\r\n$LINE\r\n" ),
        'padding after gzip' => endless( $gzip . gzipped('x'),        "\0" x 10_000 ),
        'empty gzip members' => endless( $gzip,                       gzipped('') x 1000 ),
    );
    local $SIG{ALRM} = sub { die "it went on\n" };
    for my $name ( sort keys %servers ) {
        alarm 10;
        like eval { outcome( $_[0]->( max_size => 1000 )->get("$servers{$name}") ) } // $@, qr/\Afailed: /, $name;
        alarm 0;
    }
};

both_classes 'a large head is whole' => sub {
    my $server = serve {
        answer( 200, 'x', ( map { ( "A: $_", "B$_: 1" ) } 1 .. 2400 ), 'Long: ' . 'v' x 90_000 )
    };
    my $response = $_[0]->( max_size => 1 )->get("$server");
    is_deeply [ $response->header('A') ], [ 1 .. 2400 ];
    is length $response->header('Long'), 90_000;
};

both_classes 'a response that is cut is a failure' => sub {
    my %cuts = (
        'before it begins' => '',
        'in its status'    => 'HTTP/1.1 20',
        'in a header'      => "${OK}Content-Ty",
        'after a header'   => "${OK}A: b\r\n",
        'after an interim' => "HTTP/1.1 100 Continue\r\n\r\n",
        'in its body'      => cut( 1, 200, 'ab' ),
        'in a chunk'       => "${CHUNKED}5\r\nab",
        'between chunks'   => "${CHUNKED}2\r\nab\r\n",
    );
    my $folder = folder();
    for my $name ( sort keys %cuts ) {
        like outcome( $_[0]->()->get( canned( $cuts{$name} ), @{$_} ) ), qr/\Afailed: \S/, $name
            for [], [ save_to => spew( "$folder/file", 'good' ) ];
        is names_in($folder) . slurp("$folder/file"), 'filegood', 'and the file is as it was';
    }
};

done_testing;
