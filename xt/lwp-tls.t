#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Daemon qw(free_port);
use TestCurl::LWP;
use TestCurl::Nginx;
use Digest::MD5 qw(md5_hex);

# HTTPS and proxies, through LWP's own classes and through libcurl.

delete @ENV{ grep { /\A(?:PERL_LWP|HTTPS_CA|SSL_CERT)_/ } keys %ENV };
my $nginx = TestCurl::Nginx->new;
my ( $ca, $other ) = map { $nginx->certificate($_) } qw(ca other);

sub issue {
    my ( $name, $subject, $names, $days ) = @_;
    my $extension = $names ? "-addext subjectAltName=$names" : '';
    $nginx->openssl( "req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj $subject $extension"
            . " -keyout $name.key -out $name.csr" );
    $nginx->openssl( "x509 -req -in $name.csr -CA ca.pem -CAkey ca.key -copy_extensions copy -out $name.pem -days "
            . ( $days // 30 ) );
    return;
}

# Returns the directives with which nginx staples that status: V for valid, or R for revoked.
sub staple {
    my ( $name, $status ) = @_;
    $nginx->certificate( $name, issuer => 'ca' );
    my ($serial) = $nginx->openssl("x509 -noout -serial -in $name.pem") =~ /=(\w+)/;
    my $revoked = $status eq 'R' ? '200101000000Z' : '';
    spew( $nginx->path("$name.index"), "$status\t490101000000Z\t$revoked\t$serial\tunknown\t/CN=$name\n" );
    $nginx->openssl( "ocsp -index $name.index -CA ca.pem -rsigner ca.pem -rkey ca.key -issuer ca.pem -cert $name.pem"
            . " -ndays 1 -respout $name.der" );
    spew( $nginx->path("$name.pem"), map { slurp($_) } $nginx->path("$name.pem"), $ca );
    return "ssl_stapling on; ssl_stapling_file $name.der;";
}

issue( misnamed  => '/CN=misnamed', 'DNS:elsewhere.test' );
issue( expired   => '/CN=expired',  'IP:127.0.0.1', -1 );
issue( two_names => '/CN=elsewhere.test/CN=127.0.0.1' );
$nginx->certificate( client => issuer => 'ca' );
$nginx->site( good => issuer => 'ca', config => <<"NGINX" );
    location /        { proxy_pass @{[ url() ]}; proxy_buffering off; }
    location /small   { client_max_body_size 1k; }
    location /resumed { return 200 \$ssl_session_reused; }
    location /digest  {
        add_header WWW-Authenticate 'Digest realm="t", nonce="n"' always;
        if (\$http_authorization = "") { return 401; }
        return 200 \$http_authorization;
    }
NGINX
$nginx->site( $_       => issuer => 'ca' ) for qw(misnamed expired two_names);
$nginx->site( stranger => issuer => 'other' );
$nginx->site( stapled  => issuer => 'ca', config => staple( stapled => 'V' ) );
$nginx->site( revoked  => issuer => 'ca', config => staple( revoked => 'R' ) );
$nginx->site( mutual   => issuer => 'ca', config => 'ssl_client_certificate ca.pem; ssl_verify_client on;' );
$nginx->start;

mkdir my $folder = $nginx->path('authorities') or die "$!\n";
spew( "$folder/ca.pem", slurp($ca) );
$nginx->openssl('rehash authorities');

sub agent {
    my (%tls) = @_;
    return LWP::UserAgent->new( timeout => 30, ssl_opts => \%tls );
}
sub trusting { return LWP::UserAgent->new( timeout => 30, ssl_opts => { SSL_ca_file => $ca }, @_ ) }
sub secure   { return $nginx->url( good => $_[0] // '/hello' ) }

# What is left of a response, once the marks of its version of HTTP are gone.
sub plain {
    my ($response) = @_;
    $response->protocol('');
    $response->message('') if !$response->header('Client-Warning');
    $response->content( $response->content =~ s/^([\w-]+:)/\L$1/gmr );
    $response->remove_header(qw(Connection Client-Transfer-Encoding));
    plain( $response->previous ) if $response->previous;
    return $response;
}

subtest 'HTTPS' => sub {
    my $response = trusting()->get( secure() );
    is $response->protocol . ' ' . $response->status_line, 'HTTP/2 200 OK',  'is HTTP/2';
    is $response->header('Client-SSL-Socket-Class'),       'WWW::Curl::LWP', 'and says that it came through libcurl';

    alike "$_ with content" =>
        sub { plain( trusting()->request( HTTP::Request->new( $_, secure('/echo'), [], 'a' ) ) ) }
        for qw(GET POST PUT DELETE);
    alike HEAD            => sub { plain( trusting()->head( secure() ) ) };
    alike 'a path, as is' => sub { plain( trusting()->get( secure('/echo/./a?') ) ) };
    alike 'a redirect'    => sub { plain( trusting()->get( secure('/redirect/302/echo') ) ) };
    alike 'a large body'  => sub { md5_hex( trusting()->get( secure('/bytes/3000000') )->content ) };
    alike 'a large upload' =>
        sub { md5_hex( trusting()->put( secure('/body'), Content => pattern(900_000) )->content ) };
    alike 'code' => sub {
        my @pieces = qw(a b);
        plain( trusting()->request( HTTP::Request->new( PUT => secure('/body'), [], sub { shift @pieces } ) ) );
    };
    alike 'HTTP/1.1, if asked for' => sub {
        trusting()->request( HTTP::Request->parse( 'GET ' . secure() . " HTTP/1.1\n\n" ) );
    };
    alike 'a kept connection' => sub {
        my $agent = trusting( keep_alive => 1 );
        [ map { $agent->get( secure() )->header('Client-Response-Num') } 1 .. 3 ];
    };
    alike 'no session is resumed' => sub {
        join '', map { trusting()->get( secure('/resumed') )->content } 1 .. 3;
    };
    alike 'an early refusal' => sub {
        plain( trusting()->post( secure('/small'), Content => pattern(5_000_000) ) );
    };
    my $cut = wire( send => "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n", sleep => 0.2 );
    is trusting()->get( secure($cut) )->header('Client-Aborted'), 'die', 'a cut body without a length is marked';
    alike 'a timeout' => sub { trusting( timeout => 1 )->get( secure('/sleep/20') ) };
    $response = alike Digest => sub {
        my $agent = trusting();
        $agent->credentials( secure('') =~ s{.*/}{}r, 't', 'ann', 'secret' );
        plain( $agent->get( secure('/digest') ) );
    };
    like $response->content, qr/^Digest username="ann"/;
};

subtest 'a server that hangs up without closing its TLS' => sub {
    my $port = free_port();
    my $server =
        TestCurl::Daemon->start( $port, $^X, '-MIO::Socket::SSL', '-e', <<'PERL', $port, $nginx->path('good') );
        my ( $port, $name ) = @ARGV;
        my $listener = IO::Socket::SSL->new(
            LocalAddr => "127.0.0.1:$port", Listen => 9, ReuseAddr => 1,
            SSL_cert_file => "$name.pem", SSL_key_file => "$name.key" );
        $SIG{PIPE} = 'IGNORE';
        while (1) {
            my $client = $listener->accept or next;
            my ($length) = do { local $/ = "\r\n\r\n"; <$client> } =~ m{ /(\d*)};
            print {$client} "HTTP/1.0 200 OK\r\n", $length ? "Content-Length: $length\r\n" : '', "\r\nabc";
            $client->close( SSL_no_shutdown => 1 );
        }
PERL
    for my $length ( '', 3, 9 ) {
        alike "Content-Length '$length'" => sub { trusting()->get("https://127.0.0.1:$port/$length") };
    }
};

# Takes the site, whether LWP accepts it, and ssl_opts. A refusal by libcurl is repeated by LWP, so it is counted there.
sub verdict {
    my ( $site, $is_accepted, %tls ) = @_;
    my $name     = "$site, " . join ' ', map { "$_=" . $tls{$_} =~ s{.*/}{}r } sort keys %tls;
    my $compare  = $is_accepted ? \&alike : \&left_to_lwp;
    my $response = $compare->( $name, sub { plain( agent(%tls)->get( $nginx->url( $site => '/hello' ) ) ) } );
    is $response->code, $is_accepted ? 200 : 500, $is_accepted ? 'is accepted' : 'is refused';
    return;
}

subtest 'the same servers are refused' => sub {
    my @ca = ( SSL_ca_file => $ca );
    verdict( $_, 1, @ca ) for qw(good stapled);
    verdict( $_, 0, @ca ) for qw(misnamed expired two_names stranger revoked);
    verdict( good     => 0 );
    verdict( good     => 0, SSL_ca_file     => $other );
    verdict( good     => 0, SSL_ca_file     => "$ca.missing" );
    verdict( good     => 0, SSL_ca_file     => "$ca.missing", SSL_ca_path => $folder );
    verdict( good     => 1, SSL_ca_path     => $folder );
    verdict( stranger => 0, SSL_ca_path     => $folder );
    verdict( good     => 1, SSL_ca_path     => $folder,           SSL_ca_file => $other );
    verdict( good     => 0, SSL_ca_path     => "$folder.missing", @ca );
    verdict( good     => 1, SSL_ca_file     => $nginx->path('good.pem') );
    verdict( misnamed => 1, verify_hostname => 0, @ca );
    verdict( stranger => 0, verify_hostname => 0, @ca );
    verdict( stranger => 0, SSL_verify_mode => 0, @ca );
    verdict( stranger => 1, verify_hostname => 0, SSL_verify_mode => 0 );
    verdict( misnamed => 0, @ca, SSL_verifycn_scheme => 'none' );
    verdict( good     => 1, @ca, SSL_version         => $_ ) for qw(TLSv1_2 TLSv13 SSLv23:!SSLv3:!TLSv1);
    verdict( good     => 0, @ca, SSL_version         => $_ ) for qw(TLSv1 SSLv23:!TLSv1_2:!TLSv1_3);
    verdict( good     => 1, @ca, SSL_version         => 'TLSv1_2', SSL_cipher_list => 'ECDHE-ECDSA-AES128-GCM-SHA256' );
    verdict( good     => 0, @ca, SSL_version         => 'TLSv1_2', SSL_cipher_list => 'ECDHE-RSA-AES128-GCM-SHA256' );
    verdict( good     => 1, @ca, SSL_ciphersuites    => 'TLS_AES_128_GCM_SHA256' );
    verdict( good     => 0, @ca, SSL_ciphersuites    => 'TLS_AES_128_CCM_8_SHA256' );
    verdict(
        mutual => 1,
        @ca, map { ( "SSL_$_->[0]_file" => $nginx->path("client.$_->[1]") ) } [qw(cert pem)], [qw(key key)]
    );
    verdict( good => 0, @ca, SSL_key_file => "$ca.missing" );
    verdict( good => 0, @ca, SSL_cert_file => $nginx->path('client.pem'), SSL_key_file => $nginx->path('ca.key') );

    for my $variable (qw(PERL_LWP_SSL_CA_FILE HTTPS_CA_FILE PERL_LWP_SSL_CA_PATH HTTPS_CA_DIR)) {
        local $ENV{$variable} = $variable =~ /FILE/ ? $ca : $folder;
        verdict( good     => 1 );
        verdict( stranger => 0 );
    }
};

subtest 'every other documented key goes to LWP' => sub {
    my %is_taken = map { ( "SSL_$_" => 1 ) }
        qw(verify_mode verifycn_scheme ca_file ca_path cert_file key_file cipher_list ciphersuites version);
    my $manual = slurp( $INC{'IO/Socket/SSL.pm'} =~ s/pm\z/pod/r );
    my @keys   = grep { !$is_taken{$_} } map { /\b(SSL_[a-z]\w+)/g } $manual =~ /^=item (SSL_.*)/mg;
    cmp_ok scalar @keys, '>', 25;
    local $SIG{__WARN__} = sub { };
    left_to_lwp $_ => sub { agent( SSL_ca_file => $ca, $_ => 0 )->get( secure() )->code }
        for @keys, qw(SSL_unheard_of MultiHomed);

    my @ca = ( SSL_ca_file => $ca );
    verdict( good => 0, @ca, SSL_verify_callback => sub { 0 } );
    verdict( good => 0, @ca, SSL_verifycn_name   => 'elsewhere.test' );
    verdict( good => 0, @ca, SSL_ocsp_mode       => IO::Socket::SSL::SSL_OCSP_MUST_STAPLE() );
    verdict( good => 0, @ca, SSL_check_crl       => 1 );
    left_to_lwp 'If-SSL-Cert-Subject' => sub { trusting()->get( secure(), 'If-SSL-Cert-Subject' => 'elsewhere' ) };
};

subtest 'a connection is not lent to stricter settings' => sub {
    local $WWW::Curl::LWP::KEEPS_CONNECTIONS = 1;
    my ( $url, @lax ) = ( $nginx->url( stranger => '/hello' ), verify_hostname => 0, SSL_verify_mode => 0 );
    is_deeply [ map { agent(@lax)->get($url)->header('Client-Response-Num') } 1, 2 ], [ 1, 2 ], 'it is kept';
    is trusting()->get($url)->code, 500, 'for the same settings only';
};

subtest "IO::Socket::SSL's global settings" => sub {
    my $get = "print LWP::UserAgent->new(ssl_opts => {SSL_ca_file => '$ca'})->get('@{[ secure() ]}')->code, ' ';";
    for my $call (
        'set_defaults(verify_callback => sub { 0 })',
        'set_client_defaults(SSL_verifycn_name => "elsewhere.test")',
        'set_args_filter_hack(sub { $_[1]{SSL_check_crl} = 1 })'
        )
    {
        is run_perl( "use LWP; $get IO::Socket::SSL::$call; $get", '-MWWW::Curl::LWP' ), '200 500 ', $call;
    }
};

subtest "libcurl's own authorities are not trusted" => sub {
    my $system = '/etc/ssl/certs';
    plan skip_all => 'cannot make a mount namespace' if system "unshare -rm mount --bind $folder $system 2>/dev/null";
    spew( "$folder/ca-certificates.crt", slurp($ca) );
    mkdir my $empty = $nginx->path('empty') or die "$!\n";
    my $script = spew( scratch('inside'), qq{mount --bind $folder $system && exec "\$@"} );
    local $ENV{TEST_CURL_WRAPPER} = "unshare -rm sh $script";
    is run_perl( <<"PERL", '-MWWW::Curl::LWP' ), 'HTTP/2 500 500 ';
        use LWP;
        for ( {}, { SSL_ca_file => '$other' }, { SSL_ca_path => '$empty' } ) {
            my \$response = LWP::UserAgent->new( ssl_opts => \$_ )->get('@{[ secure() ]}');
            print \$response->protocol // \$response->code, ' ';
        }
PERL
};

subtest "a newer LWP leaves the authorities to IO::Socket::SSL's default_ca" => sub {
    no warnings 'once';
    local *Newer::_extra_sock_opts = sub { ( SSL_verify_mode => 1, SSL_verifycn_scheme => 'www' ) };
    IO::Socket::SSL::default_ca( SSL_ca_file => $ca );
    my ( $options, $has_changed ) = WWW::Curl::LWP::Trust::curl_options( 'Newer', 'localhost' );
    is_deeply [ @{ +{ @{$options} } }{qw(CAINFO CAPATH)}, !!$has_changed->() ], [ $ca, undef, '' ], 'which is followed';
    IO::Socket::SSL::default_ca( SSL_ca_file => $other );
    ok $has_changed->(), 'also when it changes';
};

subtest proxies => sub {
    my $port  = free_port();
    my $proxy = TestCurl::Daemon->start( $port, 'tinyproxy', '-d', '-c',
        spew( scratch('tinyproxy.conf'), "Listen 127.0.0.1\nPort $port\nTimeout 120\nBasicAuth ann secret\n" ) );
    my $through = sub {
        my ( $login, @more ) = @_;
        return trusting( proxy => [ [qw(http https)] => "http://${login}127.0.0.1:$port" ], @more );
    };
    my $login = 'ann:secret@';
    local $ENV{no_proxy} = '127.0.0.1';

    # tinyproxy shuffles the headers.
    my $response = alike HTTP => sub {
        my $echo = $through->($login)->post( url('/echo'), [ a => 1 ] );
        $echo->content( join "\n", sort split /\r\n/, $echo->content );
        $echo;
    };
    like $response->content, qr/^Via: /m, 'is relayed';
    alike 'HTTP without a login' => sub { $through->('')->get( url('/echo') ) };
    $response = alike HTTPS => sub { plain( $through->($login)->get( secure('/echo') ) ) };
    is $response->header('Client-Peer'), "127.0.0.1:$port", 'goes through a tunnel';
    unlike $response->content, qr/Proxy-/i, "without the proxy's login";
    alike 'a kept tunnel' => sub {
        my $agent = $through->( $login, keep_alive => 1 );
        my @ids   = map { $agent->get( secure('/connection') )->content } 1, 2;
        $ids[0] == $ids[1];
    };
    left_to_lwp 'a refused tunnel'       => sub { $through->('')->get( secure() ) };
    left_to_lwp 'a stranger in a tunnel' => sub { $through->($login)->get( $nginx->url( stranger => '/hello' ) ) };
    left_to_lwp 'LWP makes a tunnel'     => sub {
        $through->( $login, ssl_opts => { SSL_ca_file => $ca, SSL_verify_callback => sub { 1 } } )->get( secure() );
    };

    # Nothing listens there, so these names go nowhere.
    $port = free_port();
    alike 'a proxy that is down' => sub { $through->('')->get('https://www.example.co.uk/') };
    left_to_lwp "libcurl would trust more for $_" => sub { $through->('')->get("https://$_/") }
        for qw(example.co.uk [::1] localhost. 127.1);
};

done_testing;
