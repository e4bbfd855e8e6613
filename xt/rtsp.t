#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Programs qw(python_server);
use WWW::Curl::Easy;

my ( $server, $address ) = python_server('rtsp_server');
my $url = "rtsp://$address/film";

if ( !has_protocol('rtsp') ) {
    my $easy = easy($url);
    is $easy->perform, CURLE_UNSUPPORTED_PROTOCOL, 'a libcurl without RTSP refuses the URL';
    like $easy->errbuf, qr/rtsp/, 'by name';
    done_testing;
    exit;
}

my @packets = ( "\$\0\0\x07sound\0\xff", "\$\x01\0\x06report" );

# A handle that has set up a session, and will ask to play.
sub ready {
    my (@options) = @_;
    my $easy = easy( $url, CURLOPT_RTSP_STREAM_URI, $url, CURLOPT_TIMEOUT, 60 );
    $easy->setopts( CURLOPT_RTSP_REQUEST, CURL_RTSPREQ_SETUP, CURLOPT_RTSP_TRANSPORT, 'RTP/AVP/TCP;interleaved=0-1' );
    $easy->perform == CURLE_OK or die 'cannot set up: ' . $easy->errbuf . "\n";
    $easy->setopts( CURLOPT_RTSP_REQUEST, CURL_RTSPREQ_PLAY, @options );
    return $easy;
}

subtest 'a session has a name and counts its requests' => sub {
    my $easy = ready();
    is $easy->getinfo(CURLINFO_RTSP_SESSION_ID),  4711, 'name';
    is $easy->getinfo(CURLINFO_RTSP_CLIENT_CSEQ), 2,    'the number of the next request';
};

subtest 'the interleave callback gets each packet' => sub {
    my @calls;
    my $easy = ready( CURLOPT_INTERLEAVEFUNCTION, sub { push @calls, [@_]; length $_[0] } );
    $easy->setopt( CURLOPT_INTERLEAVEDATA, 'mine' );
    is fetch($easy), '', 'none is taken for the body';
    is_deeply \@calls, [ map { [ $_, 'mine' ] } @packets ], 'each comes whole, with the user data';
};

subtest 'without the callback packets go where the body goes' => sub {
    my $easy = ready( CURLOPT_INTERLEAVEFUNCTION, sub { 0 }, CURLOPT_INTERLEAVEFUNCTION, undef );
    is fetch($easy),     join( '', @packets ), 'once it is cleared';
    is fetch( ready() ), join( '', @packets ), 'or was never set';
};

subtest 'the callback can end the transfer' => sub {
    is fetch( ready( CURLOPT_INTERLEAVEFUNCTION, sub { 0 } ) ), 'error ' . CURLE_WRITE_ERROR, 'by a short count';
    is exception {
        fetch( ready( CURLOPT_INTERLEAVEFUNCTION, sub { die "cut\n" } ) )
    }, "cut\n", 'by an exception';
};

subtest 'a size beyond the body fails the transfer' => sub {
    for my $body ( [], [ CURLOPT_POSTFIELDS, 'short' ] ) {
        my $easy = ready( @{$body}, CURLOPT_RTSP_REQUEST, CURL_RTSPREQ_SET_PARAMETER, CURLOPT_POSTFIELDSIZE, 100 );
        is $easy->perform, CURLE_BAD_FUNCTION_ARGUMENT, @{$body} ? 'with a short body' : 'with none';
        like $easy->errbuf, qr/POSTFIELDSIZE is 100/, 'and says so';
    }
};

subtest 'an upload that a 303 sends on to RTSP does not crash' => sub {
    my $takes_names = !exception { easy( $url, REDIR_PROTOCOLS_STR => 'http' ) };
    my @allowed     = ( 'REDIR_PROTOCOLS => -1', $takes_names ? 'REDIR_PROTOCOLS_STR => "http,RTSP"' : () );
    is run_perl(<<"PERL"), 'ended', $_ for @allowed;
        my \$reply = "HTTP/1.1 303 See Other\\r\\nLocation: $url\\r\\nContent-Length: 0\\r\\n\\r\\n";
        my \@upload = ( UPLOAD => 1, INFILESIZE => 100, READDATA => \\( 'x' x 100 ), TIMEOUT => 1 );
        my \@rtsp = ( RTSP_REQUEST => CURL_RTSPREQ_ANNOUNCE, RTSP_SESSION_ID => 4711 );
        fetch( easy( wire( send => \$reply ), \@upload, \@rtsp, FOLLOWLOCATION => 1, $_ ) );
        print 'ended';
PERL
};

done_testing;
