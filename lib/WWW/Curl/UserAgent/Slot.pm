package WWW::Curl::UserAgent::Slot;

# A handle for plain GETs, which keeps its options from one to the next. In the runner it stands in for the
# `transfer` that it carries, for as long as that goes well.

use v5.16;
use warnings;
use B ();
use WWW::Curl::Easy;
use WWW::Curl::UserAgent::Incoming ();
use WWW::Curl::UserAgent::Outgoing ();
use WWW::Curl::UserAgent::Transfer ();

our $VERSION = '5.00';

# Takes a handle without options, and options that have a plain plan.
sub new {
    my ( $class, $easy, $options ) = @_;
    my $id   = WWW::Curl::UserAgent::Transfer::new_id();
    my $self = bless { id => $id, options => $options, needs_headers => !$options->{keep_alive} }, $class;
    $easy->setopts( @{ $options->{_plan}{list} }, CURLOPT_PRIVATE, $id, _targets($self) );
    return $self->_take_on($easy);
}

sub _targets { return ( CURLOPT_HEADERDATA, \$_[0]{heads}, CURLOPT_WRITEDATA, \$_[0]{body} ) }

sub _take_on {
    my ( $self, $easy ) = @_;
    @{$self}{qw(easy referent heads body)} = ( $easy, B::svref_2object($easy), '' );
    return $self;
}

# Sets the headers of a request, or clears those of the last. Returns false if they are refused.
sub set_headers {
    my ( $self, $request ) = @_;
    my ( undef, $objection, @list ) =
        WWW::Curl::UserAgent::Outgoing::describe( $request, $self->{options}{keep_alive} );
    return 0 if $objection;
    $self->{easy}->setopts( @list ? @list : ( CURLOPT_HTTPHEADER, undef ) );
    $self->{needs_headers} = @list;
    return 1;
}

# An older libcurl gives up at the sixth kept connection that dies under a handle, however far apart they are.
# If that may be the cause of the code, a copy takes the handle's place, and this returns true.
sub renew {
    my ( $self, $code ) = @_;
    return 0 if $code != CURLE_SEND_ERROR && $code != CURLE_RECV_ERROR;
    return 0 if length $self->{heads} || $self->{easy}->getinfo(CURLINFO_NUM_CONNECTS);
    return $self->_take_on( $self->{easy}->duphandle );
}

# Performs the request in an idle Multi, and returns its response.
sub fetch {
    my ( $self, $multi, $request, $is_repeated ) = @_;
    my $easy = $self->{easy};
    $multi->add_handle($easy);
    $multi->poll while $multi->perform;
    my $code = ( $multi->info_read )[1];
    return $self->fetch( $multi, $request, 1 ) if $code && !$is_repeated && $self->renew($code);
    my $response =
        $code
        ? WWW::Curl::UserAgent::Incoming::failure( $request, $easy->strerror($code), $easy->errbuf )
        : WWW::Curl::UserAgent::Incoming::response( $self->{heads}, $request, $self->{body} );
    $self->{heads} = '';
    undef $self->{body};
    return $response;
}

# Runs the callback of a transfer that has its response. Returns whether the slot may be used again.
sub report {
    my ($self) = @_;
    my $revision = $self->{easy}->revision;
    $self->{heads} = '';
    undef $self->{body};

    # The callback may keep its very arguments, which shows only once they have gone out of scope.
    {
        my $transfer = delete $self->{transfer};
        $transfer->{on_success}->( @{$transfer}{qw(original response)}, my $lent = $self->{easy} );
    }
    return !is_kept( $self->{referent} ) && $self->{easy}->revision == $revision;
}

# Takes B's view of a handle. A weak reference is not counted, but shows as magic.
sub is_kept {
    return $_[0]->REFCNT > 1 || grep { $_->TYPE eq '<' } $_[0]->MAGIC;
}

# Gives the handle to the transfer, which then goes on as any other. Returns the transfer.
sub dissolve {
    my ($self) = @_;
    my $transfer = $self->{transfer};
    @{$transfer}{qw(attempts id easy stall)} = ( 1, @{$self}{qw(id easy stall)} );
    $self->{easy}->setopts( _targets($transfer) );
    return $transfer;
}

1;
