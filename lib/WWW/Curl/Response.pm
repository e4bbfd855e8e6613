package WWW::Curl::Response;

use v5.16;
use warnings;
use Carp                        ();
use WWW::Curl::Engine           qw(:reply);
use WWW::Curl::Engine::JSON     ();
use WWW::Curl::Engine::Messages ();
use parent 'HTTP::Response';

our $VERSION = '5.00';

sub _from_reply {
    my ( $class, $reply ) = @_;
    my $self =
        $reply->[CURL_CODE]
        ? WWW::Curl::Engine::Messages::failure( $class, 599, ( $reply->[ERROR] =~ s/\s+/ /agr ) x 2 )
        : WWW::Curl::Engine::Messages::response( $class, $reply );
    @{$self}{qw(_curl_code _sent _timings)} = @{$reply}[ CURL_CODE, REQUEST, TIMINGS ];
    my $earlier = $reply->[PREVIOUS] or return $self;

    my $later = $self;
    for my $redirect ( map { $class->_from_reply($_) } reverse @{$earlier} ) {
        $later->previous($redirect);
        $later = $redirect;
    }
    return $self;
}

# An HTTP::Request costs much to make, and most programs never look at it.
sub request {
    my ( $self, @new ) = @_;
    if ( my $sent = delete $self->{_sent} ) {
        $self->SUPER::request( WWW::Curl::Engine::Messages::request($sent) );
    }
    return $self->SUPER::request(@new);
}

sub curl_code { return $_[0]{_curl_code} // 0 }

sub timings {
    my ($self) = @_;
    my %timings;
    @timings{qw(dns connect tls first_byte total)} = $self->{_timings} ? unpack 'd5', $self->{_timings} : (0) x 5;
    return \%timings;
}

sub clone {
    my ($self) = @_;
    my $clone = $self->SUPER::clone;
    @{$clone}{qw(_curl_code _timings)} = @{$self}{qw(_curl_code _timings)};
    return $clone;
}

sub json {
    my ($self) = @_;
    Carp::croak( $self->_failure ) if $self->curl_code;
    Carp::croak( $self->_failure . ', and its body is not JSON: it is empty, or has gone to save_to or on_data' )
        if !length ${ $self->content_ref };

    # Without `compressed`, the body may still be encoded.
    my $text =
        $self->headers->header('Content-Encoding') ? $self->decoded_content( charset => 'none' ) : $self->content;
    my ( $data, $error ) = WWW::Curl::Engine::JSON::decode( $text // '' );
    return $data if !defined $error;
    Carp::croak( $self->_failure . ", and its body is not JSON: $error" );
}

sub or_die {
    my ($self) = @_;
    my $status = $self->code;
    return $self if $status >= 200 && $status < 300 || $status == 304;
    Carp::croak( $self->_failure );
}

# The method, the URL without its password, and the status or the cause.
sub _failure {
    my ($self)  = @_;
    my $cause   = $self->curl_code ? $self->message : $self->status_line;
    my $request = $self->request // return $cause;
    my $url     = $request->uri =~ s{\A((?:[^/?#]*:/+)?[^/?#:]*):[^/?#]*@}{$1@}r;
    return $request->method . " $url: $cause";
}

1;

__END__

=head1 NAME

WWW::Curl::Response - what a WWW::Curl::Client returns

=head1 SYNOPSIS

    use WWW::Curl::Client;

    my $response = WWW::Curl::Client->new->post( 'https://example.com/body', json => { answer => 42 } );
    print $response->code, "\n";                       # prints 200
    print $response->or_die->json->{answer}, "\n";     # prints 42

=head1 DESCRIPTION

This is an L<HTTP::Response>, so it has C<code>, C<message>, C<header>, C<content>, C<decoded_content>, C<is_success>
and the rest. C<content> is bytes, already decompressed. C<decoded_content> gives characters for text types such as
C<text/html>. For JSON it gives bytes, so use L</json>.

A transfer that fails, such as by a timeout or a body that stops short, gives a response too. Its C<code> is 599, its
C<message> and its C<content> are the cause, and its L</curl_code> is not 0. It has none of the server's headers or
body.

=head1 METHODS

=head2 or_die

    my $body = $client->get($url)->or_die->content;

Returns the response if its status is 2xx or 304. Otherwise it croaks with the method, the URL without its password,
and the cause:

    GET https://example.com/users/7: 404 Not Found at users.pl line 12.

=head2 json

    my $data = $response->json;

Decodes the body as JSON in UTF-8, whatever the status and the C<Content-Type>. It croaks with the cause if the
transfer failed or the body is not JSON. An empty body is not JSON.

=head2 curl_code

    use WWW::Curl::Easy qw(CURLE_OPERATION_TIMEDOUT);
    warn "too slow\n" if $response->curl_code == CURLE_OPERATION_TIMEDOUT;

0 if a whole response came, whatever its status. Otherwise a code from L<libcurl-errors(3)>.

=head2 timings

    printf "%.3f s\n", $response->timings->{total};

A hash reference of seconds, each counted from the start of the last attempt, after any redirects.

    dns          the host's name was resolved
    connect      the connection was made
    tls          the TLS handshake was done
    first_byte   the response began to arrive
    total        the transfer ended

A step that did not take place, as on a connection that was already open, is 0 or close to it.

=head2 request, base

    my $url = $response->request->uri;

The L<HTTP::Request> that got this response, and the base for its relative links. After redirects, both are those of
the last URL.

=head2 previous

    say 'moved from ', $response->previous->request->uri if $response->previous;

The redirect that led to this response, or undef. C<redirects> lists them all, oldest first.

=cut
