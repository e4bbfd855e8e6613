package TestCurl::Scripted;

# An HTTP/1.1 server on 127.0.0.1 whose answers come from a test's own code. It stops with the object,
# which as a string is its URL.

use v5.16;
use warnings;
use Fcntl qw(LOCK_EX);
use HTTP::Request;
use IO::Select;
use IO::Socket::INET;
use POSIX    ();
use Socket   qw(IPPROTO_TCP TCP_NODELAY);
use TestCurl qw(scratch slurp spew);
use overload '""' => sub { $_[0]{url} }, fallback => 1;

# The code is given an HTTP::Request, the socket, and how many requests came before. It runs in a process for each
# connection, and returns the bytes to send. The connection closes after undef, or after "Connection: close".
sub new {
    my ( $class, $respond ) = @_;
    state $serial = 0;
    my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 256 ) or die "cannot listen: $!\n";
    my $self     = bless { url => 'http://127.0.0.1:' . $listener->sockport, owner => $$ }, $class;
    $self->{log} = spew( scratch( 'requests-' . $serial++ ), '' );
    $self->{pid} = fork // die "cannot fork: $!\n";
    setpgrp $self->{pid}, $self->{pid};
    return $self if $self->{pid};

    local @SIG{qw(CHLD PIPE)} = ('IGNORE') x 2;
    open STDOUT, '>', '/dev/null' or POSIX::_exit(1);
    while ( getppid == $self->{owner} ) {
        my $socket = IO::Select->new($listener)->can_read(1) && $listener->accept or next;
        next if fork // 1;
        setsockopt $socket, IPPROTO_TCP, TCP_NODELAY, 1;
        eval { 1 while $self->_answer( $socket, $respond ); 1 } or warn $@;
        POSIX::_exit(0);
    }
    return kill KILL => -$$;
}

sub _answer {
    my ( $self, $socket, $respond ) = @_;
    my $head = do { local $/ = "\r\n\r\n"; readline $socket }
        // return;
    my $request = HTTP::Request->parse($head);
    print {$socket} "HTTP/1.1 100 Continue\r\n\r\n" if $request->header('Expect');
    my $body = _body( $socket, $request ) // return;
    $request->content($body);

    open my $log, '+>>:raw', $self->{log} or return;
    flock $log, LOCK_EX;
    my $before = () = unpack '(N/a)*', slurp( $self->{log} );
    print {$log} pack 'N/a', $head . $body;
    close $log;

    my $bytes = $respond->( $request, $socket, $before ) // return;
    print {$socket} $bytes;
    return $bytes !~ /^Connection: close\r/m;
}

sub _body {
    my ( $socket, $request ) = @_;
    my ( $body,   $size )    = ( '', $request->content_length // 0 );
    return read( $socket, $body, $size ) == $size ? $body : undef if !$request->header('Transfer-Encoding');
    while ( $size = hex( ( readline($socket) // return ) =~ s/\s+//r ) ) {
        read( $socket, $body, $size, length $body );
        readline $socket;
    }
    readline $socket;
    return $body;
}

# Each whole request so far.
sub requests {
    my ($self) = @_;
    return map { HTTP::Request->parse($_) } unpack '(N/a)*', slurp( $self->{log} );
}

sub CLONE_SKIP { return 1 }

sub DESTROY {
    my ($self) = @_;
    return if $self->{owner} != $$;
    local ( $?, $! ) = ( 0, 0 );
    kill KILL => -$self->{pid};
    waitpid $self->{pid}, 0;
    return;
}

1;
