package TestCurl::Programs;

# Other programs for the tests to talk to: commands, and the scripts in xt/lib/python.

use v5.16;
use warnings;
use Exporter 'import';
use File::Spec;
use File::Temp       ();
use JSON::PP         ();
use POSIX            ();
use TestCurl         qw(slurp);
use TestCurl::Daemon qw(free_port);

our @EXPORT_OK = qw(run perl_command python_server parse_mime);

my $SCRIPTS = File::Spec->rel2abs( __FILE__ =~ s{TestCurl/Programs[.]pm\z}{python}r );

# Debian's Python, because it is the one that sees Debian's modules.
sub python_command { return ( '/usr/bin/python3', '-B', "$SCRIPTS/$_[0].py" ) }

# A Perl that finds the same build of WWW::Curl as this one.
sub perl_command {
    return ( $^X, map { '-I' . File::Spec->rel2abs($_) } grep { !ref } @INC );
}

# Returns the command's output, errors and exit status. One that hangs is ended by SIGALRM.
sub run {
    my (@command) = @_;
    my ( $output, $errors ) = map { File::Temp->new } 1, 2;
    my $pid = fork // die "cannot fork: $!\n";
    if ( !$pid ) {
        open STDIN,  '<', '/dev/null' or POSIX::_exit(127);
        open STDOUT, '>', "$output"   or POSIX::_exit(127);
        open STDERR, '>', "$errors"   or POSIX::_exit(127);
        alarm 120;
        exec { $command[0] } @command or POSIX::_exit(127);
    }
    waitpid $pid, 0;
    my $status = $? & 127 ? 128 + ( $? & 127 ) : $? >> 8;
    return { output => slurp("$output"), errors => slurp("$errors"), status => $status };
}

# Returns the server, which stops when it is dropped, and its address.
sub python_server {
    my ( $name, @arguments ) = @_;
    my $port = free_port();
    return ( TestCurl::Daemon->start( $port, python_command($name), $port, @arguments ), "127.0.0.1:$port" );
}

# The message in a file as Python's email parser reads it: headers, type, name, filename, and data or parts.
sub parse_mime {
    my ($path) = @_;
    my $result = run( python_command('parse_mime'), $path );
    die "cannot parse $path: $result->{errors}\n" if $result->{status};

    # JSON::PP reads long strings slowly, so the data passes it by.
    my @data;
    my $json    = $result->{output} =~ s/"data": \K"(\w*)"/push( @data, pack 'H*', $1 ) - 1/ger;
    my $restore = sub { $_[0]{data} = $data[ $_[0]{data} ] if exists $_[0]{data}; return };
    return JSON::PP->new->filter_json_object($restore)->decode($json);
}

1;
