#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my $COUNT = 10_000;
my $nginx = TestCurl::Nginx->new->site( plain => config => 'location /n/ { return 200 $uri; }' )->start;

my ( $multi, $before ) = ( WWW::Curl::Multi->new, descriptors() );
my ( $open, $right, @bodies ) = ( 0, 0 );

# Each is held at its first header, so that none can end before all are open.
my @handles = map {
    my $is_held;
    my $hold = sub { $is_held++ ? length $_[0] : ++$open && CURL_WRITEFUNC_PAUSE };
    easy(
        $nginx->url( plain => "/n/$_" ),
        PRIVATE        => $_,
        WRITEDATA      => \$bodies[$_],
        HEADERFUNCTION => $hold,
        TIMEOUT        => 300
    )
} 1 .. $COUNT;
is descriptors(), $before, 'idle handles hold no descriptor';

$multi->add_handle($_) for @handles;
is $multi->perform, $COUNT;
is scalar( map { @{$_} } $multi->fdset ), 1, 'one descriptor stands for many';
$multi->poll while $multi->perform == $COUNT && $open < $COUNT;
is $open, $COUNT, 'all are open at once';
cmp_ok descriptors() - $before, '>=', $COUNT;

$_->pause(CURLPAUSE_CONT) for @handles;
drain($multi);
while ( my ( $id, $code ) = $multi->info_read ) { $right++ if !$code && $bodies[$id] eq "/n/$id" }
is $right, $COUNT, 'and all finish with the right bodies';

undef $multi;
is descriptors(), $before;

done_testing;
