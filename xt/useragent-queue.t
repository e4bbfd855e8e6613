#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use IO::Socket::INET;
use TestCurl::Nginx;
use List::Util   qw(max);
use Scalar::Util qw(refaddr weaken);
use Time::HiRes  qw(alarm);
use WWW::Curl::Easy;

my $SLOW = wire( send => "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\na", sleep => 0.3 );

subtest 'callbacks run in the order of completion' => sub {
    my ( $ua, @log ) = agent();
    queue( $ua, \@log, $_ ) for '/sleep/0.5', '/text/quick';
    is $ua->request_queue_size,                 2,       'nothing starts before its time';
    is $ua->get( url('/status/500') )->content, 'hello', 'request has its response';
    is_deeply [ @log, $ua->request_queue_size ], [ 'quick', 'hello', 0 ], 'and performs the rest';
};

subtest 'request_queue_size counts those not started' => sub {
    my ( $ua, @sizes ) = agent( parallel_requests => 1 );
    queue( $ua, [], '/hello', on_success => sub { push @sizes, $ua->request_queue_size } ) for 1 .. 3;
    $ua->perform;
    is "@sizes", '2 1 0', 'as it drains';
};

# The most transfers that were receiving at once: in all, and for each host.
sub peaks {
    my ( $ua, @urls ) = @_;
    my ( %now, %peak );
    for my $url (@urls) {
        my @keys = ( 'all', URI->new($url)->host );
        queue(
            $ua, [], $url,
            on_data    => sub { $peak{$_} = max( ++$now{$_}, $peak{$_} // 0 ) for @keys },
            on_success => sub { $now{$_}--                                    for @keys; $peak{done}++ },
        );
    }
    $ua->perform;
    return \%peak;
}

is peaks( agent( parallel_requests => 3 ), ( url($SLOW) ) x 7 )->{all}, 3, 'parallel_requests is the limit';
is_deeply peaks( agent( max_per_host => 2 ), ( url($SLOW) ) x 5, ( other_host($SLOW) ) x 3 ),
    { all => 4, '127.0.0.1' => 2, localhost => 2, done => 8 }, 'a full host holds no other back';

my $widened = agent( max_per_host => 1 );
queue( $widened, [], '/hello', on_success => sub { $widened->max_per_host(0) } );
is peaks( $widened, ( url($SLOW) ) x 4 )->{all}, 4, 'a limit that is lifted frees those that wait';

subtest 'a slow callback does not use up the time to connect' => sub {
    my $nginx = TestCurl::Nginx->new;
    $nginx->site( tls => issuer => 'ca' )->start;
    my $ua     = agent( connect_timeout => 1500, curl_options => { CURLOPT_CAINFO => $nginx->certificate('ca') } );
    my $silent = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 4 );
    queue( $ua, [],       'file:///dev/null', on_success => sub { sleep 2 } );
    queue( $ua, \my @log, $nginx->url( tls => '/hello' ) );
    queue( $ua, \@log,    'https://127.0.0.1:' . $silent->sockport );
    $ua->perform;
    is_deeply \@log, [ 'hello', 'failed: ' . WWW::Curl::Easy->strerror(CURLE_OPERATION_TIMEDOUT) ],
        'but a slow server does';
};

subtest 'a callback may add requests, and make them' => sub {
    my ( $ua, @log ) = agent( parallel_requests => 1 );
    queue( $ua, \@log, '/hello', on_success => sub { queue( $ua, \@log, '/text/chained' ) } );
    $ua->perform;
    is "@log", 'chained', 'the same perform carries them out';

    for my $limit ( 0, 1 ) {
        my ( $busy, $count, $depth, $deepest ) = ( agent( max_per_host => $limit ), 0, 0, 0 );
        my $nest = sub {
            $deepest = max( $deepest, ++$depth );
            $count++ if $busy->get( url('/hello') )->is_success;
            $depth--;
        };
        queue( $busy, [], '/hello', on_success => $nest ) for 1 .. 200;
        $busy->perform;
        is "$count $deepest", '200 1', "request does not nest with the queue (max_per_host $limit)";
    }

    my %got;
    my $inner = sub {
        $got{ $_[0] } //= $ua->get( url('/hello'), on_progress => sub { } )->content;
    };
    $ua->put(
        url('/hello'),
        Content     => sub { $inner->('content'); '' },
        on_data     => sub { $inner->('on_data') },
        on_progress => sub { $inner->('on_progress') },
    );
    queue( $ua, [], canned(''), on_failure => sub { $inner->('on_failure') } );
    $ua->perform;
    is $got{$_}, 'hello', "request inside $_" for qw(content on_data on_progress on_failure);
    like exception {
        $ua->get( url('/hello'), on_data => sub { $ua->perform } )
    }, qr/\Aperform cannot be called/, 'perform croaks inside a transfer';
};

subtest 'an exception comes out of perform, and the next finishes the rest' => sub {
    for my $name (qw(on_success on_data on_progress)) {
        my ( $ua, $error, @log ) = ( agent( parallel_requests => 2 ), [] );
        queue( $ua, \@log, '/hello', $name => sub { die $error } );
        queue( $ua, \@log, '/hello' ) for 1 .. 5;
        is exception { $ua->perform }, $error, "from $name";
        $ua->perform;
        is_deeply \@log, [ ('hello') x 5 ], 'each of the others once';
    }

    my ( $ua, @log ) = agent();
    local $SIG{ALRM} = sub { die "alarm\n" };
    queue( $ua, \@log, '/sleep/1' );
    alarm 0.2;
    is exception { $ua->get( url('/sleep/600') ) }, "alarm\n", 'from a signal handler';
    $ua->perform;
    is "@log", 'hello', 'an abandoned request is not waited for';
};

subtest 'a request that has the agent to itself' => sub {
    my ( $ua, @log ) = agent();
    $ua->get( url('/echo'), 'X-Once' => 1 );
    unlike $ua->get( url('/echo') )->content, qr/X-Once/i, 'leaves nothing to the next';

    local $SIG{ALRM} = sub { die "alarm\n" };
    alarm 0.2;
    is exception { $ua->get( url('/sleep/600') ) }, "alarm\n", 'can be abandoned';
    is $ua->get( url('/hello') )->content,          'hello',   'and is not waited for';

    local $SIG{ALRM} = sub { push @log, $ua->get( url('/hello') )->content; queue( $ua, \@log, '/hello' ) };
    alarm 0.2;
    is $ua->get( url('/sleep/1') )->code, 200,           'outlasts a signal handler that uses the agent';
    is "@log",                            'hello hello', 'whose requests are carried out';
};

subtest 'a long queue' => sub {
    my ( $ua, $count, %handles ) = ( agent(), 0 );
    my @request = (
        request    => http( GET => '/hello' ),
        on_success => sub { $count++; $handles{ refaddr $_[2] } = 1 },
        on_failure => sub { },
    );
    my @handlers = map { $ua->add_request(@request) } 1 .. 50_000;
    $ua->add_request(@request) for 1 .. 50_000;
    $ua->perform;
    is $count,        100_000, 'is all done';
    is keys %handles, 5,       'on parallel_requests handles';
};

subtest 'waiting does not spin' => sub {
    my $turns   = 0;
    my $perform = \&WWW::Curl::Multi::perform;
    local *WWW::Curl::Multi::perform = sub ($) { $turns++; goto &{$perform} };
    agent( retries => 1 )->get( url($_) ) for '/sleep/1', '/status/503';
    cmp_ok $turns, '<', 50, 'on a slow server or for a retry';
};

subtest 'nothing is left behind' => sub {
    my $ua      = agent( followlocation => 1, on_progress => sub { }, max_size => 99, cookie_jar => scratch('jar') );
    my @watched = ( $ua, queue( $ua, [], '/hello', on_data => sub { } ), $ua->delete( url('/redirect/303/hello') ) );
    push @watched, queue( $ua, [], '/hello' )->request->curl_easy;
    weaken $_ for @watched;
    undef $ua;
    is_deeply [ grep { defined } @watched ], [], 'of an agent, its handlers, responses and handles';
};

done_testing;
