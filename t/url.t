#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::URL;

my $url = WWW::Curl::URL->new('https://me:pw@example.com:8443/a/../b?q=1#top');
is_deeply [ map { $url->get($_) } qw(scheme user password host port path query fragment zoneid) ],
    [ qw(https me pw example.com 8443 /b q=1 top), undef ];

my $copy = $url->clone->set( user => undef )->set( password => undef )->set( url => 'c/d' );
is "$copy",           'https://example.com:8443/c/d', 'a relative URL';
is $url->get('path'), '/b',                           'a clone stands alone';
$copy->set( query => "a=b c\n", CURLU_APPENDQUERY | CURLU_URLENCODE );
like $copy->get('query'), qr/\Aa=b\+c%0a\z/i;
is( WWW::Curl::URL->new, '', 'an empty one' );

subtest 'misuse' => sub {
    like exception { WWW::Curl::URL->new('no scheme') }, qr/^cannot set the URL's url: .* at \Q$0/;
    like exception { $url->get('colour') },              qr/no part 'colour'/;
    like exception { $url->set( port => 99_999 ) },      qr/cannot set the URL's port/;
    like exception { $url->set( path => "/a\r\nb" ) },   qr/line break/;
    like exception { $url->set( host => "a\0b" ) },      qr/NUL/;
    like exception { $url->set( url => 'http://[' ) },   qr/cannot set/;
    is $url->get('host'), 'example.com', 'and the URL is as it was';
};

subtest 'CURLOPT_CURLU' => sub {
    my $live = WWW::Curl::URL->new( url('/text/one') );
    my $easy = WWW::Curl::Easy->new;
    $easy->setopts(
        CURLU          => $live,
        HEADERFUNCTION => sub { $live->set( path => '/text/two' ) if $live; length $_[0] }
    );
    is fetch($easy), 'one';
    undef $live;
    is fetch($easy), 'two';
    $easy->setopts( CURLU => undef, URL => WWW::Curl::URL->new( url('/hello') ) );
    is fetch($easy), 'hello';
};

done_testing;
