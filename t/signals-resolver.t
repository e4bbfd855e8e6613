#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;

# Perl's signal handler would crash in a thread of libcurl's. While the program's own thread blocks a
# signal, the kernel gives it to any thread that does not.

plan skip_all => 'this libcurl looks names up without threads'
    if !grep { /asynchdns/i } @{ WWW::Curl::version_info()->{features} };

# 127.1 is 127.0.0.1 in a form that libcurl leaves to its resolver, which needs no DNS for it.
my $prelude = <<'PERL';
    use POSIX ();
    my ($port) = url() =~ /(\d+)\z/;
    my @options = ( CONNECT_TO => ["::127.1:$port"], DNS_CACHE_TIMEOUT => 0, FORBID_REUSE => 1, NOBODY => 1 );
    my ( $seen, $signals ) = ( 0, POSIX::SigSet->new( POSIX::SIGUSR2, POSIX::SIGHUP ) );
    $SIG{$_} = sub { $seen++ } for qw(USR2 HUP);
    sub strike { POSIX::sigprocmask( POSIX::SIG_BLOCK, $signals ); kill $_ => $$ for qw(USR2 HUP) }
    sub let_in { POSIX::sigprocmask( POSIX::SIG_UNBLOCK, $signals ) }
    sub is_blocked { POSIX::sigprocmask( POSIX::SIG_BLOCK, POSIX::SigSet->new, my $now = POSIX::SigSet->new );
        $now->ismember( $_[0] ) ? 'blocked' : 'open' }
PERL

my %handles = (
    'a new handle'   => 'easy( "/hello", @options )',
    'a copy'         => 'easy( "/hello", @options )->duphandle',
    'a reset handle' => 'do { my $e = easy("/"); $e->reset; $e->setopts( URL => url("/hello"), @options ); $e }',
    'a callback between lookups' => 'easy( "/hello", @options, NOPROGRESS => 0, XFERINFOFUNCTION => sub { 0 } )',
);
is run_perl( $prelude . <<"PERL" ), 40, $_ for sort keys %handles;
    my \$multi = WWW::Curl::Multi->new;
    for ( 1 .. 20 ) {
        \$multi->add_handle( $handles{$_}, sub { print "error \$_[1] " if \$_[1] } ) for 1 .. 3;
        \$multi->perform;
        strike();
        \$multi->run;
        let_in();
    }
    print \$seen;
PERL

is run_perl(
    $prelude . <<'PERL' ), 'blocked open', "every callback has the program's own mask, and so has what follows";
    my %masks;
    my $look = sub { $masks{ is_blocked(POSIX::SIGHUP) . ' ' . is_blocked(POSIX::SIGTERM) }++; 0 };
    strike();
    for my $callback (qw(DEBUGFUNCTION XFERINFOFUNCTION SOCKOPTFUNCTION CLOSESOCKETFUNCTION)) {
        for my $route ( ["::127.1:$port"], [] ) {
            my @verbose = ( VERBOSE => $callback eq 'DEBUGFUNCTION', NOPROGRESS => $callback ne 'XFERINFOFUNCTION' );
            easy( '/hello', @options, CONNECT_TO => $route, @verbose, $callback => $look )->perform and die;
            $look->();
        }
    }
    print join ', ', keys %masks;
PERL

# A URL has 127.1 rewritten, unless a full-width digit hides it until IDN has been undone.
SKIP: {
    skip 'this libcurl has no IDN', 1 if !grep { /\Aidn\z/i } @{ WWW::Curl::version_info()->{features} };
    local $ENV{LC_ALL} = 'C.UTF-8';
    is run_perl( $prelude . <<'PERL' ), 'struck open', 'the lookup of a DoH server';
    use IO::Socket::INET;
    my $deaf = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Proto => 'tcp' ) or die;
    my ( $multi, %masks ) = WWW::Curl::Multi->new;
    my @doh = ( DOH_URL => "https://\xef\xbc\x9127.1:" . $deaf->sockport, NOPROGRESS => 0 );
    push @doh, XFERINFOFUNCTION => sub { $masks{ is_blocked(POSIX::SIGTERM) }++; 0 };
    for ( 1 .. 200 ) {
        $multi->add_handle( easy( 'http://a.test/', @doh ), sub { } );
        do { strike(); let_in() } while $multi->perform;
    }
    $masks{ is_blocked(POSIX::SIGTERM) }++;
    print join ' ', $seen ? 'struck' : 'spared', keys %masks;
PERL
}

done_testing;
