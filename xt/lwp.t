#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Daemon qw(free_port);
use TestCurl::LWP;
use Digest::MD5           qw(md5_hex);
use HTTP::Request::Common ();
use IO::Compress::Gzip    qw(gzip);
use IO::Socket::INET;
use Time::HiRes qw(sleep);

# Each call goes through LWP's own classes and through libcurl. /echo answers with the request as it was on the wire.

sub agent   { return LWP::UserAgent->new( timeout => 30, @_ ) }
sub request { return HTTP::Request->new( $_[0], url( $_[1] ), @_[ 2 .. $#_ ] ) }
sub send_it { return agent()->request( request(@_) ) }
sub played  { return agent()->get( url( wire(@_) ) ) }

sub pieces {
    my @pieces = @_;
    return sub { shift @pieces };
}

my $OK      = "HTTP/1.1 200 OK\r\n";
my $CHUNKED = "${OK}Transfer-Encoding: chunked\r\n\r\n";

subtest 'methods and content' => sub {
    for my $method (qw(GET POST PUT PATCH DELETE OPTIONS TRACE PROPFIND VERSION-CONTROL)) {
        alike $method => sub { send_it( $method, '/echo' ) };
        alike "$method with content" => sub { send_it( $method, '/echo', [], "a\0\xFF" ) };
    }
    alike HEAD         => sub { agent()->head( url('/hello') ) };
    alike 'a form'     => sub { agent()->post( url('/echo'), [ a => 'b c' ] ) };
    alike 'empty POST' => sub { agent()->post( url('/echo') ) };
    alike 'large'      => sub { send_it( POST => '/echo', [], pattern(2_000_000) ) };
    alike 'upgraded' => sub { utf8::upgrade( my $text = "caf\xE9" ); send_it( PUT => '/echo', [ A => $text ], $text ) };
    alike 'as HTTP/1.1' => sub { agent()->request( HTTP::Request->parse( 'GET ' . url('/echo') . " HTTP/1.1\n\n" ) ) };
    alike 'code'        => sub { send_it( POST => '/echo', [], pieces( 'a', pattern(200_000), 'c' ) ) };
    alike 'code, sized' => sub { send_it( PUT  => '/echo', [ 'Content-Length' => 3 ], pieces(qw(a bc)) ) };
    alike 'code dies'   => sub {
        send_it( PUT => '/echo', [], sub { die "no more\n" } );
    };
    alike 'code fetches' => sub {
        my ( $agent, $left ) = ( agent( keep_alive => 2 ), 2 );
        $agent->request( request( PUT => '/echo', [], sub { $left-- ? $agent->get( url('/hello') )->content : '' } ) );
    };
    alike 'a file, streamed' => sub {
        local $HTTP::Request::Common::DYNAMIC_FILE_UPLOAD = 1;
        my $form = [ file => [ spew( scratch('up'), pattern(100_000) ) ] ];
        agent()->post( url('/echo'), $form, 'Content-Type' => 'multipart/form-data; boundary=line' );
    };
    is send_it( PUT => '/body', [], pieces() )->code, 200, 'code that gives nothing';
    like send_it( PUT => '/echo', [ 'Content-Length' => 3 ], pieces('a') )->status_line, qr/^500 .*1 of 3 bytes/,
        'code that gives too little';
};

subtest 'URLs and headers' => sub {
    alike $_ => sub { agent()->get( url($_) ) }
        for qw(/echo/../a/./b /echo? /echo//a?b=%2f%zz&c=[1] /echo/%2e%2E/), '/echo#part', '/echo/a b', "/echo/\xE9";
    alike 'no path'  => sub { agent()->get( url('?a') ) };
    alike 'a name'   => sub { agent()->get( url('/echo') =~ s/http:..127.0.0.1/HTTP:\/\/LocalHost/r ) };
    alike 'a login'  => sub { agent()->get( url('/echo') =~ s{//}{//ann:s%40@}r ) };
    alike 'no agent' => sub { agent( agent => '', send_te => 0 )->get( url('/echo') ) };
    my @lists = (
        [ Accept     => 'a/b',    'Accept-Encoding' => 'gzip', Range => 'bytes=0-', 'Content-Type' => 'c/d' ],
        [ A          => [ 1, 2 ], ':lower_case'     => 3,      B     => "x\n y",    C              => ' padded ' ],
        [ Host       => 'other.test:1', Cookie      => 'a=b',  'Proxy-Authorization' => 'Basic x' ],
        [ Connection => 'close' ],
        [ Connection => 'a , b' ],
        [ Long       => 'x' x 7000 ],
    );
    for my $list (@lists) {
        alike "$list->[0], keep_alive $_" =>
            sub { agent( keep_alive => $_ )->request( request( GET => '/echo', $list ) ) }
            for 0, 1;
    }
    like send_it( GET => '/echo', [ Empty => '' ] )->content, qr/^Empty: ?\r$/m, 'an empty header';
    alike 'local_address' => sub { agent( local_address => '127.0.0.1' )->get( url('/echo') ) };
    local @ENV{qw(http_proxy all_proxy)} = ( 'http://127.0.0.1:' . free_port() ) x 2;
    alike 'proxy variables that LWP was not asked to read' => sub { agent()->get( url('/echo') ) };
};

subtest 'what libcurl would send otherwise goes to LWP' => sub {
    local $SIG{__WARN__} = sub { };
    left_to_lwp 'lower case'     => sub { send_it( get => '/echo' ) };
    left_to_lwp 'a wrong length' => sub { send_it( POST => '/echo', [ 'Content-Length' => 9 ], 'abc' ) };
    left_to_lwp Expect           => sub { send_it( POST => '/echo', [ Expect => '100-continue' ], 'abc' ) };
    left_to_lwp 'a wide header'  => sub { send_it( GET => '/echo', [ A     => "\x{100}" ] ) };
    left_to_lwp 'an odd header'  => sub { send_it( GET => '/echo', [ 'A b' => 1 ] ) };
    left_to_lwp 'a return'       => sub { send_it( GET => '/echo', [ A     => "b\rc" ] ) };
    left_to_lwp 'HEAD, content'  => sub { send_it( HEAD => '/hello', [], 'abc' ) };
    left_to_lwp 'a bind by name' => sub { agent( local_address => 'localhost' )->get( url('/echo') ) };
    left_to_lwp 'HTTP/1.0' =>
        sub { agent()->request( HTTP::Request->parse( 'GET ' . url('/echo') . " HTTP/1.0\n\n" ) ) };
    left_to_lwp 'EXTRA_SOCK_OPTS' => sub {
        no warnings 'once';
        local @LWP::Protocol::http::EXTRA_SOCK_OPTS = ( SendTE => 0 );
        agent()->get( url('/echo') );
    };
    alike 'a method that LWP refuses' => sub { send_it( 'A B' => '/echo' ) };
};

subtest 'redirects, logins and cookies' => sub {
    for my $status ( 301, 302, 303, 307, 308 ) {
        alike "status $status" => sub {
            agent( requests_redirectable => ['POST'] )->post( url("/redirect/$status/echo"), [ a => 1 ] );
        };
    }
    alike 'too many' => sub { agent( max_redirect => 1 )->get( url('/redirect/302/redirect/302/hello') ) };
    my $response = alike Basic => sub {
        my $agent = agent();
        $agent->credentials( url() =~ s{.*/}{}r, 't', 'ann', 'secret' );
        $agent->post( url('/auth'), Content => 'in' );
    };
    is $response->content, 'in';
    for my $jar ( {}, undef ) {
        alike 'cookies ' . ( $jar ? 'with' : 'without' ) . ' a jar' => sub {
            my $agent = agent( cookie_jar => $jar, keep_alive => 1 );
            [ map { $agent->get( url($_) ) } qw(/cookie /echo /echo) ];
        };
    }
};

subtest 'responses' => sub {
    gzip( \'hello', \my $gzipped );
    my $chunk = sprintf "%x\r\n%s\r\n", length $gzipped, $gzipped;
    my %wire  = (
        chunked         => [ send => "${CHUNKED}2\r\nab\r\n", sleep => 0.05, send => "1;x\r\nc\r\n0\r\n\r\n" ],
        trailers        => [ send => "${CHUNKED}1\r\na\r\n0\r\nT: 1\r\n\r\n" ],
        'late trailers' => [
            send  => "${OK}T: 0\r\nTransfer-Encoding: chunked\r\n\r\n",
            sleep => 0.1,
            send  => "0\r\nT: 1\r\nU_v: 2\r\nT: 3\r\n\r\n"
        ],
        'cut at a chunk'   => [ send => "${CHUNKED}2\r\nab\r\n" ],
        'cut body'         => [ send => "${OK}Content-Length: 9\r\n\r\nabc" ],
        'cut head'         => [ send => "${OK}A: b\r\n" ],
        'reset body'       => [ send => "${OK}Content-Length: 9\r\n\r\nabc", sleep => 0.2, reset => 1 ],
        'until the end'    => [ send => "HTTP/1.0 200 Fine  by me\r\n\r\nabc" ],
        'no headers'       => [ send => "HTTP/1.1 404 \r\n\r\n" ],
        compressed         => [ send => "${OK}Content-Encoding: gzip\r\n\r\n$gzipped" ],
        'compressed by TE' => [ send => "${OK}Transfer-Encoding: gzip, chunked\r\n\r\n${chunk}0\r\n\r\n" ],
        'odd headers'  => [ send  => "${OK}x_y: 1\r\nX-Y: 2\r\nx-y: 3\r\nE:\r\nF: a\r\n b\r\nClient-Peer: x\r\n\r\n" ],
        'line feeds'   => [ send  => "HTTP/1.1 200 OK\nA: b\n\nabc" ],
        'after a 100'  => [ send  => "HTTP/1.1 100 Go\r\nA: b\r\n\r\n${OK}Content-Length: 1\r\n\r\na" ],
        'HTTP/0.9'     => [ send  => "just some text\n" ],
        'an HTML head' => [ send  => "${OK}Content-Type: text/html\r\n\r\n<title>T</title><base href='/b'><p>" ],
        nothing        => [ sleep => 0 ],
        reset          => [ reset => 1 ],
        'not modified' => [ send  => "HTTP/1.1 304 Same\r\n\r\n" ],
    );
    alike $_ => sub { played( @{ $wire{$_} } ) }
        for sort keys %wire;
    alike 'large' => sub { md5_hex( agent()->get( url('/bytes/5000000') )->content ) };
    left_to_lwp 'a malformed head' => sub { played( send => "${OK}Content-Length: -1\r\n\r\nabc" ) };

    is played( send => "${CHUNKED}5\r\nab" )->header('X-Died'), 'EOF when chunk header expected', 'cut inside a chunk';
    is played( send => "HTTP/1.1 103 Hints\r\n\r\n$OK\r\n" )->code, 200, 'an interim response is passed over';
};

subtest 'where the body goes' => sub {
    my $url = url('/bytes/300000');
    alike ':content_file' => sub {
        [
            agent()->get( $url, ':content_file' => scratch('body') ),
            md5_hex( slurp( scratch('body') ) ),
            unlink scratch('body')
        ];
    };
    alike 'a file that cannot be written' => sub { agent()->get( $url, ':content_file' => scratch('no/file') ) };
    alike ':content_cb'                   => sub {
        my ( $body, $longest ) = ( '', 0 );
        my $callback = sub { $body .= $_[0]; $longest = length $_[0] if length $_[0] > $longest };
        [ agent()->get( $url, ':content_cb' => $callback, ':read_size_hint' => 1000 ), md5_hex($body), $longest ];
    };
    alike 'an error is not streamed' => sub {
        agent()->get( url('/status/404'), ':content_cb' => sub { die } );
    };
    alike max_size => sub {
        my $response = agent( max_size => 5000 )->get( url( wire( send => "$OK\r\n", repeat => 'x' x 999 ) ) );
        my $length   = length $response->content;
        [ $response->header('Client-Aborted'), $length > 5000 && $length <= 5000 + 4096 ];
    };
    alike 'the head comes before the body' => sub {
        my ( $agent, $started ) = ( agent(), time );
        $agent->add_handler( response_header => sub { die "enough\n" } );
        [ $agent->get( url( wire( send => "$OK\r\n", sleep => 20 ) ) ), time - $started < 15 ];
    };
};

subtest handlers => sub {
    for my $phase (qw(request_prepare request_send response_header response_data response_done)) {
        alike "$phase dies" => sub {
            my $agent = agent( keep_alive => 1 );
            $agent->add_handler( $phase => sub { die "stop\n" }, m_path_prefix => '/hello' );
            [ eval { $agent->get( url('/hello') ) } // $@, $agent->get( url('/echo') ) ];
        };
        alike "$phase makes a request" => sub {
            my ( $agent, @inner ) = agent( keep_alive => 2 );
            $agent->add_handler(
                $phase        => sub { @inner or push @inner, $agent->get( url('/text/in') ); $phase =~ /data/ },
                m_path_prefix => '/bytes'
            );
            my $outer = $agent->get( url('/bytes/900000') );
            [ md5_hex( $outer->content ), @inner ];
        };
    }
};

subtest 'failures and timeouts' => sub {
    my $closed = 'http://127.0.0.1:' . free_port();
    alike refused            => sub { agent()->get($closed) };
    alike 'without use_eval' => sub {
        ( exception { agent( use_eval => 0 )->get($closed) } ) =~ s/\n.*//sr;
    };
    my %stalls = ( 'for the head' => [], 'in the head' => [ send => $OK ], 'in the body' => [ send => "$OK\r\nab" ] );
    alike "a wait $_" => sub { agent( timeout => 1 )->get( url( wire( @{ $stalls{$_} }, sleep => 20 ) ) ) }
        for sort keys %stalls;
    alike 'a slow body that keeps moving' => sub {
        agent( timeout => 1 )->get( url( wire( send => "$OK\r\n", ( sleep => 0.25, send => 'x' ) x 6 ) ) );
    };
    alike 'a slow callback' => sub {
        my ( $path, $calls ) = wire( send => "$OK\r\n", sleep => 0.2, send => 'a', sleep => 1.4, send => 'b' );
        agent( timeout => 1 )->get( url($path), ':content_cb' => sub { sleep 1.1 if !$calls++ } );
    };
    alike 'no limit' => sub { agent( timeout => 0 )->get( url('/sleep/0.1') ) };

    # Once the queue of a listener is full, the kernel leaves further connections unanswered.
    my $full    = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 1 );
    my @waiting = map { IO::Socket::INET->new( PeerAddr => '127.0.0.1:' . $full->sockport, Blocking => 0 ) } 1 .. 4;
    alike 'a wait to connect' => sub { agent( timeout => 0.5 )->get( 'http://127.0.0.1:' . $full->sockport ) };

    for my $steps ( [], [ send => "$OK\r\nab" ] ) {
        alike 'an alarm that dies' => sub {
            my ( $agent, $before ) = ( agent( keep_alive => 1 ), descriptors() );
            local $SIG{ALRM} = sub { die "rang\n" };
            Time::HiRes::alarm(0.5);
            [
                $agent->get( url( wire( @{$steps}, sleep => 20 ) ) ),
                descriptors() > $before,
                $agent->get( url('/echo') )
            ];
        };
    }
};

subtest connections => sub {
    my $ports = sub {
        my ( %seen, @responses );
        @responses = map { ref eq 'CODE' ? ( $_->(), () )[ 1 .. 0 ] : $_->get( url('/port') ) } @_;
        return join ' ',
            map { ( $seen{ $_->content } //= 0 + keys %seen ) . ':' . $_->header('Client-Response-Num') } @responses;
    };
    alike 'are closed without a cache' => sub { $ports->( ( agent() ) x 2 ) };
    alike 'are kept in one'            => sub { $ports->( ( agent( keep_alive => 1 ) ) x 3 ) };
    alike 'are not shared by agents'   => sub {
        $ports->( ( map { agent( keep_alive => 1 ) } 1, 2 ) x 2 );
    };
    alike 'are shared with the cache' => sub {
        my $first = agent( keep_alive => 1 );
        $ports->( $first, agent( conn_cache => $first->conn_cache, timeout => 9 ) );
    };
    alike 'are dropped with it' => sub {
        my ( $agent, $before ) = ( agent( keep_alive => 1 ), descriptors() );
        my $cache = $agent->conn_cache;
        my $seen  = $ports->( $agent, sub { $cache->prune }, $agent, sub { $cache->drop }, $agent );
        [
            $seen, scalar $cache->get_connections('http'),
            do { undef $agent; undef $cache; descriptors() - $before }
        ];
    };
    alike 'are made again after the server has closed' => sub {
        my $agent = agent( keep_alive => 1 );
        $agent->get( url('/hello') );
        my $first = $agent->get( url( wire( send => "${OK}Content-Length: 0\r\n\r\n" ) ) );
        sleep 0.3;
        [ $first, $agent->post( url('/body'), Content => 'a' ) ];
    };
    alike 'a POST is not sent twice' => sub {
        my $agent = agent( keep_alive => 1 );
        [ map { $agent->post( url('/once'), Content => 'a' ) } 1, 2 ];
        }
        if has_option('CURLOPT_PREREQFUNCTION');

    my $agent = agent( keep_alive => 2 );
    is_deeply [ map { $agent->request( request( $_, '/hello' ) )->header('Client-Response-Num') } qw(GET get GET get) ],
        [ 1, 1, 2, 2 ], "libcurl's and LWP's own share a cache";
};

done_testing;
