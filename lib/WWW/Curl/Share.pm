package WWW::Curl::Share;

use v5.16;
use warnings;
use Exporter        ();
use WWW::Curl::Easy ();

our $VERSION = '5.00';
our @ISA     = 'Exporter';
our @EXPORT  = grep { /\ACURL(?:SHOPT|SHE|_LOCK)_/ } @WWW::Curl::Easy::EXPORT;

WWW::Curl::Easy::_lend( __PACKAGE__, @EXPORT, qw(constant AUTOLOAD DESTROY) );

1;

__END__

=head1 NAME

WWW::Curl::Share - cookies, DNS, TLS sessions and connections for several handles

=head1 SYNOPSIS

    use WWW::Curl::Easy;
    use WWW::Curl::Share;

    my $share = WWW::Curl::Share->new;
    $share->setopt( CURLSHOPT_SHARE, $_ ) for CURL_LOCK_DATA_COOKIE, CURL_LOCK_DATA_DNS;

    for my $url ( 'https://example.com/cookie', 'https://example.com/echo' ) {
        my $easy = WWW::Curl::Easy->new;
        $easy->setopts( CURLOPT_SHARE => $share, CURLOPT_COOKIEFILE => '', CURLOPT_URL => $url );
        $easy->perform;    # prints Cookie: k=v
    }

=head1 DESCRIPTION

Handles that are given the same Share use the data that it holds together, and keep it alive. It exports the
C<CURLSHOPT_>, C<CURLSHE_> and C<CURL_LOCK_> constants, and answers to all the others as class methods. See
L<libcurl-share(3)>.

A Share works in every thread, with a lock for each kind of data. libcurl supports only DNS and TLS sessions between
threads that run at once. So for Shares of cookies, HSTS or the public suffix list, libcurl runs for one thread at a
time; waiting on the network and Perl's callbacks are outside that lock. A Share of connections croaks in a second
thread.

=head1 METHODS

=head2 new

    my $share = WWW::Curl::Share->new;

=head2 setopt

    my $code = $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION );

Adds a kind of data, or with C<CURLSHOPT_UNSHARE> removes one, before any handle has the Share. Returns a C<CURLSHE_>
code. An unknown name gives a warning. The options for lock callbacks are accepted and ignored. See
L<curl_share_setopt(3)>.

=head2 strerror

    warn $share->strerror($code);

=head2 constant

As in L<WWW::Curl::Easy>.

=cut
