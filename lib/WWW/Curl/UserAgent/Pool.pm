package WWW::Curl::UserAgent::Pool;

# The idle handles: those in `slots`, and those that are `blank`. One of either kind is turned into the other
# before a new one is made, so there are never more than have run at once.

use v5.16;
use warnings;
use B                              ();
use WWW::Curl::Easy                qw(CURLOPT_URL);
use WWW::Curl::UserAgent::Outgoing ();
use WWW::Curl::UserAgent::Slot     ();
use WWW::Curl::UserAgent::Transfer ();

our $VERSION = '5.00';

sub new {
    my ($class) = @_;
    return bless { slots => [], blank => [] }, $class;
}

# A handle without options.
sub handle {
    my ($self) = @_;
    return pop @{ $self->{blank} } // do {
        my $slot = pop @{ $self->{slots} } // return WWW::Curl::Easy->new;
        $slot->{easy}->reset;
        $slot->{easy};
    };
}

# Keeps the handle only if the argument is the last reference to it, as a callback may have kept one.
sub take_back {    ## no critic (RequireArgUnpacking)
    return if WWW::Curl::UserAgent::Slot::is_kept( B::svref_2object( $_[1] ) );
    $_[1]->reset;
    push @{ $_[0]{blank} }, $_[1];
    return;
}

# A slot that is ready to send the request, or nothing if the request or its options ask for more.
sub slot_for {
    my ( $self, $request, $options ) = @_;
    return if !( $options->{_plan} //= WWW::Curl::UserAgent::Transfer::plan($options) )->{is_plain};
    my ( $url, $has_headers ) = WWW::Curl::UserAgent::Outgoing::plain_get($request) or return;
    my $slot = pop @{ $self->{slots} };
    if ( !$slot || $slot->{options} != $options ) {
        push @{ $self->{slots} }, $slot // ();
        $slot = WWW::Curl::UserAgent::Slot->new( $self->handle, $options );
    }
    return if ( $has_headers || $slot->{needs_headers} ) && !$slot->set_headers($request);
    $slot->{easy}->setopts( CURLOPT_URL, $url );
    return $slot;
}

1;
