package WWW::Curl::UserAgent::Easy;

# The handle that curl_easy gives out. It remembers the options set on it, so that they can be set again
# on top of the agent's: those are not known until the request is queued, and each retry starts afresh.

use v5.16;
use warnings;
use Scalar::Util                  qw(readonly refaddr weaken);
use WWW::Curl::UserAgent::Options ();
use parent 'WWW::Curl::Easy';

our $VERSION = '5.00';

# By address. A field hash would crash a thread that starts during global destruction.
my %RECORDS;

# A record may be left from a handle of another thread, or from one that was blessed into another class.
sub _changes {
    my ($self) = @_;
    my $record = $RECORDS{ refaddr $self };
    if ( !$record || ( refaddr( $record->{handle} ) // 0 ) != refaddr $self ) {
        $record = $RECORDS{ refaddr $self } = { handle => $self, changes => [] };
        weaken $record->{handle};
    }
    return $record->{changes};
}

sub adopt {
    my ( $class, $easy ) = @_;
    return $easy ? bless $easy, $class : $class->new;
}

# The options that have been set, as pairs. What was added to a list is joined to it.
sub _options {
    my ($self) = @_;
    my ( @pairs, %lists );
    for my $change ( @{ $self->_changes } ) {
        my ( $option, $value, $appends ) = @{$change};
        if ( !WWW::Curl::UserAgent::Options::is_list($option) ) {
            push @pairs, $option, $value;
            next;
        }
        push @pairs, $option, $lists{$option} = [] if !$lists{$option};
        @{ $lists{$option} } = ( $appends ? @{ $lists{$option} } : (), @{ $value // [] } );
    }
    return @pairs;
}

# Whether setopt, and not pushopt, has given it the list of headers.
sub _replaces_headers {
    my ($self) = @_;
    return scalar grep { $_->[0] == WWW::Curl::Easy::CURLOPT_HTTPHEADER && !$_->[2] } @{ $self->_changes };
}

sub setopt {
    my ( $self, $option, $value, $appends ) = @_;
    my $code   = $self->SUPER::setopt( $option, $value, $appends );
    my $number = WWW::Curl::UserAgent::Options::number_of($option);
    push @{ $self->_changes }, [ $number, WWW::Curl::UserAgent::Options::snapshot( $number, $value ), $appends ]
        if $code != WWW::Curl::Easy::CURLE_UNKNOWN_OPTION;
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
    delete $RECORDS{ refaddr $self };
    return $self->SUPER::reset;
}

# Perl's own call passes a read-only reference. After a program's call, the handle can still be used.
sub DESTROY {    ## no critic (RequireArgUnpacking)
    return $_[0]->SUPER::DESTROY if !readonly $_[0];
    delete $RECORDS{ refaddr $_[0] };
    return;
}

1;
