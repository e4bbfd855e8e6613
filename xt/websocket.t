#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Programs qw(python_server);
use IO::Select;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my ( $server, $address ) = python_server('websocket_server');

if ( !has_protocol('ws') ) {
    my $easy = easy( "ws://$address/echo", CURLOPT_CONNECT_ONLY, 2 );
    is $easy->perform,                CURLE_UNSUPPORTED_PROTOCOL, 'a libcurl without WebSocket refuses the URL';
    is scalar $easy->ws_send('text'), CURLE_NOT_BUILT_IN,         'ws_send says that it is not built in';
    is scalar $easy->ws_recv(100),    CURLE_NOT_BUILT_IN,         'so does ws_recv';
    is $easy->ws_meta,                undef,                      'there is no frame to describe';
    done_testing;
    exit;
}

sub connected {
    my ($path) = @_;
    my $easy = easy( "ws://$address$path", CURLOPT_CONNECT_ONLY, 2 );
    $easy->perform == CURLE_OK or die 'cannot connect: ' . $easy->errbuf . "\n";
    return $easy;
}

sub await {
    my ( $easy, $readiness ) = @_;
    IO::Select->new( $easy->getinfo(CURLINFO_ACTIVESOCKET) )->$readiness(60) or die "the server is silent\n";
    return;
}

sub send_all {
    my ( $easy, $bytes, $flags ) = @_;
    my ( $code, $sent );
    do {
        ( $code, $sent ) = $easy->ws_send( $bytes, $flags );
        die "ws_send gave $code\n" if $code && $code != CURLE_AGAIN;
        substr $bytes, 0, $sent, '';
        await( $easy, 'can_write' );
    } while ( $code || length $bytes );
    return;
}

# The next frame: its bytes, its flags, and a record of each piece in which it came.
sub next_frame {
    my ( $easy, $most )   = @_;
    my ( $all,  @pieces ) = ('');
    while ( !@pieces || $pieces[-1]{bytesleft} ) {
        my ( $code, $bytes, $frame ) = $easy->ws_recv($most);
        if ( $code == CURLE_AGAIN ) {
            await( $easy, 'can_read' );
            next;
        }
        die "ws_recv gave $code\n" if $code;
        push @pieces, { %{$frame}, before => length $all, size => length $bytes };
        $all .= $bytes;
    }
    return ( $all, $pieces[-1]{flags}, @pieces );
}

sub is_next {
    my ( $easy, $bytes, $flags, $name ) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;    ## no critic (ProhibitPackageVars)
    return is_deeply [ ( next_frame($easy) )[ 0, 1 ] ], [ $bytes, $flags ], $name;
}

subtest 'messages go there and back' => sub {
    my $easy = connected('/echo');
    is $easy->getinfo(CURLINFO_RESPONSE_CODE), 101, 'the connection is upgraded';
    is_deeply [ $easy->ws_recv ], [ CURLE_AGAIN, '', undef ], 'nothing has come yet';

    is_deeply [ $easy->ws_send('hello') ], [ CURLE_OK, 5 ], 'ws_send counts what it sent';
    is_next $easy, 'hello', CURLWS_TEXT, 'text is the default';
    $easy->ws_send("\x{263a}");
    is_next $easy, "\xe2\x98\xba", CURLWS_TEXT, 'a decoded string goes as UTF-8';
    $easy->ws_send( pattern(300), CURLWS_BINARY );
    is_next $easy, pattern(300), CURLWS_BINARY, 'binary';
    $easy->ws_send('');
    is_next $easy, '', CURLWS_TEXT, 'empty';
};

subtest 'a message can be sent in fragments' => sub {
    my $easy = connected('/echo');
    $easy->ws_send( $_, CURLWS_TEXT | CURLWS_CONT ) for 'one ', 'two ';
    $easy->ws_send( 'three', CURLWS_TEXT );
    is_next $easy, 'one two three', CURLWS_TEXT, 'the server joins them';
};

subtest 'a frame can be sent in pieces' => sub {
    my $easy = connected('/echo');
    $easy->ws_send( 'abc', CURLWS_BINARY | CURLWS_OFFSET, 7 );
    $easy->ws_send( 'defg', CURLWS_BINARY | CURLWS_OFFSET );
    is_next $easy, 'abcdefg', CURLWS_BINARY, 'of the size that the first announced';
};

subtest 'fragments from the server are marked' => sub {
    my $easy = connected('/fragments');
    is_next $easy, $_, CURLWS_TEXT | CURLWS_CONT, "'$_' has more to follow" for 'one ', 'two ', 'three';
    is_next $easy, '', CURLWS_TEXT, 'the last has not';
};

subtest 'a frame larger than the buffer comes in pieces' => sub {
    my ( $easy, $data ) = ( connected('/echo'), pattern(6_000_000) );
    send_all( $easy, $data, CURLWS_BINARY );
    my ( $bytes, undef, @pieces ) = next_frame( $easy, 10_000 );
    ok $bytes eq $data, 'which add up to it';
    is scalar( grep { $_->{size} > 10_000 } @pieces ),          0, 'none is larger than asked for';
    is scalar( grep { $_->{offset} != $_->{before} } @pieces ), 0, 'offset counts what came before';
    is scalar( grep { $_->{bytesleft} != length($data) - $_->{before} - $_->{size} } @pieces ), 0,
        'bytesleft counts what comes after';
};

subtest 'a ping is answered' => sub {
    my $easy = connected('/echo');
    $easy->ws_send( 'there?', CURLWS_PING );
    is_next $easy, 'there?', CURLWS_PONG, 'by the server';

    # libcurl sends its pong only once it has another frame to deliver or to send.
    $easy = connected('/ping');
    is_next $easy, 'asked',    CURLWS_TEXT, 'the ping is not delivered';
    is_next $easy, 'answered', CURLWS_TEXT, 'but answered by libcurl';
};

subtest 'either side can close' => sub {
    my ( $easy, $farewell ) = ( connected('/echo'), pack 'na*', 1000, 'bye' );
    $easy->ws_send( $farewell, CURLWS_CLOSE );
    is_next $easy, $farewell, CURLWS_CLOSE, 'the server confirms';
    is exception { next_frame($easy) }, 'ws_recv gave ' . CURLE_GOT_NOTHING . "\n", 'and hangs up';

    is_next connected('/close'), pack( 'na*', 4000, 'done' ), CURLWS_CLOSE, 'the server gives a status and a reason';
};

subtest 'without a connection there is a code' => sub {
    my $easy = easy("ws://$address/echo");
    isnt scalar $easy->ws_send('text'), CURLE_OK, 'ws_send';
    isnt scalar $easy->ws_recv,         CURLE_OK, 'ws_recv';
    is $easy->ws_meta,                  undef,    'ws_meta';
};

# Runs a connection in callback mode, and returns the bytes that came under each value of the flags.
sub listen_to {
    my ( $path, $perform ) = @_;
    my $easy = easy( "ws://$address$path", CURLOPT_TIMEOUT, 60 );
    my %received;
    my $write = sub {
        my ($bytes) = @_;
        my $frame = $easy->ws_meta;
        $received{ $frame->{flags} } .= $bytes;
        $easy->ws_send('Ann')                  if $bytes eq 'name?';
        $easy->ws_send( $bytes, CURLWS_CLOSE ) if $frame->{flags} & CURLWS_CLOSE;
        return length $bytes;
    };
    $easy->setopt( CURLOPT_WRITEFUNCTION, $write );
    is $easy->$perform, CURLE_OK, 'the transfer ends when the server hangs up';
    is $easy->ws_meta,  undef,    'outside the callback there is no frame';
    $easy->reset;
    return \%received;
}

sub perform_in_multi {
    my ($easy) = @_;
    my ( $multi, $code ) = WWW::Curl::Multi->new;
    $multi->add_handle( $easy, sub { $code = $_[1] } );
    $multi->run;
    return $code;
}

for ( [ 'an Easy' => 'perform' ], [ 'a Multi' => \&perform_in_multi ] ) {
    my ( $where, $perform ) = @{$_};
    subtest "in $where, the write callback gets frames and can answer" => sub {
        my $received = listen_to( '/feed', $perform );
        is $received->{ +CURLWS_TEXT }, 'news', 'text';
        ok $received->{ +CURLWS_BINARY } eq pattern(200_000), 'binary';
        is $received->{ +CURLWS_CLOSE },                         pack( 'na*', 4000, 'done' ), 'close';
        is listen_to( '/question', $perform )->{ +CURLWS_TEXT }, 'name?hello Ann',            'an answer';
    };
}

done_testing;
