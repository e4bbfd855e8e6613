#!/usr/bin/perl

# Downloads a file with a progress bar. Run it again after an interruption, and it fetches only the rest.

use v5.16;
use warnings;
use WWW::Curl::Client;

@ARGV == 2 or die "usage: $0 URL FILE\n";
my ( $url, $file ) = @ARGV;

WWW::Curl::Client->new( retries => 3 )->get( $url, save_to => $file, resume => 1, progress => 1 )->or_die;
