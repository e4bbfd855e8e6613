package WWW::Curl::UserAgent::Outgoing;

# Turns an HTTP::Request into libcurl's options.

use v5.16;
use warnings;
use HTTP::Request ();
use WWW::Curl::Easy;
use overload ();

our $VERSION = '5.00';

my $TOKEN        = qr/\A[!#\$%&'*+.^_`|~0-9A-Za-z-]+\z/;
my %EXPECTS_BODY = map { $_ => 1 } qw(POST PUT PATCH);

# As in Incoming, the fields of a plain request are read directly if they are where they are expected.
my @FIELDS          = qw(_method _uri _content _headers);
my $IS_LAYOUT_KNOWN = do {
    my $sample = HTTP::Request->new( PUT => 'http://a/', undef, 'b' );
    local $@ = undef;
    eval {
        join( ' ', grep { defined } @{$sample}{@FIELDS} ) eq 'PUT http://a/ b ' . $sample->headers;
    };
};

# For a GET without content, its URL and whether it has headers. Nothing for any other request, or for one that
# cannot be read directly.
sub plain_get {
    my ($request) = @_;
    return if !$IS_LAYOUT_KNOWN || ref $request ne 'HTTP::Request' || ( $request->{_method} // '' ) ne 'GET';
    return if ref( $request->{_content} // [] ) || length $request->{_content};
    return ( ( $request->{_uri} // return )->as_string, !!%{ $request->{_headers} } );
}

# Returns the URL, why the request is refused if it is, and the options for its method, headers and body.
sub describe {
    my ( $request, $keep_alive ) = @_;
    my ( $method, $uri, $content, $headers ) =
        $IS_LAYOUT_KNOWN && ref $request eq 'HTTP::Request' && !ref( $request->{_content} // [] )
        ? @{$request}{@FIELDS}
        : map { scalar $request->$_ } qw(method uri content headers);
    return ( undef, 'the request has no URL' ) if !defined $uri;
    my $is_simple = ( $method //= '' ) eq 'GET' && !length $content;
    return $uri->as_string if $is_simple && $keep_alive && !%{$headers};

    my @list;
    my @lines     = $keep_alive ? () : 'Connection: close';
    my $objection = _add_lines( \@lines, $headers, $keep_alive );
    $objection //= _add_method( \@list, \@lines, $method, $content, $headers ) if !$is_simple;
    return ( $uri->as_string, $objection, @list, CURLOPT_HTTPHEADER, \@lines );
}

# Framing is left to libcurl, which counts what it sends, and knows when a redirect drops it.
sub _add_lines {
    my ( $lines, $headers, $keep_alive ) = @_;
    my $objection;
    $headers->scan(
        sub {
            my ( $name, $value ) = ( $_[0] =~ s/\A://r, $_[1] // '' );
            $objection //= _not_a_token( 'header name', $name ) if $name  !~ $TOKEN;
            $objection //= _not_a_value( $name, $value )        if $value =~ tr/\0\r\n//;
            return if lc $name eq 'content-length' || !$keep_alive && lc $name eq 'connection';
            return if lc $name eq 'transfer-encoding'              && lc $value eq 'chunked';

            # To libcurl, "Name:" removes a header and "Name;" is an empty one.
            push @{$lines}, $value =~ /\S/a ? "$name: $value" : "$name;";
        }
    );
    return $objection;
}

sub _not_a_token {
    my ( $what, $text ) = @_;
    return $text =~ /[\r\n]/ ? "the $what has a line break in it" : "the $what '$text' is not an HTTP token";
}

# Easy trims a trailing line end and unfolds a folded value, so those pass.
sub _not_a_value {
    my ( $name, $value ) = @_;
    return "the header $name has a NUL byte in it" if $value =~ /\0/;
    return "the header $name has a line break in it" if $value =~ s/[\r\n]+\z|\r?\n[ \t]/ /gr =~ /[\r\n]/;
    return;
}

sub _add_method {
    my ( $list, $lines, $method, $content, $headers ) = @_;
    return _not_a_token( method => $method ) if $method !~ $TOKEN;
    my $size = $headers->header('Content-Length');
    if ( !( length $content || $EXPECTS_BODY{$method} || defined $size && $method ne 'HEAD' ) ) {
        push @{$list}, $method eq 'HEAD' ? ( CURLOPT_NOBODY, 1 ) : ( CURLOPT_CUSTOMREQUEST, $method );
        return;
    }

    # Any method but POST goes as an upload, which libcurl does not drop on a 301 or 302.
    my $is_post = $method eq 'POST';
    push @{$list}, CURLOPT_CUSTOMREQUEST, $method if !$is_post && $method ne 'PUT';
    if ( ref $content eq 'CODE' ) {
        return "Content-Length '$size' is not a number of bytes" if defined $size && $size !~ /\A[0-9]{1,18}\z/;
        push @{$list}, _upload( $is_post, $size // -1 );
    }
    else {
        return 'the content is a reference, but not to code' if ref $content && !overload::Overloaded($content);
        $content = "$content"                                if ref $content;
        return 'the content has wide characters: encode it'  if !utf8::downgrade( $content //= '', 1 );
        $size = lc( $headers->header('Transfer-Encoding') // '' ) eq 'chunked' ? -1 : length $content;
        push @{$list}, $is_post && $size >= 0
            ? ( CURLOPT_POSTFIELDS, $content )
            : ( _upload( $is_post, $size ), CURLOPT_READDATA, \$content );
    }

    # libcurl would add these of its own accord.
    push @{$lines}, map { "$_:" } grep { !defined $headers->header($_) } qw(Content-Type Expect);
    return;
}

# A size of -1 sends it in chunks.
sub _upload {
    my ( $is_post, $size ) = @_;
    return $is_post
        ? ( CURLOPT_POST, 1, CURLOPT_POSTFIELDSIZE_LARGE, $size )
        : ( CURLOPT_UPLOAD, 1, CURLOPT_INFILESIZE_LARGE, $size );
}

# The request as it is after a redirect: without content if that was dropped, and without credentials
# if the origin has changed.
sub redirected {
    my ( $request, $url, $becomes_get ) = @_;
    my $next = $request->clone;
    $next->uri($url);
    if ($becomes_get) {
        $next->method('GET');
        $next->content('');
        $next->remove_content_headers;
        $next->remove_header(qw(Expect Transfer-Encoding));
    }
    $next->remove_header(qw(Authorization Cookie Host)) if origin( $next->uri ) ne origin( $request->uri );
    return $next;
}

sub origin {
    my ($uri) = @_;
    return lc( $uri && $uri->can('host_port') ? $uri->scheme . '://' . ( $uri->host_port // '' ) : 'unknown' );
}

1;
