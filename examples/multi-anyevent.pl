#!/usr/bin/perl

# Runs a Multi inside AnyEvent. The loop watches one descriptor and one timer, however many transfers there are.

use v5.16;
use warnings;
use AnyEvent;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

@ARGV or die "usage: $0 URL...\n";
my $multi    = WWW::Curl::Multi->new;
my $finished = AnyEvent->condvar;

# Call this after adding a handle, too.
sub step {
    state $timer;
    $multi->perform or $finished->send;
    my $wait = $multi->timeout;
    $timer = $wait < 0 ? undef : AnyEvent->timer( after => $wait / 1000, cb => \&step );
    return;
}

for my $url (@ARGV) {
    my $easy = WWW::Curl::Easy->new;
    $easy->setopts( CURLOPT_URL => $url, CURLOPT_WRITEDATA => \( my $body = '' ), CURLOPT_FAILONERROR => 1 );
    $multi->add_handle( $easy, sub { say "$url: ", $_[1] ? $_[0]->strerror( $_[1] ) : length($body) . ' bytes' } );
}

my $watcher = AnyEvent->io( fh => $multi->fileno, poll => 'r', cb => \&step );
step();
$finished->recv;
