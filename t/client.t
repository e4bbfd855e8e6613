#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Client;
use WWW::Curl::Easy;

my $client = WWW::Curl::Client->new( base_url => url(), bearer => 'token', connect_timeout => 60 );

sub canned {
    my ( $status, $body, @headers ) = @_;
    return wire( send => join "\r\n", "HTTP/1.1 $status", 'Connection: close', @headers, '', $body );
}

subtest 'a request' => sub {
    like $client->get( 'echo', query => { a => "\xE9" }, headers => { 'X-A' => 1 } )->content, $_
        for qr{\AGET /echo[?]a=%C3%A9 }, qr/^X-A: 1/m, qr/^Authorization: Bearer token/m;
    is_deeply $client->post( 'body', json => ["\x{263a}"] )->or_die->json, ["\x{263a}"];
    is $client->patch( 'body', form => [ a => 'b c' ] )->content, 'a=b+c';
    my @pieces = qw(a b);
    is $client->put( 'body', content => sub { shift @pieces } )->content, 'ab';
    open my $file, '<', spew( scratch('source'), pattern(100_000) ) or die "cannot read: $!\n";
    ok $client->put( 'redirect/307/body', content => $file )->content eq pattern(100_000), 'a file, sent twice';
    like exception { $client->get( 'hello', timeuot => 1 ) }, qr/unknown option timeuot at \Q$0/;
};

subtest 'a redirect to another origin' => sub {
    my $response = $client->get( 'redirect/302/' . url('/echo') =~ s/127[.]0[.]0[.]1/localhost/r );
    is $response->previous->code, 302;
    like $response->content, qr/\AGET (?!.*token)/s;
};

subtest 'failures' => sub {
    like exception { $client->get('status/404')->or_die }, qr{\AGET http://.*/status/404: 404};
    is $client->get( canned( 200, 'a', 'Content-Length: 2' ) )->curl_code, CURLE_PARTIAL_FILE;
    is $client->get( 'sleep/60', idle_timeout => 0.1 )->curl_code,         CURLE_OPERATION_TIMEDOUT;
    is $client->get( 'hello', max_size => 4 )->curl_code,                  CURLE_FILESIZE_EXCEEDED;
    is $client->get( 'file://' . scratch('source') )->curl_code,           CURLE_UNSUPPORTED_PROTOCOL;
    is exception {
        $client->get( 'hello', on_data => sub { die "enough\n" } )
    }, "enough\n";

    my $attempts = 0;
    $client->get( 'status/503', retries => 1, mock => sub { $attempts++ } );
    is $attempts, 2, 'are tried again';
};

subtest 'compression' => sub {
    my $packed = pack 'H*', '1f8b0800000000000003cb48cdc9c9070086a6103605000000';
    is $client->get( canned( 200, $packed,                  'Content-Encoding: gzip' ) )->content, 'hello';
    is $client->get( canned( 200, substr( $packed, 0, -1 ), 'Content-Encoding: gzip' ) )->code,    599;
};

subtest 'a download appears when it is whole' => sub {
    my @options = ( save_to => scratch('file'), resume => 1 );
    my $url     = canned( 200, 'hel', 'ETag: "1"', 'Content-Length: 5' );
    $client->get( $url, @options );
    ok !-e scratch('file');
    $client->get( $url, @options,
        mock => sub { HTTP::Response->new( 206, '', [ 'Content-Range' => 'bytes 3-4/5' ], 'lo' ) } );
    is slurp( scratch('file') ), 'hello';
};

subtest 'cookies' => sub {
    my @jar = ( cookie_jar => scratch('jar'), connect_timeout => 60 );
    WWW::Curl::Client->new(@jar)->get( url('/cookie') );
    my $later = WWW::Curl::Client->new(@jar);
    $later->get( url(), mock => sub { HTTP::Response->new( 200, 'OK', [ 'Set-Cookie' => 'm=1' ] ) } );
    is_deeply [ sort map { $_->{name} } $later->cookies ], [qw(k m)];
    like $later->get( url('/echo') )->content, qr/^Cookie: .*k=v/m;
};

subtest 'jobs' => sub {
    is_deeply [ map { $_->content } $client->all( map { [ GET => "text/$_" ] } 1 .. 3 ) ], [ 1 .. 3 ];
    my ( @log, $job );
    my $log = sub { push @log, $_[0]->content };
    $job = $client->start( GET => 'hello', on_done => $log, on_data => sub { $job->cancel } );
    $client->start( GET => 'hello', on_done => $log, on_data => sub { $log->( $client->get('text/inner') ) } );
    $client->run;
    is_deeply \@log, [ 'inner', '' ];
};

subtest 'a handler of warnings may empty the list that is being read' => sub {
    is run_perl(<<'PERL'), 'whole';
use WWW::Curl::Client;
package Orphan { use overload '""' => sub { 'text' }; our @ISA = 'Missing' }
my @headers = ( A => bless( [], 'Orphan' ), map { ( "B$_" => 'c' x 20 ) } 1 .. 50 );
local $SIG{__WARN__} = sub { undef @headers };
print 'whole' if WWW::Curl::Client->new->get( url('/echo'), headers => \@headers )->content =~ /^B50: c{20}/m;
PERL
};

subtest 'the engine finishes a job whose first wait was interrupted' => sub {
    is run_perl(<<'PERL'), 'hello';
use WWW::Curl::Engine ':reply';
my ( $options, $calls ) = WWW::Curl::Engine::Options->new;
my $engine = WWW::Curl::Engine->new( describe => sub { $calls++ or die; [ $options, GET => url('/hello') ] } );
my $id     = $engine->reserve( [] );
exception { $engine->wait_for($id) };
print map { $_->[BODY] } $engine->wait_for_all($id);
PERL
};

package Characters {
    use overload '""' => sub { utf8::upgrade( my $text = "\xE9" ); $text };
}

subtest "an object's text is read as characters, as a string is" => sub {
    my $text = bless [], 'Characters';
    my $echo = $client->get( 'echo', query => { a => $text }, headers => { 'X-A' => $text } )->content;
    like $echo, $_ for qr{\AGET /echo[?]a=%C3%A9 }, qr/^X-A: \xE9\r/m;
};

done_testing;
