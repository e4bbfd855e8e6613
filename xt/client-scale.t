#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use Digest::MD5 ();
use POSIX       ();
use TestCurl::Nginx;
use Time::HiRes qw(sleep time);

# TEST_CURL_FULL=1 gives each its full size, which takes some minutes and 6 GiB of disk.
my ( $BYTES, $JOBS, $KILLS, $COOKIES ) = $ENV{TEST_CURL_FULL} ? ( 2**31, 1e6, 100, 500 ) : ( 2**27, 5e4, 20, 40 );

my $nginx = TestCurl::Nginx->new->site( plain => config => <<'NGINX' )->start;
    location /upload { dav_methods PUT; }
    location /slow   { limit_rate 4m; sendfile off; }
    location /cookie { add_header Set-Cookie "$arg_name=1; Path=/$arg_name"; return 200; }
NGINX
local @ENV{qw(BASE WWW)} = ( $nginx->url('plain'), $nginx->path('www') );

sub run_client {
    my ($program) = @_;
    return run_perl( 'use WWW::Curl::Client; alarm 1800; my $client = WWW::Curl::Client->new( base_url => $ENV{BASE} );'
            . $program );
}

subtest 'a large download and upload take little memory' => sub {
    truncate spew("$ENV{WWW}/large"), $BYTES;
    my $report = run_client(<<'PERL');
        $client->get( 'large', save_to => "$ENV{WWW}/copy", resume => 1 )->or_die;
        open my $file, '<', "$ENV{WWW}/copy" or die;
        $client->put( 'upload', content => $file )->or_die;
        print resident('VmHWM');
PERL
    cmp_ok $report, '<', 40 * 1024, "$BYTES bytes each way in $report KiB";
    is -s "$ENV{WWW}/upload", $BYTES;
    unlink map { "$ENV{WWW}/$_" } qw(large copy upload);
};

subtest 'jobs that start as others end take linear time and flat memory' => sub {
    local $ENV{JOBS} = $JOBS;
    my @marks = map { [split] } split /\n/, my $report = run_client(<<'PERL');
        my ( $started, $ended, $on_done ) = ( 0, 0 );
        my $start = sub { $client->start( GET => "hello?$started", on_done => $on_done ) if $started++ < $ENV{JOBS} };
        $on_done = sub {
            $_[0]->or_die;
            say join ' ', $ended, resident('VmHWM'), scalar times if ++$ended % ( $ENV{JOBS} / 10 ) == 0;
            $start->();
        };
        $start->() for 1 .. 20;
        $client->run;
PERL
    note "jobs, KiB and seconds:\n$report";
    is $marks[-1][0], $JOBS;
    cmp_ok $marks[-1][1] - $marks[0][1], '<', 1024,             'memory';
    cmp_ok $marks[9][2] - $marks[6][2],  '<', 3 * $marks[2][2], 'the last jobs cost about what the first did';
};

subtest 'a download that is killed and resumed ends equal to its source' => sub {
    note 'seed ', srand;
    my ( $folder, $edition, %is_whole, $resumed ) = ( folder(), 0 );
    my $publish = sub {
        my $source = pack 'N*', map { $_ * 251 + $edition } 1 .. 500_000;
        utime 1000, 1000 + $edition++, spew( "$ENV{WWW}/next", $source );
        rename "$ENV{WWW}/next", "$ENV{WWW}/slow" or die "cannot rename: $!\n";
        return $is_whole{ Digest::MD5::md5($source) } = $source;
    };
    my $download = sub { client()->get( "$ENV{BASE}/slow", save_to => "$folder/file", resume => 1, @_ )->code };
    my ( $source, @faults ) = $publish->();
    for my $round ( 1 .. $KILLS ) {
        my $child = fork // die "cannot fork: $!\n";
        if ( !$child ) {
            $download->( on_data => sub { sleep 0.001 } ) while 1;
        }
        sleep rand 0.15;
        kill KILL => $child;
        waitpid $child, 0;
        push @faults, "$round: a part" if -e "$folder/file" && !$is_whole{ Digest::MD5::md5( slurp("$folder/file") ) };
        $resumed++             if -s "$folder/file.curl-part";
        $source = $publish->() if rand() < 0.25;
        next                   if $round % 5;
        $download->();
        push @faults, "$round: another file" if names_in($folder) ne 'file' || slurp("$folder/file") ne $source;
    }
    is "@faults", '', "after $KILLS kills and $edition editions";
    ok $resumed, "of which $resumed left a part";
};

subtest 'four processes that share a jar lose no cookie' => sub {
    my ( $jar, @children ) = folder() . '/jar';
    for my $new ( \&client, \&client, \&agent, \&agent ) {
        push @children, fork // die "cannot fork: $!\n";
        next if $children[-1];
        my $user = $new->( cookie_jar => $jar );
        $user->get("$ENV{BASE}/cookie?name=c$$-$_") for 1 .. $COOKIES;
        POSIX::_exit(0);
    }
    waitpid $_, 0 for @children;
    is scalar( () = client( cookie_jar => $jar )->cookies ), 4 * $COOKIES;
};

done_testing;
