package WWW::Curl::Engine::Messages;

# Between the engine's lists and HTTP::Message's objects.
#
# HTTP::Message's constructors and accessors would cost as much as the rest of a small request. So its hashes are
# used directly, provided that this gives just what its methods give.

use v5.16;
use warnings;
use HTTP::Headers     ();
use HTTP::Request     ();
use HTTP::Response    ();
use HTTP::Status      ();
use WWW::Curl::Engine qw(:reply);

our $VERSION = '5.00';

# A server sends the same names again and again. For each such list, within bounds, this is what HTTP::Headers
# keeps of how they are spelled.
my %SPELLINGS;
my $MOST_LISTS   = 100;
my $LONGEST_LIST = 2000;

my @REQUEST_FIELDS = qw(_method _uri _content _headers);

my $IS_LAYOUT_KNOWN = do {
    my $reply = sub {
        [ 'HTTP/1.1', 200, 'OK', { etag => 1, 'x_y-z' => [ 2, 3 ] }, 'etag x_y-z X_Y-Z', 'body' ];
    };
    my $request = HTTP::Request->new( PUT => 'http://a/', undef, 'b' );
    local $@ = undef;
    eval {
        my ( $ours, $theirs ) = map { _shape( $_->( 'HTTP::Response', $reply->(), 'request' ) ) } \&_by_hand,
            \&_by_methods;
        $ours eq $theirs
            && join( ' ', grep { defined } @{$request}{@REQUEST_FIELDS} ) eq 'PUT http://a/ b ' . $request->headers;
    };
};

sub _shape {
    my ($value) = @_;
    return $value        if !ref $value;
    return "[@{$value}]" if ref $value eq 'ARRAY';
    return join ' ', ref $value,
        ( map { $_ => _shape( $value->{$_} ) } grep { defined $value->{$_} } sort keys %{$value} ), ';';
}

# Takes a class, a reply and a request. A protocol without a status line has status 200.
*response = $IS_LAYOUT_KNOWN ? \&_by_hand : \&_by_methods;

sub _by_methods {
    my ( $class, $reply, $request ) = @_;
    my ( $protocol, $status, $message, $values, $names, $body ) = @{$reply};
    $message = HTTP::Status::status_message( $status //= 200 ) // '' if !length $message;
    my $response = $class->new( $status, $message, undef, ref $body ? ${$body} : $body );
    $response->protocol($protocol);
    $response->request($request);

    # X_Name and X-Name are two headers on the wire.
    local $HTTP::Headers::TRANSLATE_UNDERSCORE = 0;
    $response->headers->push_header( $_ => delete $values->{tr/A-Z/a-z/r} // next ) for split / /, $names;
    return $response;
}

sub _by_hand {
    my ( $class, $reply, $request ) = @_;
    my $response = {
        _protocol => $reply->[PROTOCOL],
        _rc       => $reply->[STATUS] // 200,
        _msg => length $reply->[MESSAGE] ? $reply->[MESSAGE] : HTTP::Status::status_message( $reply->[STATUS] // 200 )
            // '',
        _headers => bless( $reply->[VALUES], 'HTTP::Headers' ),
        _content => ref $reply->[BODY] ? ${ $reply->[BODY] } : $reply->[BODY],
        defined $request                          ? ( _request       => $request )                          : (),
        defined $HTTP::Message::MAXIMUM_BODY_SIZE ? ( _max_body_size => $HTTP::Message::MAXIMUM_BODY_SIZE ) : (),
    };
    my $spellings = $SPELLINGS{ $reply->[NAMES] } // _spellings( $reply->[NAMES] );
    $reply->[VALUES]{'::std_case'} = { %{$spellings} } if $spellings;
    return bless $response, $class;
}

sub _spellings {
    my ($names) = @_;
    local $HTTP::Headers::TRANSLATE_UNDERSCORE = 0;

    # HTTP::Headers copies a name's values each time that it is repeated.
    my %seen;
    my $spellings = HTTP::Headers->new( map { $_ => 1 } grep { !$seen{ lc $_ }++ } split / /, $names )->{'::std_case'}
        // 0;
    %SPELLINGS         = ()         if keys %SPELLINGS >= $MOST_LISTS;
    $SPELLINGS{$names} = $spellings if length $names <= $LONGEST_LIST;
    return $spellings;
}

# The response that stands for a failed transfer, marked as LWP marks its own.
sub failure {
    my ( $class, $status, $message, $details, $request ) = @_;
    utf8::encode($details) if utf8::is_utf8($details);
    my @headers  = ( 'Content-Type' => 'text/plain', 'Client-Warning' => 'Internal response' );
    my $response = $class->new( $status, $message, \@headers, $details );
    $response->request($request);
    return $response;
}

# An HTTP::Request from the REQUEST of a reply. Content from a file handle is code that reads it.
sub request {
    my ($sent) = @_;
    my ( $method, $url, $lines, $body ) = @{$sent};
    my $request = HTTP::Request->new( $method, $url );
    {
        local $HTTP::Headers::TRANSLATE_UNDERSCORE = 0;

        # The lines are in libcurl's form, where "Name;" is an empty header and "Name:" is none.
        $request->headers->push_header( $1, $2 // '' ) while $lines =~ /^([^:;\n]+)(?:: *(\S.*)|;)$/mg;
    }
    my $is_handle = ( ref $body || ref \$body eq 'GLOB' ) && ref $body ne 'CODE';
    $request->content(
        $is_handle
        ? sub { read( $body, my $piece, 65_536 ) // die "cannot read: $!\n"; $piece }
        : $body
    ) if defined $body;
    return $request;
}

# The method, the URL and the content of an HTTP::Request, and its headers as pairs, or undef if it has none.
sub parts_of {
    my ($request) = @_;
    my $is_plain = $IS_LAYOUT_KNOWN && ref $request eq 'HTTP::Request' && !ref( $request->{_content} // [] );
    my ( $method, $uri, $content, $headers ) =
        $is_plain ? @{$request}{qw(_method _uri _content _headers)} : map { scalar $request->$_ }
        qw(method uri content headers);
    my $pairs;
    $headers->scan( sub { push @{$pairs}, $_[0] =~ s/\A://r, $_[1] // '' } ) if !$is_plain || %{$headers};
    return ( $method // '', defined $uri ? $uri->as_string : undef, $content, $pairs );
}

# The method, the URI, the headers, the protocol and a reference to the content of an HTTP::Request, as it has them.
sub fields_of {
    my ($request) = @_;
    return @{$request}{qw(_method _uri _headers _protocol)}, \$request->{_content}
        if $IS_LAYOUT_KNOWN && ref $request eq 'HTTP::Request' && !$request->{_parts} && exists $request->{_content};
    return map { scalar $request->$_ } qw(method uri headers protocol content_ref);
}

1;
