#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::Share;

sub sharing {
    my @kinds = @_;
    my $share = WWW::Curl::Share->new;
    is $share->setopt( CURLSHOPT_SHARE, $_ ), CURLSHE_OK for @kinds;
    return $share;
}

subtest 'cookies' => sub {
    my $share = sharing(CURL_LOCK_DATA_COOKIE);
    my ( $first, $second ) = map { easy( $_, SHARE => $share, COOKIEFILE => '' ) } '/cookie', '/echo';
    is $share->setopt( CURLSHOPT_UNSHARE, CURL_LOCK_DATA_COOKIE ), CURLSHE_IN_USE;
    undef $share;
    fetch($first);
    like fetch($second),                               qr/^Cookie: k=v/m;
    unlike fetch( easy( '/echo', COOKIEFILE => '' ) ), qr/Cookie/;
    $second->setopt( CURLOPT_SHARE, undef );
    unlike fetch($second), qr/Cookie/;
};

subtest 'connections outlive their handles' => sub {
    my ( $share, $closed ) = ( sharing( ('CURL_LOCK_DATA_CONNECT') x 2 ), 0 );
    my @ports = map {
        fetch( easy( '/port', SHARE => $share, CLOSESOCKETFUNCTION => sub { $closed++ } ) )
    } 1, 2;
    is $ports[0],                                                   $ports[1];
    is $closed,                                                     0;
    is $share->setopt( CURLSHOPT_UNSHARE, CURL_LOCK_DATA_CONNECT ), CURLSHE_IN_USE;
    undef $share;
    is $closed, 1;
};

subtest 'a Multi that is shutting a connection down outlives its Share' => sub {
    is run_perl(<<'PERL'), 'hello' x 3;
        my $multi = WWW::Curl::Multi->new;
        for ( 1 .. 3 ) {
            my $share = WWW::Curl::Share->new;
            $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
            $multi->add_handle( easy( '/hello', SHARE => $share, FORBID_REUSE => 1 ), sub { } );
            $multi->run;
        }
PERL
};

subtest 'a callback may use the Share while libcurl logs under its lock' => sub {
    my $share = sharing( CURL_LOCK_DATA_COOKIE, CURL_LOCK_DATA_DNS );
    my ( $other, $seen ) = easy( '/', SHARE => $share );
    my $debug = sub { $seen = $other->getinfo(CURLINFO_COOKIELIST) if $_[0] =~ /Added cookie/ };
    is fetch( easy( '/cookie', SHARE => $share, COOKIEFILE => '', VERBOSE => 1, DEBUGFUNCTION => $debug ) ), 'hello';
    is scalar @{$seen},                                                                                      1;
};

my $share = WWW::Curl::Share->new;
is $share->setopt( CURLSHOPT_SHARE, $_ ), CURLSHE_BAD_OPTION for -1, 15, 99;
is $share->setopt( 99, 1 ), CURLSHE_BAD_OPTION;
is $share->setopt( CURLSHOPT_LOCKFUNC, sub { } ), CURLSHE_OK, 'locks are built in';
is $share->strerror(1), 'Unknown share option';

subtest "CURLOPT_PIPEWAIT does not make perform wait for a Multi's connection" => sub {
    my ( $share, $multi ) = ( WWW::Curl::Share->new, WWW::Curl::Multi->new );
    $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
    $multi->add_handle( my $stalled = easy( '/sleep/5', SHARE => $share ) );
    $multi->perform;
    local $SIG{ALRM} = sub { die "it waits\n" };
    alarm 60;
    is fetch( easy( '/hello', SHARE => $share, PIPEWAIT => 1 ) ), 'hello';
    alarm 0;
};

# With a limit, 7.68 never wakes the transfer that waits.
my @LIMITS = WWW::Curl::version_info()->{version_num} >= 0x075800 ? qw(MAX_HOST_CONNECTIONS MAX_TOTAL_CONNECTIONS) : ();
for my $cause ( 'PIPEWAIT', @LIMITS ) {
    my $share = WWW::Curl::Share->new;
    $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
    my @multis = map { WWW::Curl::Multi->new } 1, 2;
    my @bodies = ( '', '' );
    my @easies =
        map { easy( '/hello', SHARE => $share, PIPEWAIT => 0 + ( $cause eq 'PIPEWAIT' ), WRITEDATA => \$_ ) } @bodies;
    if ( $cause ne 'PIPEWAIT' ) { $_->setopt( "CURLMOPT_$cause", 1 ) == CURLM_OK or die "no $cause\n" for @multis }
    $multis[$_]->add_handle( $easies[$_] ) for 0, 1;
    my $deadline = time + 60;
    $multis[1]->poll(0.01) while grep( { $_->perform } @multis ) && time < $deadline;
    is "@bodies", 'hello hello', "two Multis on one Share of connections both finish, with $cause";
}

for my $limit (qw(MAX_HOST_CONNECTIONS MAX_TOTAL_CONNECTIONS)) {
    is run_perl(
        <<'PERL' =~ s/LIMIT/$limit/r ), CURLE_OPERATION_TIMEDOUT, "a timeout holds behind an idle Multi: $limit";
        my ( $share, $idle, $multi ) = ( WWW::Curl::Share->new, WWW::Curl::Multi->new, WWW::Curl::Multi->new );
        $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
        $idle->add_handle( my $stalled = easy( '/sleep/5', SHARE => $share ) );
        $idle->poll(10) while $idle->perform && !$stalled->getinfo(CURLINFO_REQUEST_SIZE);
        $multi->setopt( CURLMOPT_LIMIT, 1 );
        $multi->add_handle( easy( '/hello', SHARE => $share, TIMEOUT_MS => 300 ), sub { print $_[1] } );
        $multi->run;
PERL
}

is run_perl(<<'PERL'), "late\nhello 0, end", 'a transfer that is stopped in a DoH lookup leaves nothing behind';
    use IO::Socket::INET;
    my $deaf  = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 9 );
    my $share = WWW::Curl::Share->new;
    $share->setopt( CURLSHOPT_SHARE, $_ ) for CURL_LOCK_DATA_DNS, CURL_LOCK_DATA_COOKIE;
    my $easy = easy( '/hello', SHARE => $share );
    fetch($easy);
    $easy->setopts( URL => 'http://a.test/', DOH_URL => 'https://127.0.0.1:' . $deaf->sockport );
    $SIG{ALRM} = sub { $SIG{ALRM} = 'DEFAULT'; alarm 100; die "late\n" };
    alarm 1;
    print exception { fetch($easy) };
    $easy->setopts( URL => url('/hello'), DOH_URL => undef );
    if ( !fork ) { print fetch($easy); exit }
    wait;
    print " $?, ";
    $easy->setopt( SHARE => undef );
    undef $share;
    undef $easy;
    print 'end';
PERL

done_testing;
