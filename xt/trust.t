#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::Share;

# A handle trusts just what it would with no cache, which CURLOPT_CA_CACHE_TIMEOUT 0 turns off.

my $nginx = TestCurl::Nginx->new;
$nginx->certificate( middle => issuer => 'one', is_authority => 1 );
$nginx->site( a => issuer => 'one', config => 'location = /session { return 200 $ssl_session_reused; }' );
$nginx->site( b => issuer => 'two' )->site( deep => issuer => 'middle' )->start;
my ( $one, $two, $middle ) = map { $nginx->path("$_.pem") } qw(one two middle);

sub visit { my ( $site, @options ) = @_; return easy( $nginx->url( $site, '/hello' ), @options ) }

sub verdict {
    my ( $name, $wanted, $site, @options ) = @_;
    my @results = map { fetch( visit( $site, @options, @{$_} ) ) } [], [], [ CA_CACHE_TIMEOUT => 0 ];
    return is_deeply \@results, [ ( $wanted ? "error $wanted" : 'hello' ) x 3 ], $name;
}

mkdir( my $folder = scratch('hashed') ) or die "$!\n";
my $hashed = "$folder/" . $nginx->openssl('x509 -noout -hash -in two.pem') =~ s/\s+/.0/r;
spew( $hashed, slurp($two) );

spew( $nginx->path('index'),   '' );
spew( $nginx->path('ca.conf'), "[ca]\ndefault_ca=it\n[it]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=9\n" );
$nginx->openssl("ca -config ca.conf -cert one.pem -keyfile one.key $_")
    for '-gencrl -out clean.crl', '-revoke a.pem', '-gencrl -out revoked.crl';
$nginx->openssl('x509 -in one.pem -addreject serverAuth -trustout -out rejected.pem');

verdict 'its own authority',    0,  a => CAINFO => $one;
verdict 'another',              60, b => CAINFO => $one;
verdict 'the default',          60, 'a';
verdict 'none',                 60, a => CAINFO => undef;
verdict 'the last of a bundle', 0,  b => CAINFO => spew( scratch('both'), map { slurp($_) } $one, $two );
verdict 'a rejected authority', 60, a => CAINFO => $nginx->path('rejected.pem');
verdict "a file that is $_->[0]", 77, a => CAINFO => $_->[1]
    for [ missing => scratch('no') ],
    [ empty => spew( scratch('empty'), '' ) ], [ 'a folder' => $folder ],
    [ 'cut short' => spew( scratch('cut'), slurp($one), substr slurp($two), 0, 300 ) ];
verdict 'no verification',        0,  a    => CAINFO => scratch('no'), SSL_VERIFYPEER => 0;
verdict 'CAPATH beside the file', 0,  $_   => CAINFO => $one, CAPATH      => $folder for qw(a b);
verdict 'a blob',                 0,  b    => CAINFO => $one, CAINFO_BLOB => slurp($two);
verdict 'hides the file',         60, a    => CAINFO => $one, CAINFO_BLOB => slurp($two);
verdict 'a clean CRL',            0,  a    => CAINFO => $one, CRLFILE     => $nginx->path('clean.crl');
verdict 'a revocation',           60, a    => CAINFO => $one, CRLFILE     => $nginx->path('revoked.crl');
verdict 'a missing CRL',          82, a    => CAINFO => $one, CRLFILE     => scratch('no');
verdict 'which does not linger',  0,  a    => CAINFO => $one;
verdict 'a partial chain',        0,  deep => CAINFO => $middle;
verdict 'unless it is forbidden', 60, deep => CAINFO => $middle, SSL_OPTIONS => CURLSSLOPT_NO_PARTIALCHAIN;

subtest 'a file that is not plain PEM' => sub {
    my ( $pem, $other ) = map { slurp($_) } $one, $two;
    $nginx->openssl('x509 -in one.pem -outform DER -out one.der');
    my %files = (
        'a NUL line between'   => "$other\0\n$pem",
        'a NUL line first'     => "\0\n$pem",
        'a NUL line last'      => "$pem\0\n",
        'a NUL within a line'  => "${other}note\0note\n$pem",
        'a NUL before BEGIN'   => "$other\0$pem",
        'a NUL in the base64'  => $pem =~ s/\n/\n\0/r,
        'a DOS end of file'    => "$other\x1A\n$pem",
        'CRLF'                 => $pem =~ s/\n/\r\n/gr,
        'CR alone'             => $pem =~ s/\n/\r/gr,
        'a byte-order mark'    => "\xEF\xBB\xBF$pem",
        'UTF-16'               => $pem =~ s/(.)/$1\0/gsr,
        'a very long comment'  => '#' x 254 . $pem,
        'no last line break'   => $pem =~ s/\n\z//r,
        'a key first'          => slurp( $nginx->path('two.key') ) . $pem,
        'nothing but a key'    => slurp( $nginx->path('two.key') ),
        'a broken entry after' => $pem . $other =~ s/\n..../\n!!!!/r,
        'DER'                  => slurp( $nginx->path('one.der') ),
    );
    for my $name ( sort keys %files ) {
        my @options = ( a => CAINFO => spew( scratch('odd'), $files{$name} ) );
        my $wanted  = fetch( visit( @options, CA_CACHE_TIMEOUT => 0 ) );
        is fetch( visit(@options) ) . fetch( visit(@options) ), $wanted x 2, "$name: $wanted";
    }
};

subtest 'changes on disk' => sub {
    unlink $hashed;
    verdict 'a certificate gone from CAPATH', 60, b => CAINFO => $one, CAPATH => $folder;
    my $file = scratch('changing');
    for my $case ( [ $one, 0 ], [ $two, 60 ], [ $one, 0 ] ) {
        spew( $file, pack 'A2000', slurp( $case->[0] ) );
        utime 1, 1, $file;
        verdict 'a file of the same size and date', $case->[1], a => CAINFO => $file;
    }
};

subtest 'a TLS proxy has its own trust' => sub {
    my $proxy = $nginx->url('a');
    verdict 'by option', 60, b => CAINFO => $one, PROXY => $proxy;
    verdict 'by type',   60, b => CAINFO => $one, PROXY => $proxy =~ s{https://}{}r, PROXYTYPE => CURLPROXY_HTTPS;
    verdict 'for the same server',    60, a => CAINFO => $one, PROXY => $proxy;
    verdict 'with a file of its own', 60, a => CAINFO => $one, PROXY => $proxy, PROXY_CAINFO => $two;
    like fetch( visit( a => CAINFO => $one, PRE_PROXY => $proxy ) ), qr/^error (?:60|5)\z/,
        'as a pre-proxy, where libcurl takes one';
    for my $name (qw(https_proxy all_proxy)) {
        local %ENV = %ENV;
        my $name_it = sub { $ENV{$name} = $proxy; length $_[0] };    ## no critic (RequireLocalizedPunctuationVars)
        is fetch( easy( "/redirect/302/$proxy/", CAINFO => $one, FOLLOWLOCATION => 1, HEADERFUNCTION => $name_it ) ),
            'error 60', "by $name, set during the transfer";
    }
    local $ENV{https_proxy} = $proxy;
    verdict 'by the environment', 60, b => CAINFO => $one;
    isnt fetch( visit( b => PROXY_CAINFO => $one ) ), 'error 60';
};

subtest 'a redirect from plain HTTP' => sub {
    for ( [ a => 'hello' ], [ b => 'error 60' ] ) {
        my ( $path, $wanted ) = ( '/redirect/302/' . $nginx->url( $_->[0], '/hello' ), $_->[1] );
        is fetch( easy( $path, CAINFO => $one, FOLLOWLOCATION => 1 ) ), $wanted;
        my $easy = easy( $path, CAINFO => $one );
        $easy->setopt( HEADERFUNCTION => sub { $easy->setopt( FOLLOWLOCATION => 1 ); length $_[0] } );
        is fetch($easy), $wanted, 'that is followed on second thoughts';
        undef $easy;
    }
};

subtest 'nothing carries over' => sub {
    my $easy = visit( a => CAINFO => $one );
    is fetch($easy), 'hello';
    is fetch( $easy->duphandle ), 'hello', 'a copy has the same trust';
    for my $step (
        [ CAINFO      => $two,        'error 60' ],
        [ CAINFO_BLOB => slurp($one), 'hello' ],
        [ CAINFO_BLOB => undef,       'error 60' ]
        )
    {
        $easy->setopt( $step->[0], $step->[1] );
        is fetch($easy), $step->[2], 'not by a kept connection or session';
    }

    my ( $multi, $share, @codes ) = ( WWW::Curl::Multi->new, WWW::Curl::Share->new );
    $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION );
    for my $file ( $one, $two, $one ) {
        $multi->add_handle( visit( a => CAINFO => $file, SHARE => $share, NOBODY => 1 ), sub { push @codes, $_[1] } );
        $multi->run;
    }
    is "@codes", '0 60 0', 'nor through a Multi or a Share';
};

subtest 'only the bundled libcurl takes its CA certificates from the environment' => sub {
    my $is_bundled = !defined WWW::Curl::version_info()->{cainfo};
    spew( $hashed, slurp($two) );
    for ( [ SSL_CERT_FILE => $two ], [ SSL_CERT_DIR => $folder ] ) {
        local $ENV{ $_->[0] } = $_->[1];
        my $url = $nginx->url( b => '/hello' );
        is run_perl("print fetch(easy('$url'))"), $is_bundled ? 'hello' : 'error 60',              $_->[0];
        is run_perl("print fetch(easy('$url', CAINFO => '$one', CAPATH => '/none'))"), 'error 60', 'options win';
    }
};

subtest 'a handle keeps its TLS sessions whatever its Share holds' => sub {
    for my $kinds ( undef, [], [CURL_LOCK_DATA_DNS], [ CURL_LOCK_DATA_DNS, CURL_LOCK_DATA_COOKIE ] ) {
        my $share = $kinds && WWW::Curl::Share->new;
        $share->setopt( CURLSHOPT_SHARE, $_ ) for @{ $kinds // [] };
        my $easy = easy( $nginx->url( a => '/session' ), CAINFO => $one, SHARE => $share, FORBID_REUSE => 1 );
        $easy->setopt( CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_1_1 );
        is fetch($easy) . fetch($easy), '.r', 'the second connection resumes';
    }
};

subtest 'the cache is in use' => sub {
    my @logs;
    for my $timeout ( 86_400, 0 ) {
        my $easy =
            visit( a => CAINFO => $one, CA_CACHE_TIMEOUT => $timeout, FORBID_REUSE => 1, SSL_SESSIONID_CACHE => 0 );
        fetch($easy);
        $easy->setopts( VERBOSE => 1, STDERR => \$logs[@logs] );
        fetch($easy);
    }
    like $logs[0], qr/blob/i, 'libcurl is given the placeholder';
    unlike $logs[1], qr/blob/i;
    fetch( visit( a => CAINFO => $one, VERBOSE => 1, STDERR => \my $log ) );
    like $log, qr/CAfile: \Q$one/, 'but not by a handle that logs from the start';
};

subtest "no cache keeps a certificate that points at a handle's provider" => sub {
    plan skip_all => 'this libcurl has no providers'
        if WWW::Curl::version_info()->{version_num} < 0x08_0c_00 || easy('/')->setopt( SSLENGINE => 'default' );
    my $easy = visit( a => CAINFO => $one, SSLENGINE => 'default', FORBID_REUSE => 1, SSL_SESSIONID_CACHE => 0 );
    is fetch($easy), 'hello';
    $easy->setopts( VERBOSE => 1, STDERR => \my $log );
    fetch($easy);
    unlike $log, qr/blob/i, 'not ours';

    my ( $multi, $ca ) = ( WWW::Curl::Multi->new, spew( scratch('ca.pem'), slurp($one) ) );
    my @codes;
    for ( 1, 2 ) {
        my @options = ( CAINFO => $ca, CAPATH => undef, SSLENGINE => 'default', FORBID_REUSE => 1, NOBODY => 1 );
        $multi->add_handle( visit( a => @options, SSL_SESSIONID_CACHE => 0, VERBOSE => 1, STDERR => \$log ),
            sub { push @codes, $_[1] } );
        $multi->run;
        spew( $ca, slurp($two) );
    }
    is "@codes", '0 60', "nor libcurl's, which would miss a change to the file";
};

done_testing;
