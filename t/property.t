#!/usr/bin/perl

use v5.16;
use warnings;
use Config;
use if $Config{useithreads}, 'threads';
use lib 't/lib';
use Test::More;
use TestCurl::Random;

# For a longer run: TEST_CURL_CALLS=1000000 TEST_CURL_SEED=7 prove -l t/property.t
# xt/memory.t runs this under a limit on memory, and takes the same settings.
TestCurl::Random::test_seeds(10_000);

done_testing;
