package WWW::Curl::Client::Loop::AnyEvent;

use v5.16;
use warnings;
use AnyEvent ();
use parent 'WWW::Curl::Client::Loop';

our $VERSION = '5.00';

sub add_reader {
    my ( undef, $handle, $code ) = @_;
    my $watcher = AE::io( $handle, 0, $code );
    return sub { undef $watcher };
}

# AnyEvent's own loop looks at no handle while a timer is due, so a busy client's timers of 0 would starve the rest of
# the program. An idle watcher waits its turn, and the timer bounds that wait.
sub add_timer {
    my ( undef, $seconds, $code ) = @_;
    AE::now_update();
    my @watchers = ( AE::timer( $seconds || 0.001, 0, $code ), $seconds ? () : AE::idle($code) );
    return sub { @watchers = () };
}

sub new_promise { return AnyEvent->condvar }
sub resolve     { return $_[1]->send( $_[2] ) }
sub reject      { return $_[1]->croak( $_[2] ) }

1;
