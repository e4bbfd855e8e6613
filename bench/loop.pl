#!/usr/bin/perl

# Usage: loop.pl LOOP CLASS COUNT URL WIDTH
# One measurement of a client inside an event loop: small GETs on kept connections, each begun as another ends.

use v5.16;
use warnings;
use Measure;

my ( $loop_class, $class, $count, $url, $width ) = @ARGV;
require( "$_.pm" =~ s{::}{/}gr ) for $loop_class, $class;

# Each gives the loop, and code that runs it and stops it.
my %LOOPS = (
    'Mojo::IOLoop' => sub {
        my $loop = Mojo::IOLoop->singleton;
        ( $loop, sub { $loop->start }, sub { $loop->stop } );
    },
    'IO::Async::Loop' => sub {
        my $loop = IO::Async::Loop->new;
        ( $loop, sub { $loop->run }, sub { $loop->stop } );
    },
    AnyEvent => sub {
        my $end = AnyEvent->condvar;
        ( 'AnyEvent', sub { $end->recv }, sub { $end->send } );
    },
);
my ( $loop, $run, $stop ) = $LOOPS{$loop_class}->();
my ( $left, $open, $good, $get ) = ( $count, $width, 0 );

sub go_on { return $left-- > 0 ? $get->() : --$open || $stop->() }

sub got {
    my ($body) = @_;
    $good += $body eq 'hello';
    go_on();
    return;
}

sub got_response { return got( $_[0]->content ) }
sub failed       { return got("failed: $_[0]") }

# Each gives code that begins a GET, through the loop's own kind of promise where the client has one.
my %CLIENTS = (
    'WWW::Curl::Client' => sub {
        my $client = $class->new( loop => $loop, parallel => $width );
        return {
            'Mojo::IOLoop'    => sub { $client->get_async($url)->then( \&got_response, \&failed ) },
            'IO::Async::Loop' => sub { $client->get_async($url)->on_done( \&got_response )->on_fail( \&failed ) },
            AnyEvent          => sub {
                $client->get_async($url)->cb( sub { got_response( $_[0]->recv ) } );
            },
        }->{$loop_class};
    },
    'Mojo::UserAgent' => sub {
        my $client = $class->new( max_connections => $width );
        sub {
            $client->get_p($url)->then( sub { got( $_[0]->result->body ) }, \&failed );
        };
    },
    'Net::Async::HTTP' => sub {
        $loop->add( my $client = $class->new( max_connections_per_host => $width, pipeline => 0 ) );
        sub { $client->GET($url)->on_done( \&got_response )->on_fail( \&failed )->retain };
    },
    'AnyEvent::HTTP' => sub {
        no warnings 'once';
        $AnyEvent::HTTP::MAX_PER_HOST = $width;
        sub {
            AnyEvent::HTTP::http_get( $url, sub { got( $_[0] // '' ) } );
            return;
        };
    },
);
$get = $CLIENTS{$class}->();

measure( $count, sub { go_on() for 1 .. $width; $run->() } );
expect( $good, $count );
