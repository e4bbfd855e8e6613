#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use HTTP::Request;
use WWW::Curl::Easy;
use WWW::Curl::UserAgent;

my $ua = WWW::Curl::UserAgent->new( connect_timeout => 60_000 );

subtest 'a request' => sub {
    like $ua->request( HTTP::Request->new( post => url('/echo'), [ 'X-A' => 1 ], 'a=1' ) )->content, $_
        for qr/\APOST /, qr/^X-A: 1/m, qr/^Content-Type: .*urlencoded/m, qr/\na=1\z/;
    is $ua->get( url('/redirect/302/hello') )->code,                              302;
    is $ua->get( url('/redirect/302/hello'), followlocation => 1 )->request->uri, url('/hello');
    $ua->get( url('/hello'), save_to => scratch('file') );
    is $ua->get( 'file://' . scratch('file') )->content, 'hello';
    like $ua->get( url('/echo'), curl_options => { CURLOPT_USERPWD => 'a:b' } )->content,
        qr/^Authorization: Basic YTpi/m;
    like $ua->get( url('/sleep/60'), timeout => 100 )->status_line, qr/\A500 Timeout/;
};

subtest 'a queue' => sub {
    my @log;
    my @callbacks = (
        on_success => sub { push @log, $_[2]->getinfo(CURLINFO_RESPONSE_CODE) . ' ' . $_[1]->content },
        on_failure => sub { push @log, $_[1] },
    );
    $ua->add_request( request => HTTP::Request->new( GET => url($_) ), @callbacks )
        for '/status/404', wire( send => '' );
    $ua->add_request( request => HTTP::Request->new( GET => url('/body') ), @callbacks )
        ->request->curl_easy->setopt( CURLOPT_POSTFIELDS, 'own' );
    is $ua->request_queue_size, 3;
    $ua->perform;
    is_deeply [ sort @log ], [ '200 own', '404 hello', WWW::Curl::Easy->strerror(CURLE_GOT_NOTHING) ];
};

subtest 'cookies are kept only in a jar' => sub {
    $ua->get( url('/cookie'), @{$_} ) for [], [ cookie_jar => scratch('jar') ];
    unlike $ua->get( url('/echo') )->content,                             qr/^Cookie/m;
    like $ua->get( url('/echo'), cookie_jar => scratch('jar') )->content, qr/^Cookie: k=v/m;
    like slurp( scratch('jar') ),                                         qr/\tk\tv$/m;
};

subtest 'a POST is not sent twice when a kept connection dies' => sub {
    my $fresh = WWW::Curl::UserAgent->new( connect_timeout => 60_000 );
    $fresh->get( url('/once') );
    my $can_refuse = has_option('CURLOPT_PREREQFUNCTION');
    is $fresh->post( url('/once') )->code, $can_refuse ? 500 : 200, $can_refuse ? 'it fails' : 'it takes a new one';
};

subtest 'a handle that is put to work as its request starts fails that request' => sub {
    is run_perl(<<'PERL'), "the request's handle is in use by another transfer";
use HTTP::Request;
use WWW::Curl::UserAgent;
my ( $agent, $multi, $easy ) = ( WWW::Curl::UserAgent->new, WWW::Curl::Multi->new );
my $content = sub { $multi->add_handle($easy); $multi->perform; '' };
my $request = HTTP::Request->new( PUT => url('/sleep/1'), [ 'Content-Length' => 0 ], $content );
$easy = $agent->add_request( request => $request, on_success => sub { }, on_failure => sub { print $_[2] } )
    ->request->curl_easy;
$agent->perform;
PERL
};

subtest 'a lent handle that a wrapper of DESTROY keeps is left to the program' => sub {
    is run_perl(<<'PERL'), 'hello' x 4;
use HTTP::Request;
use WWW::Curl::UserAgent;
my ( $agent, $multi, $kept ) = ( WWW::Curl::UserAgent->new( connect_timeout => 60_000 ), WWW::Curl::Multi->new );
my $destroy = \&WWW::Curl::Easy::DESTROY;
no warnings 'redefine';
local *WWW::Curl::Easy::DESTROY = sub { &{$destroy}; $kept //= $_[0] };
my @callbacks = ( on_success => sub { print $_[1]->content }, on_failure => sub { print $_[2] } );
$agent->add_request( request => HTTP::Request->new( GET => url('/hello') ), @callbacks ) for 1, 2;
$agent->perform;
$kept->setopt( CURLOPT_URL, url('/sleep/1') );
$multi->add_handle($kept);
$multi->perform;
$agent->add_request( request => HTTP::Request->new( GET => url('/hello') ), @callbacks ) for 1, 2;
$agent->perform;
PERL
};

done_testing;
