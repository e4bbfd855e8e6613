#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use TestCurl::Daemon qw(free_port);
use TestCurl::Nginx;
use WWW::Curl::Easy;

my $nginx  = TestCurl::Nginx->new;
my $faulty = serve {
    print { $_[1] } $_[0]->uri eq '/gzip'
        ? answer( 200, substr( gzipped('ab'), 0, -1 ), 'Content-Encoding: gzip' )
        : cut( 1, 200, 'ab' );
    sleep 60 if $_[0]->uri eq '/stall';
    undef;
};
$nginx->certificate($_) for qw(ca stranger);
$nginx->certificate( ann => issuer => 'ca' );
$nginx->site( plain   => config => 'listen unix:' . $nginx->path('socket') . ';' );
$nginx->site( guarded => issuer => 'ca', config => 'ssl_client_certificate ca.pem; ssl_verify_client on;' );
$nginx->site( secure  => issuer => 'ca', config => <<"NGINX" )->start;
    gzip on; gzip_types *;
    location /relay/     { proxy_pass @{[ url('/') ]}; proxy_buffering off; }
    location /faulty/    { proxy_pass $faulty/; proxy_buffering off; }
    location = /moved    { return 307 /relay/body; }
    location = /downhill { return 302 @{[ url('/echo') ]}; }
    location = /trailed  { add_trailer Checksum 7; proxy_pass @{[ url('/hello') ]}; }
    location = /early    { return 403 no; }
NGINX

my @trust  = ( ca_file => $nginx->path('ca.pem') );
my $client = client( base_url => $nginx->url('secure'), @trust );
my $data   = pattern(600_000);
spew( $nginx->path('www/data'), $data );

subtest 'trust' => sub {
    my $url = $nginx->url( secure => '/hello' );
    is outcome( $client->get($url) ), '200 hello', 'ca_file';
    is $client->get( $url, ca_file => $_ )->curl_code, CURLE_PEER_FAILED_VERIFICATION, 'is for its own request'
        for $nginx->path('stranger.pem'), undef;
    is $client->get( $url, ca_file => $nginx->path('none') )->curl_code, CURLE_SSL_CACERT_BADFILE;

    my $wary = client();
    is join( ' ', map { $wary->get( $url, @{$_} )->code } [], [ verify => 0 ], [], [ verify => undef ] ),
        '599 200 599 599', 'verify';
    my @misnamed =
        ( $url =~ s/127.0.0.1/other.test/r, curl_options => { CURLOPT_CONNECT_TO => ['other.test::127.0.0.1:'] } );
    is join( ' ', map { $client->get( @misnamed, verify => $_ )->code } 1, 0, 1 ), '599 200 599', 'covers the name';

    my @ann = ( client_cert => $nginx->path('ann.pem'), client_key => $nginx->path('ann.key') );
    is join( ' ', map { $client->get( $nginx->url( guarded => '/hello' ), @{$_} )->code } [], \@ann, [] ),
        '400 200 400',
        'client_cert and client_key';
    is seen( $client->get( '/downhill', bearer => 't' ) )->header('Authorization'), undef, 'a token does not leave TLS';
};

subtest 'http_version' => sub {
    is join( ' ', map { $client->get( '/hello', http_version => $_ )->protocol } undef, 1.1, 2, '1.0' ),
        'HTTP/2 HTTP/1.1 HTTP/2 HTTP/1.1';
    is seen( $client->get( url('/echo'), http_version => 1.0 ) )->protocol, 'HTTP/1.0';
    is $client->get('/hello')->message, 'OK', 'HTTP/2 has no message of its own';
    cmp_ok client(@trust)->get( $nginx->url( secure => '/hello' ) )->timings->{tls}, '>', 0;
};

subtest 'unix_socket' => sub {
    my $unused = 'http://127.0.0.1:' . free_port();
    is outcome( $client->get( "$unused/hello", unix_socket => $nginx->path('socket') ) ), '200 hello';
    is $client->get("$unused/hello")->curl_code,                                          CURLE_COULDNT_CONNECT;
};

subtest 'proxy' => sub {
    my $port  = free_port();
    my $proxy = TestCurl::Daemon->start( $port, 'tinyproxy', '-d', '-c',
        spew( scratch('tinyproxy.conf'), "Listen 127.0.0.1\nPort $port\nMaxClients 50\nBasicAuth a b\n" ) );
    my ( $secure, $bare ) = ( $nginx->url( secure => '/relay/echo' ), "http://127.0.0.1:$port" );
    like seen( $client->get( url('/echo'), proxy => "http://a:b\@127.0.0.1:$port" ) )->header('Via'), qr/tinyproxy/;
    is $client->get( $secure, proxy => $bare, save_to => scratch('refusal') )->code, 599,
        'a refused tunnel is a failure';
    for my $user ( client(), agent( followlocation => 1 ) ) {
        for my $way (
            [ [ 'Proxy-Authorization' => 'Basic YTpi' ] ],
            [ [], HTTPHEADER => ['proxy-authorization: Basic YTpi'] ]
            )
        {
            my ( $headers, @more ) = @{$way};
            like outcome(
                $user->request(
                    http( GET => $_, $headers ),
                    curl_options => [ PROXY => $bare, CAINFO => $trust[1], @more ]
                )
                ),
                qr/\A200 GET (?!.*YTpi)/s, 'Proxy-Authorization goes to it alone'
                for $secure, url("/redirect/302/$secure");
        }
    }
    local $ENV{http_proxy} = $bare;
    is join( ' ', map { client( proxy => $_ )->get( url('/hello') )->code } undef, '' ), '407 200',
        "the default is libcurl's";
};

subtest 'bodies in HTTP/2' => sub {
    my $large = sub { $client->put( shift, content => shift, http_version => 2, max_redirects => 0 ) };
    ok $large->( '/relay/body', $_ )->content eq $data, 'an upload' for $data, reader($data), pieces($data);
    ok $client->put( '/moved', content => $_ )->content eq $data, 'through a redirect' for $data, reader($data);
    is $client->post( '/moved', json => [1] )->protocol, 'HTTP/2';
    is outcome( $client->post( '/early', content => $data ) ), '403 no', 'an answer that comes before its end';
SKIP: {
        skip 'this libcurl drops them', 1 if WWW::Curl::version_info()->{version} =~ /\A7[.]88[.]/;
        is $client->get('/trailed')->header('Checksum'), 7, 'trailers';
    }
    ok $client->get('/data')->content eq $data, 'compression';
    is $client->get( '/data', max_size => 500_000 )->curl_code, CURLE_FILESIZE_EXCEEDED;
    is $client->get("/faulty/$_")->code, 599, "a $_ body that is cut" for qw(plain gzip);
    is $client->get( '/faulty/stall', idle_timeout => 0.3 )->curl_code, CURLE_OPERATION_TIMEDOUT;

    my ( @codes, $job );
    $job =
        $client->start( GET => '/data', on_data => sub { $job->cancel }, on_done => sub { push @codes, 'cancelled' } );
    $client->start( GET => '/data', on_done => sub { push @codes, length $_[0]->content } ) for 1, 2;
    $client->run;
    is "@codes", '600000 600000', 'a stream that is cancelled spares the others';
};

subtest 'downloads in HTTP/2' => sub {
    my $file = folder() . '/file';
    utime 1000, 1000, $nginx->path('www/data');
    my $get = sub { $client->get( '/data', save_to => $file, resume => 1, mirror => 1, @_ )->code };
    exception {
        $get->( on_data => sub { die "enough\n" } )
    };
    is $get->(), 206, 'resume';
    ok slurp($file) eq $data;
    is $get->(), 304, 'mirror';
};

subtest 'a POST is neither lost nor doubled when the server retires its connection' => sub {
    my $counter  = serve { answer( 200, 'hello' ) };
    my $config   = "keepalive_requests 7; location / { proxy_pass $counter; }";
    my $brief    = TestCurl::Nginx->new->site( brief => issuer => 'ca', config => $config )->start;
    my @posts    = ( [ POST => $brief->url( brief => '/' ), content => 'a' ] ) x 150;
    my @replies  = client( ca_file => $brief->path('ca.pem'), parallel => 4 )->all(@posts);
    my $answered = grep { $_->is_success } @replies;
    is scalar $counter->requests, $answered, 'the server has had each that it answered, once';
SKIP: {
        skip 'this libcurl cannot tell that a stream was refused', 1
            if WWW::Curl::version_info()->{version_num} < 0x08_05_00;
        is $answered, 150, 'and those that it refused were sent again';
    }
};

done_testing;
