#!/usr/bin/perl

# Usage: lwp.pl COUNT URL LENGTH KEEP_ALIVE
# One measurement of a program that knows only LWP: GETs of a body with that length. It is run with
# -MWWW::Curl::LWP and without.

use v5.16;
use warnings;
use LWP::UserAgent;
use Measure;

my ( $count, $url, $length, $keep_alive ) = @ARGV;
my $agent = LWP::UserAgent->new( keep_alive => $keep_alive );
my $good  = 0;

# LWP loads much of itself at the first request.
expect( $agent->head($url)->code, 200 );
measure( $count, sub { $good += length ${ $agent->get($url)->content_ref } == $length for 1 .. $count } );
expect( $good, $count );
