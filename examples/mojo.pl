#!/usr/bin/perl

# Fetches URLs inside Mojo::IOLoop. The loop watches one descriptor and one timer, however many transfers there are.

use v5.16;
use warnings;
use Mojo::IOLoop;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

@ARGV or die "usage: $0 URL...\n";
my $multi = WWW::Curl::Multi->new;
my $loop  = Mojo::IOLoop->singleton;

# Call this after adding a handle, too.
sub step {
    state $timer;
    $loop->remove($timer) if $timer;
    $multi->perform or $loop->stop;
    my $wait = $multi->timeout;
    $timer = $wait < 0 ? undef : $loop->timer( $wait / 1000 => \&step );
    return;
}

for my $url (@ARGV) {
    my $easy = WWW::Curl::Easy->new;
    $easy->setopts( CURLOPT_URL => $url, CURLOPT_WRITEDATA => \( my $body = '' ), CURLOPT_FAILONERROR => 1 );
    $multi->add_handle( $easy, sub { say "$url: ", $_[1] ? $_[0]->strerror( $_[1] ) : length($body) . ' bytes' } );
}

# Mojo wants a handle. This one is a duplicate, so closing it leaves the Multi's descriptor open.
open my $events, '<&', $multi->fileno or die "cannot watch the Multi: $!\n";
$loop->reactor->io( $events => \&step )->watch( $events, 1, 0 );
$loop->next_tick( \&step );
$loop->start;
