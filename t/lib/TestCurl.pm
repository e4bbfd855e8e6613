package TestCurl;

# What the tests share: a server, handles pointed at it, and ways to look at the outcome.

use v5.16;
use warnings;
use Exporter 'import';
use File::Spec;
use IPC::Open2 qw(open2);
use WWW::Curl::Easy;

our @EXPORT = qw(
    url wire easy fetch pattern drain exception warnings_of
    run_perl scratch slurp spew descriptors is_socket resident has_dev_fd has_protocol has_option
);

delete @ENV{ grep { /_proxy\z/i } keys %ENV };

my $HERE = File::Spec->rel2abs( __FILE__ =~ s/TestCurl[.]pm\z//r );
my @LIBS = map { '-I' . File::Spec->rel2abs($_) } grep { !ref } @INC;
my $lifeline;

# In KiB, for the programs of run_perl.
our $MEMORY_LIMIT;

# The server starts on first use, and ends with the last process that holds its input open.
sub url {
    my ($path) = @_;
    if ( !$ENV{TEST_CURL_URL} ) {
        open2( my $from, $lifeline, $^X, "$HERE/server.pl" );
        chomp( my $port = <$from> // die "the server did not start\n" );
        $ENV{TEST_CURL_URL} = "http://127.0.0.1:$port";    ## no critic (RequireLocalizedPunctuationVars)
    }
    return $ENV{TEST_CURL_URL} . ( $path // '' );
}

# The path of a scripted reply: send => BYTES, sleep => SECONDS, repeat => BYTES (for as long as
# the client reads) and reset => 1 (to end with a TCP reset).
sub wire {
    my @steps = map { s/([^\w])/sprintf '%%%02X', ord $1/aegr } @_;
    return join '/', '/wire', map { "$steps[2 * $_]=$steps[2 * $_ + 1]" } 0 .. $#steps / 2;
}

sub easy {
    my ( $path, @options ) = @_;
    my $easy = WWW::Curl::Easy->new;
    $easy->setopts( CURLOPT_URL, $path =~ m{\A/} ? url($path) : $path, @options );
    return $easy;
}

# The body, or "error CODE".
sub fetch {
    my ($easy) = @_;
    $easy->setopt( CURLOPT_WRITEDATA, \( my $body = '' ) );
    my $code = $easy->perform;
    return $code ? "error $code" : $body;
}

# The body of /bytes/SIZE.
sub pattern {
    my ($size) = @_;
    return substr join( '', map { chr } 0 .. 250 ) x ( $size / 251 + 1 ), 0, $size;
}

# The loop of a program written for 4.17. Returns how many turns it took.
sub drain {
    my ($multi) = @_;
    my $turns = 0;
    while ( $multi->perform ) {
        my @sets = map { my $set = ''; vec( $set, $_, 1 ) = 1 for @{$_}; $set } $multi->fdset;
        select $sets[0], $sets[1], $sets[2], 0.2;
        $turns++;
    }
    return $turns;
}

sub exception (&) {
    my ($code) = @_;
    return eval { $code->(); 1 } ? undef : $@;
}

sub warnings_of (&) {
    my ($code) = @_;
    my $warnings = '';
    local $SIG{__WARN__} = sub { $warnings .= $_[0] };
    $code->();
    return $warnings;
}

# Runs a program that has the four classes and this module. Returns all that it prints, followed
# by " [status N]" unless it ends well.
sub run_perl {
    my ( $program, @switches ) = @_;
    url();
    my $prelude = 'use v5.16; use warnings; BEGIN { open STDERR, ">&STDOUT"; $| = 1; alarm 120 }' . join '',
        map { "use $_;" } 'TestCurl', map { "WWW::Curl::$_" } qw(Easy Form Multi Share);
    local $ENV{MALLOC_PERTURB_} = 165;
    my @wrapper = split ' ', $ENV{TEST_CURL_WRAPPER} // '';
    unshift @wrapper, 'sh', '-c', "ulimit -v $MEMORY_LIMIT; exec \"\$@\"", 'sh' if $MEMORY_LIMIT;
    my $pid = open2( my $from, my $to, @wrapper, $^X, @LIBS, @switches, '-e', "$prelude\n#line 1\n$program" );
    close $to;
    my $output = do { local $/ = undef; <$from> };
    waitpid $pid, 0;
    return $? ? "$output [status $?]" : $output;
}

# A path in a folder that goes when the test ends.
sub scratch {
    my ($name) = @_;

    # Not loaded sooner, since under valgrind that takes two seconds of each program.
    require File::Temp;
    state $folder = File::Temp::tempdir( CLEANUP => 1 );
    return defined $name ? "$folder/$name" : $folder;
}

sub slurp {
    my ($path) = @_;
    open my $in, '<:raw', $path or die "cannot read $path: $!\n";
    my $bytes = do { local $/ = undef; <$in> };
    close $in;
    return $bytes;
}

sub spew {
    my ( $path, @bytes ) = @_;
    open my $out, '>:raw', $path or die "cannot write $path: $!\n";
    print {$out} @bytes;
    close $out or die "cannot write $path: $!\n";
    return $path;
}

# FreeBSD's lists only the standard three.
sub has_dev_fd {
    open my $file, '<', $^X or die "cannot read $^X: $!\n";
    my $is_listed = -e '/dev/fd/' . fileno $file;
    close $file;
    return $is_listed;
}

sub is_socket {
    open my $copy, '<&', shift or return 0;
    my $is_socket = -S $copy;
    close $copy;
    return $is_socket;
}

sub descriptors {
    if ( !has_dev_fd() ) {
        require POSIX;
        return scalar grep { POSIX::close( POSIX::dup($_) // -1 ) } 0 .. 2000;
    }
    opendir my $folder, '/dev/fd' or die "cannot list descriptors: $!\n";
    return scalar grep { /\d/ } readdir $folder;
}

# In KiB: VmRSS, or another field of Linux's /proc/self/status.
sub resident {
    my ($field) = ( @_, 'VmRSS' );
    return ( slurp('/proc/self/status') =~ /^$field:\s*(\d+)/m )[0];
}

sub has_option {
    my ($name) = @_;
    return !exception { WWW::Curl::Easy->new->setopts( $name => undef ) };
}

sub has_protocol {
    my ($name) = @_;
    return scalar grep { $_ eq $name } @{ WWW::Curl::version_info()->{protocols} };
}

1;
