#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Programs qw(parse_mime);
use Encode             qw(encode_utf8);
use WWW::Curl::Easy;
use WWW::Curl::Form;

# Posts the form, and returns the parts that the parser finds in what the server got.
sub read_back {
    my ( $form, $option ) = @_;
    my $request = fetch( easy( '/echo', $option // CURLOPT_MIMEPOST, $form ) );
    my $message = parse_mime( spew( scratch('request'), $request =~ s/\A.*\n//r ) );
    is $message->{type}, 'multipart/form-data', 'it is a form';
    return @{ $message->{parts} };
}

sub form_of {
    my (@parts) = @_;
    my $form = WWW::Curl::Form->new;
    $form->add_part( %{$_} ) for @parts;
    return $form;
}

sub pick {
    my ( $part, @fields ) = @_;
    return [ @{$part}{@fields} ];
}

subtest 'fields keep their order and their bytes' => sub {
    my @fields = (
        [ plain  => 'text' ],
        [ plain  => 'again' ],
        [ empty  => '' ],
        [ binary => pattern(70_000) ],
        [ lines  => "\r\n--\r\n\n\rlast\r\n" ],
    );
    my $form = WWW::Curl::Form->new;
    $form->formadd( @{$_}[ 0, 1 ] ) for @fields;
    for my $option (qw(CURLOPT_HTTPPOST CURLOPT_MIMEPOST)) {
        is_deeply [ map { pick( $_, qw(name data) ) } read_back( $form, $option ) ], \@fields, $option;
    }
};

subtest 'a decoded string goes as UTF-8' => sub {
    my ($part) = read_back( form_of( { name => "\x{540d}\x{524d}", data => "\x{263a}" } ) );
    is_deeply pick( $part, qw(name data) ), [ "\x{540d}\x{524d}", "\xe2\x98\xba" ], 'name and value';
};

subtest 'a file keeps its name and its bytes' => sub {
    for my $name ( 'plain.bin', 'two words; one name.bin', "r\x{e9}sum\x{e9}.bin", "\x{5199}\x{771f} \x{1f4f7}.bin" ) {
        my $path = spew( scratch( encode_utf8($name) ), pattern(200_000) );
        my $form = form_of( { name => 'new', file => $path } );
        $form->formaddfile( $path, 'old', 'image/png' );
        my @parts = read_back($form);
        is_deeply [ map { pick( $_, qw(name filename type) ) } @parts ],
            [ [ 'new', $name, 'application/octet-stream' ], [ 'old', $name, 'image/png' ] ], 'names and types';
        is scalar( grep { $_->{data} eq pattern(200_000) } @parts ), 2, 'bytes';
    }
};

subtest 'a part can be described in full' => sub {
    my %fields = ( name => 'report', filename => "\x{416}.csv", type => 'text/csv', data => "a,b\0" );
    my ($part) = read_back( form_of( { %fields, encoder => 'base64', headers => ['X-Rows: 1'] } ) );
    is_deeply {
        map { $_ => $part->{$_} } keys %fields
    }, \%fields, 'fields';
    is_deeply pick( $part->{headers}, qw(x-rows content-transfer-encoding) ), [ 1, 'base64' ], 'headers';
};

subtest 'a name cannot break out of its header' => sub {
    my @parts = read_back( form_of( { name => qq{a"\r\nX-Extra: 1}, filename => qq{b"; name="c\n}, data => 'x' } ) );
    is_deeply [ map { pick( $_, qw(name filename data) ) } @parts ],
        [ [ 'a%22%0D%0AX-Extra: 1', 'b%22; name=%22c%0A', 'x' ] ], 'quotes and line breaks are escaped';
};

subtest 'a callback supplies a part' => sub {
    for my $size ( undef, 150_003 ) {
        my @pieces = ( pattern(150_000), "\0\0\0" );
        my @parts  = read_back(
            form_of( { name => 'stream', read => sub { shift(@pieces) // '' }, size => $size }, { data => 'next' } ) );
        ok $parts[0]{data} eq pattern(150_000) . "\0\0\0", $size ? 'of a known size' : 'of an unknown size';
        is $parts[1]{data}, 'next', 'the next part follows';
    }
};

subtest 'parts nest' => sub {
    my @files  = map { +{ filename => "\x{3b1}$_", data => "\0$_" } } 1, 2;
    my ($part) = read_back( form_of( { name => 'files', parts => \@files } ) );
    is_deeply pick( $part, qw(name type) ), [ 'files', 'multipart/mixed' ], 'the outer part';
    is_deeply [ map { pick( $_, qw(filename data) ) } @{ $part->{parts} } ],
        [ map { pick( $_, qw(filename data) ) } @files ], 'the inner parts';
};

done_testing;
