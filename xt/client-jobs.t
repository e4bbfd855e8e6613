#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use List::Util  qw(max);
use Time::HiRes qw(sleep time);
use WWW::Curl::Easy;

subtest all => sub {
    my $client = client();
    my @requests =
        ( [ GET => url('/sleep/0.2') ], [ POST => url('/body'), content => 'a' ], [ http( GET => '/status/404' ) ] );
    is_deeply [ map { outcome($_) } $client->all(@requests) ], [ '200 hello', '200 a', '404 hello' ], 'keeps the order';
    is_deeply [ $client->all ], [];
    my $server = serve { answer(200) };
    like exception { $client->all( [ POST => $server ], $_ ) }, qr/ at \Q$0/, 'a mistake in one croaks'
        for 'GET', ['GET'], [ GET => $server, timeuot => 1 ];
    $client->run;
    is scalar $server->requests, 0, 'and none is sent, then or later';
    is exception {
        $client->all( [ GET => url('/hello'), on_data => sub { die "no\n" } ], $requests[0] )
    }, "no\n";
    is $client->step, 0;
};

# The most requests that the servers had at once. Each is held until as many have come, or a while.
sub most_at_once {
    my ( $expected, $hosts, @options ) = @_;
    my $folder  = folder();
    my $count   = sub { scalar( () = names_in($folder) =~ /\d+/g ) };
    my @servers = map {
        serve {
            spew("$folder/$$");
            my $until = time + 10;
            sleep 0.01 while $count->() < $expected && time < $until && !-e "$folder/full";
            spew("$folder/full");
            sleep 0.1;
            my $seen = $count->();
            unlink "$folder/$$";
            answer( 200, $seen );
        }
    } 1 .. $hosts;
    return max map { $_->content } client(@options)->all( map { ( [ GET => $_ ] ) x ( $expected + 2 ) } @servers );
}

subtest limits => sub {
    is most_at_once( 20, 1 ), 20, 'parallel is 20';
    is most_at_once( 3, 2, parallel     => 3 ), 3, 'or as given';
    is most_at_once( 4, 2, max_per_host => 2 ), 4, 'a full host holds up no other';
};

subtest 'start and run' => sub {
    my ( $client, @log ) = client( parallel => 1 );
    my $note = sub { push @log, $_[0]->content };
    $client->start(
        GET     => url('/text/a'),
        on_done => sub { $note->(@_); $client->start( GET => url('/text/c'), on_done => $note ) }
    );
    $client->start( http( GET => '/text/b' ), on_done => $note );
    is $client->get( url('/hello') )->content . "@log", 'hello', 'a blocking request runs no on_done';
    $client->run for 1, 2;
    is "@log", 'a b c', 'each runs once, though its job was dropped';
    like exception { $client->start( GET => url(), @{$_} ) }, qr/on_done/ for [], [ on_done => 'name' ];

    @log = ();
    $client->start( GET => url('/hello'), on_done => sub { die "first\n" } );
    $client->start(
        GET     => url('/hello'),
        on_done => sub { push @log, $_[0]->curl_code },
        on_data => sub { die "second\n" }
    );
    $client->start( GET => url('/text/z'), on_done => $note );
    is_deeply [
        map {
            exception { $client->run }
        } 1 .. 3
        ],
        [ "first\n", "second\n", undef ], 'an exception ends run';
    is "@log", CURLE_ABORTED_BY_CALLBACK . ' z', 'and another finishes the rest';
};

subtest cancel => sub {
    my ( $client, $folder, @log, $job ) = ( client(), folder() );
    my $server = serve {
        $_[0]->uri eq '/busy'
            ? answer( 503, '',                   'Retry-After: 100' )
            : answer( 200, gzipped( 'x' x 1e6 ), 'Content-Encoding: gzip' )
    };
    my $start = sub {
        $job = $client->start( GET => @_, on_done => sub { push @log, 'done' } );
    };
    $start->($server)->cancel;
    $client->run;
    is scalar $server->requests, 0, 'before it is sent';

    for my $callback (qw(on_data on_progress retry_on mock)) {
        @log = ();
        $start->(
            $server,
            retries   => 1,
            save_to   => "$folder/file",
            $callback => sub { push @log, $callback; $job->cancel; 0 }
        );
        $client->run;
        is "@log" . names_in($folder), $callback, "from its own $callback, after which nothing is heard or saved";
    }

    @log = ();
    $start->( "$server/busy", retries => 1, retry_on => sub { push @log, 'waits' } );
    $client->step while !@log;
    $job->cancel for 1, 2;
    is $client->step, 0, 'while it waits for a retry';

    $start->( url('/hello') );
    $client->step;
    $client->get( url('/sleep/0.2') );
    $job->cancel;
    $client->run;
    is "@log", 'waits', 'after its transfer';
    undef $client;
    is exception { $job->cancel }, undef, 'after its client';
};

subtest 'on_data and on_progress' => sub {
    my ( $client, $body, %heads, @last ) = client();
    my $response = $client->post(
        url('/body'),
        content     => pattern(300_000),
        on_data     => sub { $body .= $_[0]; $heads{ $_[1]->code . ' ' . $_[1]->content_length }++ },
        on_progress => sub { @last = @_ },
    );
    ok $body eq pattern(300_000);
    is join( '|', keys %heads, outcome($response) ), '200 300000|200 ';
    is "@last[0 .. 3] " . $last[4]->method,          '300000 300000 300000 300000 POST';
    is outcome( $client->get( url('/status/404'), on_data => sub { die "called\n" } ) ), '404 hello';
};

subtest 'progress draws a bar on a terminal' => sub {
    my $program =
        spew( scratch('bar.pl'), 'use WWW::Curl::Client; WWW::Curl::Client->new->get( shift, progress => 1 )' );
    local $ENV{PERL5LIB} = join ':', @INC;
    my $command = "$^X $program " . url('/bytes/100000');
    like qx{script -qec '$command' /dev/null </dev/null}, qr/\[#+\] 100%\r\n\z/;
    is qx{$command 2>&1}, '', 'and nowhere else';
};

subtest 'a forked child leaves the jobs of its parent alone' => sub {
    my $server = serve { sleep 0.1; answer(200) };
    local $ENV{SERVER} = "$server";
    is run_perl(<<'PERL'), 'child:0 parent parent parent ';
        use WWW::Curl::Client;
        my $client = WWW::Curl::Client->new( base_url => $ENV{SERVER}, parallel => 1 );
        $client->start( POST => $_, on_done => sub { print 'parent ' } ) for qw(a b c);
        $client->step;
        if ( !( fork // die ) ) { $client->run; print 'child:', $client->get('child')->curl_code, ' '; exit }
        wait;
        $client->run;
PERL
    is join( ' ', sort map { $_->uri } $server->requests ), '/a /b /c /child';
};

done_testing;
