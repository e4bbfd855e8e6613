#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use MIME::Base64 qw(encode_base64);
use Digest::SHA  qw(sha256);
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my $nginx = TestCurl::Nginx->new;
$nginx->certificate('stranger');
$nginx->certificate( 'ann', issuer => 'ca' );
$nginx->site( open => issuer => 'ca' )->site( guarded => issuer => 'ca', config => <<'NGINX' )->start;
ssl_client_certificate ca.pem;
ssl_verify_client optional;
location = /who { return 200 "$ssl_client_verify $ssl_client_s_dn"; }
NGINX

sub file { return slurp( $nginx->path( $_[0] ) ) }

sub hello { return easy( $nginx->url( open => '/hello' ), @_ ) }

sub who { return easy( $nginx->url( guarded => '/who' ), CURLOPT_CAINFO, $nginx->path('ca.pem'), @_ ) }

my @trust = ( CURLOPT_CAINFO, $nginx->path('ca.pem') );

subtest 'a server is trusted only with its authority' => sub {
    is fetch( hello(@trust) ),                                'hello', 'from a file';
    is fetch( hello( CURLOPT_CAINFO_BLOB, file('ca.pem') ) ), 'hello', 'from a blob';

    my $easy = hello();
    is fetch($easy), 'error 60', 'not with the default authorities';
    like $easy->errbuf, qr/certificate/, 'errbuf says why';
    isnt $easy->getinfo(CURLINFO_SSL_VERIFYRESULT), 0, 'so does SSL_VERIFYRESULT';
    is fetch( hello( CURLOPT_CAINFO,         $nginx->path('stranger.pem') ) ), 'error 60', 'not with another';
    is fetch( hello( CURLOPT_CAINFO,         $nginx->path('missing.pem') ) ),  'error 77', 'not with a missing file';
    is fetch( hello( CURLOPT_SSL_VERIFYPEER, 0 ) ),                            'hello',    'unless the check is off';
};

subtest 'each transfer of a Multi has its own trust' => sub {
    my $multi = WWW::Curl::Multi->new;
    my @codes;
    for my $i ( 0 .. 3 ) {
        $multi->add_handle( hello( CURLOPT_NOBODY, 1, $i % 2 ? () : @trust ), sub { $codes[$i] = $_[1] } );
    }
    $multi->run;
    is_deeply \@codes, [ 0, 60, 0, 60 ], 'codes';
};

subtest 'the certificate must name the host' => sub {
    my ($port) = $nginx->url('open') =~ /(\d+)\z/;
    my $easy = easy( "https://other.test:$port/hello", @trust, CURLOPT_RESOLVE, ["other.test:$port:127.0.0.1"] );
    is fetch($easy), 'error 60', 'another name fails';
    $easy->setopt( CURLOPT_SSL_VERIFYHOST, 0 );
    is fetch($easy), 'hello', 'unless the check is off';
};

subtest 'a public key can be pinned' => sub {
    $nginx->openssl("pkey -in $_.key -pubout -outform DER -out $_.pub") for qw(open ann);
    my %pin = map { $_ => 'sha256//' . encode_base64( sha256( file("$_.pub") ), '' ) } qw(open ann);
    is fetch( hello( @trust, CURLOPT_PINNEDPUBLICKEY, $pin{open} ) ), 'hello',    'the right key';
    is fetch( hello( @trust, CURLOPT_PINNEDPUBLICKEY, $pin{ann} ) ),  'error 90', 'another key';
};

subtest 'a client certificate identifies the client' => sub {
    my $ann = 'SUCCESS CN=ann';
    is fetch( who() ), 'NONE ', 'none by default';
    is fetch( who( CURLOPT_SSLCERT, $nginx->path('ann.pem'), CURLOPT_SSLKEY, $nginx->path('ann.key') ) ), $ann, 'files';

    my ( $certificate, $key ) = map { file("ann.$_") } qw(pem key);
    my $easy = who( CURLOPT_SSLCERT_BLOB, $certificate, CURLOPT_SSLKEY_BLOB, $key );
    tr/A-Z/x/ for $certificate, $key;
    my $copy = $easy->duphandle;
    is fetch($easy), $ann, 'blobs, whatever becomes of the scalars';
    undef $easy;
    is fetch($copy), $ann, 'a copy of the handle has its own';
    $copy->setopts( CURLOPT_SSLCERT_BLOB, undef, CURLOPT_SSLKEY_BLOB, undef );
    is fetch($copy),                                           'NONE ',    'until they are cleared';
    is fetch( who( CURLOPT_SSLCERT_BLOB, 'no certificate' ) ), 'error 58', 'a blob of something else fails';
};

subtest 'a binary blob is passed whole' => sub {
    $nginx->openssl('pkcs12 -export -in ann.pem -inkey ann.key -passout pass:secret -out ann.p12');
    like file('ann.p12'), qr/\0/, 'PKCS#12 has NUL in it';
    my @blob = ( CURLOPT_SSLCERT_BLOB, file('ann.p12'), CURLOPT_SSLCERTTYPE, 'P12' );
    is fetch( who( @blob, CURLOPT_KEYPASSWD, 'secret' ) ), 'SUCCESS CN=ann', 'with its password';
    is fetch( who( @blob, CURLOPT_KEYPASSWD, 'wrong' ) ),  'error 58',       'with another';
};

subtest 'CERTINFO is an array of hashes' => sub {
    my $easy = hello(@trust);
    fetch($easy);
    is_deeply $easy->getinfo(CURLINFO_CERTINFO), [], 'empty unless asked for';

    $easy = hello( @trust, CURLOPT_CERTINFO, 1 );
    is fetch($easy), 'hello', 'body';
    my $chain = $easy->getinfo(CURLINFO_CERTINFO);
    is scalar @{$chain}, 1, 'one for each certificate that the server sent';
    like $chain->[0]{Subject},       qr/\ACN ?= ?open\z/, 'subject';
    like $chain->[0]{Issuer},        qr/\ACN ?= ?ca\z/,   'issuer';
    like $chain->[0]{'Expire date'}, qr/\d\d:\d\d:\d\d/,  'a value keeps its colons';
    is $chain->[0]{Cert}, file('open.pem'), 'the certificate itself';
};

done_testing;
