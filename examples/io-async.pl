#!/usr/bin/perl

# Fetches URLs in parallel inside IO::Async.

use v5.16;
use warnings;
use Future;
use IO::Async::Loop;
use WWW::Curl::Client;

@ARGV or die "usage: $0 URL...\n";
my $client = WWW::Curl::Client->new( loop => IO::Async::Loop->new );

sub fetch {
    my ($url) = @_;
    return $client->get_async($url)->then( sub { Future->done( length $_[0]->or_die->content ) } )
        ->on_done( sub { say "$url: $_[0] bytes" } )->on_fail( sub { print $_[0] } );
}

Future->wait_all( map { fetch($_) } @ARGV )->get;
