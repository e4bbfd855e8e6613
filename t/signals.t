#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use IO::Socket::INET;
use POSIX       ();
use Time::HiRes qw(alarm);
use WWW::Curl::Easy;
use WWW::Curl::Multi;

sub in_multi {
    my ($easy) = @_;
    my $multi = WWW::Curl::Multi->new;
    $multi->add_handle($easy);
    $multi->poll(60_000) while $multi->perform;
    return ( $multi->info_read )[1];
}

url();
for my $run ( sub { $_[0]->perform }, \&in_multi ) {
    my ( $easy, $calls ) = easy( '/sleep/20', WRITEDATA => \my $body );
    local $SIG{ALRM} = sub { die "late\n" };
    alarm 0.3;
    is exception { $run->($easy) }, "late\n", 'a handler that dies ends the call';
    is $body,                       undef,    'before the server answers';

    $easy->setopt( URL => url('/sleep/1') );
    local $SIG{ALRM} = sub { $calls++ if !defined $body; $easy->errbuf };
    alarm( 0.1, 0.1 );
    my $code = $run->($easy);
    alarm 0;
    is "$code $body", '0 hello', 'one that returns does not';
    cmp_ok $calls, '>', 0, 'and runs while it waits';
}

subtest 'a handler that Perl runs at once' => sub {
    local $SIG{ALRM} = 'DEFAULT';
    POSIX::sigaction( POSIX::SIGALRM, POSIX::SigAction->new( sub { die "now\n" } ) );
    my $easy = easy('/sleep/20');
    alarm 1;
    is exception { fetch($easy) }, "now\n";
    $easy->setopt( URL => url('/hello') );
    is fetch($easy), 'hello';
};

subtest 'a protocol in which libcurl waits by itself' => sub {
    my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 1 );
    my $server   = fork // die "cannot fork: $!\n";
    if ( !$server ) {
        my ( $control, $data ) =
            ( scalar $listener->accept, IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 1 ) );
        my %replies =
            ( PWD => '257 "/"', EPSV => '229 (|||' . $data->sockport . '|)', USER => 230, SIZE => 500, RETR => 150 );
        print {$control} "220 \r\n";
        while ( my ($verb) = ( readline($control) // '' ) =~ /(\w+)/ ) {
            print {$control} $replies{$verb} // 200, " \r\n";
            close $data->accept if $verb eq 'RETR';
        }
        POSIX::_exit(0);
    }
    my $easy = easy( 'ftp://127.0.0.1:' . $listener->sockport . '/never-confirmed', TIMEOUT => 30 );
    local $SIG{ALRM} = sub { die "late\n" };
    alarm 1;
    is exception { fetch($easy) }, "late\n";
    cmp_ok $easy->getinfo(CURLINFO_TOTAL_TIME), '<', 29, 'not by its timeout';
    kill KILL => $server;
    waitpid $server, 0;
};

subtest 'a transfer that never waits' => sub {
    local $SIG{ALRM} = sub { die "late\n" };
    open my $nowhere, '>', '/dev/null' or die "$!\n";
    alarm 0.2;
    is exception { easy( 'file:///dev/zero', WRITEDATA => $nowhere )->perform }, "late\n";
};

is run_perl('$SIG{ALRM} = sub { exit 1 }; END { print "end" } alarm 1; fetch(easy("/sleep/20"))'), 'end [status 256]';

is run_perl(<<'PERL'), '23 [status 13]', 'SIGPIPE is a write error for a target, and itself again afterwards';
    $SIG{PIPE} = 'DEFAULT';
    pipe my $reader, my $writer;
    close $reader;
    print easy( '/hello', WRITEDATA => $writer )->perform;
    syswrite $writer, 'x';
PERL

is run_perl(<<'PERL'), 23, 'also for STDERR, which has no buffer';
    $SIG{PIPE} = 'DEFAULT';
    url();
    pipe my $reader, my $writer;
    close $reader;
    open STDERR, '>&', $writer;
    print easy( '/hello', WRITEDATA => \*STDERR )->perform;
PERL

SKIP: {
    skip 'this libcurl has no LDAP', 1 if !has_protocol('ldap');
    is run_perl(<<'PERL'), '5 open', 'nor is there one when an LDAP server hangs up';
        use IO::Socket::INET;
        use POSIX ();
        $SIG{PIPE} = 'DEFAULT';
        my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 9 );
        my $server   = fork // die;
        if ( !$server ) { print { $listener->accept } "no\r\n" for 1 .. 5; POSIX::_exit(0) }
        my $look = sub { POSIX::sigprocmask( POSIX::SIG_BLOCK, undef, my $now = POSIX::SigSet->new ); $now };
        my ( $url, $was_blocked ) = 'ldap://127.0.0.1:' . $listener->sockport;
        my @watch = ( NOPROGRESS => 0, XFERINFOFUNCTION => sub { $was_blocked ||= $look->()->ismember(POSIX::SIGPIPE); 0 } );
        print scalar grep { easy( $url, @watch, TIMEOUT => 20 )->perform } 1 .. 5;
        print $was_blocked || $look->()->ismember(POSIX::SIGPIPE) ? ' blocked' : ' open';
        waitpid $server, 0;
PERL
}

is run_perl(<<'PERL'), '23', 'a transfer within a write leaves that write its guard against SIGPIPE';
    package Nesting {
        use parent 'Encode::Encoding';
        __PACKAGE__->Define('nesting');
        sub renew { return shift }
        sub encode {
            open my $null, '>', '/dev/null' or die "$!\n";
            main::easy( '/hello', WRITEDATA => $null )->perform;
            return substr $_[1], 0, length $_[1], '';
        }
    }
    pipe my $reader, my $writer or die "$!\n";
    close $reader;
    binmode $writer, ':encoding(nesting)';
    print easy( '/hello', WRITEDATA => $writer )->perform;
    require POSIX;
    POSIX::_exit(0);
PERL

is run_perl(<<'PERL'), 'hello hello handled', 'hundreds of signals may come during one call into libcurl';
    use POSIX ();
    my ( $share, $parent, $count ) = ( WWW::Curl::Share->new, $$, 0 );
    $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE );
    $SIG{USR1} = sub { $count++ };

    # libcurl reads its cookies from a pipe, under the Share's lock.
    POSIX::mkfifo( my $jar = scratch('jar'), 0600 ) or die "$!\n";
    if ( !( fork // die "$!\n" ) ) {
        open my $out, '>', $jar or die "$!\n";
        for ( 1 .. 400 ) {
            kill USR1 => $parent;
            select undef, undef, undef, 0.001;
        }
        POSIX::_exit(0);
    }
    POSIX::sigaction( POSIX::SIGUSR1, restarting( $SIG{USR1} ) );
    print map { fetch( easy( '/hello', SHARE => $share, @{$_} ) ) . ' ' } [ COOKIEFILE => $jar ], [];
    print 'handled' if $count;

    # Otherwise the first signal would end the file.
    sub restarting {
        my $action = POSIX::SigAction->new( $_[0], POSIX::SigSet->new, POSIX::SA_RESTART );
        $action->safe(1);
        return $action;
    }
PERL

done_testing;
