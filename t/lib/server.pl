#!/usr/bin/perl

# The tests' HTTP/1.1 server. It prints its port on 127.0.0.1, serves each connection in a process
# of its own, and stops when its standard input ends.

use v5.16;
use warnings;
use IO::Select;
use IO::Socket::INET;
use POSIX       ();
use Socket      qw(IPPROTO_TCP SOL_SOCKET SO_LINGER TCP_NODELAY);
use Time::HiRes qw(sleep);

# Each takes the request and the rest of the path, and returns a status, a body and headers.
my %ROUTES = (
    hello => sub { ( 200, 'hello' ) },
    text  => sub { ( 200, unescape( $_[1] ) ) },
    echo  => sub { ( 200, $_[0]{head} . $_[0]{body} . $_[0]{trailers} ) },
    body  => sub { ( 200, $_[0]{body} ) },
    port  => sub { ( 200, $_[0]{socket}->peerport ) },
    bytes => sub {
        my ($size) = $_[1] =~ /(\d+)/;
        ( 200, substr join( '', map { chr } 0 .. 250 ) x ( $size / 251 + 1 ), 0, $size );
    },
    status => sub { ( $_[1], 'hello' ) },
    sleep  => sub { sleep $_[1]; ( 200, 'hello' ) },
    cookie => sub { ( 200, 'hello', 'Set-Cookie: ' . ( $_[1] || 'k=v' ) . '; Path=/' ) },
    header => sub {
        ( 200, 'hello', map { unescape($_) } split m{/}, $_[1] )
    },

    # /redirect/307/body, or /redirect/302/http://...
    redirect => sub { $_[1] =~ m{\A(\d+)(?|/(\w+://.*)|(/.*))} ? ( $1, 'moved', "Location: $2" ) : 400 },
    auth     => sub {
        $_[0]{head} =~ /^Authorization:/mi ? ( 200, $_[0]{body} ) : ( 401, '', 'WWW-Authenticate: Basic realm="t"' );
    },
    wire => \&wire,

    # Hangs up on a connection's second request, as a server does whose idle timeout has just run out.
    # The rest of the path is steps for `wire` to play first.
    once => sub { state $count = 0; $count++ ? wire(@_) : ( 200, 'hello' ) },
);

sub unescape { return $_[0] =~ s/%([[:xdigit:]]{2})/chr hex $1/ger }

# Plays out /wire/STEP/STEP..., where TestCurl::wire describes the steps, and then hangs up.
sub wire {
    my ( $request, $steps ) = @_;
    my $socket = $request->{socket};
    my @steps  = split m{/}, $steps;
    while ( defined( my $step = shift @steps ) ) {
        my ( $verb, $text ) = map { unescape($_) } split /=/, $step, 2;

        # The close then arrives with the last bytes, and the client's next request does not race with it.
        setsockopt $socket, IPPROTO_TCP, Socket::TCP_CORK(), 1 if $verb eq 'send' && !@steps && $^O eq 'linux';
        print {$socket} $text if $verb eq 'send';
        sleep $text           if $verb eq 'sleep';
        setsockopt $socket, SOL_SOCKET, SO_LINGER, pack 'ii', 1, 0 if $verb eq 'reset';
        sleep 0.002 while $verb eq 'repeat' && print {$socket} $text;
    }
    return;
}

sub read_request {
    my ($socket) = @_;
    my %request = ( socket => $socket, head => '', body => '', trailers => '' );
    $request{head} .= readline($socket) // return while $request{head} !~ /\n\r\n\z/;
    print {$socket} "HTTP/1.1 100 Continue\r\n\r\n" if $request{head} =~ /^Expect: 100-continue/mi;

    if ( $request{head} =~ /^Transfer-Encoding: chunked/mi ) {
        while ( my ($size) = grep { $_ } map { hex } ( readline($socket) // return ) =~ /(\w+)/ ) {
            read( $socket, my $chunk, $size + 2 ) == $size + 2 or return;
            $request{body} .= substr $chunk, 0, $size;
        }
        while ( ( my $line = readline($socket) // return ) ne "\r\n" ) { $request{trailers} .= $line }
    }
    elsif ( my ($size) = $request{head} =~ /^Content-Length: (\d+)/mi ) {
        read( $socket, $request{body}, $size ) == $size or return;
    }
    return \%request;
}

sub converse {
    my ($socket) = @_;
    setsockopt $socket, IPPROTO_TCP, TCP_NODELAY, 1;
    while ( my $request = read_request($socket) ) {
        my ( $method, $route, $rest )    = $request->{head} =~ m{\A(\S+) (?:\w+://[^/ ]+)?/(\w*)/?(\S*)} or return;
        my ( $status, $body,  @headers ) = ( $ROUTES{$route} // sub { ( 404, 'not found' ) } )->( $request, $rest )
            or return;
        my $is_last = $request->{head} =~ /^Connection: close/mi;
        push @headers, 'Content-Length: ' . length( $body //= '' ), $is_last ? 'Connection: close' : ();
        print {$socket} join "\r\n", "HTTP/1.1 $status Status", @headers, '', $method eq 'HEAD' ? '' : $body;
        return if $is_last;
    }
    return;
}

my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 1024 ) or die "cannot listen: $!\n";
setpgrp;
local @SIG{qw(CHLD PIPE)} = ('IGNORE') x 2;
say $listener->sockport;
open STDOUT, '>', '/dev/null' or die "cannot open /dev/null: $!\n";

my $select = IO::Select->new( $listener, \*STDIN );
while ( !grep { $_ != $listener } my @ready = $select->can_read ) {
    my $socket = @ready && $listener->accept or next;
    next if fork // 1;
    converse($socket);
    POSIX::_exit(0);
}
kill TERM => -$$;
