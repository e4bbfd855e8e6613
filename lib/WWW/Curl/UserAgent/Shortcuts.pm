package WWW::Curl::UserAgent::Shortcuts;

# The arguments of the agent's get, post and their kin, in which headers and options are mixed.

use v5.16;
use warnings;
use Carp                          qw(croak);
use HTTP::Request                 ();
use HTTP::Request::Common         ();
use Scalar::Util                  qw(reftype);
use WWW::Curl::UserAgent::Options ();

our $VERSION  = '5.00';
our @CARP_NOT = 'WWW::Curl::UserAgent';

# Options of LWP and of Client. Sent as headers, they would give away passwords and the names of files.
my %IS_FOREIGN = map { $_ => 1 } qw(
    :content_file :content_cb :read_size_hint
    base_url bearer ca_file client_cert client_key form headers json multipart proxy query unix_socket
);

# Returns an HTTP::Request and its options. HTTP::Request::Common would take those for headers,
# and content from code for a form.
sub request {
    my ( $method, $url, @pairs ) = @_;
    my $name = lc $method;
    croak "$name takes a URL" if !defined $url || !WWW::Curl::UserAgent::Options::is_text($url);
    unshift @pairs, 'Content' if ref $pairs[0];
    croak "$name takes a URL, and then pairs of name and value" if @pairs % 2;

    my ( @rest, @options, $source );
    while ( my ( $key, $value ) = splice @pairs, 0, 2 ) {
        if ( WWW::Curl::UserAgent::Options::is_known($key) ) {
            push @options, $key, $value;
        }
        elsif ( lc $key ne 'content' ) {
            croak "$name has no option $key, and will not send it as a header" if !_is_header( $key, $value );
            push @rest, $key, $value;
        }
        elsif ( ref $value eq 'CODE' ) {
            $source = $value;
        }
        else {
            croak "$name cannot take a reference to " . ref($value) . ' as its content'
                if ref $value && !_is_content( $method, $value );
            push @rest, $key, $value;
        }
    }
    my $request = HTTP::Request::Common->can( $source ? 'GET' : $method )->( $url, @rest );
    if ($source) {
        $request->method($method);
        $request->content($source);
    }
    return ( $request, @options );
}

sub _is_header {
    my ( $name, $value ) = @_;
    return 0 if $IS_FOREIGN{$name} || $name =~ /\A(?:CURLOPT_|[0-9]+\z)/i;
    return 1 if !ref $value;
    return 0 if $name eq 'auth' && ref $value eq 'ARRAY';
    return !grep { !WWW::Curl::UserAgent::Options::is_text($_) } ref $value eq 'ARRAY' ? @{$value} : $value;
}

# What HTTP::Request::Common makes of a reference: a form for some methods, and bytes for the others.
sub _is_content {
    my ( $method, $reference ) = @_;
    return reftype($reference) =~ ( $method =~ /\A(?:POST|PUT|PATCH)\z/ ? qr/\A(?:ARRAY|HASH)\z/ : qr/\ASCALAR\z/ );
}

1;
