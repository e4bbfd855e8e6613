#!/usr/bin/perl

# Prints a page.

use v5.16;
use warnings;
use WWW::Curl::Easy;

my $url  = shift // die "usage: $0 URL\n";
my $easy = WWW::Curl::Easy->new;
$easy->setopts( CURLOPT_URL, $url, CURLOPT_FOLLOWLOCATION, 1, CURLOPT_FAILONERROR, 1 );
my $code = $easy->perform;
die "$url: ", $easy->errbuf || $easy->strerror($code), "\n" if $code;
