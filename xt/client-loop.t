#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent qw(reply sequence);
use TestCurl::Loop;
use HTTP::Request;
use HTTP::Response;
use Scalar::Util qw(weaken);

my $name = on_every_loop();
my $head = "HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\n";

sub in_two_parts { return url( wire( send => "${head}one", sleep => $_[0], send => 'two' ) ) }

# Starts a GET that adds its content to the log.
sub logged {
    my ( $client, $log, $url, @options ) = @_;
    return $client->start( GET => $url, on_done => sub { push @{$log}, $_[0]->content }, @options );
}

# A watcher keeps its client alive, so one that goes with its last reference has none.
sub is_idle {    ## no critic (RequireArgUnpacking)
    weaken( my $client = $_[0] );
    undef $_[0];
    return ok !$client, 'and the client holds no watcher';
}

subtest 'each method gives a response of any status' => sub {
    my $client = client();
    like outcome( $client->${ \"${_}_async" }( url('/echo') ) ), qr{\A\U$_\E /echo}, $_
        for qw(get post put patch delete);
    is outcome( $client->head_async( url('/hello') ) ),                                         '',  'head';
    is outcome( $client->request_async( REPORT => url('/body'), content => 'a' ) ),             'a', 'any method';
    is outcome( $client->request_async( HTTP::Request->new( PUT => url('/body'), [], 'b' ) ) ), 'b', 'an HTTP::Request';
    isa_ok my $promise = $client->get_async( url('/status/500') ), the_loop->{class};
    is outcome($promise), 'hello', 'status 500';
    like exception { $client->get_async( url('/'), colour => 1 ) }, qr/colour.* at \Q$0\E line/,
        'misuse croaks at once';
    is_idle($client);
};

subtest 'a loop is one of those kinds, and _async needs one' => sub {
    like exception { client( loop => $_ ) }, qr/\Aloop takes a Mojo::IOLoop.* not '\Q$_\E' at xt/, ref || $_
        for 'POE', [], HTTP::Response->new;
    like exception { WWW::Curl::Client->new->$_( url('/') ) }, qr/\A$_ needs .* loop at \Q$0/, $_
        for qw(get_async request_async);
    is run_perl(<<'PERL'), 'quiet', 'without one, a dropped client drops its jobs';
        use WWW::Curl::Client;
        my $client = WWW::Curl::Client->new( parallel => 1 );
        $client->start( GET => url('/sleep/60'), on_done => sub { print 'heard' } ) for 1, 2;
        $client->step;
        undef $client;
        print grep( { /Loop|Mojo|Async|AnyEvent/ } keys %INC ), 'quiet';
PERL
};

subtest 'a failure gives its cause' => sub {
    my ( $client, $slow ) = ( client(), url('/sleep/60') );
    like outcome( $client->get_async( $slow, $_ => 0.1 ) ), qr/\Afailed: GET \Q$slow\E: .*time(?:d )?out/, $_
        for qw(timeout idle_timeout);
    like outcome( $client->get_async( in_two_parts(60), idle_timeout => 0.1 ) ), qr/no byte has moved/, 'in a body';
    like outcome( $client->get_async('gopher://127.0.0.1/') ), qr/\Afailed: .*only http and https/,     'a refused URL';
    is outcome( $client->get_async( url('/hello'), $_ => sub { die "mine\n" } ) ) =~ s/\n.*//sr, 'failed: mine', $_
        for qw(on_data on_progress mock);
    is_deeply [loop_errors], [], 'the loop hears of none';
    is_idle($client);
};

subtest 'the loop goes on, and rests, while a retry waits' => sub {
    my ( $url,    $times ) = sequence( reply( 503, '', 'Retry-After: 1' ), reply( 200, 'at last' ) );
    my ( $client, @log )   = client( retries => 1 );
    logged( $client, \@log, $url );
    run_for(0.01) until $times->();
    after( 0.1, sub { push @log, 'timer' } );
    cmp_ok + ( run_until { @log == 2 } ), '<', 200, 'turns';
    is "@log", 'timer at last', 'order';
    my ( $first, $second ) = $times->();
    cmp_ok $second - $first, '>=', 1, 'the wait';
    is_idle($client);
};

subtest 'the loop rests while a server is silent, and while the client is idle' => sub {
    my $client = client();
    outcome( $client->get_async( url( wire( send => "${head}onetwo", sleep => 0.1 ) ) ) );
    cmp_ok run_for(0.3), '<', 20, 'idle, with a connection that the server closes';
    my @jobs = map { logged( $client, [], url('/sleep/60') ) } 1 .. 25;
    cmp_ok run_for(1.2), '<', 200, 'waiting, with more jobs in the queue';
    $_->cancel for @jobs;
    is_idle($client);
};

subtest 'bodies are streamed' => sub {
    my ( $client, @log ) = client();
    my $on_data = sub {
        push @log, $_[0];
        after( 0, sub { push @log, 'timer' } ) if @log == 1;
    };
    outcome( $client->get_async( in_two_parts(0.5), on_data => $on_data ) );
    like "@log", qr/\A(?:one timer two|onetwo)/, 'to on_data, with the loop running in between';

    outcome( $client->get_async( url('/bytes/3000000'), save_to => scratch('saved') ) );
    ok slurp( scratch('saved') ) eq pattern(3_000_000), 'to a file';
    open my $in, '<:raw', scratch('saved') or die "$!\n";
    ok outcome( $client->put_async( url('/body'), content => $in ) ) eq pattern(3_000_000), 'and from one';
};

subtest 'a cancelled job is not heard of again' => sub {
    my ( $client, @log, $job ) = client( parallel => 1 );
    logged( $client, \@log, url('/text/before') )->cancel;

    my $has_begun;
    $job = logged( $client, \@log, in_two_parts(60), on_data => sub { $has_begun = 1 } );
    my $next = $client->get_async( url('/text/next') );
    run_until { $has_begun };
    $job->cancel;
    is outcome($next), 'next', 'during its transfer, and the next takes its place';

    $job = logged( $client, \@log, in_two_parts(60), on_data => sub { $job->cancel } );
    is outcome( $client->get_async( url('/text/next') ) ), 'next', 'from its own callback';

    my ( $url, $times ) = sequence( reply( 503, '', 'Retry-After: 60' ) );
    $job = logged( $client, \@log, $url, retries => 1 );
    outcome( $client->get_async( url('/hello') ) );
    $job->cancel;

    $job = logged( $client, \@log, url('/text/after') );
    run_until { @log };
    $job->cancel for 1, 2;
    is "@log", 'after', 'before it starts, while it waits for a retry, and after its end';
    is_idle($client);
};

subtest 'on_done may cancel a job that has also finished' => sub {
    my ( $client, $count, @jobs ) = ( client( mock => sub { HTTP::Response->new(200) } ), 0 );
    @jobs = map {
        $client->start( GET => url('/'), on_done => sub { $count++; $_->cancel for @jobs } )
    } 1 .. 3;
    run_for(0.05);
    run_until { $count };
    is $count, 1, 'only the first is heard of';
    is_idle($client);
};

subtest 'cancelling a Future cancels its job' => sub {
    my ( $client, $has_begun ) = client();
    my $future = $client->get_async( in_two_parts(60), on_data => sub { $has_begun = 1 } );
    run_until { $has_begun };
    $future->cancel;
    is $client->step, 0, 'no job is left';
    my ( undef, $category, $response ) = $client->get_async( url('/sleep/60'), timeout => 0.01 )->failure;
    is "$category " . $response->curl_code, 'curl 28', 'a failure has the response';
    is_idle($client);
    }
    if $name =~ /IO::Async/;

subtest 'a client that is dropped finishes its jobs' => sub {
    my $promise =
        do { weaken( my $gone = my $client = client() ); [ $client->get_async( url('/sleep/0.1') ), \$gone ] };
    ok ${ $promise->[1] }, 'it lives on';
    is outcome( $promise->[0] ), 'hello', 'the response comes';
    ok !${ $promise->[1] }, 'and then it goes';

    my $before = descriptors();
    outcome( client()->get_async( url('/hello') ) ) for 1 .. 5;
    is descriptors(), $before, 'with its descriptors';
};

subtest 'the loop ends when the client is idle' => sub {
    my ( $client, @log ) = client();
    for my $round ( 1, 2 ) {
        logged( $client, \@log, url("/text/$round") );
        the_loop->{to_end}->();
    }
    is "@log", '1 2', 'each time';
    }
    if the_loop->{to_end};

subtest 'an exception in on_done goes to the loop, and the other jobs go on' => sub {
    my ( $client, @log ) =
        client( mock => sub { $_[0]->uri =~ /mock/ && HTTP::Response->new( 200, 'OK', [], 'mock' ) } );
    $client->start( GET => url('/mock'), on_done => sub { die "first\n" } );
    logged( $client, \@log, url($_) ) for qw(/mock /sleep/0.1);
    run_until { @log == 2 };
    is "@log", 'mock hello', 'the others';
    like join( '', loop_errors ), qr/\A(?:.* failed: )?first\n\z/, 'the exception';

    logged( $client, \@log, url('/hello'), on_data => sub { die "last\n" } );
    run_until { @log == 3 };
    like join( '', loop_errors ), qr/last\n\z/, 'so does one in on_data, after on_done';
    is_idle($client);
};

subtest 'blocking calls and jobs mix' => sub {
    my ( $client, @log ) = client();
    my %calls = (
        get                => sub { $client->get( url('/sleep/0.2') ) },
        all                => sub { $client->all( [ GET => url('/sleep/0.2') ] ) },
        run                => sub { $client->run },
        'a call that dies' => sub {
            local $SIG{USR1} = sub { die "signal\n" };
            exception {
                $client->get( in_two_parts(60), on_data => sub { kill USR1 => $$ } )
            };
        },
    );
    for my $call ( sort keys %calls ) {
        my @promises = map { $client->get_async( url("/sleep/$_") ) } 0.05, 0.3;
        run_for(0.01);
        $calls{$call}->();
        is join( ' ', map { outcome($_) } @promises ), 'hello hello', $call;
    }
    logged( $client, \@log, url('/hello') );
    $client->run;
    undef %calls;
    is_idle($client);
};

subtest 'a callback may make requests' => sub {
    my ( $client, @log ) = client();
    my $other = $client->get_async( url('/sleep/0.2') );
    my $done  = sub {
        push @log, $client->get( url('/text/blocking') )->content;
        push @log, outcome( $client->get_async( url('/text/nested') ) ), outcome($other);
    };
    $client->start( GET => url('/hello'), on_done => $done );
    run_until { @log == 3 };
    is "@log", 'blocking nested hello', 'on_done may wait for them, in the loop too';

    @log = ();
    outcome( $client->get_async( url('/hello'), on_data => sub { logged( $client, \@log, url('/text/started') ) } ) );
    run_until { @log };
    is "@log", 'started', 'on_data may start one';

    my @errors;
    my $wait = sub {
        logged( $client, \@log, url('/text/later') );
        run_until { push @errors, loop_errors };
    };
    outcome( $client->get_async( url('/hello'), on_data => $wait ) );
    like "@errors", qr/cannot be run inside a callback of a running transfer/, 'but not wait for it';
    run_until { @log == 2 };
    is $log[1], 'later', 'which goes on all the same';

    # The second half comes while the loop runs in the callback for the first.
    my $head   = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n";
    my $halves = url( wire( sleep => 0.3, send => "${head}a", sleep => 0.1, send => 'b' ) );
    outcome( $client->get_async( $halves, on_data => sub { run_for(0.3) if $_[0] eq 'a' } ) );
    is_deeply [ grep { !/cannot be run inside/ } loop_errors ], [],
        'a watcher that is removed in its own callback stops';
};

subtest 'a busy client leaves room for other watchers' => sub {
    my ( $client, $count, $was_read ) = ( client( mock => sub { HTTP::Response->new(200) } ), 0 );
    pipe my $reader, my $writer or die "$!\n";
    on_readable( $reader, sub { $was_read = $count } );
    my $is_over;
    my $next = sub {
        close $writer       if ++$count == 5;
        return $is_over = 1 if $was_read || $count == 1000;
        $client->start( GET => url('/'), on_done => __SUB__ );
    };
    $next->();
    run_until { $is_over && $was_read };
    cmp_ok $was_read, '<', 20, 'requests before the read';
};

subtest 'after fork, each process has its own jobs' => sub {
    my ( $client, @log, $has_begun ) = client();
    my $port = outcome( $client->get_async( url('/port') ) );
    logged( $client, \@log, url('/sleep/0.5') );
    run_for(0.05);
    my $descriptor = $client->fileno;
    my %children   = (
        'one that only runs the loop' => sub { run_for(1.2) < 100 && !@log && !$client->step },
        'one that uses the client'    => sub {
            my $own = outcome( $client->get_async( url('/port') ) );
            run_for(0.6);
            $own =~ /\A\d+\z/ && $own != $port && !@log && $client->fileno != $descriptor;
        },
        'one that drops it' => sub { undef $client; 1 },
    );
    my %outputs;
    for my $child ( keys %children ) {
        next if open( $outputs{$child}, '-|' ) // die "cannot fork: $!\n";
        print $children{$child}->() ? 'fine' : 'wrong';
        exit;
    }
    run_until { @log };
    is "@log",                                        'hello', "the parent's job";
    is readline( $outputs{$_} ),                      'fine',  $_ for sort keys %outputs;
    is outcome( $client->get_async( url('/port') ) ), $port,   "the parent's connection";
};

subtest 'a client works again after its loop is reset' => sub {
    my $client = client();
    $client->start( GET => url('/hello'), on_done => sub { } );
    the_loop->{loop}->reset;
    is outcome( $client->get_async( url('/hello') ) ), 'hello', 'response';
    }
    if $name =~ /Mojo/;

is_deeply [loop_errors], [], 'the loop has met no other exception';

# The program ends with a job pending.
client()->start( GET => url('/sleep/60'), on_done => sub { print "heard of\n" } );
run_for(0.02);

done_testing;
