package WWW::Curl::UserAgent::Redirect;

# libcurl follows redirects, but not quite for a method that it is given by name: it would send that name
# after a 303 too, and wait for a body after the head of a HEAD. So such a transfer is stopped at that head.

use v5.16;
use warnings;
use List::Util   qw(max);
use Scalar::Util qw(weaken);
use URI          ();
use WWW::Curl::Easy;
use WWW::Curl::UserAgent::Incoming ();
use WWW::Curl::UserAgent::Outgoing ();

our $VERSION = '5.00';

my @CREDENTIALS = ( CURLOPT_USERNAME, CURLOPT_PASSWORD, CURLOPT_XOAUTH2_BEARER, CURLOPT_COOKIE );

# The options that watch the heads. A stop leaves `see_other` (a URL) or `is_whole` in the transfer.
sub watch {
    my ($transfer) = @_;
    weaken $transfer;
    my $on_line = sub {
        my ($line) = @_;
        return length $line if !$transfer;
        $transfer->{heads} .= $line;
        return $line =~ /\A\r?\n\z/ && _stops($transfer) ? -1 : length $line;
    };
    return ( CURLOPT_HEADERFUNCTION, $on_line, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1 );
}

sub _stops {
    my ($transfer) = @_;
    my ( $easy, $options ) = @{$transfer}{qw(easy options)};
    my $head       = WWW::Curl::UserAgent::Incoming::response( $transfer->{heads} );
    my ($location) = $options->{followlocation} && $head->is_redirect ? $head->header('Location') : ();
    return $transfer->{is_whole} = !$head->is_info && !length $location if $transfer->{original}->method eq 'HEAD';
    return 0 if $head->code != 303 || !length $location || $transfer->{sent};

    # At the limit, libcurl is left to fail the transfer.
    return 0 if $easy->getinfo(CURLINFO_REDIRECT_COUNT) == $options->{max_redirects};
    return $transfer->{see_other} = URI->new_abs( $location, $easy->getinfo(CURLINFO_EFFECTIVE_URL) );
}

# The options that carry a transfer on from its 303, with what is left of its limits.
sub see_other {
    my ($transfer) = @_;
    my ( $easy, $options, $before ) = @{$transfer}{qw(easy options original)};
    my $next = $transfer->{sent} = WWW::Curl::UserAgent::Outgoing::redirected( $before, $transfer->{see_other}, 1 );
    my ( $url, undef, @headers ) = WWW::Curl::UserAgent::Outgoing::describe( $next, $options->{keep_alive} );
    my @list = ( CURLOPT_CUSTOMREQUEST, undef, CURLOPT_HTTPGET, 1, CURLOPT_HTTPHEADER, [], @headers );
    push @list, CURLOPT_URL, $url, CURLOPT_PROTOCOLS, CURLPROTO_HTTP | CURLPROTO_HTTPS;

    my ( $from, $to ) = map { WWW::Curl::UserAgent::Outgoing::origin( $_->uri ) } $before, $next;
    push @list, map { $_ => undef } @CREDENTIALS if $from ne $to;

    my ( $hops, $seconds ) = map { $easy->getinfo($_) } CURLINFO_REDIRECT_COUNT, CURLINFO_TOTAL_TIME;
    push @list, CURLOPT_MAXREDIRS,  $options->{max_redirects} - $hops - 1 if $options->{max_redirects} > 0;
    push @list, CURLOPT_TIMEOUT_MS, max( 1, int $options->{timeout} - 1000 * $seconds ) if $options->{timeout};
    return @list;
}

1;
