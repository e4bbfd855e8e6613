#!/usr/bin/perl

use v5.16;
use warnings;
use Config;
use if $Config{useithreads}, 'threads';
use lib 't/lib';
use Test::More;
use TestCurl;
use TestCurl::Random;

# Whatever the calls, each gives a result or a known exception, and nothing is left open.
# For a longer run: TEST_CURL_CALLS=1000000 TEST_CURL_SEED=7 prove -l t/property.t

my $LENGTH = 200;
my $first  = $ENV{TEST_CURL_SEED} // 1;
my $last   = $first + ( $ENV{TEST_CURL_CALLS} // 10_000 ) / $LENGTH - 1;

# The defaults of a handle with no source, target or log.
open STDIN,  '<', '/dev/null' or die "$!\n";
open STDOUT, '>', '/dev/null' or die "$!\n";
open STDERR, '>', '/dev/null' or die "$!\n";

url();
scratch();
my $before = descriptors();
for my $seed ( $first .. $last ) {
    alarm 600;
    my @faults = TestCurl::Random::sequence( $seed, $LENGTH );
    is join( "\n", @faults, descriptors() ), $before, "seed $seed" or $before = descriptors();
}

done_testing;
