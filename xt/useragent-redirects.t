#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use WWW::Curl::Easy;

my $ua = agent( followlocation => 1 );

is agent()->get( url('/redirect/302/hello') )->code, 302, 'a redirect is not followed unless asked';

subtest 'the response is that of the last hop' => sub {
    my $request  = http( GET => '/redirect/301/redirect/302/hello' );
    my $response = $ua->request($request);
    is_deeply [ $response->content, $response->header('Location') ], ['hello'], 'its body and headers';
    is $response->request->uri, url('/hello'),                           'and its URL';
    is $request->uri,           url('/redirect/301/redirect/302/hello'), "the caller's request stays";
};

subtest 'methods and bodies' => sub {
    for my $method (qw(GET POST PUT PATCH DELETE)) {
        for my $status ( 301, 302, 303, 307, 308 ) {
            my $response = $ua->request( http( $method, "/redirect/$status/echo", [ Content_Length => 3 ], 'abc' ) );
            my $is_get   = $status == 303 || $method eq 'POST' && $status < 303;
            is seen($response)->method . ' ' . seen($response)->content, $is_get ? 'GET ' : "$method abc",
                "$method $status";
            is $response->request->method, $is_get ? 'GET' : $method, 'and the response says so';
        }
    }
    is seen( $ua->delete( url('/redirect/307/redirect/303/redirect/307/echo') ) )->method, 'GET',  'a 303 amid others';
    is $ua->head( url('/redirect/303/hello') )->request->method,                           'HEAD', 'HEAD stays HEAD';
    my $large = pattern(10_000_000);
    ok $ua->put( url('/redirect/307/body'), Content => $large )->content eq $large, '10 MB is sent again';
    my @pieces = 'a';
    like $ua->put( url('/redirect/307/body'), Content => sub { shift @pieces } )->content, qr/cannot be sent twice/,
        'content from code cannot be';
    for my $method (qw(post put patch)) {
        for my $content ( 'a', sub { shift @pieces } ) {
            @pieces = 'a';
            my @chunked = ( Transfer_Encoding => 'chunked', Content => $content, timeout => 30_000 );
            like $ua->$method( url('/redirect/303/echo'), @chunked )->content, qr/\AGET (?!.*chunked)/s,
                "a 303 drops the chunks of a $method";
        }
    }
};

subtest 'limits hold across a 303' => sub {
    for my $method (qw(get delete)) {
        for my $path ( '/redirect/303/redirect/307/hello', '/redirect/307/redirect/303/hello' ) {
            is_deeply [ map { $ua->$method( url($path), max_redirects => $_ )->code } 0 .. 2 ], [ 500, 500, 200 ],
                "$method $path";
        }
        is $ua->$method( url('/redirect/303/sleep/9'), timeout => 200 )->code, 500, 'and the timeout';
    }
};

subtest 'credentials stay with their host' => sub {
    my @headers = ( Authorization => 'Bearer secret', Cookie => 'secret=1' );
    for my $method (qw(get delete)) {
        my $away = '/redirect/303/' . other_host('/echo');
        is scalar( () = $ua->$method( url('/redirect/303/echo'), @headers )->content =~ /secret/g ), 2, "$method: kept";
        my $response = $ua->$method( url($away), @headers );
        unlike $response->content . $response->request->as_string, qr/secret/, 'headers';
        for my $case ( [ url($away) =~ s{//}{//u:p@}r ], [ url($away), curl_options => { CURLOPT_USERPWD => 'u:p' } ] )
        {
            my $seen = seen( $ua->$method( @{$case} ) );
            is_deeply [ $seen->uri . '', $seen->header('Authorization') ], ['/echo'], 'a user and password';
        }
    }
};

subtest 'only http and https are followed' => sub {
    for my $target ( 'file://' . spew( scratch('secret'), 'secret' ), url() =~ s/http/ftp/r ) {
        is $ua->$_( url("/redirect/303/$target"), timeout => 5000 )->message,
            WWW::Curl::Easy->strerror(CURLE_UNSUPPORTED_PROTOCOL), "$_ $target"
            for qw(get delete);
    }
};

done_testing;
