#!/usr/bin/perl

# Prints a page.

use v5.16;
use warnings;
use WWW::Curl::Client;

my $url = shift // die "usage: $0 URL\n";
binmode STDOUT;
WWW::Curl::Client->new->get( $url, on_data => sub { print $_[0] } )->or_die;
