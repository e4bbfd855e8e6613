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
    return sub { $reactor->remove($handle) };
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
