package WWW::Curl::UserAgent::Runner;

# Moves transfers from the queue, through a Multi, to their callbacks. In `running` and `done`, a Slot may
# stand for its `transfer`.
#
# A signal handler may die between any two statements. So a transfer leaves one stage only as it reaches
# the next, and a start or an ending that was cut short is done again by the next run.

use v5.16;
use warnings;
use Carp                           qw(croak);
use List::Util                     qw(max min);
use WWW::Curl::Easy                qw(CURLE_FAILED_INIT CURLMOPT_MAXCONNECTS);
use WWW::Curl::Multi               ();
use WWW::Curl::UserAgent::Incoming ();
use WWW::Curl::UserAgent::Options  ();
use WWW::Curl::UserAgent::Pool     ();
use WWW::Curl::UserAgent::Queue    ();
use WWW::Curl::UserAgent::Transfer ();

our $VERSION  = '5.00';
our @CARP_NOT = qw(WWW::Curl::UserAgent WWW::Curl::UserAgent::Options);

# In seconds. It only bounds one wait: anything that happens ends it sooner.
my $LONGEST_POLL = 60;

# In seconds. Quicker callbacks are not blamed for a timeout.
my $SHORTEST_STALL = 0.01;

# How many idle connections are kept, for each transfer that may run and at the least.
my $CONNECTIONS_PER_TRANSFER = 4;
my $FEWEST_CONNECTIONS       = 20;

sub new {
    my ( $class, $queue, $jars ) = @_;
    return bless {
        multi       => WWW::Curl::Multi->new,
        pool        => WWW::Curl::UserAgent::Pool->new,
        queue       => $queue,
        jars        => $jars,
        width       => -1,
        is_in_multi => 0,
        running     => {},
        ended       => [],
        done        => [],
    }, $class;
}

sub is_busy { return $_[0]{is_busy} || $_[0]{is_in_multi} }

# A plain GET that has the runner to itself needs no Transfer and none of the stages. Returns its response,
# or nothing if the request has to be queued.
sub fetch {
    my ( $self, $request, $options ) = @_;
    return if $self->{is_busy}      || $self->{is_in_multi} || $self->{starting};
    return if %{ $self->{running} } || @{ $self->{done} }   || !$self->{queue}->is_empty;
    local $self->{is_in_multi} = 1;
    $self->_resize( $options->{parallel_requests} ) if $options->{parallel_requests} != $self->{width};

    # An exception frees the handle, which takes it out of the Multi.
    my $slot     = $self->{pool}->slot_for( $request, $options ) // return;
    my $response = $slot->fetch( $self->{multi}, $request );
    push @{ $self->{pool}{slots} }, $slot;
    return $response;
}

# Runs until nothing is left. The agent is asked for its limits each time round, as a callback may change them.
sub run {
    my ( $self, $agent ) = @_;
    croak 'perform cannot be called inside a callback of a running transfer' if $self->{is_in_multi};
    local $self->{is_busy} = 1;
    my ( $queue, $running, $done ) = @{$self}{qw(queue running done)};
    $self->_restart if $self->{starting};
    $self->_collect if %{$running} || @{ $self->{ended} };
    while (1) {
        $self->_report if @{$done};
        last           if !%{$running} && $queue->is_empty;

        my ( $width, $per_host ) = ( $agent->parallel_requests // 0, $agent->max_per_host // 0 );
        $self->_resize($width) if $width != $self->{width};
        my $has_new = $self->_fill( $width, $per_host );
        next if @{$done};

        my $wait = $has_new ? 0 : keys %{$running} < $width ? $queue->time_to_next : undef;
        $self->_turn($wait);
        $self->_reconnect if $self->{held_up};
    }
    return;
}

# Starts what may start. Returns whether anything did.
sub _fill {
    my ( $self, $width, $per_host )               = @_;
    my ( $queue, $pool, $multi, $running, $done ) = @{$self}{qw(queue pool multi running done)};
    my ( $starting, $has_new )                    = \$self->{starting};
    while ( keys %{$running} < $width && !@{$done} ) {
        my $transfer = $queue->take( $starting, $per_host ) // last;

        # A slot will do for one that is seen from nowhere but its callbacks.
        my $slot =
               $transfer->{on_success}
            && !$transfer->{request}
            && !$transfer->{host}
            && $pool->slot_for( $transfer->{original}, $transfer->{options} );
        if ($slot) {
            @{$slot}{qw(transfer stall)} = $transfer;
            $running->{ $slot->{id} } = $slot;
            $multi->add_handle( $slot->{easy} );
        }
        else {
            $self->_start($transfer);
        }
        ( ${$starting}, $has_new ) = ( undef, 1 );
    }
    return $has_new;
}

# Runs the callbacks, and tells the transfers that had to wait for how long.
sub _report {
    my ($self) = @_;
    my ( $running, $done, $pool ) = @{$self}{qw(running done pool)};
    my $began = %{$running} && WWW::Curl::UserAgent::Queue::now();
    while ( my $next = shift @{$done} ) {
        if    ( !$next->{transfer} ) { $pool->take_back( $next->report // next ) }
        elsif ( $next->report )      { push @{ $pool->{slots} }, $next }
    }
    my $stall = $began && WWW::Curl::UserAgent::Queue::now() - $began;
    return if $stall < $SHORTEST_STALL;
    $_->{stall} = max( $stall, $_->{stall} // 0 ) for values %{$running};
    return;
}

# Callbacks wait while the transfers that they have held up connect again.
sub _reconnect {
    my ($self) = @_;
    my ( $running, $ids ) = @{$self}{qw(running held_up)};
    $self->_turn while grep { $_ && $_->is_connecting } map { $running->{$_} } @{$ids};
    delete $self->{held_up};
    return;
}

# Carries out one queued transfer from inside a callback. No other is started or reported meanwhile:
# their callbacks could do the same, and nest as deep as the queue is long.
sub run_one {
    my ( $self, $transfer, $per_host ) = @_;
    $self->{queue}->withdraw($transfer);

    # libcurl cannot be entered from its own callback, so that takes a second Multi.
    my $runner = $self;
    while ( $runner->{is_in_multi} ) {
        $runner = $runner->{inner} //= ref($self)->new( WWW::Curl::UserAgent::Queue->new, $self->{jars} );
    }
    return $runner->_run_alone( $transfer, $per_host );
}

sub _run_alone {
    my ( $self, $transfer, $per_host ) = @_;
    local $transfer->{alone} = \my @done;
    until (@done) {
        my $wait;
        if ( !$transfer->{easy} ) {
            my $early = ( $transfer->{due} // 0 ) - WWW::Curl::UserAgent::Queue::now();
            if ( $early > 0 ) {
                $wait = $early;
            }
            elsif ( !$per_host || $self->{queue}->admit( $transfer, $per_host ) ) {
                $self->_start($transfer);
                $wait = 0;
            }
        }
        $self->_turn($wait);
    }
    $transfer->report;
    return;
}

# Drops a transfer, wherever it is, without a callback.
sub cancel {
    my ( $self, $transfer ) = @_;
    $self->{inner}->cancel($transfer) if $self->{inner};
    $self->{queue}->withdraw($transfer);
    @{ $self->{done} } = grep { $_ != $transfer } @{ $self->{done} };
    $self->{starting} = undef if $transfer == ( $self->{starting} // 0 );
    $self->{queue}->release($transfer) if $transfer->{host};
    if ( delete $self->{running}{ $transfer->{id} // '' } ) {
        $self->{multi}->remove_handle( $transfer->{easy} ) if $transfer->{easy};
        $transfer->close;
    }
    return;
}

# By default libcurl sizes its pool by the handles it has now, and so closes connections as a queue drains.
sub _resize {
    my ( $self, $width ) = @_;

    # A subclass may have a getter of its own.
    WWW::Curl::UserAgent::Options::checked( agent => parallel_requests => $width );
    my $connections = min( max( $CONNECTIONS_PER_TRANSFER * $width, $FEWEST_CONNECTIONS ), 2**31 - 1 );
    $self->{multi}->setopt( CURLMOPT_MAXCONNECTS, $connections );
    $self->{width} = $width;
    return;
}

sub _start {
    my ( $self, $transfer ) = @_;
    $self->{running}{ $transfer->{id} //= WWW::Curl::UserAgent::Transfer::new_id() } = $transfer;
    my $code = $transfer->start( $self->{pool}, $self->{jars} );
    return $code ? $self->_settle( $transfer, $code ) : $self->{multi}->add_handle( $transfer->{easy} );
}

# A start that died is tried again, as the cause may have been a signal. If it dies again, the transfer fails.
sub _restart {
    my ($self) = @_;
    my $transfer = $self->{starting};

    # It may have got as far as a slot.
    $self->{running}{ $_->{id} } = $_->dissolve
        for grep { ( $_->{transfer} // 0 ) == $transfer } values %{ $self->{running} };
    my $is_running = $self->{running}{ $transfer->{id} // '' };
    if ( !$is_running ) {
        $self->{queue}->withdraw($transfer) if $transfer->{host};
        $self->{queue}->recount;
    }
    $self->{multi}->remove_handle( $transfer->{easy} ) if $transfer->{easy};
    local $@ = undef;
    my $is_settled = $transfer->{failure} && !$is_running;
    my $error      = $is_settled || eval { $self->_start($transfer); 1 } ? undef : $@;
    if ( defined $error ) {
        $self->{running}{ $transfer->{id} //= WWW::Curl::UserAgent::Transfer::new_id() } = $transfer;
        $transfer->{easy} //= WWW::Curl::Easy->new;
        $transfer->{is_final} = 1;
        $self->{multi}->remove_handle( $transfer->{easy} );
        $self->_settle( $transfer, $transfer->fail( CURLE_FAILED_INIT, "$error" ) );
    }
    $self->{starting} = undef;
    die $error if defined $error;
    return;
}

# Waits for at most that many seconds, and lets libcurl work.
sub _turn {
    my ( $self, $wait ) = @_;
    local $self->{is_in_multi} = 1;
    $self->{multi}->poll( 1 + int 1000 * min( $wait // $LONGEST_POLL, $LONGEST_POLL ) ) if $wait // 1;
    my $left = $self->{multi}->perform;
    $self->_collect if $left < keys %{ $self->{running} };
    return;
}

sub _collect {
    my ($self) = @_;
    my ( $multi, $running, $ended ) = @{$self}{qw(multi running ended)};
    while ( @{$ended} || push @{$ended}, $multi->info_read ) {
        my $ending   = $running->{ $ended->[0] } // next;
        my $transfer = $ending->{transfer};
        if ( !$transfer ) {
            $self->_settle( $ending, $ended->[1] );
        }
        elsif ( $ended->[1] ) {
            $self->_settle_slot( $ending, $ended->[1] );
        }
        else {
            $transfer->{response} =
                WWW::Curl::UserAgent::Incoming::response( $ending->{heads}, $transfer->{original}, $ending->{body} );
            push @{ $self->{done} }, delete $running->{ $ended->[0] };
        }
    }
    continue {
        @{$ended} = ();
    }
    return;
}

sub _settle_slot {
    my ( $self, $slot, $code ) = @_;
    return $self->{multi}->add_handle( $slot->{easy} ) if !$slot->{transfer}{is_repeated}++ && $slot->renew($code);
    return $self->_settle( $self->{running}{ $slot->{id} } = $slot->dissolve, $code );
}

sub _settle {
    my ( $self, $transfer, $code ) = @_;
    if ( $transfer->{stall} && $transfer->was_held_up($code) ) {
        push @{ $self->{held_up} }, $transfer->{id};
        return $self->{multi}->add_handle( $transfer->{easy} );
    }
    my $delay = $transfer->finish($code);
    $self->{queue}->release($transfer) if $transfer->{host};
    return push @{ $transfer->{alone} // $self->{done} }, delete $self->{running}{ $transfer->{id} } if !defined $delay;

    $transfer->{due} = WWW::Curl::UserAgent::Queue::now() + $delay;
    delete $self->{running}{ $transfer->{id} };
    $self->{queue}->defer($transfer) if !$transfer->{alone};
    return $transfer->close;
}

1;
