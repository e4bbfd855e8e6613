package WWW::Curl::Client::Loop::IOAsync;

use v5.16;
use warnings;
use parent 'WWW::Curl::Client::Loop';

our $VERSION = '5.00';

sub add_reader {
    my ( $self, $handle, $code ) = @_;
    my ( $loop, $pid ) = ( $self->{loop}, $$ );
    $loop->watch_io( handle => $handle, on_read_ready => $code );
    my $remove = sub { $loop->unwatch_io( handle => $handle, on_read_ready => 1 ); 1 };
    return sub {
        return $remove->() if $$ == $pid;

        # In a child, IO::Async::Loop::Epoll dies here, and can never watch that descriptor's number again.
        # So the handle stays open, and keeps the number from being reused.
        state @kept;
        local $@ = undef;
        push @kept, $handle if !eval { $remove->() };
    };
}

sub add_timer {
    my ( $self, $seconds, $code ) = @_;
    my $loop = $self->{loop};
    my $id   = $loop->watch_time( after => $seconds, code => $code );
    return sub { $loop->unwatch_time($id) };
}

sub new_promise { return $_[0]{loop}->new_future->on_cancel( $_[1] ) }
sub resolve     { return $_[1]->done( $_[2] ) }
sub reject      { return $_[1]->fail( $_[2], curl => $_[3] ) }

1;
