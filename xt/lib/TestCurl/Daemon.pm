package TestCurl::Daemon;

# A server process on 127.0.0.1, which stops with the object.

use v5.16;
use warnings;
use Exporter 'import';
use File::Temp ();
use IO::Socket::INET;
use POSIX       qw(WNOHANG);
use Time::HiRes qw(sleep);

our @EXPORT_OK = qw(free_port);

# A port that refuses connections until a server with SO_REUSEADDR listens on it. It stays bound here, so that the
# kernel gives it to no other socket meanwhile.
sub free_port {
    state @reserved;
    push @reserved, IO::Socket::INET->new( LocalAddr => '127.0.0.1', Proto => 'tcp', ReuseAddr => 1 ) // die "$@\n";
    return $reserved[-1]->sockport;
}

# Runs the command, and returns once it accepts connections on the port.
sub start {
    my ( $class, $port, @command ) = @_;
    my $self = bless { owner => $$, log => File::Temp->new }, $class;
    $self->{pid} = fork // die "cannot fork: $!\n";
    if ( !$self->{pid} ) {
        setpgrp;
        open STDIN,  '<',  '/dev/null'    or POSIX::_exit(1);
        open STDOUT, '>>', "$self->{log}" or POSIX::_exit(1);
        open STDERR, '>&', \*STDOUT       or POSIX::_exit(1);
        exec { $command[0] } @command or warn "$!\n";
        POSIX::_exit(1);
    }
    for ( 1 .. 1500 ) {
        return $self if IO::Socket::INET->new("127.0.0.1:$port");
        last if waitpid $self->{pid}, WNOHANG;
        sleep 0.02;
    }
    die "@command did not start: " . $self->output . "\n";
}

sub output {
    my ($self) = @_;
    seek $self->{log}, 0, 0;
    return join '', readline $self->{log};
}

sub CLONE_SKIP { return 1 }

sub DESTROY {
    my ($self) = @_;
    return if $self->{owner} != $$ || !$self->{pid};
    local ( $?, $! ) = ( 0, 0 );
    kill KILL => -$self->{pid};
    waitpid $self->{pid}, 0;
    return;
}

1;
