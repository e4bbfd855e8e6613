package WWW::Curl::Multi;

use v5.16;
use warnings;
use WWW::Curl ();

our $VERSION = '5.00';

sub run {
    my ($self) = @_;
    $self->poll while $self->perform;
    return;
}

sub DESTROY { }

1;
