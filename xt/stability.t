#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Multi;
use WWW::Curl::Share;
use WWW::Curl::URL;

my $nginx = TestCurl::Nginx->new->site('plain')->start;
my $url   = $nginx->url( plain => '/hello' );
my $file  = 'file://' . spew( scratch('file'), 'hello' );

# Most go through kept connections, since 100,000 new ones would use up the ports.
my ( $pool, $multi ) = ( WWW::Curl::Share->new, WWW::Curl::Multi->new );
$pool->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );

sub form {
    my $form = WWW::Curl::Form->new;
    $form->add_part( name => 'n', read => sub { '' }, size => 0, headers => ['A: 1'] );
    return $form;
}

my @CYCLES = (
    sub { fetch( easy($url) ) eq 'hello' },
    sub { fetch( easy( $url, SHARE => $pool, HTTPHEADER => ['A: 1'], HTTPPOST => form() ) ) eq 'hello' },
    sub {
        fetch( easy( $file, CURLU => WWW::Curl::URL->new($file), SHARE => WWW::Curl::Share->new )->duphandle ) eq
            'hello';
    },
    sub {
        fetch( easy( $url, SHARE => $pool, VERBOSE => 1, STDERR => \my $log, HEADERFUNCTION => sub { length $_[0] } ) )
            eq 'hello';
    },
    sub { fetch( easy( 'nope://127.0.0.1', ERRORBUFFER => \my $why ) ) eq 'error 1' },
    sub { my $easy = easy($url); $easy->setopt( COOKIE => "a\nb" ); fetch($easy) eq 'error 43' },
    sub {
        ref exception {
            easy( $file, WRITEFUNCTION => sub { die {} } )->perform
        }
    },
    sub {
        exception { easy( $url, HTTPHEADER => [ 'A: 1', [] ] ) }
    },
    sub {
        $multi->add_handle( easy( $url, WRITEDATA => \my $body ), sub { die [] } );
        ref exception { $multi->run }
    },
    sub {
        my $own = WWW::Curl::Multi->new;
        $own->add_handle( my $easy = easy( $file, NOBODY => 1, WRITEDATA => \my $body ) );
        $own->fileno;
        !$own->perform;
    },
);

sub cycles {
    my ($count) = @_;
    my $right = 0;
    $right += !!$CYCLES[ $_ % @CYCLES ]->() for 1 .. $count;
    is $right, $count, "$count cycles";
    return ( resident(), descriptors() );
}

my @early = cycles(10_000);
my @late  = cycles(90_000);
note "KiB and descriptors: @early, then @late";
cmp_ok $late[0] - $early[0], '<', 200, 'memory is flat: one small leak in one kind of cycle would be more';
is $late[1], $early[1], 'and so are descriptors';

done_testing;
