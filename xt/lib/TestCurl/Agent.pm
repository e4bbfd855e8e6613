package TestCurl::Agent;

# What the tests of WWW::Curl::UserAgent share.

use v5.16;
use warnings;
use Exporter 'import';
use HTTP::Request;
use IO::Socket::INET;
use POSIX ();
use TestCurl;
use Time::HiRes qw(time);
use WWW::Curl::UserAgent;

our $VERSION = '5.00';
our @EXPORT  = qw(agent http queue reply canned sequence other_host seen);

# The default connect_timeout is too short for a busy machine.
sub agent { return WWW::Curl::UserAgent->new( connect_timeout => 30_000, @_ ) }

sub http {
    my ( $method, $path, @rest ) = @_;
    return HTTP::Request->new( $method, $path =~ m{\A/} ? url($path) : $path, @rest );
}

sub other_host { return url(@_) =~ s/127[.]0[.]0[.]1/localhost/r }

# Queues a GET. Unless other callbacks are given, the log gets its content or "failed: MESSAGE".
sub queue {
    my ( $ua, $log, $path, @options ) = @_;
    return $ua->add_request(
        request    => http( GET => $path ),
        on_success => sub { push @{$log}, $_[1]->content },
        on_failure => sub { push @{$log}, "failed: $_[1]" },
        @options,
    );
}

# The bytes of a whole response.
sub reply {
    my ( $status, $body, @headers ) = @_;
    return join "\r\n", "HTTP/1.1 $status Status", 'Connection: close', 'Content-Length: ' . length $body, @headers, '',
        $body;
}

# A URL that answers with those bytes.
sub canned { return url( wire( send => $_[0] ) ) }

# What /echo saw, as an HTTP::Request.
sub seen { return HTTP::Request->parse( $_[0]->content ) }

# Starts a server that gives these replies to one connection each. Returns its URL, and a sub that
# returns the times at which requests have come.
sub sequence {
    my @replies  = @_;
    my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 16 ) or die "cannot listen: $!\n";
    state $serial = 0;
    my $log = spew( scratch( 'sequence-' . $serial++ ), '' );
    state $servers = bless { owner => $$ }, __PACKAGE__;
    my $pid = fork // die "cannot fork: $!\n";
    if ( !$pid ) {
        alarm 120;
        for my $reply (@replies) {
            my $socket = $listener->accept or last;
            my $head   = do { local $/ = "\r\n\r\n"; readline $socket };
            my ($size) = $head =~ /^Content-Length: (\d+)/mi;
            read( $socket, my $body, $size // 0 );
            spew( $log, slurp($log), time, "\n" );
            print {$socket} $reply;
        }
        POSIX::_exit(0);
    }
    push @{ $servers->{pids} }, $pid;
    return ( 'http://127.0.0.1:' . $listener->sockport . '/', sub { split /\n/, slurp($log) } );
}

sub DESTROY {
    my ($self) = @_;
    kill KILL => @{ $self->{pids} } if $self->{owner} == $$;
    return;
}

1;
