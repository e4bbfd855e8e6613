#!/usr/bin/perl

# Usage: agent.pl CLASS SHAPE COUNT URL WIDTH [CA_FILE]
# One measurement of an HTTP client: requests of one shape on kept connections, WIDTH at a time.
#
# Ours have redirects, compression, cookies and retries on. The others follow redirects, and ask for compression where
# they can undo it. LWP and Mojo keep cookies; Furl and HTTP::Tiny would need another module for that, and are spared it.

use v5.16;
use warnings;
use HTTP::Request;
use JSON::MaybeXS qw(encode_json);
use Measure;

my ( $class, $shape, $count, $site, $width, $ca_file ) = @ARGV;
require( "$class.pm" =~ s{::}{/}gr );

my $JSON    = [ 'Content-Type' => 'application/json' ];
my @HEADERS = ( Accept => 'text/plain', Authorization => 'Bearer 0123456789abcdef' );
my $NUMBERS = join ',', 1 .. 4000;

# Each takes the number of the request, and returns a method, a URL, headers, and data to send as JSON.
my %SHAPES = (
    get      => sub { ( GET  => "$site/hello" ) },
    headers  => sub { ( GET  => "$site/hello?page=$_[0]", [ @HEADERS, 'X-Request-Id' => $_[0] ] ) },
    json     => sub { ( POST => "$site/hello", undef, { id => $_[0], name => 'Ann', tags => [qw(a b c)] } ) },
    redirect => sub { ( GET  => "$site/redirect" ) },
    gzip     => sub { ( GET  => "$site/numbers.txt" ) },
);
my ( $request_for, $wanted, $good ) = ( $SHAPES{$shape}, $shape eq 'gzip' ? $NUMBERS : 'hello', 0 );

sub one_by_one {
    my ($send) = @_;
    return sub { $good += $send->( $request_for->($_) ) eq $wanted for 1 .. $count };
}

sub http_request {
    my ( $method, $url, $headers, $data ) = @_;
    return HTTP::Request->new( $method, $url, $data ? ( $JSON, encode_json($data) ) : $headers );
}

# Each request starts as another ends. START takes a callback for the body, and the request.
sub in_parallel {
    my ( $start, $run, $stop ) = @_;
    my ( $started, $open ) = ( 0, $width );
    my $next = sub {
        $good += $_[0] eq $wanted                                if @_;
        return $start->( __SUB__, $request_for->( ++$started ) ) if $started < $count;
        return --$open || $stop && $stop->();
    };
    return sub { $next->() for 1 .. $width; $run->() };
}

my %WORK = (
    'WWW::Curl::Client' => sub {
        my $client = $class->new( retries => 2, parallel => $width, ca_file => $ca_file );
        my $start  = sub {
            my ( $then, $method, $url ) = @_;
            $client->start( $method, $url, on_done => sub { $then->( $_[0]->content ) } );
        };
        return in_parallel( $start, sub { $client->run } ) if $width > 1;
        one_by_one(
            sub {
                $client->request( @_[ 0, 1 ], $_[2] ? ( headers => $_[2] ) : $_[3] ? ( json => $_[3] ) : () )->content;
            }
        );
    },
    'WWW::Curl::UserAgent' => sub {
        my $agent = $class->new(
            ( followlocation => 1, compressed => 1, cookie_jar => '/dev/null', retries => 2 ),
            ( parallel_requests => $width, connect_timeout => 5000 ),
            $ca_file ? ( curl_options => { CURLOPT_CAINFO => $ca_file } ) : (),
        );
        my $start = sub {
            my ( $then, @request ) = @_;
            my @callbacks = ( on_success => sub { $then->( $_[1]->content ) }, on_failure => sub { die "$_[1]\n" } );
            $agent->add_request( request => http_request(@request), @callbacks );
        };
        return in_parallel( $start, sub { $agent->perform } ) if $width > 1;
        one_by_one( sub { $agent->request( http_request(@_) )->content } );
    },
    'LWP::UserAgent' => sub {
        my $agent = $class->new(
            keep_alive => 1,
            cookie_jar => {},
            $ca_file ? ( ssl_opts => { SSL_ca_file => $ca_file } ) : ()
        );
        $agent->default_header( 'Accept-Encoding' => 'gzip' );
        my $body = $shape eq 'gzip' ? 'decoded_content' : 'content';
        one_by_one( sub { $agent->request( http_request(@_) )->$body } );
    },
    'HTTP::Tiny' => sub {
        my $agent = $class->new(
            verify_SSL  => 1,
            SSL_options => { SSL_ca_file => $ca_file, SSL_verifycn_name => 'localhost' }
        );
        my $send = sub {
            my ( $method, $url, $headers, $data ) = @_;
            my @options =
                  $data    ? ( headers => { @{$JSON} }, content => encode_json($data) )
                : $headers ? ( headers => { @{$headers} } )
                :            ();
            $agent->request( $method, $url, {@options} )->{content};
        };
        one_by_one($send);
    },
    'Furl' => sub {
        my $agent = $class->new(
            headers => [ 'Accept-Encoding' => 'gzip' ],
            $ca_file ? ( ssl_opts => { SSL_ca_file => $ca_file } ) : ()
        );
        one_by_one(
            sub { ( $_[3] ? $agent->post( $_[1], $JSON, encode_json( $_[3] ) ) : $agent->get( @_[ 1, 2 ] ) )->content }
        );
    },
    'Mojo::UserAgent' => sub {
        my $agent = $class->new( max_connections => $width, max_redirects => 5, ca => $ca_file );
        my $start = sub {
            my ( $then, undef, $url ) = @_;
            $agent->get( $url => sub { $then->( $_[1]->result->body ) } );
        };
        return in_parallel( $start, sub { Mojo::IOLoop->start }, sub { Mojo::IOLoop->stop } ) if $width > 1;
        one_by_one(
            sub {
                ( $_[3] ? $agent->post( $_[1], json => $_[3] ) : $agent->get( $_[1], { @{ $_[2] // [] } } ) )
                    ->result->body;
            }
        );
    },
);

# The first request loads modules and certificates, which is no cost of a request.
my $work = $WORK{$class}->();
if ( $width == 1 ) {
    ( $count, my $measured ) = ( 1, $count );
    $work->();
    ( $count, $good ) = ( $measured, 0 );
}
measure( $count, $work );
expect( $good, $count );
