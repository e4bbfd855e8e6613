package WWW::Curl::UserAgent::Incoming;

# Turns the heads that libcurl has received into an HTTP::Response.

use v5.16;
use warnings;
use HTTP::Headers   ();
use HTTP::Response  ();
use HTTP::Status    ();
use WWW::Curl::Easy ();

our $VERSION = '5.00';

# A server sends the same names again and again. For each such list, within bounds, this is what HTTP::Headers
# keeps of how they are spelled.
my %SPELLINGS;
my $MOST_LISTS   = 100;
my $LONGEST_LIST = 2000;

# HTTP::Message's methods would cost as much as the rest of a small request. So its hashes are filled directly,
# provided that this gives just what the methods give.
my $IS_LAYOUT_KNOWN = do {
    my @sample = ( "HTTP/1.1 200 OK\r\netag: 1\r\nx_y-z: 2\r\nX_Y-Z: 3\r\n\r\n", 'request', 'body' );
    local $@ = undef;
    eval { _shape( _by_hand(@sample) ) eq _shape( _by_methods(@sample) ) };
};

sub _shape {
    my ($value) = @_;
    return $value        if !ref $value;
    return "[@{$value}]" if ref $value eq 'ARRAY';
    return join ' ', ref $value,
        ( map { $_ => _shape( $value->{$_} ) } grep { defined $value->{$_} } sort keys %{$value} ), ';';
}

# Takes the heads, the request and the body. A protocol without a status line has status 200.
*response = $IS_LAYOUT_KNOWN ? \&_by_hand : \&_by_methods;

sub _by_methods {
    my ( $heads, $request, $body ) = @_;
    my ( $protocol, $code, $message, $values, $names ) = WWW::Curl::Easy::parse_head( undef, $heads );
    $message = HTTP::Status::status_message( $code //= 200 ) // '' if !length $message;
    my $response = HTTP::Response->new( $code, $message, undef, $body );
    $response->protocol($protocol);
    $response->request($request);

    # X_Name and X-Name are two headers on the wire.
    local $HTTP::Headers::TRANSLATE_UNDERSCORE = 0;
    $response->headers->push_header( $_ => delete $values->{tr/A-Z/a-z/r} // next ) for split / /, $names;
    return $response;
}

sub _by_hand {    ## no critic (RequireArgUnpacking)
    my $response = { _request => $_[1], _content => $_[2] // '' };
    ( @{$response}{qw(_protocol _rc _msg _headers)}, my $names ) = WWW::Curl::Easy::parse_head( undef, $_[0] );
    bless $response->{_headers}, 'HTTP::Headers';
    if ( my $spellings = $SPELLINGS{$names} // _spellings($names) ) {
        $response->{_headers}{'::std_case'} = { %{$spellings} };
    }
    $response->{_msg} = HTTP::Status::status_message( $response->{_rc} //= 200 ) // '' if !length $response->{_msg};
    $response->{_max_body_size} = $HTTP::Message::MAXIMUM_BODY_SIZE if defined $HTTP::Message::MAXIMUM_BODY_SIZE;
    return bless $response, 'HTTP::Response';
}

sub _spellings {
    my ($names) = @_;
    local $HTTP::Headers::TRANSLATE_UNDERSCORE = 0;
    my $spellings = HTTP::Headers->new( map { $_ => 1 } split / /, $names )->{'::std_case'} // 0;
    %SPELLINGS         = ()         if keys %SPELLINGS >= $MOST_LISTS;
    $SPELLINGS{$names} = $spellings if length $names <= $LONGEST_LIST;
    return $spellings;
}

# Once libcurl has decoded a body, the headers describe one that the caller never sees.
# The size is undef while the body is still coming.
sub mark_decoded {
    my ( $response, $size ) = @_;
    return if defined $size && !$size && ( $response->request->method eq 'HEAD' || $response->code == 304 );
    $response->header( 'Content-Length' => $size ) if $response->remove_header('Content-Encoding');
    return;
}

sub failure {
    my ( $request, $message, $description ) = @_;
    my @headers  = ( 'Content-Type' => 'text/plain', 'Client-Warning' => 'Internal response' );
    my $response = HTTP::Response->new( 500, $message, \@headers );
    utf8::encode($description) if utf8::is_utf8($description);
    $response->content($description);
    $response->request($request);
    return $response;
}

1;
