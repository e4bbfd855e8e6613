#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use POSIX ();
use WWW::Curl::Easy;
use WWW::Curl::Multi;

sub results {
    my ($multi) = @_;
    my @results;
    while ( my ( $id, $code ) = $multi->info_read ) { push @results, "$id:$code" }
    return "@results";
}

subtest 'info_read detaches a handle and leaves it usable' => sub {
    my ( $multi, $easy ) = ( WWW::Curl::Multi->new, easy( '/hello', PRIVATE => 'id', WRITEDATA => \my $body ) );
    for ( 1, 2 ) {
        is_deeply [ $multi->add_handle($easy) ], [];
        is $multi->add_handle($easy), CURLM_ADDED_ALREADY;
        drain($multi);
        is $easy->perform, CURLE_FAILED_INIT, 'until then it belongs to the Multi';
        is results($multi), 'id:0';
    }
    is $body,               'hellohello';
    is fetch($easy),        'hello';
    is $multi->strerror(1), 'Invalid multi handle';
    is_deeply [ $multi->fdset ], [ [], [], [] ];
};

subtest 'a batch leaves its connections to the next' => sub {
    my ( $multi, @connects ) = WWW::Curl::Multi->new;
    for ( 1 .. 3 ) {
        my @batch = map { easy( '/sleep/0.1', WRITEDATA => \my $body ) } 1 .. 20;
        $multi->add_handle($_) for @batch;
        drain($multi);
        push @connects, scalar grep { $_->getinfo(CURLINFO_NUM_CONNECTS) } @batch;
    }
    is "@connects", '20 0 0';
};

subtest 'options may be set after add_handle' => sub {
    my ( $multi, $easy ) = ( WWW::Curl::Multi->new, WWW::Curl::Easy->new );
    $multi->add_handle($easy);
    $easy->setopts( URL => url('/body'), POSTFIELDS => 'late', WRITEDATA => \my $body );
    drain($multi);
    is $body, 'late';
    is_deeply [ $multi->info_read ], [ undef, 0 ];
};

subtest 'a select loop does not spin, and results come as they finish' => sub {
    my $multi = WWW::Curl::Multi->new;
    my @paths = ( '/sleep/1', '/hello', '/hello' );
    my @easy  = map { easy( $paths[$_], PRIVATE => $_, WRITEDATA => \my $body ) } keys @paths;
    $easy[2]->setopt( USERAGENT => "a\nb" );
    $multi->add_handle($_) for @easy;
    cmp_ok drain($multi), '<', 50;
    is results($multi), '2:43 1:0 0:0';
    like $easy[2]->errbuf, qr/CURLOPT_USERAGENT/;
};

subtest 'dropping or removing cancels' => sub {
    my ( $multi, $other ) = map { WWW::Curl::Multi->new } 1, 2;
    my ( $dropped, $removed, $orphan ) = map { easy('/sleep/3') } 1 .. 3;
    $multi->add_handle($_) for $dropped, $removed, $orphan;
    is $multi->perform, 3;
    undef $dropped;
    is $other->remove_handle($removed), CURLM_BAD_EASY_HANDLE;
    $multi->remove_handle($removed) for 1, 2;
    is $multi->perform, 1;
    is results($multi), '';
    undef $multi;
    $_->setopt( URL => url('/hello') ) for $removed, $orphan;
    is fetch($_), 'hello' for $removed, $orphan;
};

subtest 'handles in one Multi share its connections' => sub {
    my ( $multi, @ports ) = WWW::Curl::Multi->new;
    for ( 0, 1 ) {
        $multi->add_handle( my $easy = easy( '/port', WRITEDATA => \$ports[$_] ) );
        drain($multi);
    }
    is $ports[0], $ports[1];
};

subtest 'one perform takes a connection that is made at once' => sub {
    my ( $multi, $easy ) = ( WWW::Curl::Multi->new, easy( '/sleep/0.2', WRITEDATA => \my $body ) );
    $multi->add_handle($easy);
    $multi->perform;
    cmp_ok $easy->getinfo(CURLINFO_REQUEST_SIZE), '>', 0, 'and sends the request';
};

SKIP: {
    skip 'this process may not open enough files', 1 if POSIX::sysconf(POSIX::_SC_OPEN_MAX) < 1100;
    is run_perl(<<'PERL'), 'hello hello high', 'descriptors above 1023';
    my @files = map { open my $file, '<', '/dev/null' or die "$!\n"; $file } 1 .. 1030;
    my ( $multi, $easy, %seen ) = ( WWW::Curl::Multi->new, easy( '/sleep/0.2', WRITEDATA => \my $body ) );
    $multi->add_handle($easy);
    while ( $multi->perform ) { $seen{ $_ > 1023 ? 'high' : 'low' } = 1 for map { @$_ } $multi->fdset; $multi->poll }
    print join ' ', $body, fetch( easy('/sleep/0.1') ), keys %seen;
PERL
}

done_testing;
