#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Daemon qw(free_port);
use TestCurl::Nginx;
use IO::Socket::INET;
use List::Util  qw(uniq);
use Time::HiRes qw(sleep);
use WWW::Curl::Client;

my $backend = url();
my $nginx   = TestCurl::Nginx->new;
$nginx->site( main   => issuer => 'ca', config => "location /sleep { proxy_pass $backend; }" );
$nginx->site( brief  => issuer => 'ca', config => 'keepalive_timeout 1s;' );
$nginx->site( strict => issuer => 'ca', config => <<"NGINX" );
keepalive_requests 7;
location /body { access_log seen.log query; proxy_pass $backend; }
location /drop { access_log dropped.log query; return 444; }
NGINX
$nginx->start('log_format query $args;');

sub client { return WWW::Curl::Client->new( ca_file => $nginx->path('ca.pem'), timeout => 60, @_ ) }

# How many connections twenty requests at once take, or the first failure.
sub connections {
    my ( $client, $site, $method, @options ) = @_;
    my @responses = $client->all( map { [ $method => $nginx->url( $site => '/connection' ), @options ] } 1 .. 20 );
    $_->is_success or return $_->status_line for @responses;
    return scalar uniq map { $_->content } @responses;
}

# nginx logs a request after it has answered it, but before it takes another.
sub logged {
    my ($name) = @_;
    client()->get( $nginx->url( main => '/hello' ) )->or_die;
    return split /\n/, slurp( $nginx->path("$name.log") );
}

subtest 'parallel requests to an HTTP/2 origin share one connection' => sub {
    is connections( client(), main => 'GET' ), 1, 'to a new origin';

    # With content, libcurl 7.88 may fail on a reply that comes before it has been sent.
    is connections( client(), main => 'POST' ), 1, 'POSTs too';

    my $client = client();
    for my $wave ( 1, 2 ) {
        is connections( $client, brief => 'GET' ), 1, "wave $wave, with no connection left open";
        sleep 1.3 if $wave == 1;
    }

    my @seen;
    $client = client();
    $client->start( GET => $nginx->url( main => '/connection' ), on_done => sub { push @seen, $_[0]->content } )
        for 1 .. 20;
    while ( $client->step ) {
        vec( my $readable = '', $client->fileno, 1 ) = 1;
        select $readable, undef, undef, $client->next_timeout;
    }
    is @seen . ' on ' . uniq(@seen), '20 on 1', 'in an event loop';

    my $moved = url( '/redirect/302/' . $nginx->url( main => '/connection' ) );
    is scalar( uniq map { $_->content } client()->all( ( [ GET => $moved ] ) x 20 ) ), 1, 'after a redirect';
};

# None is answered until all have come, which they cannot if one waits for another's response.
subtest 'parallel requests to an HTTP/1.1 origin do not wait for each other' => sub {
    my ( $port, $tls ) = ( free_port(), free_port() );
    my $gate = IO::Socket::INET->new( LocalAddr => "127.0.0.1:$port", Listen => 64, ReuseAddr => 1, Blocking => 0 )
        or die "$!\n";
    my $front = TestCurl::Nginx->new;
    $front->certificate( 'front', issuer => 'ca' );
    $front->site( plain => config => <<"NGINX" )->start;
listen 127.0.0.1:$tls ssl;
ssl_certificate front.pem;
ssl_certificate_key front.key;
location /gate { proxy_pass http://127.0.0.1:$port; }
NGINX
    my $client = client( ca_file => $front->path('ca.pem'), timeout => 20 );
    my @rounds = ( cleartext => $front->url('plain'), map { $_ => "https://127.0.0.1:$tls" } 'TLS', 'TLS again' );
    while ( my ( $name, $origin ) = splice @rounds, 0, 2 ) {
        my ( @waiting, @got );
        $client->start( GET => "$origin/gate", on_done => sub { push @got, $_[0]->protocol . ' ' . $_[0]->code } )
            for 1 .. 20;
        while ( $client->step ) {
            while ( my $socket = $gate->accept ) { push @waiting, $socket }
            if ( @waiting == 20 ) {
                sysread( $_, my $request, 4096 ) and print {$_} "HTTP/1.0 200 OK\r\n\r\n" for splice @waiting;
            }
            sleep 0.002;
        }
        is_deeply \@got, [ ('HTTP/1.1 200') x 20 ], $name;
    }
};

subtest 'a request that waits for the handshake of another' => sub {
    my $silent = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 64 ) or die "$!\n";
    my ( $client, $url, @log ) = ( client(), 'https://127.0.0.1:' . $silent->sockport );
    my $first = $client->start( GET => $url, on_done => sub { } );
    $client->start( GET => $url, timeout => 0.05, on_done => sub { push @log, $_[0]->curl_code; $first->cancel } );
    $client->start( GET => url('/sleep/0.7'), on_done => sub { push @log, 'later' } );
    $client->run;
    is "@log", '28 later', 'keeps its own timeout';

    ( $client, $url, @log ) = ( client(), $nginx->url( main => '/hello' ) );
    $first = $client->start( GET => $nginx->url( main => '/sleep/9' ), on_done => sub { push @log, 'first' } );
    $client->start( GET => $url, on_done => sub { push @log, $_[0]->content } ) for 1, 2;
    $client->step;
    $first->cancel;
    $client->run;
    is "@log", 'hello hello', 'goes on if that is cancelled';

    my @failed = client()->all( ( [ GET => 'https://127.0.0.1:' . free_port() ] ) x 3 );
    is join( ' ', map { $_->curl_code } @failed ), '7 7 7', 'and fails by itself if that fails';
};

subtest 'a server that ends each connection after seven requests' => sub {
    my @responses = client()->all( map { [ GET => $nginx->url( strict => '/hello' ) ] } 1 .. 300 );
    is_deeply [ map { $_->content } @responses ], [ ('hello') x 300 ], 'answers every GET';

    @responses = client()->all( map { [ POST => $nginx->url( strict => "/body?$_" ), content => $_ ] } 1 .. 300 );
    my @answered = map { $_->content } grep { $_->is_success } @responses;
    if ( WWW::Curl::version_info()->{version_num} >= 0x080500 ) {
        is_deeply \@answered, [ 1 .. 300 ], 'and every POST';
    }
    else { cmp_ok scalar @answered, '>=', 7, 'and the POSTs that it does not refuse' }
    is_deeply [ sort { $a <=> $b } logged('seen') ], \@answered, 'each of which it has acted on once';
};

subtest 'a POST that the server has read and dropped is not sent again' => sub {
    my $client = client();
    for my $round ( 1 .. 12 ) {
        $client->get( $nginx->url( strict => '/hello' ) );
        my @responses =
            $client->all( map { [ POST => $nginx->url( strict => "/drop?$round-$_" ), content => 1 ] } 1 .. 3 );
        is join( ' ', map { $_->code } @responses ), '599 599 599', 'it fails';
    }
    my @seen = logged('dropped');
    cmp_ok scalar @seen, '>=', 12, 'the server has seen those that it did not refuse';
    is_deeply \@seen, [ uniq @seen ], 'and none twice';
};

subtest 'nor is one on an HTTP/1.1 connection to an HTTP/2 origin' => sub {
    my $client = client();
    for my $round ( 1 .. 3 ) {
        $client->get( $nginx->url( strict => '/hello' ), http_version => '1.1' );
        $client->post( $nginx->url( strict => "/drop?old-$round" ), content => 1 );
        $client->get( $nginx->url( strict => '/hello' ) );
    }
    is join( ' ', grep { /old/ } logged('dropped') ), 'old-1 old-2 old-3', 'the server has seen each once';
};

done_testing;
