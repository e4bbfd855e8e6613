package WWW::Curl::UserAgent::Easy;

# The handle that curl_easy gives out. It remembers the options set on it, so that they can be set again
# on top of the agent's: those are not known until the request is queued, and each retry starts afresh.

use v5.16;
use warnings;
use Hash::Util::FieldHash         qw(fieldhash);
use WWW::Curl::UserAgent::Options ();
use parent 'WWW::Curl::Easy';

our $VERSION = '5.00';

fieldhash my %CHANGES;

sub adopt {
    my ( $class, $easy ) = @_;
    return $easy ? bless $easy, $class : $class->new;
}

# Clears the handle for an attempt, and keeps the changes. A reset alone would leave it on the last cookie jar.
sub blank {
    my ($self) = @_;
    $self->SUPER::reset;
    $self->SUPER::setopt( WWW::Curl::Easy::CURLOPT_SHARE, undef );
    return $self;
}

# Each is the arguments of one setopt, with the option as its number.
sub changes { return @{ $CHANGES{ $_[0] } // [] } }

sub setopt {
    my ( $self, $option, $value, $appends ) = @_;
    my $code = $self->SUPER::setopt( $option, $value, $appends );
    push @{ $CHANGES{$self} },
        [
        WWW::Curl::UserAgent::Options::number_of($option), WWW::Curl::UserAgent::Options::snapshot( $option, $value ),
        $appends
        ];
    return $code;
}

sub pushopt {
    my ( $self, $option, $value ) = @_;
    return $self->setopt( $option, $value, 1 );
}

sub setopts {
    my ( $self, @pairs ) = @_;
    my $code = $self->SUPER::setopts(@pairs);
    $self->setopt( splice @pairs, 0, 2 ) while @pairs;
    return $code;
}

sub reset {
    my ($self) = @_;
    delete $CHANGES{$self};
    return $self->SUPER::reset;
}

1;
