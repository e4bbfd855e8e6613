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

Easy handles that have the same Share as their C<CURLOPT_SHARE> share the kinds of data that you choose with L</setopt>.
Each handle keeps its Share alive. The module exports the C<CURLSHOPT_>, C<CURLSHE_> and C<CURL_LOCK_> constants. Every
other constant is a class method, as in C<< WWW::Curl::Share->CURLE_OK >>. See L<libcurl-share(3)>.

Several threads may use one Share, and it does its own locking. libcurl can share only DNS and TLS sessions between
concurrent threads. So if a Share holds cookies, HSTS or the public suffix list, the threads that use it take turns to
run libcurl. They still wait for the network, and run Perl callbacks, in parallel. A Share that holds connections works
only in the thread that made it, and using it in another thread croaks.

Several Multis may use one Share of connections. A transfer ignores C<CURLOPT_PIPEWAIT> while another Multi, or a
blocking C<perform>, is at work on them. Their connections count against its own Multi's limits, and it may take a
second to see that one has become free.

=head1 METHODS

=head2 new

    my $share = WWW::Curl::Share->new;

=head2 setopt

    my $code = $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION );

C<CURLSHOPT_SHARE> starts sharing a kind of data, and C<CURLSHOPT_UNSHARE> stops. Returns a C<CURLSHE_> code. Call it
before you give the Share to a handle, or it returns C<CURLSHE_IN_USE>. If an option's name is unknown, it warns and
changes nothing. C<CURLSHOPT_LOCKFUNC>, C<CURLSHOPT_UNLOCKFUNC> and C<CURLSHOPT_USERDATA> are accepted and ignored. See
L<curl_share_setopt(3)>.

=head2 strerror

    warn $share->strerror($code);

=head2 constant

As in L<WWW::Curl::Easy>.

=cut
