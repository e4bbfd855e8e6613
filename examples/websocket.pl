#!/usr/bin/perl

# Sends each message to a WebSocket server, and prints the reply to it.

use v5.16;
use warnings;
use IO::Select;
use WWW::Curl::Easy;

my ( $url, @messages ) = @ARGV;
@messages                                                       or die "usage: $0 URL MESSAGE...\n";
grep { $_ eq 'ws' } @{ WWW::Curl::version_info()->{protocols} } or die "this libcurl has no WebSocket support\n";

my $easy = WWW::Curl::Easy->new;
$easy->setopts( CURLOPT_URL => $url, CURLOPT_CONNECT_ONLY => 2 );
my $code = $easy->perform;
die "$url: ", $easy->errbuf || $easy->strerror($code), "\n" if $code;
my $socket = IO::Select->new( $easy->getinfo(CURLINFO_ACTIVESOCKET) );

# No call blocks: CURLE_AGAIN says to wait for the socket, and then to call again.
sub must_retry {
    my ( $code, $readiness ) = @_;
    return 0 if $code == CURLE_OK;
    die "$url: ", $easy->strerror($code), "\n" if $code != CURLE_AGAIN;
    $socket->$readiness(30) or die "$url: the server is silent\n";
    return 1;
}

sub send_message {
    my ( $bytes, $flags ) = @_;
    my ( $code, $sent );
    do {
        ( $code, $sent ) = $easy->ws_send( $bytes, $flags );
        substr $bytes, 0, $sent, '';
    } while ( must_retry( $code, 'can_write' ) || length $bytes );
    return;
}

# A message may be several frames, and a frame may come in pieces. Returns nothing once the server closes.
sub receive_message {
    my ( $message, $is_whole ) = ('');
    while ( !$is_whole ) {
        my ( $code, $bytes, $frame ) = $easy->ws_recv;
        next   if must_retry( $code, 'can_read' ) || $frame->{flags} & ( CURLWS_PING | CURLWS_PONG );
        return if $frame->{flags} & CURLWS_CLOSE;
        $message .= $bytes;
        $is_whole = !$frame->{bytesleft} && !( $frame->{flags} & CURLWS_CONT );
    }
    return $message;
}

for my $message (@messages) {
    send_message( $message, CURLWS_TEXT );
    say receive_message() // die "$url: the server has closed the connection\n";
}
send_message( pack( 'n', 1000 ), CURLWS_CLOSE );
1 while defined receive_message();
