package WWW::Curl::UserAgent::Custom;

# The caller's own options for one attempt: curl_options, and then what was set on curl_easy.
# They are set last, so that they win, but for those that the agent has taken to carry out itself.

use v5.16;
use warnings;
use IO::Handle   ();
use Scalar::Util qw(reftype);
use Symbol       qw(qualify qualify_to_ref);
use WWW::Curl::Easy;
use WWW::Curl::UserAgent::Options ();

our $VERSION = '5.00';

sub new {
    my ( $class, $curl_options, $own ) = @_;
    my @pairs = WWW::Curl::UserAgent::Options::pairs($curl_options);
    my @changes;
    while ( my ( $name, $value ) = splice @pairs, 0, 2 ) {
        my $option = WWW::Curl::UserAgent::Options::number_of($name);

        # Headers among curl_options join the request's.
        push @changes, [ $option, $value, $option == CURLOPT_HTTPHEADER ];
    }
    push @changes, $own->changes if $own;
    return bless { changes => \@changes, values => { map { @{$_}[ 0, 1 ] } @changes } }, $class;
}

sub has { return exists $_[0]{values}{ $_[1] } }

sub value {
    my ( $self, $option, $otherwise ) = @_;
    return $self->has($option) ? $self->{values}{$option} : $otherwise;
}

# Returns the value, which `apply` then leaves out.
sub take { return delete $_[0]{values}{ $_[1] } }

# Takes a callback and its data. Returns a sub that does with some bytes what Easy would have done.
sub take_sink {
    my ( $self,     @options ) = @_;
    my ( $function, $data )    = map { $self->take($_) } @options;
    if ( defined $function ) {
        $function = \&{ qualify( $function, 'main' ) } if !ref $function;
        return sub { $function->( $_[0], $data ) };
    }
    return if !defined $data;
    return sub { ${$data} .= $_[0]; length $_[0] }
        if ( reftype $data // '' ) eq 'SCALAR';
    my $handle = ref $data ? $data : qualify_to_ref( $data, 'main' );
    return sub {
        local $\ = undef;
        my $is_written = print {$handle} $_[0];
        return $is_written && ( tied *{$handle} || IO::Handle::flush($handle) ) ? length $_[0] : 0;
    };
}

sub apply {
    my ( $self, $easy ) = @_;
    WWW::Curl::Easy::setopt( $easy, $_->[0], $_->[1], $_->[2] )
        for grep { $self->has( $_->[0] ) } @{ $self->{changes} };
    return;
}

# libcurl would send CURLOPT_COOKIE to every host that a redirect names, but keeps a header from them.
sub confine_cookie {
    my ($self) = @_;
    my $cookie = $self->take(CURLOPT_COOKIE) // return;
    push @{ $self->{changes} }, [ CURLOPT_HTTPHEADER, ["Cookie: $cookie"], 1 ];
    $self->{values}{ +CURLOPT_HTTPHEADER } = 1;
    return;
}

1;
