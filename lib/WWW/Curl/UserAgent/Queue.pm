package WWW::Curl::UserAgent::Queue;

# The transfers that are not running: those that are ready, those parked because their host is full,
# and those that wait to be tried again. Parking is by host, so that no turn looks at a transfer twice.

use v5.16;
use warnings;
use List::Util  qw(first max);
use Time::HiRes qw(CLOCK_MONOTONIC clock_gettime);

our $VERSION = '5.00';

# Time::HiRes makes a call of each use of its constants.
my $CLOCK = CLOCK_MONOTONIC;

sub new {
    my ($class) = @_;
    return bless { ready => [], parked => {}, deferred => [], running => {}, unstarted => 0, per_host => 0 }, $class;
}

sub now { return clock_gettime($CLOCK) }

sub unstarted { return $_[0]{unstarted} }

# A transfer is parked only while another is running or ready.
sub is_empty { return !@{ $_[0]{ready} } && !@{ $_[0]{deferred} } }

sub add {
    my ( $self, $transfer ) = @_;
    push @{ $self->{ready} }, $transfer;
    $self->{unstarted}++;
    return $transfer;
}

# Keeps a transfer until its `due` time.
sub defer {
    my ( $self, $transfer ) = @_;
    my $deferred = $self->{deferred};
    $self->{is_out_of_order} = 1;
    my ( $low, $high ) = ( 0, scalar @{$deferred} );
    while ( $low < $high ) {
        my $middle = ( $low + $high ) >> 1;
        if   ( $deferred->[$middle]{due} <= $transfer->{due} ) { $low  = $middle + 1 }
        else                                                   { $high = $middle }
    }
    splice @{$deferred}, $low, 0, $transfer;
    return;
}

# The seconds until a deferred transfer is due, or undef if there is none.
sub time_to_next {
    my ($self) = @_;
    my $first = $self->{deferred}[0];
    return $first && max( 0, $first->{due} - now() );
}

# The next transfer that may start, which then counts against its host until it is released.
# It is put in the given scalar as it leaves its list, so that an exception cannot lose it.
sub take {
    my ( $self, $taken, $per_host ) = @_;
    if ( !( $self->{is_out_of_order} ||= $per_host ) ) {
        $self->{unstarted}-- if ${$taken} = shift @{ $self->{ready} };
        return ${$taken};
    }
    my $deferred = $self->{deferred};
    $self->_unpark($per_host) if $per_host != $self->{per_host};
    while ( my $transfer = ${$taken} =
        shift @{ @{$deferred} && $deferred->[0]{due} <= now() ? $deferred : $self->{ready} } )
    {
        if ( !( $per_host || $transfer->{host} ) || $self->admit( $transfer, $per_host ) ) {
            $self->{unstarted}-- if !$transfer->{attempts};
            return $transfer;
        }
        push @{ $self->{parked}{ $transfer->{host} } }, $transfer;
        ${$taken} = undef;
    }
    return;
}

# Under a new limit, each parked transfer is looked at again.
sub _unpark {
    my ( $self, $per_host ) = @_;
    unshift @{ $self->{ready} }, @{ delete $self->{parked}{$_} } for keys %{ $self->{parked} };
    $self->{per_host} = $per_host;
    return;
}

# For when an exception may have cut `take` short.
sub recount {
    my ($self) = @_;
    $self->{unstarted} = grep { !$_->{attempts} } map { @{$_} } $self->{ready}, values %{ $self->{parked} };
    return;
}

sub admit {
    my ( $self, $transfer, $per_host ) = @_;
    my $running = $self->{running}{ $transfer->host } //= {};
    return 0 if $per_host && keys %{$running} >= $per_host;
    return $running->{ 0 + $transfer } = 1;
}

sub release {
    my ( $self, $transfer ) = @_;
    my $host = $transfer->{host};
    delete $self->{running}{$host}{ 0 + $transfer };
    delete $self->{running}{$host} if !%{ $self->{running}{$host} };
    my $parked = $self->{parked}{$host} or return;
    unshift @{ $self->{ready} }, shift @{$parked} // ();
    delete $self->{parked}{$host} if !@{$parked};
    return;
}

# Runs code that adds a handler and returns it. Returns the transfer of that handler or, where a subclass
# has put another in its place, the last one added.
sub added_by {
    my ( $self, $add ) = @_;
    my $ready   = $self->{ready};
    my $before  = @{$ready};
    my $handler = $add->();
    my @added   = @{$ready}[ $before .. $#{$ready} ];
    return ( first { ref $handler && ( $_->{handler} // 0 ) == $handler } @added ) // $added[-1];
}

# Takes a transfer out, if it is here. The search is from the back, where a new one is.
sub withdraw {
    my ( $self, $transfer ) = @_;
    for my $list ( @{$self}{qw(ready deferred)}, $self->{parked}{ $transfer->{host} // '' } // () ) {
        my $place = $#{$list};
        $place-- while $place >= 0 && $list->[$place] != $transfer;
        next if $place < 0;
        splice @{$list}, $place, 1;
        $self->{unstarted}-- if !$transfer->{attempts};
        last;
    }
    return;
}

1;
