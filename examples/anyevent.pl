#!/usr/bin/perl

# Fetches URLs in parallel inside AnyEvent.

use v5.16;
use warnings;
use AnyEvent;
use WWW::Curl::Client;

@ARGV or die "usage: $0 URL...\n";
my $client   = WWW::Curl::Client->new( loop => 'AnyEvent' );
my $finished = AnyEvent->condvar;

for my $url (@ARGV) {
    $finished->begin;
    $client->get_async($url)->cb(
        sub {
            my ($result) = @_;
            eval { say "$url: ", length $result->recv->or_die->content, ' bytes' } or print $@;
            $finished->end;
        }
    );
}

$finished->recv;
