#!/usr/bin/perl

# Fetches URLs in parallel inside Mojo::IOLoop.

use v5.16;
use warnings;
use Mojo::IOLoop;
use WWW::Curl::Client;

@ARGV or die "usage: $0 URL...\n";
my $client = WWW::Curl::Client->new( loop => Mojo::IOLoop->singleton );

for my $url (@ARGV) {
    $client->get_async($url)->then( sub { say "$url: ", length $_[0]->or_die->content, ' bytes' } )
        ->catch( sub { print $_[0] } );
}

# The loop ends when the client has nothing left to do.
Mojo::IOLoop->start;
