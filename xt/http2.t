#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Daemon qw(free_port);
use TestCurl::Nginx;
use TestCurl::Programs qw(python_server);
use Time::HiRes        qw(sleep);
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::Share;

my $cleartext = free_port();
my $nginx     = TestCurl::Nginx->new->site( main => issuer => 'ca', config => <<"NGINX" )->start;
listen 127.0.0.1:$cleartext http2;
location /store/ { dav_methods PUT; create_full_put_path on; }
location /text   { gzip on; gzip_types *; }
NGINX

my %body = ( medium => pattern(1_000_000), large => pattern(40_000_000), text => "a line of text\n" x 20_000 );
spew( $nginx->path("www/$_"), $body{$_} ) for keys %body;

sub stream {
    my ( $path, @options ) = @_;
    my @usual = ( CURLOPT_CAINFO, $nginx->path('ca.pem'), CURLOPT_PIPEWAIT, 1, CURLOPT_TIMEOUT, 120 );
    return easy( $nginx->url( main => $path ), @usual, @options );
}

# Adds a transfer, and returns a record of it that fills as it runs.
sub start {
    my ( $multi, $path, @options ) = @_;
    my $record = { body => '' };
    $record->{easy} = stream( $path, CURLOPT_WRITEDATA, \$record->{body}, @options );
    $multi->add_handle( $record->{easy}, sub { $record->{code} = $_[1] } );
    return $record;
}

sub run_until {
    my ( $multi, $is_reached ) = @_;
    $multi->poll while $multi->perform && !$is_reached->();
    return;
}

sub count_whole {
    my (@records) = @_;
    return scalar grep { ( $_->{code} // -1 ) == CURLE_OK && $_->{body} eq $body{medium} } @records;
}

sub count_connections {
    my (@records) = @_;
    my $count = 0;
    $count += $_->{easy}->getinfo(CURLINFO_NUM_CONNECTS) for @records;
    return $count;
}

subtest 'HTTPS negotiates HTTP/2 unless told otherwise' => sub {
    my $easy = stream('/hello');
    is fetch($easy),                          'hello',             'body';
    is $easy->getinfo(CURLINFO_HTTP_VERSION), CURL_HTTP_VERSION_2, 'version';
    is $easy->header('Content-Length'),       5,                   'a header is found whatever its case';

    $easy = stream( '/hello', CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_1_1 );
    is fetch($easy),                          'hello',               'body over HTTP/1.1';
    is $easy->getinfo(CURLINFO_HTTP_VERSION), CURL_HTTP_VERSION_1_1, 'version';
};

subtest 'hundreds of transfers that wait for a connection of a Share all get it' => sub {
    my ( $multi, $share ) = ( WWW::Curl::Multi->new, WWW::Curl::Share->new );
    $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
    my @records = map { start( $multi, '/hello', CURLOPT_SHARE, $share, CURLOPT_TIMEOUT, 30 ) } 1 .. 300;
    $multi->run;
    is scalar( grep { $_->{code} == CURLE_OK && $_->{body} eq 'hello' } @records ), 300, 'bodies';
};

subtest 'the transfers of a Multi share one connection' => sub {
    for my $count ( 5, 100 ) {
        my $multi   = WWW::Curl::Multi->new;
        my @records = map { start( $multi, '/connection' ) } 1 .. $count;
        $multi->run;
        my ($first) = $records[0]{body} =~ /\A(\d+)\z/;
        is_deeply [ map { $_->{body} } @records ], [ ($first) x $count ], "nginx sees one connection for $count";
    }
};

subtest 'they do not when multiplexing is off' => sub {
    my $multi = WWW::Curl::Multi->new;
    $multi->setopt( CURLMOPT_PIPELINING, CURLPIPE_NOTHING );
    my @records = map { start( $multi, '/connection' ) } 1 .. 5;
    $multi->run;
    is count_connections(@records), 5, 'a connection each';
};

subtest 'the loop of 4.17 drives multiplexed streams' => sub {
    my $multi   = WWW::Curl::Multi->new;
    my @records = map { start( $multi, '/medium' ) } 1 .. 8;
    drain($multi);
    is count_whole(@records),       8, 'every body is whole';
    is count_connections(@records), 1, 'on one connection';
};

subtest 'gzip is decoded on request' => sub {
    my $easy = stream( '/text', CURLOPT_ACCEPT_ENCODING, '' );
    ok fetch($easy) eq $body{text}, 'the text arrives';
    is $easy->header('Content-Encoding'), 'gzip', 'as gzip';
    cmp_ok $easy->getinfo(CURLINFO_SIZE_DOWNLOAD_T), '<', length( $body{text} ) / 10, 'which is smaller';

    $easy->setopt( CURLOPT_HTTP_CONTENT_DECODING, 0 );
    like fetch($easy), qr/\A\x1f\x8b/, 'or is left as it came';
};

subtest 'a paused stream holds up no other' => sub {
    my $multi = WWW::Curl::Multi->new;
    my ( $is_held, $kept ) = ( 1, '' );
    my $write  = sub { return CURL_WRITEFUNC_PAUSE if $is_held && length $kept; $kept .= $_[0]; length $_[0] };
    my $paused = start( $multi, '/medium', CURLOPT_WRITEFUNCTION, $write );
    my @others = map { start( $multi, '/medium' ) } 1 .. 3;
    run_until( $multi, sub { count_whole(@others) == 3 } );
    is count_whole(@others), 3,     'the others finish';
    is $paused->{code},      undef, 'while it waits';

    $is_held = 0;
    is $paused->{easy}->pause(CURLPAUSE_CONT), CURLE_OK, 'it resumes';
    $multi->run;
    is $paused->{code}, CURLE_OK, 'and finishes';
    ok $kept eq $body{medium}, 'with nothing lost or repeated';
    is count_connections( $paused, @others ), 1, 'on one connection';
};

# nghttp2 1.68 drops a connection on which 1,000 frames come for closed streams, so these bodies are smaller.
subtest 'a cancelled stream takes no other with it' => sub {
    my $multi     = WWW::Curl::Multi->new;
    my $cancelled = start( $multi, '/medium' );
    my @others    = map { start( $multi, '/medium' ) } 1 .. 3;
    my $write     = sub { $multi->remove_handle( $cancelled->{easy} ); length $_[0] };
    $cancelled->{easy}->setopt( CURLOPT_WRITEFUNCTION, $write );
    $multi->run;
    is $cancelled->{code},   undef, 'one removed in its callback is not reported';
    is count_whole(@others), 3,     'the others finish';

    my $has_begun;
    $cancelled = start( $multi, '/medium', CURLOPT_WRITEFUNCTION, sub { $has_begun = 1; CURL_WRITEFUNC_PAUSE } );
    push @others, map { start( $multi, '/medium' ) } 1 .. 3;
    run_until( $multi, sub { $has_begun } );
    $multi->remove_handle( $cancelled->{easy} );
    $multi->run;
    is $cancelled->{code},         undef, 'nor is one removed between steps';
    is count_whole(@others),       6,     'the others finish';
    is count_connections(@others), 0,     'on the connection that the first opened';
};

subtest 'an exception in one stream ends that stream alone' => sub {
    my $multi  = WWW::Curl::Multi->new;
    my $dying  = start( $multi, '/medium', CURLOPT_WRITEFUNCTION, sub { die "no room\n" } );
    my @others = map { start( $multi, '/medium' ) } 1 .. 3;
    is exception { $multi->run }, "no room\n", 'it comes out of the loop';
    $multi->run;
    is $dying->{code},       CURLE_WRITE_ERROR, 'the stream fails';
    is count_whole(@others), 3,                 'the others finish';

    $dying->{easy}->setopts( CURLOPT_WRITEFUNCTION, undef, CURLOPT_URL, $nginx->url( main => '/hello' ) );
    is fetch( $dying->{easy} ), 'hello', 'the handle works afterwards';
};

subtest 'a download larger than the flow-control window arrives whole' => sub {
    ok fetch( stream('/large') ) eq $body{large}, 'in a scalar';

    open my $out, '>:raw', scratch('large') or die "cannot write: $!\n";
    is stream( '/large', CURLOPT_WRITEDATA, $out )->perform, CURLE_OK, 'to a file';
    ok slurp( scratch('large') ) eq $body{large}, 'which has it all';
};

subtest 'a large upload arrives whole' => sub {
    my $easy = stream( '/store/sized', CURLOPT_UPLOAD, 1, CURLOPT_READDATA, \$body{large} );
    $easy->setopt( CURLOPT_INFILESIZE_LARGE, length $body{large} );
    is fetch($easy),                          '',                  'from a scalar';
    is $easy->getinfo(CURLINFO_HTTP_VERSION), CURL_HTTP_VERSION_2, 'over HTTP/2';
    ok slurp( $nginx->path('www/store/sized') ) eq $body{large}, 'nginx has it all';

    my $multi   = WWW::Curl::Multi->new;
    my @records = map {
        my @pieces = ( $body{medium} ) x $_;
        start( $multi, "/store/$_", CURLOPT_UPLOAD, 1, CURLOPT_READFUNCTION, sub { shift(@pieces) // '' } );
    } 1 .. 3;
    $multi->run;
    ok slurp( $nginx->path("www/store/$_") ) eq $body{medium} x $_, "stream $_ of three with no size" for 1 .. 3;
    is count_connections(@records), 1, 'on one connection';
};

subtest 'upkeep pings an idle connection where libcurl can' => sub {
    if ( WWW::Curl::version_info()->{version_num} < 0x080a00 ) {
        my $easy       = stream('/connection');
        my $connection = fetch($easy);
        is $easy->upkeep, CURLE_NOT_BUILT_IN, 'this libcurl cannot';
        return is fetch($easy), $connection + 0, 'the connection serves the next request';
    }
    my ( $relay, $address ) = python_server( http2_relay => $cleartext );
    my $count_pings = sub { scalar( () = $relay->output =~ /^frame 6$/mg ) };
    my $easy        = easy( "http://$address/connection", CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_2_PRIOR_KNOWLEDGE );
    my $connection  = fetch($easy);
    is $easy->upkeep,    CURLE_OK,        'before the interval is over it succeeds';
    is fetch($easy),     $connection + 0, 'the connection serves the next request';
    is $count_pings->(), 0,               'with no ping';

    $easy->setopt( CURLOPT_UPKEEP_INTERVAL_MS, 1 );
    sleep 0.01;
    is $easy->upkeep, CURLE_OK, 'after the interval it succeeds';

    # libcurl 8.22 keeps the ping in its buffer until it next writes.
    is fetch($easy),     $connection, 'the connection serves the next request';
    is $count_pings->(), 1,           'and a ping has passed';
};

subtest 'the socket of an idle connection can be had' => sub {
    my $opened;
    my $easy = stream( '/hello', CURLOPT_SOCKOPTFUNCTION, sub { $opened = $_[0]; CURL_SOCKOPT_OK } );
    is fetch($easy),                          'hello', 'body';
    is $easy->getinfo(CURLINFO_ACTIVESOCKET), $opened, 'ACTIVESOCKET';
};

subtest 'CONNECT_ONLY keeps to HTTP/1.1, so that its bytes are raw' => sub {
    my ( $easy, $reply ) = ( stream( '/hello', CURLOPT_CONNECT_ONLY, 1 ), '' );
    is $easy->perform, CURLE_OK;
    $easy->send("GET /hello HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
    for ( 1 .. 2000 ) {
        my ( $code, $bytes ) = $easy->recv;
        last if ( $reply .= $bytes ) =~ /hello/;
        sleep 0.01;
    }
    like $reply, qr{\AHTTP/1[.]1 200 .*hello\z}s;
    $easy->setopts( CURLOPT_CONNECT_ONLY, 0, CURLOPT_FRESH_CONNECT, 1 );
    is fetch($easy), 'hello';
    is $easy->getinfo(CURLINFO_HTTP_VERSION), CURL_HTTP_VERSION_2_0, 'but only for that transfer';

    my $copy;
    $easy->setopts( CURLOPT_CONNECT_ONLY, 1, CURLOPT_SOCKOPTFUNCTION, sub { $copy //= $easy->duphandle; 0 } );
    is $easy->perform, CURLE_OK;
    $copy->setopts( CURLOPT_CONNECT_ONLY, 0 );
    is fetch($copy), 'hello';
    is $copy->getinfo(CURLINFO_HTTP_VERSION), CURL_HTTP_VERSION_2_0, 'and not for a copy that was made during it';
    $easy->reset;
    $copy->reset;
};

done_testing;
