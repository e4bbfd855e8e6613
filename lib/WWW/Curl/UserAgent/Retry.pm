package WWW::Curl::UserAgent::Retry;

# What is worth another attempt, and after how long.

use v5.16;
use warnings;
use List::Util qw(max min);
use WWW::Curl::Easy;

our $VERSION = '5.00';

# In seconds.
my $FIRST_BACKOFF   = 0.25;
my $LONGEST_BACKOFF = 30;
my $LONGEST_WAIT    = 300;

my %IS_IDEMPOTENT = map { $_ => 1 } qw(GET HEAD PUT DELETE OPTIONS TRACE);
my %IS_BUSY       = map { $_ => 1 } 429, 503;
my %IS_TRANSIENT  = map { $_ => 1 } (
    CURLE_COULDNT_RESOLVE_PROXY, CURLE_COULDNT_RESOLVE_HOST, CURLE_COULDNT_CONNECT, CURLE_SSL_CONNECT_ERROR,
    CURLE_OPERATION_TIMEDOUT,    CURLE_SEND_ERROR,           CURLE_RECV_ERROR,      CURLE_GOT_NOTHING,
    CURLE_PARTIAL_FILE,          CURLE_HTTP2,                CURLE_HTTP2_STREAM,
);

# The seconds to wait after that many attempts, or nothing if this outcome is final.
sub delay {
    my ( $method, $attempts, $code, $response ) = @_;
    return if !$IS_IDEMPOTENT{$method} || !( $code ? $IS_TRANSIENT{$code} : $IS_BUSY{ $response->code } );
    my $asked = $code ? 0 : _asked_delay($response);
    return if $asked > $LONGEST_WAIT;

    # The jitter keeps requests that failed together from coming back together.
    my $backoff = min( $FIRST_BACKOFF * 2**( $attempts - 1 ), $LONGEST_BACKOFF );
    return max( $asked, $backoff / 2 ) + rand $backoff / 2;
}

sub _asked_delay {
    my ($response) = @_;
    my ($after)    = $response->header('Retry-After') or return 0;
    return $after if $after =~ /\A[0-9]+\z/;

    # A date is read against the server's own clock, where it gives one.
    my ( $then, $now ) = map { max( WWW::Curl::getdate( $_ // '' ) // 0, 0 ) } $after, scalar $response->header('Date');
    return $then - ( $now || time );
}

1;
