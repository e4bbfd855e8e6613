#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl::Loop;
use IO::Socket::INET;
use POSIX ();

my $COUNT = 5000;
plan skip_all => "$COUNT requests need a higher ulimit -n" if POSIX::sysconf(POSIX::_SC_OPEN_MAX) < $COUNT + 200;
on_every_loop();

# The server answers none until it has them all.
my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => $COUNT ) or die "cannot listen: $!\n";
if ( !( fork // die "cannot fork: $!\n" ) ) {
    alarm 120;
    my @sockets = map { accept( my $socket, $listener ) or POSIX::_exit(1); $socket } 1 .. $COUNT;
    for my $socket (@sockets) {
        sysread $socket, my $request, 4096;
        my ($path) = $request =~ m{\AGET /(\d+)};
        syswrite $socket, "HTTP/1.0 200 OK\r\n\r\n$path";
        close $socket;
    }
    POSIX::_exit(0);
}

my $client =
    client( parallel => $COUNT, connect_timeout => 100, base_url => 'http://127.0.0.1:' . $listener->sockport );
my @promises = map { $client->get_async("/$_") } 1 .. $COUNT;
is_deeply [ map { outcome($_) } @promises ], [ 1 .. $COUNT ], "$COUNT requests that are open at once";

done_testing;
