#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use Digest::MD5 qw(md5_hex);

my $other = serve { answer( 200, $_[0]->as_string ) };

sub secrets {
    my $request = seen( $_[0] );
    return join '|', map { $request->header($_) } qw(Authorization Cookie);
}

subtest 'auth and bearer' => sub {
    my $client = client( bearer => 'token' );
    my $with   = sub { secrets( $client->get( url('/echo'), @_ ) ) };
    is $with->(), 'Bearer token';
    is $with->( auth    => [ 'ann',  'a:b' ] ), 'Basic YW5uOmE6Yg==', "the request's wins";
    is $with->( auth    => [ "\xE9", '' ] ),    'Basic w6k6',         'text goes as UTF-8';
    is $with->( headers => { authorization => 'own' } ), 'own', 'and so does its header';
    is $with->( @{$_} ), '', 'undef removes it' for [ bearer => undef ], [ headers => { Authorization => undef } ];
    is secrets( client( headers => { Authorization => 'x' } )->get( url('/echo'), bearer => 't' ) ), 'Bearer t';
    like exception { $with->( auth => [ 1, 2 ], bearer => 3 ) }, qr/auth and bearer cannot/;
};

my %SECRETS = (
    bearer          => [ bearer       => 'token' ],
    auth            => [ auth         => [qw(ann secret)] ],
    Authorization   => [ headers      => { authorization      => 'secret' } ],
    Cookie          => [ headers      => { COOKIE             => 'a=secret' } ],
    CURLOPT_USERPWD => [ curl_options => { CURLOPT_USERPWD    => 'ann:secret' } ],
    CURLOPT_COOKIE  => [ curl_options => { CURLOPT_COOKIE     => 'a=secret' } ],
    HTTPHEADER      => [ curl_options => { CURLOPT_HTTPHEADER => ['Authorization: secret'] } ],
);

for my $name ( sort keys %SECRETS ) {
    my @secret = @{ $SECRETS{$name} };
    subtest "$name stays with its origin" => sub {
        for my $get ( sub { client(@secret)->get(@_) }, sub { client()->get( @_, @secret ) } ) {
            isnt secrets( $get->( url('/redirect/302/echo') ) ), '', 'it follows a redirect there';
            is secrets( $get->( url("/redirect/302/$_") ) ), '', 'but not to another host or port, or back from one'
                for other_host('/echo'), "$other/", other_host( '/redirect/302/' . url('/echo') );
        }
        my $client = client( base_url => url(), @secret );
        isnt secrets( $client->get($_) ), '', 'it goes to base_url' for 'echo', url('/echo');
        is secrets( $client->get( $other, @{$_} ) ), '', 'alone'
            for [], [ base_url => $other ], [ curl_options => { CURLOPT_TCP_NODELAY => 1 } ];
        isnt secrets( $client->get( $other, @secret ) ), '', "unless it is the request's own";
    };
}

both_classes 'a login in the URL stays with its origin' => sub {
    my ( $user, $url ) = ( $_[0]->(), url('/redirect/302') =~ s{//}{//a:b@}r );
    is secrets( $user->get("$url/$_") ),      'Basic YTpi' for 'echo', url('/echo');
    is secrets( $user->get("$url/$other/") ), '';
    is secrets( $user->get( url('/echo') ) ), '', 'and with its request';
};

subtest digest => sub {
    my $server = serve {
        my ($request) = @_;
        my %given     = ( $request->header('Authorization') // '' ) =~ /(\w+)="?([^",]*)/g;
        my @hashed    = map { md5_hex($_) } 'ann:r:secret', $request->method . ':' . $request->uri;
        return answer( 401, 'who?', 'WWW-Authenticate: Digest realm="r", nonce="n"' )
            if ( $given{response} // '' ) ne md5_hex("$hashed[0]:n:$hashed[1]");
        return $request->uri =~ m{/to/(.*)}
            ? answer( 307, '', "Location: $1" )
            : answer( 200, 'in' . $request->content );
    };
    my $client = client( auth => [qw(ann secret digest)], base_url => $server );
    is outcome( $client->get('/') ), '200 in';
    is outcome( $client->post( '/',     content => '!' ) ),         '200 in!', 'with a body';
    is outcome( $client->post( '/to//', content => reader('!') ) ), '200 in!', 'from a file, through a redirect';
    is outcome( $client->get( '/', auth => [qw(ann wrong digest)] ) ), '401 who?';
    is outcome( $client->get( '/', auth => undef ) ), '401 who?', 'a login is not remembered';
    $client->get( '/', save_to => scratch('page'), on_data => sub { is $_[0], 'in', 'the challenge is not data' } );
    is slurp( scratch('page') ),                                      'in';
    is secrets( $client->get("/to/$other/") ),                        '', 'it stays with its origin';
    is scalar( grep { $_->as_string =~ /Basic/ } $server->requests ), 0,  'and the password is never sent';
};

subtest "the agent's shortcuts do not send a mistaken option as a header" => sub {
    my $server = serve { answer(200) };
    like exception { agent()->post( "$server", @{$_} ) }, qr/\Q$_->[0]/, "not $_->[0]"
        for [ curlopt_proxy => 'a' ], [ 10_005 => 'a:b' ], [ ':content_cb' => sub { } ], [ auth => [ 1, 2 ] ],
        [ bearer => 't' ], [ json => '{}' ], [ data => [ {} ] ], [ callback => sub { } ], [ file => \*STDIN ];
    is scalar $server->requests, 0;
};

done_testing;
