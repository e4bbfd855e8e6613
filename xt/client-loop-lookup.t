#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use Config;

# A name lookup that lasts for as long as a file exists. Whatever the name, it then gives 127.0.0.1.
my $source = spew( scratch('lookup.c'), <<'C' );
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
    numeric.ai_flags |= AI_NUMERICHOST;
    while (name && strstr(name, "slow") && access(getenv("TEST_CURL_GATE"), F_OK) == 0)
        usleep(10000);
    return real("127.0.0.1", service, &numeric, found);
}
C
system("$Config{cc} -shared -fPIC -o $source.so $source -ldl") == 0 or die "cannot compile $source\n";
url();
local @ENV{qw(LD_PRELOAD TEST_CURL_GATE)} = ( "$source.so", scratch('gate') );

# Only the program itself opens the gate, so a call that waited for a lookup would never return.
my $prelude = <<'PERL';
    use Time::HiRes qw(sleep);
    use WWW::Curl::Client;
    alarm 20;
    spew( $ENV{TEST_CURL_GATE}, '' );
    my $client = WWW::Curl::Client->new;
    sub slow { state $n++; url('/hello') =~ s/127.0.0.1/slow$n.test/r }
    sub threads { scalar( () = glob "/proc/$$/task/*" ) }
    sub look_up {
        my $job = $client->start( GET => slow(), on_done => sub { print $_[0]->content }, @_ );
        $client->step, sleep 0.002 for 1 .. 3;
        print 'no lookup ' if threads() < 2;
        return $job;
    }
    sub open_gate { unlink $ENV{TEST_CURL_GATE} }
PERL

sub program { return run_perl( $prelude . $_[0] ) }

is program(<<'PERL'), 'quick calm hello', 'other requests go on during a lookup, and the loop rests';
    look_up();
    print $client->get( url('/text/quick') )->content;
    my ( $turns, $until ) = ( 0, Time::HiRes::time + 0.5 );
    while ( $client->step ) {
        print $turns < 100 ? ' calm ' : ' spun ' if Time::HiRes::time > $until && open_gate();
        vec( my $readable = '', $client->fileno, 1 ) = 1;
        select $readable, undef, undef, $client->next_timeout;
        $turns++;
    }
PERL

is program('look_up()->cancel; print $client->step'),              0,      'cancel does not wait, nor does exit';
is program('look_up(); undef $client; print "gone"'),              'gone', 'nor does dropping the client';
is program('look_up(); print "end"'),                              'end',  'nor does a program that ends meanwhile';
is program("print \$client->get( slow(), $_ => 0.1 )->curl_code"), 28, "nor does $_" for qw(timeout connect_timeout);

is program(<<'PERL'), 'threads 1, descriptors 0', 'lookups that were left behind end by themselves, and leave nothing';
    $SIG{PIPE} = sub { print 'SIGPIPE ' };
    undef $client;
    my $before = descriptors();
    for my $round ( 1 .. 10 ) {
        $client = WWW::Curl::Client->new;
        look_up()->cancel for 1 .. 2;
        look_up();
        undef $client;
    }
    open_gate();
    threads() > 1 and sleep 0.02 for 1 .. 500;
    print 'threads ', threads(), ', descriptors ', descriptors() - $before;
PERL

done_testing;
