package WWW::Curl::UserAgent::AtomicFile;

# A file that is written beside its target, and takes the target's place only on commit.
# Each method returns false on failure, and leaves the cause in `error`.

use v5.16;
use warnings;
use Cwd            ();
use Errno          qw(EEXIST EINTR);
use Fcntl          qw(O_CREAT O_EXCL O_WRONLY S_IMODE);
use File::Basename qw(dirname);
use File::Spec     ();

our $VERSION = '5.00';

sub new {
    my ( $class, $name ) = @_;
    return bless { name => "$name", owner => $$ }, $class;
}

sub error { return $_[0]{error} }

sub _fail {
    my ( $self, $cause ) = @_;
    $self->{error} = "cannot write $self->{name}: $cause";
    return 0;
}

# A target that exists keeps its permissions. A new one gets these, less the umask.
sub create {
    my ( $self, $mode ) = @_;
    my $name   = $self->{name};
    my $target = $self->{target} = ( -l $name && Cwd::realpath($name) ) || File::Spec->rel2abs($name);
    my $old    = ( stat $target )[2];
    return $self->_fail('it is not a plain file') if defined $old && !-f _ || $name =~ m{/\z};

    state $serial = 0;
    until ( $self->{temporary} ) {
        my $path = File::Spec->catfile( dirname($target), sprintf '.curl-%d-%d-%d.part', $$, time, $serial++ );
        if ( sysopen $self->{handle}, $path, O_WRONLY | O_CREAT | O_EXCL, S_IMODE( $old // $mode ) ) {
            $self->{temporary} = $path;
        }
        elsif ( $! != EEXIST ) {
            return $self->_fail($!);
        }
    }
    binmode $self->{handle};
    chmod S_IMODE($old) & oct 777, $self->{handle} if defined $old;
    return 1;
}

sub append {
    my ( $self, $bytes ) = @_;
    my $written = 0;
    while ( $written < length $bytes ) {
        my $count = syswrite $self->{handle}, $bytes, length($bytes) - $written, $written;
        return $self->_fail($!) if !defined $count && $! != EINTR;
        $written += $count // 0;
    }
    return 1;
}

sub commit {
    my ($self) = @_;
    return 1                if !$self->{temporary};
    return $self->_fail($!) if $self->{handle} && !close delete $self->{handle};
    return $self->_fail($!) if !rename $self->{temporary}, $self->{target};
    delete $self->{temporary};
    return 1;
}

sub CLONE_SKIP { return 1 }

sub DESTROY {
    my ($self) = @_;
    local $! = 0;
    unlink $self->{temporary} if $self->{temporary} && $self->{owner} == $$;
    return;
}

1;
