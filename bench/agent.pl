#!/usr/bin/perl

# Usage: agent.pl CLASS COUNT URL WIDTH
# One measurement of a user agent: small GETs on kept connections, WIDTH at a time.

use v5.16;
use warnings;
use HTTP::Request;
use Measure;

my ( $class, $count, $url, $width ) = @ARGV;
require( "$class.pm" =~ s{::}{/}gr );
my $good = 0;

sub one_by_one {
    my ($get) = @_;
    return sub { $good += $get->() eq 'hello' for 1 .. $count };
}

my %WORK = (
    'WWW::Curl::UserAgent' => sub {
        my $agent = $class->new( parallel_requests => $width, connect_timeout => 5000 );
        return one_by_one( sub { $agent->request( HTTP::Request->new( GET => $url ) )->content } ) if $width == 1;
        my @callbacks =
            ( on_success => sub { $good += $_[1]->content eq 'hello' }, on_failure => sub { die "$_[1]\n" } );
        return sub {
            $agent->add_request( request => HTTP::Request->new( GET => $url ), @callbacks ) for 1 .. $count;
            $agent->perform;
        };
    },
    'LWP::UserAgent' => sub {
        my $agent = $class->new( keep_alive => 1 );
        one_by_one( sub { $agent->request( HTTP::Request->new( GET => $url ) )->content } );
    },
    'HTTP::Tiny' => sub {
        my $agent = $class->new;
        one_by_one( sub { $agent->get($url)->{content} } );
    },
    'Furl' => sub {
        my $agent = $class->new;
        one_by_one( sub { $agent->get($url)->content } );
    },
    'Mojo::UserAgent' => sub {
        my ( $agent, $left, $open ) = ( $class->new( max_connections => $width ), $count, $width );
        return one_by_one( sub { $agent->get($url)->result->body } ) if $width == 1;
        my $next = sub {
            my $again = __SUB__;
            return --$open || Mojo::IOLoop->stop if $left-- <= 0;
            $agent->get( $url => sub { $good += $_[1]->result->body eq 'hello'; $again->() } );
        };
        return sub { $next->() for 1 .. $width; Mojo::IOLoop->start };
    },
);

measure( $count, $WORK{$class}->() );
expect( $good, $count );
