package WWW::Curl::UserAgent::Redirect;

# libcurl follows redirects, but not quite for a method that it is given by name: it would send that name
# after a 303 too, and wait for a body after the head of a HEAD. So the heads of such a transfer are watched.

use v5.16;
use warnings;
use Scalar::Util qw(weaken);
use WWW::Curl::Easy;
use WWW::Curl::UserAgent::Incoming ();

our $VERSION = '5.00';

# In HTTP/2, libcurl 7.88 may wait for ever if a redirect comes before it has sent content larger than this.
my $FIRST_WINDOW = 65_535;
my $IS_AFFECTED  = WWW::Curl::version_info()->{version} =~ /\A7[.]88[.]/;

# The options that let a request's content be redirected.
sub precautions {
    my ($request) = @_;
    return if !$IS_AFFECTED;
    my $content = $request->content_ref;
    return if ref $content eq 'SCALAR' && length( ${$content} // '' ) < $FIRST_WINDOW;
    return ( CURLOPT_HTTP_VERSION, CURL_HTTP_VERSION_1_1 );
}

# The options that keep the heads, pass each line to the caller's `sink` if there is one, and look at each
# head if the method `is_named`. Stopping a HEAD leaves `is_whole` in the transfer.
sub watch {
    my ( $transfer, %how ) = @_;
    weaken $transfer;
    my $on_line = sub {
        my ($line) = @_;
        my $taken = $how{sink} ? $how{sink}->($line) : length $line;
        return $taken if !$transfer || ( $taken // -1 ) != length $line;
        $transfer->{heads} .= $line;
        return $how{is_named} && $line =~ /\A\r?\n\z/ && _stops( $transfer, $how{follows} ) ? -1 : $taken;
    };
    return ( CURLOPT_HEADERFUNCTION, $on_line, $how{is_named} ? ( CURLOPT_SUPPRESS_CONNECT_HEADERS, 1 ) : () );
}

sub _stops {
    my ( $transfer, $follows ) = @_;
    my $head    = WWW::Curl::UserAgent::Incoming::response( $transfer->{heads} );
    my $goes_on = $follows && $head->is_redirect && length $head->header('Location');
    return $transfer->{is_whole} = !$head->is_info && !$goes_on if $transfer->{original}->method eq 'HEAD';
    WWW::Curl::Easy::setopts( $transfer->{easy}, CURLOPT_CUSTOMREQUEST, undef ) if $goes_on && $head->code == 303;
    return 0;
}

1;
