#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use File::Basename qw(basename);

# Runs t/, or the tests named, under valgrind, and the programs that they start. What they assert is left to
# their ordinary run, since valgrind is too slow for their timeouts.

my @valgrind = qw(valgrind --leak-check=full --show-leak-kinds=definite --num-callers=40 --keep-debuginfo=yes
    --read-inline-info=no --suppressions=xt/slow/valgrind.supp);
local @ENV{qw(PERL_DESTRUCT_LEVEL PERL5LIB TEST_CURL_CALLS)} = ( 2, join( ':', @INC ), 2000 );

# A test that hangs is stopped after this many seconds, and valgrind's log shows where it was.
my $DEADLINE = 360;

sub start {
    my ($test) = @_;
    my $stem   = scratch( basename $test );
    my $pid    = fork // die "cannot fork: $!\n";
    return $pid if $pid;
    my @command = ( @valgrind, "--log-file=$stem.%p.log" );
    local $ENV{TEST_CURL_WRAPPER} = "@command";
    open STDOUT, '>',  "$stem.out" or die "$!\n";
    open STDERR, '>&', \*STDOUT    or die "$!\n";
    exec 'timeout', '--kill-after=10', $DEADLINE, @command, $^X, $test or die "cannot run valgrind: $!\n";
}

# libcurl 7.88 loses a used handle's table of TLS sessions when it joins a Share of them. A suppression
# cannot tell that from its other allocations, but the size can: 5 or 8 entries of 184 bytes.
sub is_session_table {
    my ($report) = @_;
    my ( $bytes, $blocks ) =
        $report =~ tr/,//dr =~ /\A(\d+) bytes in (\d+) blocks.*\n(?:.*: malloc .*\n)?.*[: ]calloc .*\n.*libcurl[.]so/
        or return 0;
    return grep { $bytes == 184 * ( 5 * $blocks + 3 * $_ ) } 0 .. $blocks;
}

sub faults {
    my ($test)  = @_;
    my %logs    = map { /(\d+)[.]log\z/ => slurp($_) =~ s/^==\d+== ?//mgr } glob scratch( basename $test ) . '.*.log';
    my %command = map { $_              => ( $logs{$_} =~ /^Command: (.*)/m )[0] } keys %logs;
    my @faults  = %logs ? () : 'no log';
    for my $pid ( keys %logs ) {
        my ($parent) = $logs{$pid} =~ /^Parent PID: (\d+)/m;

        # A forked child leaves what it inherited alone, on purpose.
        my $is_fork = ( $command{$parent} // '' ) eq $command{$pid};
        for my $report ( grep { /^ +at 0x/m } split /\n\n/, $logs{$pid} ) {
            my $is_leak = $report =~ /definitely lost/;
            next if $is_leak && ( $is_fork || $report !~ /www_curl|wc_|XS_WWW/ || is_session_table($report) );
            push @faults, $report if $report !~ /signal 13 \(SIGPIPE\)/;
        }
    }
    return join "\n\n", @faults;
}

my @tests = @ARGV ? @ARGV : glob 't/*.t';
my %running;
while ( @tests || %running ) {
    while ( @tests && keys %running < 2 ) {
        my $next = shift @tests;
        $running{ start($next) } = $next;
    }
    my $test = delete $running{ +wait };
    like slurp( scratch( basename $test ) . '.out' ), qr/^1[.][.]\d+$/m, "$test runs to its end";
    is faults($test), '', 'with no invalid access and no leak';
}

done_testing;
