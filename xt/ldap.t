#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Daemon qw(free_port);
use TestCurl::Nginx;

plan skip_all => 'this libcurl has no LDAP' if !has_protocol('ldaps');

my ( $port, $files ) = ( free_port(), TestCurl::Nginx->new );
$files->certificate( 'directory', issuer => 'ca' );

# Each bind succeeds, and each search finds nothing.
my $server =
    TestCurl::Daemon->start( $port, $^X, '-MIO::Socket::SSL', '-e', <<'PERL', $port, $files->path('directory') );
    my ( $port, $name ) = @ARGV;
    my $listener = IO::Socket::SSL->new(
        LocalAddr => "127.0.0.1:$port", Listen => 9, ReuseAddr => 1,
        SSL_cert_file => "$name.pem", SSL_key_file => "$name.key" );
    while (1) {
        my $client = $listener->accept or next;
        next if fork;
        while ( sysread $client, my $request, 4096 ) {
            my ( $id, $operation ) = $request =~ /\x02\x01(.)(.)/s;
            my $answer = { "\x60" => "\x61", "\x63" => "\x65" }->{$operation} or last;
            print {$client} "\x30\x0c\x02\x01$id$answer\x07\x0a\x01\0\x04\0\x04\0";
        }
        exit;
    }
PERL
my $prelude =
    "my \@search = ( 'ldaps://127.0.0.1:$port/dc=test', TIMEOUT => 20, CAINFO => '${\ $files->path('ca.pem') }' );";

is run_perl( $prelude . <<'PERL' ), '000', "a search does not depend on an earlier one's handle";
    my $multi = WWW::Curl::Multi->new;
    for ( 1 .. 3 ) {
        my @watch = ( VERBOSE => 1, DEBUGFUNCTION => sub { print ' died ' if $_[0] =~ /Connection died/; 0 } );
        $multi->add_handle( easy( @search, @watch ), sub { print $_[1] } );
        $multi->run;
    }
PERL

# OpenLDAP closes the socket before libcurl asks for that.
is run_perl( $prelude . <<'PERL' ), '0 open', "a file that gets the socket's number is left open";
    my $log;
    my $easy = easy( @search, FORBID_REUSE => 1, CLOSESOCKETFUNCTION => sub { open $log, '>', '/dev/null'; 0 } );
    print $easy->perform, syswrite( $log, 'x' ) ? ' open' : ' closed';
PERL

done_testing;
