package TestCurl::Loop;

# The event loops behind one interface, so that one set of tests runs on them all.

use v5.16;
use warnings;
use Exporter 'import';
use Test::More;
use TestCurl           qw(url);
use TestCurl::Programs qw(perl_command);
use WWW::Curl::Client;

our @EXPORT = qw(on_every_loop client outcome after run_for run_until on_readable loop_errors the_loop);

my ( %loop, @errors );

my %LOOPS = (
    'Mojo'                 => sub { mojo('Mojo::Reactor::Poll') },
    'Mojo with EV'         => sub { mojo('Mojo::Reactor::EV') },
    'IO::Async'            => sub { io_async('Poll') },
    'IO::Async with epoll' => sub { io_async('Epoll') },
    'AnyEvent'             => sub { any_event('Perl') },
    'AnyEvent with EV'     => sub { any_event('EV') },
);

sub mojo {
    my ($reactor) = @_;
    local $ENV{MOJO_REACTOR} = $reactor;
    require Mojo::IOLoop;
    my $loop = Mojo::IOLoop->singleton;
    ref $loop->reactor eq $reactor or die "$reactor is missing\n";
    $loop->reactor->unsubscribe('error')->on( error => sub { push @errors, $_[1] } );
    return (
        loop   => $loop,
        class  => 'Mojo::Promise',
        turn   => sub { $loop->reactor->one_tick },
        to_end => sub { $loop->start },
        after  => sub { $loop->timer(@_) },
        read   => sub {
            my ( $handle, $code ) = @_;
            $loop->reactor->io( $handle, sub { $loop->reactor->remove($handle); $code->() } )->watch( $handle, 1, 0 );
        },
        then => sub { shift->then(@_) },
    );
}

sub io_async {
    my ($kind) = @_;
    local $ENV{IO_ASYNC_LOOP} = $kind;
    require IO::Async::Loop;
    my $loop = IO::Async::Loop->new;
    ref $loop eq "IO::Async::Loop::$kind" or die "$kind is missing\n";
    return (
        loop  => $loop,
        class => 'Future',
        turn  => sub { $loop->loop_once },
        after => sub { $loop->watch_time( after => $_[0], code => $_[1] ) },
        read  => sub {
            my ( $handle, $code ) = @_;
            my $once = sub { $loop->unwatch_io( handle => $handle, on_read_ready => 1 ); $code->() };
            $loop->watch_io( handle => $handle, on_read_ready => $once );
        },
        then => sub { $_[0]->on_done( $_[1] )->on_fail( $_[2] ) },
    );
}

sub any_event {
    my ($model) = @_;
    local $ENV{PERL_ANYEVENT_MODEL} = $model;
    require AnyEvent;
    AnyEvent::detect() eq "AnyEvent::Impl::$model" or die "$model is missing\n";
    no warnings 'once';
    $EV::DIED = sub { push @errors, $@ };
    return (
        loop   => 'AnyEvent',
        class  => 'AnyEvent::CondVar',
        turn   => $model eq 'EV' ? sub { EV::run( EV::RUN_ONCE() ) } : \&AnyEvent::Loop::one_event,
        to_end => $model eq 'EV' && sub { EV::run() },
        after  => sub {
            my ( $seconds, $code, $timer ) = @_;
            AE::now_update();
            $timer = AE::timer( $seconds, 0, sub { undef $timer; $code->() } );
        },
        read => sub {
            my ( $handle, $code, $watcher ) = @_;
            $watcher = AE::io( $handle, 0, sub { undef $watcher; $code->() } );
        },
        then => sub {
            my ( $condvar, $done, $fail ) = @_;
            $condvar->cb(
                sub {
                    my $response = eval { $_[0]->recv };
                    $response ? $done->($response) : $fail->($@);
                }
            );
        },
    );
}

# Runs the calling test once for each loop, side by side, and ends it. In those runs it returns the loop's name.
sub on_every_loop {
    if ( my ($name) = @ARGV ) {
        %loop = $LOOPS{$name}->();
        open STDERR, '>&', \*STDOUT or die "cannot redirect: $!\n";
        Test::More->builder->failure_output( \*STDOUT );
        alarm 120;
        return $name;
    }
    url();
    my %runs;
    open $runs{$_}, '-|', perl_command(), $0, $_ or die "cannot run $0: $!\n" for keys %LOOPS;
    for my $name ( sort keys %runs ) {
        my @lines = readline $runs{$name};
        ok close $runs{$name}, $name or diag @lines;
        is join( '', grep { !/\A\s*(?:(?:not )?ok |1[.][.]|#)/ && /\S/ } @lines ), '', 'with no warning';
    }
    done_testing;
    exit;
}

sub the_loop    { return \%loop }
sub client      { return WWW::Curl::Client->new( loop => $loop{loop}, @_ ) }
sub after       { return $loop{after}->(@_) }
sub on_readable { return $loop{read}->(@_) }

# The exceptions that the loop has reported or let through since the last call.
sub loop_errors { return splice @errors }

# Returns how many turns it took.
sub run_until (&) {
    my ($is_reached) = @_;
    my $turns = 0;
    until ( $is_reached->() ) {
        eval { $loop{turn}->(); 1 } or push @errors, $@;
        $turns++;
    }
    return $turns;
}

sub run_for {
    my ($seconds) = @_;
    my $is_over;
    after( $seconds, sub { $is_over = 1 } );
    return run_until { $is_over };
}

# Waits for a promise. Returns its response's content, or "failed: CAUSE".
sub outcome {
    my ($promise) = @_;
    my $outcome;
    $loop{then}->( $promise, sub { $outcome = $_[0]->content }, sub { $outcome = "failed: $_[0]" } );
    run_until { defined $outcome };
    return $outcome;
}

1;
