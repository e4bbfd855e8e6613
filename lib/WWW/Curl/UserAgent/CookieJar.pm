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

# Finds or makes the jar of that name in a hash of them.
sub among {
    my ( $class, $jars, $name ) = @_;
    my $path = File::Spec->rel2abs("$name");
    return $jars->{$path} //= $class->new($path);
}

sub new {
    my ( $class, $path ) = @_;
    my $self = bless { path => $path, share => WWW::Curl::Share->new }, $class;
    $self->{share}->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE );
    $self->{keeper} = WWW::Curl::Easy->new;
    $self->{keeper}->setopts( CURLOPT_SHARE, $self->{share} );
    if ( -f $self->{path} ) {
        $self->{keeper}->setopts( CURLOPT_COOKIEFILE, $self->{path}, CURLOPT_COOKIELIST, 'RELOAD' );
        $self->{saved} = $self->_text;
    }
    return $self;
}

# The options that put a handle on this jar.
sub lend {
    my ($self) = @_;
    $self->{is_lent} = 1;
    return ( CURLOPT_SHARE, $self->{share}, CURLOPT_COOKIEFILE, '' );
}

sub _text {
    my ($self) = @_;
    my $cookies = $self->{keeper}->getinfo(CURLINFO_COOKIELIST) // [];

    # libcurl lists a cookie that has expired until it next looks for one.
    my @alive = grep { my $expiry = ( split /\t/ )[4]; !$expiry || $expiry > time } @{$cookies};
    return join '', map { "$_\n" } '# Netscape HTTP Cookie File', @alive;
}

# libcurl could write the file, but would not tell of a failure, nor keep a new one private.
sub save {
    my ( $self, $is_idle ) = @_;
    return if !$self->{is_lent};
    $self->{is_lent} = !$is_idle;
    my $text = $self->_text;
    return if $text eq ( $self->{saved} // '' ) && -e $self->{path};
    my $file = WWW::Curl::UserAgent::AtomicFile->new( $self->{path} );
    croak 'cookie_jar: ' . $file->error if !( $file->create( oct 600 ) && $file->append($text) && $file->commit );
    $self->{saved} = $text;
    return;
}

1;
