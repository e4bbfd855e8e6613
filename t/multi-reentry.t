#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

sub codes {
    my ($multi) = @_;
    my %codes;
    while ( my ( $id, $code ) = $multi->info_read ) { $codes{$id} = $code }
    return \%codes;
}

subtest 'each exception comes out, and the rest go on' => sub {
    my $multi = WWW::Curl::Multi->new;
    my @bad   = map {
        my $id = $_;
        easy( '/hello', PRIVATE => $id, WRITEFUNCTION => sub { die "$id\n" } )
    } qw(a b);
    $multi->add_handle($_) for @bad, my $good = easy( '/sleep/0.3', PRIVATE => 'good', WRITEDATA => \my $body );
    $multi->add_handle( easy( '/hello', NOBODY => 1 ), sub { die "c\n" } );
    my @errors;
    while ( my $error = exception { $multi->run } ) {
        push @errors, $error;
    }
    is_deeply [ sort @errors ], [ "a\n", "b\n", "c\n" ];
    is_deeply codes($multi), { a => 23, b => 23, good => 0 };
    is $body, 'hello';
};

my %ACTIONS = (
    'remove itself' => [ sub { $_[0]->remove_handle( $_[1] ) }, { other => 0 } ],
    'free itself'   => [ sub { undef $_[1] },                   { other => 0 } ],
    'remove other'  => [ sub { $_[0]->remove_handle( $_[2] ) }, { self  => 0 } ],
    'free other'    => [ sub { undef $_[2] },                   { self  => 0 } ],
    'add again'     => [ sub { $_[0]->$_( $_[1] ) for qw(remove_handle add_handle) },      { self => 0, other => 0 } ],
    'look around'   => [ sub { $_[0]->$_ for qw(fdset timeout fileno handles info_read) }, { self => 0, other => 0 } ],
);
for my $name ( sort keys %ACTIONS ) {
    for my $hook (qw(WRITEFUNCTION HEADERFUNCTION DEBUGFUNCTION)) {
        my ( $action, $expected, $is_done ) = @{ $ACTIONS{$name} };
        my $multi = WWW::Curl::Multi->new;
        my $other = easy( '/sleep/0.3', PRIVATE => 'other', NOBODY => 1 );
        my $easy = easy( '/bytes/100000', PRIVATE => 'self', WRITEDATA => \my $body, STDERR => \my $log, VERBOSE => 1 );
        $easy->setopt( $hook => sub { $action->( $multi, $easy, $other ) if !$is_done++; length $_[0] } );
        $multi->add_handle($_) for $other, $easy;
        $multi->run;
        is_deeply codes($multi), $expected, "$name in $hook";
        undef $easy;
    }
}

subtest 'the Multi may be freed in a callback' => sub {
    my $multi = WWW::Curl::Multi->new;
    my $easy  = easy( '/bytes/2000000', WRITEFUNCTION => sub { undef $multi; length $_[0] } );
    $multi->add_handle($easy);
    $multi->perform while $multi;
    is $easy->perform, 0;
};

subtest 'perform may be called from a done callback, but not from inside a transfer' => sub {
    my $multi = WWW::Curl::Multi->new;
    $multi->add_handle( easy( '/hello', WRITEFUNCTION => sub { $multi->perform } ), sub { } );
    like exception { $multi->run }, qr/cannot perform inside a callback/;

    my $inner;
    $multi->add_handle(
        easy( '/hello', NOBODY => 1 ),
        sub {
            $multi->add_handle( easy( '/hello', WRITEDATA => \$inner ), sub { } );
            $multi->run;
        }
    );
    $multi->run;
    is $inner, 'hello';
};

is run_perl(<<'PERL'), 'end [status 512]', 'exit with other transfers under way';
    END { print 'end' }
    my $multi = WWW::Curl::Multi->new;
    $multi->add_handle( easy( '/hello', WRITEFUNCTION => sub { exit 2 } ), sub { print 'called' } ) for 1 .. 5;
    $multi->run;
PERL

my @DEEDS =
    ( 'undef $gone', '$gone->reset', q{$gone->setopts( URL => url('/hello'), DOH_URL => undef ); fetch($gone)} );
for my $deed (@DEEDS) {
    is run_perl( <<'PERL' =~ s/DEED/$deed/r ), 'end', "after leaving in a DoH lookup, in a callback: $deed";
    use IO::Socket::INET;
    my $deaf  = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 9 );
    my $multi = WWW::Curl::Multi->new;
    my $gone  = easy( 'http://a.test/', DOH_URL => 'https://127.0.0.1:' . $deaf->sockport );
    $multi->add_handle($gone);
    $multi->perform for 1 .. 3;
    $multi->remove_handle($gone);
    for my $callback ( sub { DEED; 5 }, sub { close $deaf; 5 }, sub { 5 } ) {
        $multi->add_handle( easy( '/hello', WRITEFUNCTION => $callback ), sub { } );
        $multi->run;
    }
    undef $multi;
    print 'end';
PERL
}

SKIP: {
    skip 'an old libcurl closes that connection later', 1 if WWW::Curl::version_info()->{version_num} < 0x07_58_00;
    like run_perl(
        <<'PERL'), qr/\Aa Multi cannot perform inside a callback .*\ndone\z/, 'no perform as a parked connection closes';
    my ( $multi, $easy ) = ( WWW::Curl::Multi->new, easy( '/hello', CONNECT_ONLY => 1 ) );
    $easy->setopt( CLOSESOCKETFUNCTION => sub { print exception { $multi->run } if $multi; 0 } );
    $easy->perform;
    $multi->add_handle( $easy, sub { } );
    $multi->run;
    undef $multi;
    print 'done';
PERL
}

done_testing;
