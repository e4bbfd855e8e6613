package WWW::Curl::Client::Loop;

# Has an event loop call a client's `step` when its `fileno` is readable, or its `next_timeout` has passed.
#
# A subclass for each loop has these methods. The first two return code that takes their watcher away.
#
#   add_reader(HANDLE, CODE)
#   add_timer(SECONDS, CODE)
#   new_promise(CANCEL)                   a value of the loop's own kind
#   resolve(PROMISE, RESPONSE)
#   reject(PROMISE, CAUSE, RESPONSE)

use v5.16;
use warnings;
use Carp         qw(croak);
use Scalar::Util qw(blessed weaken);
use Time::HiRes  qw(clock_gettime CLOCK_MONOTONIC);

our $VERSION  = '5.00';
our @CARP_NOT = 'WWW::Curl::Client';

sub new {
    my ( $class, $loop ) = @_;
    my $is = sub { blessed $loop && $loop->isa( $_[0] ) };
    my $name =
          $is->('Mojo::IOLoop')             ? 'Mojo'
        : $is->('IO::Async::Loop')          ? 'IOAsync'
        : !ref $loop && $loop eq 'AnyEvent' ? 'AnyEvent'
        :   croak "loop takes a Mojo::IOLoop, an IO::Async::Loop or the string 'AnyEvent', not '$loop'";
    require "WWW/Curl/Client/Loop/$name.pm";    ## no critic (RequireBarewordIncludes)
    return bless { loop => $loop, pid => $$ }, "${class}::$name";
}

# The `watch` is what there is only while the client has jobs. The loop's callbacks own it, and it owns the client.
# So the client lives until its jobs are done, and a loop that is reset leaves nothing here that claims to be watching.
sub _watch {
    my ( $self, $client ) = @_;

    # A child's client has dropped its parent's jobs, and has another descriptor.
    if ( $self->{pid} != $$ ) {
        $self->_unwatch;
        @{$self}{qw(pid handle)} = $$;
    }
    return $self->{watch} if $self->{watch};
    weaken( $self->{watch} = my $watch = { client => $client } );
    return $watch;
}

sub _unwatch {
    my ($self) = @_;
    my $watch = delete $self->{watch} or return;
    $_->() for grep { defined } delete @{$watch}{qw(remove_reader remove_timer)};
    return;
}

# A step that comes too soon costs less than a new timer after each step.
sub _step_by {
    my ( $self, $watch, $seconds ) = @_;
    my $due = $seconds && $seconds + clock_gettime(CLOCK_MONOTONIC);
    return if $watch->{remove_timer} && $watch->{due} <= $due + 0.001;
    delete( $watch->{remove_timer} )->() if $watch->{remove_timer};
    $watch->{due}          = $due;
    $watch->{remove_timer} = $self->add_timer( $seconds, sub { delete $watch->{remove_timer}; $self->_wake($watch) } );
    return;
}

sub _wake {
    my ( $self, $watch ) = @_;
    my $client = $watch->{client};
    return $client->step if !$client->_is_busy;

    # The call that is running the transfer will watch again as it returns.
    $self->_unwatch;
    die "the event loop cannot be run inside a callback of a running transfer\n";
}

sub step_soon {
    my ( $self, $client ) = @_;
    return $self->_step_by( $self->_watch($client), 0 );
}

# Makes the watchers fit the client's jobs.
sub update {
    my ( $self, $client ) = @_;
    return $self->_unwatch if !$client->_unfinished;
    my ( $watch, $timeout ) = ( $self->_watch($client), $client->next_timeout );
    $self->_step_by( $watch, $timeout ) if defined $timeout;
    $watch->{remove_reader} //= $self->add_reader( $self->_handle($client), sub { $self->_wake($watch) } );
    return;
}

# A duplicate, since Perl closes a handle's descriptor with it.
sub _handle {
    my ( $self, $client ) = @_;
    return $self->{handle} //= do {
        open my $handle, '<&', $client->fileno or die "cannot watch the client's descriptor: $!\n";
        $handle;
    };
}

# The exception is undef, or an array that holds what a callback died with.
sub settle {
    my ( $self, $promise, $response, $exception ) = @_;
    return $self->resolve( $promise, $response ) if !$exception && !$response->curl_code;
    return $self->reject( $promise, $exception && $exception->[0] || $response->_failure . "\n", $response );
}

# Returns an object that calls `update` when it goes, so that an exception cannot skip that.
sub guard {
    my ( $self, $client ) = @_;
    return bless [ $self, $client ], 'WWW::Curl::Client::Loop::Guard';
}

sub WWW::Curl::Client::Loop::Guard::DESTROY {
    my ($guard) = @_;
    my ( $self, $client ) = @{$guard};
    local ( $@, $! ) = ( undef, 0 );
    $self->update($client) if ${^GLOBAL_PHASE} ne 'DESTRUCT';
    return;
}

1;
