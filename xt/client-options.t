#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use URI;
use WWW::Curl::Easy;

my $server = serve { answer( 200, $_[0]->uri ) };

sub target {
    my ( $client, @request ) = @_;
    return $client->get(@request)->or_die->content;
}

subtest 'each method is sent by its name' => sub {
    my $client = client();
    is seen( $client->$_( url('/echo') ) )->method,                    uc,         $_ for qw(get post put patch delete);
    is seen( $client->request( propfind => url('/echo') ) )->method,   'PROPFIND', 'any other, in upper case';
    is seen( $client->request( http( OPTIONS => '/echo' ) ) )->method, 'OPTIONS',  'that of an HTTP::Request';
    is outcome( my $head = $client->head( url('/hello') ) ),           '200 ',     'HEAD has no body';
    is $head->content_length,                                          5,          'but has its length';
    is $client->get( url('/hello') )->content,                         'hello',    'and the next request has one again';
};

subtest 'an unknown name, or a value of the wrong kind, croaks at the caller' => sub {
    my @wrong = (
        [ timeuot => 1 ],
        map( { [ timeout       => $_ ] } -1, 'soon', [], 'nan', '' ),
        map( { [ max_redirects => $_ ] } -1, 1.5,    'inf' ),
        map( { [ $_ => 'x' ] } qw(connect_timeout idle_timeout retries max_size headers query form multipart) ),
        map( { [ $_ => 'x' ] } qw(auth on_data on_progress retry_on mock curl_options http_version base_url) ),
        map( { [ $_ => {} ] } qw(base_url content bearer save_to cookie_jar proxy ca_file unix_socket verify on_data) ),
        map( { [ $_ => bless {}, 'Thing' ] } qw(base_url content bearer save_to headers on_data mock retry_on json) ),
        map( { [ auth => $_ ] } ['ann'], [qw(a b ntlm)], [qw(a b basic d)], [qw(a:b c)], [ 'a', "b\nc" ] ),
        map( { [ $_   => "a\r\nb" ] } qw(bearer proxy) ),
        map( { [ $_   => "a\0b" ] } qw(bearer proxy save_to ca_file unix_socket) ),
        map( { [ $_   => ['odd'] ] } qw(headers query form curl_options) ),
        [ query        => { a => {} } ],
        [ content      => "\x{263a}" ],
        [ json         => sub { } ],
        [ curl_options => { CURLOPT_NONE => 1 } ],
        [ resume       => 1 ],
        [ mirror       => 1 ],
        [ parallel     => 1 ],
        [ max_per_host => 1 ],
        [ on_done      => sub { } ],
    );
    my ( $client, $unused ) = ( client(), serve { answer(200) } );
    like exception { $client->post( $unused, @{$_} ) }, qr/$_->[0].* at \Q$0\E line/s, $_->[0] for @wrong;
    like exception { WWW::Curl::Client->new( @{$_} ) }, qr/$_->[0].* at \Q$0\E line/, "new: $_->[0]"
        for [ timeuot => 1 ], [ parallel => 0 ], [ parallel => 'x' ], [ max_per_host => -1 ];
    like exception { $client->get( $unused, 'timeout' ) },            qr/timeout has no value/, 'an odd list';
    like exception { $client->get },                                  qr/no URL/,               'no URL';
    like exception { $client->request( "GET / HTTP/1.1", $unused ) }, qr/method .* token/,      'a bad method';
    like exception { $client->request( {} ) },                        qr/HTTP::Request/,        'no request';
    is scalar $unused->requests, 0, 'and nothing is sent';
};

subtest 'base_url resolves as a browser would' => sub {
    my $client = client( base_url => "$server/v1/users/?page=1" );
    my %paths  = (
        7                              => '/v1/users/7',
        ''                             => '/v1/users/?page=1',
        '?page=2'                      => '/v1/users/?page=2',
        '../notes'                     => '/v1/notes',
        '../../../up'                  => '/up',
        '/root#part'                   => '/root',
        ' a b '                        => '/v1/users/a%20b',
        "\x{263a}"                     => '/v1/users/%E2%98%BA',
        'a/b:c'                        => '/v1/users/a/b:c',
        '50%25?a=%26'                  => '/v1/users/50%25?a=%26',
        "$server/other"                => '/other',
        "$server/same" =~ s/\Ahttp://r => '/same',
    );
    is target( $client, $_ ),                                  $paths{$_},       $paths{$_} for sort keys %paths;
    is target( $client, URI->new('8') ),                       '/v1/users/8',    'a URI object';
    is target( $client, 'x', base_url => "$server/v2/users" ), '/v2/x',          "the request's wins";
    is target( client(), "$server/a\r\nX: 1" ),                '/a%0D%0AX:%201', 'a line break stays text';
};

subtest 'a query is added to that of the URL' => sub {
    my @queries = (
        [ '/',      { b => 2, a => 1, C => 3 },         '/?C=3&a=1&b=2' ],
        [ '/?z=0',  [ b => 2, a => 1, b => 3 ],         '/?z=0&b=2&a=1&b=3' ],
        [ '/?',     { t => [ 1, 2 ], none => [] },      '/?t=1&t=2' ],
        [ '/#part', { 'a b' => '&=+#%' },               '/?a%20b=%26%3D%2B%23%25' ],
        [ '/',      [ "\xE9" => "\x{263a}", f => 1.5 ], '/?%C3%A9=%E2%98%BA&f=1.5' ],
        [ '/',      [ empty => '', bare => undef ],     '/?empty=&bare' ],
        [ '/',      [ u => URI->new('http://a/?b') ],   '/?u=http%3A%2F%2Fa%2F%3Fb' ],
        [ '/?a',    {},                                 '/?a' ],
    );
    is target( client(), "$server$_->[0]", query => $_->[1] ), $_->[2], $_->[2] for @queries;
    my $client = client( query => { key => 1 } );
    is target( $client, $server, query => { own => 1 } ), '/?own=1', "the request's wins";
    is target( $client, $server ), '/?key=1', 'for that request alone';
};

subtest "a request's headers merge with the client's" => sub {
    my $client = client( headers => { 'X-A' => 'client', 'X-B' => 'client', 'User-Agent' => 'mine' } );
    my $sent   = sub { $client->get( url('/echo'), headers => $_[0] )->content };
    my $lines  = sub { join '|', $sent->(@_) =~ /^(x-.*?)\r/gim };
    is $lines->( { 'x-a' => 'own', 'X-b' => undef } ),     'x-a: own',                'in any letter case';
    is $lines->( [ 'X-A' => 1, 'X-B' => 2, 'X-A' => 3 ] ), 'X-A: 1|X-B: 2|X-A: 3',    'pairs keep their order';
    is $lines->( { 'X-A' => [ 1, 2 ], 'X-B' => '' } ),     'X-A: 1|X-A: 2|X-B:',      'a list, and an empty one';
    is $lines->( {} ),                                     'X-A: client|X-B: client', 'and leave no trace';
    like $sent->( {} ), qr/\A(?!.*WWW-Curl).*^User-Agent: mine/ms, 'the User-Agent can be replaced';
    unlike $sent->( { $_ => undef } ), qr/^$_:/mi, "and $_ removed" for qw(User-Agent Accept Accept-Encoding);
    like exception { $sent->($_) }, qr/header/, 'text cannot become another header' for { 'X-A' => "a\r\nX-C: b" }
    , { "X-A: a\r\nX-C" => 'b' }, { 'X-A' => "a\0" }, { '' => 1 }, { 'A B' => 1 };
    my $request = http( GET => '/echo', [ 'X-A' => 'object', 'X-B' => 'object' ] );
    is join( ' ', $client->request( $request, headers => { 'X-B' => 'option' } )->content =~ /^X-.: (\w+)/gm ),
        'object option', "an HTTP::Request's are in between";
};

subtest 'only http and https are fetched' => sub {
    my $file = 'file://' . spew( scratch('secret'), 'secret' );
    for my $client ( client(), client( base_url => $server ) ) {
        is $client->get($_)->curl_code, CURLE_UNSUPPORTED_PROTOCOL, $_ =~ s{/tmp.*}{}r
            for $file, uc $file, " $file", $file =~ s{//}{}r, map { $server =~ s/http/$_/r } qw(ftp gopher dict);
    }
    is client()->get( $server =~ s{http://}{}r )->curl_code, CURLE_URL_MALFORMAT, 'no scheme is guessed';
    my $open = client( curl_options => { CURLOPT_PROTOCOLS => CURLPROTO_FILE } );
    is outcome( $open->get($file) ),   '200 secret',               'unless curl_options names others';
    is $open->get($server)->curl_code, CURLE_UNSUPPORTED_PROTOCOL, 'and then those alone';
};

subtest "curl_options win, and do not outlast their request" => sub {
    my $client = client( curl_options => { CURLOPT_REFERER => 'client' } );
    my $own    = [ CURLOPT_REFERER, 'own', USERAGENT => 'own', CURLOPT_USERPWD => 'a:b', CURLOPT_RANGE => '1-' ];
    my $names  = sub {
        join '|', map { $_ // '' } map { scalar $_[0]->header($_) } qw(Referer Authorization Range);
    };
    is $names->( seen( $client->get( url('/echo'), curl_options => $own ) ) ), 'own|Basic YTpi|bytes=1-';
    is $names->( seen( $client->get( url('/echo') ) ) ),                       'client||';
};

done_testing;
