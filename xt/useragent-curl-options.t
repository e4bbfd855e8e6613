#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use WWW::Curl::Easy;

my $ua = agent( followlocation => 1 );

subtest 'they are those that held when the request was queued' => sub {
    my ( @log, @lines );
    my %options = ( CURLOPT_HTTPHEADER => \@lines );
    for my $name (qw(ann bob)) {
        ( $options{CURLOPT_REFERER}, @lines ) = ( $name, "X-Name: $name" );
        queue( $ua, \@log, "/echo/$name", curl_options => \%options );
    }
    $ua->perform;
    is_deeply [ sort map { join ' ', /\b(ann|bob)\b/g } @log ], [ 'ann ann ann', 'bob bob bob' ], 'lists too';
    like agent( curl_options => \%options )->get( url('/echo'), curl_options => undef )->content, qr/bob/,
        "undef leaves the agent's";
};

subtest "a head goes to the caller's target, and to the response" => sub {
    open my $handle, '>', scratch('head') or die "cannot write: $!\n";
    my %got;
    my %ways = (
        scalar   => [ CURLOPT_HEADERDATA  => \$got{scalar} ],
        handle   => [ CURLOPT_WRITEHEADER => $handle ],
        callback =>
            [ CURLOPT_HEADERFUNCTION => sub { $got{ $_[1] } .= $_[0]; length $_[0] }, HEADERDATA => 'callback' ],
    );
    my $file = spew( scratch('kept'), 'old' );
    for my $way ( sort keys %ways ) {
        my $response = $ua->delete( url('/redirect/303/status/404'), save_to => $file, curl_options => $ways{$way} );
        is_deeply [ $response->code, $response->content_length, slurp($file) ], [ 404, 5, 'old' ], $way;
        like $got{$way} // slurp( scratch('head') ), qr/\AHTTP\S+ 303.*\nHTTP\S+ 404.*\r\n\r\n\z/s, 'gets every head';
    }
    is $ua->get( url('/hello'), curl_options => { CURLOPT_HEADERFUNCTION => sub { 0 } } )->message,
        WWW::Curl::Easy->strerror(CURLE_WRITE_ERROR), 'and may stop the transfer';
};

subtest "a body goes to the caller's target" => sub {
    my $body;
    my @collect = ( curl_options => { CURLOPT_WRITEFUNCTION => sub { $body .= $_[0]; length $_[0] } } );
    $ua->get( url('/hello'), save_to => scratch('both'), @collect );
    is $body . slurp( scratch('both') ),                         'hellohello', 'as well as to save_to';
    is $ua->get( url('/hello'), max_size => 2, @collect )->code, 500,          'under max_size';

    my ($url) = sequence( substr( reply( 200, 'good' ), 0, -2 ), reply( 200, 'good' ) );
    my $response = $ua->get( $url, retries => 1, curl_options => { CURLOPT_WRITEDATA => \my $once } );
    is $response->code . $once, '500go', 'and a retry does not repeat it';
};

for my $method (qw(post put patch delete)) {
    subtest "they hold across a 303 after $method" => sub {
        my $after = sub { $ua->$method( url("/redirect/303/$_[0]"), curl_options => { @_[ 1 .. $#_ ] } ) };
        like $after->( 'echo', CURLOPT_HTTPHEADER => ['Authorization: own'] )->content, qr/\AGET .*own/s, 'headers';
        is $after->( 'echo', CURLOPT_REDIR_PROTOCOLS => CURLPROTO_HTTPS )->message,
            WWW::Curl::Easy->strerror(CURLE_UNSUPPORTED_PROTOCOL), 'a limit on protocols';
        like $after->( 'echo', CURLOPT_COOKIE => 'a=b' )->content, qr/^Cookie: a=b/m, 'a cookie';
        like $after->( other_host('/echo'), CURLOPT_COOKIE => 'a=b' )->content, qr/\AGET (?!.*Cookie)/s,
            'which stays with its host';
        like agent()->$method( url('/redirect/303/echo'), curl_options => { CURLOPT_FOLLOWLOCATION => 1 } )->content,
            qr/\AGET /, 'CURLOPT_FOLLOWLOCATION is followlocation';
    };
}

done_testing;
