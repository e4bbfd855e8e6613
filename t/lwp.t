#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;

plan skip_all => 'LWP is not installed' if !eval { require LWP::UserAgent };
require WWW::Curl::LWP;

my $agent = LWP::UserAgent->new( keep_alive => 1 );
is $agent->post( url('/body'), Content => pattern(100_000) )->content, pattern(100_000), 'LWP sends and receives';
isa_ok( ( $agent->conn_cache->get_connections )[0], 'WWW::Curl::LWP::Connection', 'its connection' );
is $agent->get( url('/redirect/302/hello') )->content,                 'hello',             'LWP follows a redirect';
is $agent->get( url( wire( sleep => 0 ) ) )->header('Client-Warning'), 'Internal response', 'a failure is a response';

sub port { return LWP::UserAgent->new->get( url('/port') )->content }
isnt port(), port(), 'an agent without a cache closes its connection';
WWW::Curl::LWP->import( keep_connections => 1 );
is port(), port(), 'unless keep_connections is on';
like exception { WWW::Curl::LWP->import( keep => 1 ) }, qr/has no option keep at/, 'an unknown option croaks';

done_testing;
