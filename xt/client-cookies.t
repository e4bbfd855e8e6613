#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use WWW::Curl::Easy;

my $FUTURE = 4_102_444_800;
my $server = serve {
    answer( 200, join( '&', $_[0]->header('Cookie') ), map { "Set-Cookie: $_" } $_[0]->header('Set') )
};

# Returns the cookies that are sent, and has the server set these.
sub visit {
    my ( $user, @cookies ) = @_;
    my $response = $user->request( http( GET => "$server/a/b", [ map { ( Set => $_ ) } @cookies ] ) );
    return $response->is_success ? join '; ', sort split /; /, $response->content : die $response->content . "\n";
}

sub jar_with { return spew( folder() . '/jar', @_ ) }

subtest 'they are kept in memory' => sub {
    my $client = client();
    visit( $client, 'a=1', 'b=2; Path=/other', "c=3; HttpOnly; Path=/; Expires=Fri, 01 Jan 2100 00:00:00 GMT" );
    is visit( $client, 'a=; Max-Age=0' ), 'a=1; c=3';
    my ( $other, $lasting ) = sort { $a->{name} cmp $b->{name} } $client->cookies;
    is_deeply $other,
        {
        name   => 'b',
        value  => 2,
        domain => '127.0.0.1',
        path   => '/other',
        map { $_ => 0 } qw(expires secure http_only)
        };
    ok $lasting->{http_only} && $lasting->{expires} > time + 300 * 86_400;
    is $client->get( $server, headers => { Cookie => 'own=1' } )->content, 'c=3; own=1', 'a header joins them';
    is $client->get( $server, cookies => 0 )->content,                     '',           'a request may do without';
    is $client->get( $server =~ s/127.0.0.1/localhost/r )->content,        '',           'another host gets none';
    is visit( client() ),                                                  '',           'nor does another client';
    $client->clear_cookies;
    is visit($client) . join( '', $client->cookies ), '', 'clear_cookies';

    $client = client( cookies => 0 );
    is visit( $client, 'a=1' ) . visit($client) . join( '', $client->cookies ), '', 'cookies => 0';
};

subtest set_cookie => sub {
    my ( $client, $file ) = client( cookie_jar => my $jar = folder() . '/jar' );
    my %cookie = (
        name      => 'a',
        value     => 'b c',
        domain    => '.example.com',
        path      => '/p',
        expires   => $FUTURE,
        secure    => 1,
        http_only => 1
    );
    $client->set_cookie(%cookie);
    is_deeply [ $_->cookies ], [ \%cookie ], 'takes what cookies gives' for $client, client( cookie_jar => $jar );
    $client->set_cookie( name => 'n', value => $_, domain => '127.0.0.1' ) for 1, '';
    is visit($client), 'n=', 'it replaces one';
    $client->set_cookie( name => 'n', value => 1, domain => '127.0.0.1', expires => 1 );
    is visit($client), '', 'or ends it';
    like exception { $client->set_cookie( %cookie, @{$_} ) }, qr/$_->[0].* at \Q$0/, "a bad $_->[0] croaks"
        for [ name => '' ], [ name => 'a=b' ], [ value => "a\tb" ], [ value => 'a; Secure' ], [ value => 'x' x 5000 ],
        [ domain => undef ], [ domain => "a\nb" ], [ path => "/\r" ], [ path => 'p' ], [ expires => 'soon' ],
        [ colour => 1 ];
    $client->clear_cookies;
    is_deeply [ client( cookie_jar => $jar )->cookies ], [], 'clear_cookies reaches the file';
};

my @LINES = map { join "\t", @{$_} } [qw(127.0.0.1 FALSE / FALSE 0 a 1)],
    [ '#HttpOnly_127.0.0.1', qw(FALSE / FALSE), $FUTURE, 'b', 2 ];
my $PLAIN = join '', map { "$_\n" } '# Netscape HTTP Cookie File', '', @LINES;

both_classes 'a jar is read however it was saved' => sub {
    my %jars = (
        'by curl'                 => $PLAIN,
        'without a heading'       => join( "\n", @LINES ),
        'with a byte order mark'  => join( '',   map { "\xEF\xBB\xBF$_\n" } @LINES ),
        'with CR LF'              => $PLAIN              =~ s/\n/\r\n/gr,
        'with CR'                 => $PLAIN              =~ s/\n/\r/gr,
        'with CR CR LF'           => $PLAIN              =~ s/\n/\r\r\n/gr,
        'with empty columns'      => $PLAIN              =~ s/\n/\t\t\n/gr,
        'with spaces beside tabs' => $PLAIN              =~ s/\t/ \t /gr,
        'with spaces for tabs'    => $PLAIN              =~ s/\t/    /gr,
        'in UTF-16LE'             => "\xFF\xFE" . $PLAIN =~ s/(.)/$1\0/gsr,
        'in UTF-16BE'             => "\xFE\xFF" . $PLAIN =~ s/(.)/\0$1/gsr,
        'in lower case'           => $PLAIN              =~ s/FALSE/false/gr,
        'by Python'               => $PLAIN              =~ s/\t0\t/\t\t/r,
        'with -1 for a session'   => $PLAIN              =~ s/\t0\t/\t-1\t/r,
        'with a fraction'         => $PLAIN              =~ s/$FUTURE/$FUTURE.5/r,
        'with one that is over'   => "${PLAIN}127.0.0.1\tFALSE\t/\tFALSE\t1\told\t1\n",
        'as headers'              => "Set-Cookie: a=1; Domain=127.0.0.1\nSet-Cookie: b=2; Domain=127.0.0.1; Path=/\n",
    );
    for my $name ( sort keys %jars ) {
        my $jar = jar_with( $jars{$name} );
        is eval {
            join '|', map { visit( $_[0]->( cookie_jar => $jar ), 'c=3' ) } 1, 2;
        } // $@, 'a=1; b=2|a=1; b=2; c=3', $name;
    }
};

# As commit 82f8b84 wrote it, after a response with odd cookies.
my $EARLIER = <<"JAR";
# Netscape HTTP Cookie File
localhost\tFALSE\t/\tFALSE\t0\tPlain\t3
localhost\tFALSE\t/\tFALSE\t0\tempty\t
localhost\tFALSE\t/\tFALSE\t0\tspaced\ta b  c
localhost\tFALSE\t/\tFALSE\t0\tquoted\t"a,b=c"
localhost\tFALSE\t/\tFALSE\t0\thigh\t\xE9\xC3\xA9
localhost\tFALSE\t/\tFALSE\t0\t\xE9\t1
localhost\tFALSE\t/\tFALSE\t0\t#hash\t#
localhost\tFALSE\t/\tFALSE\t0\ta b\t1
#HttpOnly_localhost\tFALSE\t/\tFALSE\t0\tonly\t1
.localhost\tTRUE\t/\tFALSE\t0\tsub\t1
localhost\tFALSE\t/a b/c\tFALSE\t0\tdeep\t1
localhost\tFALSE\trel\tFALSE\t0\trel\t1
localhost\tFALSE\t\tFALSE\t0\temptypath\t1
localhost\tFALSE\t"/a"\tFALSE\t0\tqp\t1
localhost\tFALSE\tTRUE\tFALSE\t0\tflag\t1
localhost\tFALSE\t/\tFALSE\t253402300799\tfar\t1
localhost\tFALSE\t/\tFALSE\t9223372036854775807\tmax\t1
localhost\tFALSE\t/\tTRUE\t0\tsecure\t1
localhost\tFALSE\t/\tTRUE\t0\t__Host-a\t1
localhost\tFALSE\t/\tFALSE\t0\tTRUE\tFALSE
localhost\tFALSE\t/\tFALSE\t0\tcr\ta
localhost\tFALSE\t/a\tFALSE\t0\tcrpath\t1
localhost\tFALSE\t/\tFALSE\t0\tlong\t@{[ 'x' x 4000 ]}
localhost\tFALSE\t/@{[ 'p' x 4000 ]}\tFALSE\t0\tlp\t1
localhost\tFALSE\t/@{[ 'p' x 1980 ]}\tFALSE\t0\tboth\t@{[ 'x' x 3000 ]}
localhost\tFALSE\t/a\tFALSE\t0\tplain\t2
JAR

both_classes 'the jar of an earlier release opens whole' => sub {
    my $jar  = jar_with($EARLIER);
    my $sent = $_[0]->( cookie_jar => $jar )
        ->get( "$server/a" =~ s/127.0.0.1/localhost/r, curl_options => { HTTPHEADER => ['Set: new=1'] } );
    my %is_sent = map { $_ => 1 } split /; /, $sent->content;
    ok $is_sent{$_}, 'a cookie is sent'
        for qw(Plain=3 TRUE=FALSE empty= emptypath=1 far=1 max=1 only=1 plain=2 sub=1), '#hash=#', 'a b=1',
        'spaced=a b  c',
        'quoted="a,b=c"', "high=\xE9\xC3\xA9", "\xE9=1", 'long=' . 'x' x 4000;
    is slurp($jar), $EARLIER =~ s{\t\t(?=FALSE)}{\t/\t}r . "localhost\tFALSE\t/\tFALSE\t0\tnew\t1\n",
        'and all are kept';
};

both_classes 'a file in another format is refused by name, and left alone' => sub {
    my $new = $_[0];
    for my $text (
        '[{"name":"a"}]',
        "#LWP-Cookies-1.0\nSet-Cookie3: a=1; path=\"/\"\n",
        "SQLite format 3\0",
        "${PLAIN}a=1\n", $PLAIN =~ s/\t/,/gr
        )
    {
        my $jar = jar_with($text);
        like exception { visit( $new->( cookie_jar => $jar ), 'c=3' ) }, qr/\Q$jar\E is not in the Netscape format/;
        is slurp($jar), $text;
    }
    like exception { visit( $new->( cookie_jar => jar_with("Set-Cookie: a=1\n") ) ) }, qr/jar has .* without a Domain/;
    like exception { visit( $new->( cookie_jar => $_ ), 'c=3' ) }, qr/cookie_jar: cannot \w+ \Q$_/
        for folder(), folder() . '/no/jar';
};

both_classes 'changes are merged with those of others' => sub {
    my $jar = jar_with($PLAIN);
    my ( $one, $two ) = map { $_[0]->( cookie_jar => $jar ) } 1, 2;
    visit($_) for $one, $two;
    visit( $one, 'a=; Path=/; Max-Age=0', 'c=3' );
    visit( $two, 'b=new; Path=/',         'd=4' );
    is visit( $_[0]->( cookie_jar => $jar ) ), 'b=new; c=3; d=4';

    unlink $jar;
    visit( $_[0]->( cookie_jar => $jar, curl_options => { CURLOPT_COOKIELIST => $LINES[0] } ) );
    is( ( stat $jar )[2] & oct 77, 0, 'a new jar is private' );
    visit( $_[0]->( cookie_jar => $jar, curl_options => { CURLOPT_COOKIELIST => $LINES[1] } ) );
    is visit( $_[0]->( cookie_jar => $jar ) ), 'a=1; b=2', 'and has what curl_options added';
};

done_testing;
