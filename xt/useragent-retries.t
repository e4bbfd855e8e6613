#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use HTTP::Date qw(time2str);

my $ua = agent( retries => 2 );
my ( $BUSY, $GOOD ) = ( reply( 503, 'busy' ), reply( 200, 'good' ) );
my $CUT = substr $GOOD, 0, -2;

# The status and the number of attempts.
sub outcome {
    my ( $replies, $method, @arguments ) = @_;
    my ( $url, $times ) = sequence( @{$replies} );
    return $ua->$method( $url, @arguments )->code . ' after ' . $times->();
}

is outcome( [ $BUSY, reply( 429, '' ), $GOOD ], 'get' ),  '200 after 3', '503 and 429 are tried again';
is outcome( [ '', $CUT, $GOOD ], put => Content => 'a' ), '200 after 3', 'so are broken connections';
is outcome( [ ($BUSY) x 4 ], 'delete' ),                  '503 after 3', 'as often as asked';
is outcome( [ reply( 500, '' ), $GOOD ], 'get' ),         '500 after 1', 'other statuses are not';
is outcome( [ $BUSY, $GOOD ], $_ ),                       '503 after 1', "nor is a $_" for qw(post patch);
is outcome( [ $BUSY, $GOOD ], get => retries => 0 ),      '503 after 1', 'a request may opt out';
is outcome( [ $GOOD, $GOOD ], get => max_size => 1 ),     '500 after 1', 'a lasting failure is final';

subtest 'data is never repeated' => sub {
    my $data    = '';
    my @collect = ( on_data => sub { $data .= $_[0] } );
    is outcome( [ $BUSY, $GOOD ], get => @collect ) . " $data", '200 after 2 good',   'on_data gets no error page';
    is outcome( [ $CUT,  $GOOD ], get => @collect ) . " $data", '500 after 1 goodgo', 'and no second start';
    my @pieces = 'a';
    is outcome( [ $BUSY, $GOOD ], put => Content_Length => 1, Content => sub { shift @pieces } ), '503 after 1',
        'a content callback is not asked again';
    is outcome( [ $CUT, $BUSY, $GOOD ], get => save_to => scratch('file') ), '200 after 3', 'save_to starts again';
    is slurp( scratch('file') ),                                             'good',        'from nothing';
};

subtest 'waits' => sub {
    my @dated = map { "$_->[0]: " . time2str( $_->[1] ) } [ Date => 1e9 ], [ 'Retry-After' => 1e9 + 1 ];
    for my $case ( [ 0.125, 'Retry-After: junk' ], [ 1, 'Retry-After: 1' ], [ 1, @dated ] ) {
        my ( $least, @headers ) = @{$case};
        my ( $url,   $times )   = sequence( reply( 503, '', @headers ), $GOOD );
        $ua->get($url);
        my @times = $times->();
        cmp_ok $times[1] - $times[0], '>=', $least, $headers[-1];
    }
    is outcome( [ reply( 503, '', 'Retry-After: 86400' ), $GOOD ], 'get' ), '503 after 1', 'a day is not waited for';
};

subtest 'a request that waits' => sub {
    my ( $single, @log ) = agent( retries => 1, parallel_requests => 1, max_per_host => 1 );
    my ($url) = sequence( reply( 503, '', 'Retry-After: 1' ), $GOOD );
    queue( $single, \@log, $_ ) for $url, '/hello';
    $single->perform;
    is "@log", 'hello good', 'lets others run, and is reported once';

    ($url) = sequence( $BUSY, $GOOD );
    queue( $single, \@log, '/hello', on_success => sub { @log = $single->get($url)->content } );
    $single->perform;
    is "@log", 'good', 'may be inside a callback';
};

done_testing;
