package TestCurl::Recorder;

# An HTTP server that keeps the bytes that it receives. It serves one connection at a time, so by the
# time that it answers `received`, it has all that earlier clients sent.

use v5.16;
use warnings;
use IO::Select;
use IO::Socket::INET;
use POSIX ();

my $RESPONSE = join "\r\n", 'HTTP/1.1 200 OK', 'Content-Type: text/plain', 'Content-Length: 5', 'Set-Cookie: k=v',
    'Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT', 'Connection: close', '', 'hello';
my $QUERY = "WHAT HAVE YOU RECEIVED\r\n\r\n";

# A request that is never finished gets its answer after `patience` seconds.
sub new {
    my ( $class, $patience ) = @_;
    my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 16 ) or die "cannot listen: $!\n";
    my $pid      = fork // die "cannot fork: $!\n";
    return bless { pid => $pid, owner => $$, port => $listener->sockport }, $class if $pid;

    local $SIG{PIPE} = 'IGNORE';
    my $log = '';
    while ( accept my $client, $listener ) {
        my $request = read_request( $client, $patience );
        if ( $request eq $QUERY ) { syswrite $client, $log; $log = ''; close $client; next }
        syswrite $client, $RESPONSE;
        shutdown $client, 1;
        1 while read_more( $client, $request );
        $log .= $request;
        close $client;
    }
    return POSIX::_exit(0);
}

sub is_whole {
    my ($request) = @_;
    my ( $head, $body ) = split /\r\n\r\n/, $request, 2;
    return 0 if !defined $body;
    return $body =~ /^0\r\n\r\n\z/m if $head =~ /^Transfer-Encoding: chunked/m;
    return $head !~ /^Content-Length: (\d+)/m || length $body >= $1;
}

# A client with a wrong size may send without end, so 4 KiB is all that it gets to say.
sub read_more { return sysread $_[0], $_[1], 4096 - length $_[1], length $_[1] }

sub read_request {
    my ( $client,  $patience ) = @_;
    my ( $request, $select )   = ( '', IO::Select->new($client) );
    1 while !is_whole($request)
        && $select->can_read( length $request ? $patience : 5 )
        && read_more( $client, $request );
    return $request;
}

sub port { return $_[0]{port} }

# All since the last call.
sub received {
    my ($self) = @_;
    socket my $socket, AF_INET, SOCK_STREAM, 0 or die "cannot make a socket: $!\n";
    connect $socket, pack_sockaddr_in( $self->{port}, INADDR_LOOPBACK ) or die "cannot connect: $!\n";
    syswrite $socket, $QUERY;
    local $/ = undef;
    return readline($socket) // '';
}

sub DESTROY {
    my ($self) = @_;
    return if $$ != $self->{owner};
    local $? = 0;
    kill KILL => $self->{pid};
    waitpid $self->{pid}, 0;
    return;
}

1;
