package WWW::Curl::UserAgent::CookieJar;

# The cookies of one file, shared by every transfer that names it.

use v5.16;
use warnings;
use Carp       qw(croak);
use File::Spec ();
use WWW::Curl::Easy;
use WWW::Curl::Share                 qw(CURLSHOPT_SHARE CURL_LOCK_DATA_COOKIE);
use WWW::Curl::UserAgent::AtomicFile ();

our $VERSION  = '5.00';
our @CARP_NOT = 'WWW::Curl::UserAgent';

# Finds or makes the jar of that name in a hash of them. Returns it, or undef and why not.
sub among {
    my ( $class, $jars, $name ) = @_;
    my $path      = File::Spec->rel2abs("$name");
    my $objection = !$jars->{$path} && _objection($path);
    return $objection ? ( undef, $objection ) : ( $jars->{$path} //= $class->new($path) );
}

# Saving would replace a file that libcurl has not understood.
sub _objection {
    my ($path) = @_;
    return if !-f $path;
    open my $file, '<:raw', $path or return "cannot read $path: $!";
    my @lines = grep { !/\A(?:\xEF\xBB\xBF)?\s*(?:#(?!HttpOnly_)|\z)/ } readline $file;
    close $file;
    return if !@lines || grep { tr/\t// >= 4 || /\ASet-Cookie:/i } @lines;
    return "$path is not in the Netscape format";
}

sub new {
    my ( $class, $path ) = @_;
    my $self = bless { path => $path, share => WWW::Curl::Share->new }, $class;
    $self->{share}->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE );
    $self->{keeper} = $self->_load( CURLOPT_SHARE, $self->{share} );
    $self->{saved}  = [ _lines( $self->{keeper} ) ];
    return $self;
}

# A handle with those options, and the cookies that the file has now.
sub _load {
    my ( $self, @options ) = @_;
    my $easy = WWW::Curl::Easy->new;
    push @options, CURLOPT_COOKIEFILE, $self->{path}, CURLOPT_COOKIELIST, 'RELOAD' if -f $self->{path};
    $easy->setopts(@options);
    return $easy;
}

# The options that put a handle on this jar.
sub lend {
    my ($self) = @_;
    $self->{is_lent} = 1;
    return ( CURLOPT_SHARE, $self->{share}, CURLOPT_COOKIEFILE, '' );
}

# libcurl lists a cookie that has expired until it next looks for one.
sub _lines {
    my ($easy) = @_;
    my $cookies = $easy->getinfo(CURLINFO_COOKIELIST) // [];
    return grep { my $expiry = ( split /\t/ )[4]; !$expiry || $expiry > time } @{$cookies};
}

# Its domain, path and name.
sub _key {
    return join "\t", map { $_ // '' } ( split /\t/, $_[0] =~ s/\A#HttpOnly_//r )[ 0, 2, 5 ];
}

# libcurl could write the file, but would not tell of a failure, nor keep a new one private.
# Only the changes are written, as another agent may have saved its own meanwhile.
sub save {
    my ( $self, $is_idle ) = @_;
    return if !$self->{is_lent} || $self->{path} eq File::Spec->devnull;
    $self->{is_lent} = !$is_idle;
    my @lines = _lines( $self->{keeper} );
    my %gone  = map  { $_ => 1 } @{ $self->{saved} };
    my @new   = grep { !delete $gone{$_} } @lines;
    return if !@new && !%gone && -e $self->{path};

    my %is_replaced = map { _key($_) => 1 } @new;
    my @merged =
        -f $self->{path}
        ? ( ( grep { !$gone{$_} && !$is_replaced{ _key($_) } } _lines( $self->_load ) ), @new )
        : @lines;
    my $text = join '', map { "$_\n" } '# Netscape HTTP Cookie File', @merged;
    my $file = WWW::Curl::UserAgent::AtomicFile->new( $self->{path} );
    croak 'cookie_jar: ' . $file->error if !( $file->create( oct 600 ) && $file->append($text) && $file->commit );
    $self->{saved} = \@lines;
    return;
}

1;
