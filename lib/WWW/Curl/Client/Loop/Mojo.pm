package WWW::Curl::Client::Loop::Mojo;

use v5.16;
use warnings;
use Mojo::Promise ();
use parent 'WWW::Curl::Client::Loop';

our $VERSION = '5.00';

sub add_reader {
    my ( $self, $handle, $code ) = @_;
    my $reactor = $self->{loop}->reactor;
    $reactor->io( $handle, $code )->watch( $handle, 1, 0 );

    # With EV, a watcher that is removed in its own callback goes on until that returns, and a nested loop would
    # call it. So it is first turned to writing, for which this handle is never ready. That fails after a reset.
    return sub {
        local $@ = undef;
        my $error = eval { $reactor->watch( $handle, 0, 1 ) } ? undef : $@;
        $reactor->remove($handle);
        die $error if $error && $error !~ /watcher not active/;    ## no critic (RequireCarping)
    };
}

sub add_timer {
    my ( $self, $seconds, $code ) = @_;
    my $reactor = $self->{loop}->reactor;
    my $id      = $reactor->timer( $seconds, $code );
    return sub { $reactor->remove($id) };
}

sub new_promise { return Mojo::Promise->new->ioloop( $_[0]{loop} ) }
sub resolve     { return $_[1]->resolve( $_[2] ) }
sub reject      { return $_[1]->reject( $_[2] ) }

1;
