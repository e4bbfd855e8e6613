package WWW::Curl::URL;

use v5.16;
use warnings;
use WWW::Curl ();

use overload
    '""'     => sub { $_[0]->get('url') // '' },
    bool     => sub { 1 },
    fallback => 1;

our $VERSION = '5.00';

sub new {
    my ( $class, $text, $flags ) = @_;
    my $self = _new($class);
    return $self if !defined $text;

    # By goto, an error names the caller's line.
    @_ = ( $self, url => $text, $flags );
    goto &set;
}

sub clone {
    my ($self) = @_;
    return _clone( $self, ref $self );
}

1;
