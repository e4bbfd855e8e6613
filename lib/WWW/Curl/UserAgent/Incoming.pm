package WWW::Curl::UserAgent::Incoming;

# Turns the heads that libcurl has received into an HTTP::Response.

use v5.16;
use warnings;
use HTTP::Headers  ();
use HTTP::Response ();
use HTTP::Status   ();

our $VERSION = '5.00';

# The keys under which HTTP::Headers keeps the names that it knows.
my %KEYS = map { $_ => lc } grep { _is_standard($_) } qw(
    Accept-Ranges Age Allow Cache-Control Connection Content-Encoding Content-Language Content-Length
    Content-Location Content-Range Content-Type Date ETag Expires Last-Modified Location Pragma Retry-After
    Server Transfer-Encoding Vary Via WWW-Authenticate
);
%KEYS = ( %KEYS, map { $_ => $_ } values %KEYS );

# How HTTP::Headers spells the other names that have been seen, within bounds.
my %SPELLINGS;
my $MOST_SPELLINGS = 500;
my $LONGEST_NAME   = 100;

# HTTP::Message's methods would cost as much as the rest of a small request. So for a plain head its hashes
# are filled directly, provided that this gives just what the methods give.
my $IS_LAYOUT_KNOWN = do {
    my @sample = ( "HTTP/1.1 200 OK\r\netag: 1\r\nx_y-z: 2\r\n\r\n", 'request', 'body' );
    local $@ = undef;
    eval { _shape( _by_hand(@sample) ) eq _shape( _by_methods(@sample) ) };
};

sub _is_standard { return keys %{ HTTP::Headers->new( $_[0] => 1 ) } == 1 }

sub _shape {
    my ($value) = @_;
    return $value if !ref $value;
    return join ' ', ref $value,
        ( map { $_ => _shape( $value->{$_} ) } grep { defined $value->{$_} } sort keys %{$value} ), ';';
}

# Takes the heads, the request and the body.
sub response { return $IS_LAYOUT_KNOWN && &_by_hand || &_by_methods }

# Only the last head counts: those before it are of redirects, proxies and interim responses.
# Trailers come after it, and join its headers.
sub _by_methods {
    my ( $heads, $request, $body ) = @_;
    $heads //= '';
    my $head = substr $heads, 1 + rindex $heads, "\nHTTP/";
    $head =~ s/\r?\n[ \t]+/ /g;
    my ( $protocol, $code, $message ) = $head =~ m{\A(HTTP/\S+) +([0-9]+)[ \t]*([^\r\n]*)};
    $message = HTTP::Status::status_message( $code //= 200 ) // '' if !length $message;
    my $response = HTTP::Response->new( $code, $message, undef, $body );
    $response->protocol($protocol);
    $response->request($request);

    # X_Name and X-Name are two headers on the wire.
    local $HTTP::Headers::TRANSLATE_UNDERSCORE = 0;
    $response->headers->push_header(
        ( $protocol ? $head : "\n$head" ) =~ /\n([^\0- :]+)[ \t]*:[ \t]*(.*[^ \t\r\n]|)/g );
    return $response;
}

# Returns nothing unless there is one head, in which each line is "Name: value" and no name is repeated.
sub _by_hand {
    my ( $head, $request, $body ) = @_;
    my ( $status, @lines ) = split /\r\n/, $head // return;
    my $end_of_status = length $status // return;
    return
           if ( $head =~ tr/\t\n// ) != @lines + 2
        || index( $head, " \r", $end_of_status ) >= 0
        || index( $head, ':  ' ) >= 0;

    my ( %headers, $colon );
    for my $line (@lines) {
        return if ( $colon = index $line, ': ' ) < 1;
        $headers{ $KEYS{ substr $line, 0, $colon } // _key( \%headers, substr $line, 0, $colon ) // return } =
            substr $line, $colon + 2;
    }
    return if keys %headers != @lines + exists $headers{'::std_case'};

    my ( $protocol, $code, $message ) = split / /, $status, 3;
    return if ( $code // return ) =~ tr/0-9//c || length $code != 3 || rindex $protocol, 'HTTP/', 0;
    my %response = (
        _protocol      => $protocol,
        _rc            => $code,
        _msg           => length $message ? $message : HTTP::Status::status_message($code) // '',
        _request       => $request,
        _content       => $body // '',
        _headers       => bless( \%headers, 'HTTP::Headers' ),
        _max_body_size => $HTTP::Message::MAXIMUM_BODY_SIZE,
    );
    return bless \%response, 'HTTP::Response';
}

# Any other name has its spelling kept beside the values.
sub _key {
    my ( $headers, $name ) = @_;
    my $key = lc $name;
    return $key if $KEYS{$key};
    $headers->{'::std_case'}{$key} = $SPELLINGS{$name} // _spelling($name) // return;
    return $key;
}

sub _spelling {
    my ($name) = @_;
    return if length $name > $LONGEST_NAME || $name =~ tr/\0- ://;
    %SPELLINGS = () if keys %SPELLINGS >= $MOST_SPELLINGS;
    return $SPELLINGS{$name} = $name =~ s/\b([a-z])/\u$1/gr;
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
