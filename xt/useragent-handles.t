#!/usr/bin/perl

# An agent uses its handles again and again. Nothing of one request may show in the next.

use v5.16;
use warnings;
use B ();
use Config;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use TestCurl::Nginx;
use IO::Socket::INET;
use Scalar::Util qw(refaddr weaken);
use Socket       qw(SOL_SOCKET SO_LINGER);
use Time::HiRes  qw(ualarm);
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::Share;

# A plain GET's handle keeps its options, and any other is reset.
my %KINDS = ( 'a plain GET' => [], 'any other request' => [ followlocation => 1 ] );

for my $kind ( sort keys %KINDS ) {
    my @options = ( parallel_requests => 1, @{ $KINDS{$kind} } );

    subtest "the callback of $kind may keep its handle" => sub {
        my %keepers = (
            'a copy'          => sub { [@_] },
            'its arguments'   => sub { \@_ },
            'the only holder' => sub { my $kept = [@_]; undef $_[2]; $kept },
        );
        for my $name ( sort keys %keepers ) {
            my ( $ua, @kept ) = agent(@options);
            queue( $ua, [], "/status/$_", on_success => sub { push @kept, $keepers{$name}->(@_) } ) for 201, 202, 404;
            $ua->perform;
            is_deeply [ map { $_->[1]->code, $_->[2]->getinfo(CURLINFO_RESPONSE_CODE) } @kept ],
                [ 201, 201, 202, 202, 404, 404 ], $name;
        }
    };

    subtest "the callback of $kind may use its handle" => sub {
        my ( $share, $multi, $copy ) = ( WWW::Curl::Share->new, WWW::Curl::Multi->new );
        $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE );
        fetch( easy( '/cookie/stale=1', CURLOPT_SHARE, $share, CURLOPT_COOKIEFILE, '' ) );
        my %uses = (
            'an option' => sub { $_[2]->setopt( CURLOPT_REFERER,    'stale' ) },
            'a cookie'  => sub { $_[2]->setopt( CURLOPT_COOKIELIST, "127.0.0.1\tFALSE\t/\tFALSE\t0\tstale\t1" ) },
            'a Share'   => sub { $_[2]->setopt( CURLOPT_SHARE,      $share ) },
            'a reset'   => sub { $_[2]->reset },
            'a perform' => sub { $_[2]->perform },
            'a Multi'   => sub { $multi->add_handle( $_[2] ) },
            'a copy'    => sub { $copy = $_[2]->duphandle },
        );
        for my $name ( sort keys %uses ) {
            my ( $ua, @log ) = agent(@options);
            queue( $ua, \@log, '/text/stale', on_success => $uses{$name} );
            $ua->perform;
            $copy->perform if $copy;
            queue( $ua, \@log, '/echo' );
            $ua->perform;
            like "@log", qr{\AGET /echo (?!.*stale).*^User-Agent: www}ms, $name;
        }
    };

    subtest "$kind leaves nothing to the next" => sub {
        my ( $ua, @log ) = agent(@options);
        queue( $ua, \@log, '/echo', request => http( GET => '/echo', [ 'X-Once' => 1 ] ) );
        queue( $ua, \@log, url('/echo') =~ s{//}{//user:secret@}r );
        queue( $ua, \@log, $_ ) for '/cookie', canned( substr reply( 200, 'cut short' ), 0, -1 ), '/echo';
        $ua->perform;
        like $log[0],   qr/^X-Once: 1/m,                 'a header is sent';
        like $log[1],   qr/^Authorization: Basic/m,      'credentials are sent';
        like $log[3],   qr/\Afailed/,                    'a body is cut short';
        like $log[4],   qr{\AGET /echo },                'the next has its own body';
        unlike $log[4], qr/X-Once|Authorization|Cookie/, 'and its own headers';
    };

    subtest "$kind outlives any number of connections" => sub {
        for my $path ( '/once', '/once/reset=1' ) {
            my ( $ua, @log ) = agent(@options);
            is_deeply [ map { $ua->get( url($path) )->content } 1 .. 15 ], [ ('hello') x 15 ], "$path on its own";
            queue( $ua, \@log, $path ) for 1 .. 15;
            $ua->perform;
            is_deeply \@log, [ ('hello') x 15 ], "$path in the queue";
        }
    };

    subtest "$kind is not sent again when a new connection breaks" => sub {
        my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 5, Blocking => 0 );
        my ( $ua, $count ) = agent(@options);
        local $SIG{ALRM} = sub {
            my $socket = $listener->accept // return;
            setsockopt $socket, SOL_SOCKET, SO_LINGER, pack 'ii', 1, 0;
            $count++;
        };
        ualarm 10_000, 10_000;
        my $response = $ua->get( 'http://127.0.0.1:' . $listener->sockport );
        ualarm 0;
        is_deeply [ $response->code, $count ], [ 500, 1 ], 'it fails after one';
    };

    subtest "the callback of $kind may keep a weak reference" => sub {
        my ( $ua, $weak, @log ) = agent(@options);
        queue( $ua, \@log, '/hello', on_success => sub { weaken( $weak = $_[2] ) } );
        $ua->perform;
        is $weak, undef, 'which does not reach the handle of a later request';
    };
}

subtest 'a request keeps the options that held when it was queued' => sub {
    my ( $ua, @log ) = agent( parallel_requests => 1, user_agent_string => 'one' );
    queue( $ua, \@log, '/echo' );
    queue( $ua, \@log, '/echo', user_agent_string => 'own' );
    $ua->user_agent_string('two');
    queue( $ua, \@log, '/echo' );
    $ua->keep_alive(0);
    queue( $ua, \@log, '/echo' ) for 1, 2;
    $ua->perform;
    is_deeply [ map { join ' ', /^(?:User-Agent|Connection): (\w+)/mg } @log ],
        [ 'one', 'own', 'two', 'two close', 'two close' ], 'on the same handle';
};

subtest 'requests of all kinds' => sub {
    my ( $ua, @wrong, %handles ) = agent( parallel_requests => 3 );
    for my $number ( 1 .. 300 ) {
        my $request = $number % 3 ? http( GET => "/text/$number" ) : http( POST => '/body', [], $number );
        $ua->add_request(
            request    => $request,
            on_success => sub { $handles{ refaddr $_[2] }++; push @wrong, $number if $_[1]->content ne $number },
            on_failure => sub { push @wrong,                              $_[1] },
            $number % 7 ? () : ( timeout => 60_000 ),
        );
    }
    $ua->perform;
    is "@wrong",      '', 'each get their own response';
    is keys %handles, 3,  'on parallel_requests handles';
};

subtest 'a plain GET that fails' => sub {
    my ( $ua, @got ) = agent( timeout => 200 );
    my $request = http( GET => '/sleep/600' );
    queue( $ua, [], '/', request => $request, on_failure => sub { @got = @_ } );
    $ua->perform;
    is $got[0], $request,                                            'has its request';
    is $got[1], WWW::Curl::Easy->strerror(CURLE_OPERATION_TIMEDOUT), 'its error';
    like $got[2], qr/timed out/, 'its details';
    is $got[3]->getinfo(CURLINFO_EFFECTIVE_URL), $request->uri, 'and its handle';
};

subtest 'a signal handler that dies at any moment' => sub {
    my $nginx = TestCurl::Nginx->new->site( plain => config => 'location /n { return 200 $args; }' )->start;
    my ( $ua, $count, $strikes, @log ) = ( agent(), 5000, 0 );
    my @warnings;
    local $SIG{__WARN__} = sub { push @warnings, @_ };

    # A start that is struck twice fails, with the exception as its details.
    my $on_failure = sub { push @log, $_[2] eq "alarm\n" ? $_[0]->uri->query : $_[2] };
    queue( $ua, \@log, $nginx->url( plain => "/n?$_" ), on_failure => $on_failure ) for 1 .. $count;
    our $IS_ARMED;
    local $SIG{ALRM} = sub { die "alarm\n" if $IS_ARMED };
    while ( my $error = exception { local $IS_ARMED = 1; ualarm 100 + int rand 5000; $ua->perform } ) {
        return fail $error if $error !~ /\Aalarm\n/;
        $strikes++;
    }
    ualarm 0;
    my %once = map { $_ => 1 } grep { /\A\d+\z/ } @log;
    cmp_ok $strikes, '>', 0, 'strikes';
    is keys %once, @log, 'spoils and repeats no response' or diag grep { /\D/ } @log;
    cmp_ok $count - @log, '<=', $strikes, 'costs at most the callback that it strikes';
    is $ua->request_queue_size, 0,  'leaves nothing queued';
    is "@warnings",             '', 'and warns of nothing';
};

SKIP: {
    skip 'this Perl has no threads', 1 if !$Config{useithreads};
    is run_perl(
        <<'PERL', '-Mthreads', '-MWWW::Curl::UserAgent', '-MHTTP::Request' ), 'ran', 'a destructor may start a thread as Perl ends';
        sub Late::DESTROY { threads->create( sub { print 'ran' } )->join if ++( our $count ) == 190 }
        for ( 1 .. 200 ) {
            my $request = WWW::Curl::UserAgent::Request->new( http_request => HTTP::Request->new( GET => url('/') ) );
            $request->curl_easy->setopt( CURLOPT_TIMEOUT, 1 );
            push our @kept, $request, bless [], 'Late';
        }
PERL
}

subtest 'what was set on a handle goes with it' => sub {
    my $request = WWW::Curl::UserAgent::Request->new( http_request => HTTP::Request->new( GET => url('/') ) );
    $request->curl_easy->setopt( WWW::Curl::Easy::CURLOPT_WRITEDATA, my $target = \my $body );
    weaken( my $easy = $request->curl_easy );
    undef $request;
    is $easy, undef;
    is B::svref_2object($target)->REFCNT, 2, "only this test holds the target";
};

done_testing;
