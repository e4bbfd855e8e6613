package WWW::Curl::Client::Job;

# What Client's start returns.

use v5.16;
use warnings;
use Scalar::Util qw(weaken);

our $VERSION = '5.00';

sub new {
    my ( $class, $client, $id ) = @_;
    my $self = bless [ $client, $id ], $class;

    # A callback often holds its own job, and the client holds the callback.
    weaken $self->[0];
    return $self;
}

sub cancel {
    my ($self) = @_;
    my ( $client, $id ) = @{$self};
    $client->_cancel($id) if $client;
    return;
}

1;
