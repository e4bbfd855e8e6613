#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use IO::Socket::INET;
use POSIX ();
use WWW::Curl::Easy;

plan skip_all => 'this libcurl has no RTMP' if !has_protocol('rtmp');

# A server for one client. It shakes hands, and says that publishing may begin.
sub publishing_url {
    my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 1 ) or die "cannot listen: $!\n";
    return 'rtmp://127.0.0.1:' . $listener->sockport . '/app/stream' if fork // die "cannot fork: $!\n";
    alarm 60;
    my $socket = $listener->accept;
    read $socket, my $hello, 1537;
    print {$socket} "\3", "\0" x 1536, substr $hello, 1;
    read $socket, $hello, 1536;
    my $status = pack 'C n/a x9 CC n/a C n/a nC', 2, 'onStatus', 5, 3, 'code', 2, 'NetStream.Publish.Start', 0, 9;
    print {$socket} pack 'C x4 n C x4 a*', 3, length $status, 20, $status;
    1 while sysread $socket, $hello, 65_536;
    return POSIX::_exit(0);
}

# It ends within the header that librtmp would read.
my $cut  = "FLV\1\4\0\0\0\x09\0\0\0";
my $easy = easy( publishing_url(), UPLOAD => 1, READDATA => \$cut, INFILESIZE => length $cut );
is $easy->perform, CURLE_NOT_BUILT_IN, 'an upload is refused';
like $easy->errbuf, qr/RTMP/, 'by name';

$easy->setopts( URL => publishing_url(), CONNECT_ONLY => 1 );
is $easy->perform, CURLE_OK;
is scalar $easy->send($cut), CURLE_NOT_BUILT_IN, 'and so is send';

done_testing;
