package WWW::Curl::LWP;

use v5.16;
use warnings;
use Carp ();

our $VERSION = '5.00';

# Protocol.pm reads this.
our $KEEPS_CONNECTIONS;

sub import {
    my ( undef, @pairs ) = @_;
    Carp::croak('WWW::Curl::LWP takes pairs of option and value') if @pairs % 2;
    while ( my ( $name, $value ) = splice @pairs, 0, 2 ) {
        Carp::croak("WWW::Curl::LWP has no option $name") if $name ne 'keep_connections';
        $KEEPS_CONNECTIONS = $value;
    }
    return;
}

sub _install {
    require WWW::Curl::LWP::Protocol;
    WWW::Curl::LWP::Protocol::install($_) for qw(http https);
    return;
}

# Under -M, a "use lib" that chooses the program's LWP is still to come. So LWP is not loaded before the program runs.
if ( ${^GLOBAL_PHASE} eq 'START' && !$INC{'LWP/Protocol.pm'} ) {
    eval 'INIT { _install() } 1' or die $@;    ## no critic (ProhibitStringyEval)
}
else { _install() }

1;

__END__

=head1 NAME

WWW::Curl::LWP - run unchanged LWP programs on libcurl

=head1 SYNOPSIS

    use WWW::Curl::LWP;
    use LWP::UserAgent;

    my $response = LWP::UserAgent->new->get('https://example.com/hello');
    say $response->content;    # prints hello

=head1 DESCRIPTION

Once this module is loaded, L<LWP::UserAgent> sends C<http> and C<https> requests through libcurl. So does every module
built on it, such as L<LWP::Simple> and L<WWW::Mechanize>. The program uses less CPU (L<WWW::Curl::Performance> has the
figures), and speaks HTTP/2 to the HTTPS servers that offer it. You need not edit the program:

    perl -MWWW::Curl::LWP old-script.pl
    PERL5OPT=-MWWW::Curl::LWP ./old-script.pl

LWP still runs its handlers, and handles redirects, cookies and authentication. C<timeout>, C<max_size>,
C<:content_file>, C<:content_cb>, a code reference as content, C<local_address>, proxies and C<ssl_opts> work as before.
A failed request still gives LWP's own error response, with C<Client-Warning: Internal response>. L</DIFFERENCES> lists
what a program could notice.

You need LWP, and L<LWP::Protocol::https> for HTTPS. WWW::Curl does not install them.

This module may be loaded before LWP or after it. If it is loaded first, it takes effect in an C<INIT> block, so
requests made at compile time do not use libcurl. If the program registers its own class for C<http> or C<https> with
C<LWP::Protocol::implementor>, that class is still used.

=head1 CONNECTIONS

An agent without a C<conn_cache> closes each connection, as in LWP. An agent with one (C<< keep_alive => 5 >>) keeps
libcurl's connections in that cache, up to its capacity, and the cache's C<drop> method closes them. A forked child or a
new thread makes connections of its own.

=head2 keep_connections

    use WWW::Curl::LWP keep_connections => 1;

    perl -MWWW::Curl::LWP=keep_connections,1 old-script.pl

Agents without a C<conn_cache> then share one cache of 20 connections. HTTPS gains the most, since a reused connection
needs no TLS handshake. A connection is used again only for the same server, proxy, C<local_address> and TLS settings.
Leave this option off if a server authenticates the connection rather than each request, as with NTLM, or serves only
one connection at a time.

=head1 WHAT LWP STILL SENDS ITSELF

If libcurl cannot send a request as LWP would, LWP's own protocol class sends it, at LWP's usual speed. To see which of
them sent an HTTPS request, look at the response's C<Client-SSL-Socket-Class> header: it is C<WWW::Curl::LWP> for
libcurl.

=head2 TLS

Any server that LWP would reject is still rejected. The trusted CAs are those that LWP would use, given its defaults and
its environment variables, such as C<PERL_LWP_SSL_CA_FILE>. libcurl's default CAs are not used. As in LWP, a stapled
OCSP response is checked, and no TLS session is resumed.

libcurl sends an HTTPS request only if all of its C<ssl_opts> are among these, with plain strings as values:

    verify_hostname
    SSL_verify_mode                     0 or 1
    SSL_ca_file, SSL_ca_path            one file, one directory
    SSL_cert_file, SSL_key_file
    SSL_cipher_list, SSL_ciphersuites
    SSL_version                         TLSv1_2, TLSv1_3, or SSLv23, which may exclude
                                        versions before TLS 1.2, as in SSLv23:!SSLv3:!TLSv1

LWP also sends HTTPS requests itself in these cases:

=over

=item *

libcurl is not linked to a shared OpenSSL 3, or the system is not Linux.

=item *

The program uses Net::SSL, or has set defaults or a filter in L<IO::Socket::SSL> (C<set_defaults>,
C<set_client_defaults>, C<set_default_context>, C<set_args_filter_hack> and the like).

=item *

The host is an IPv6 address, or a name directly under a public suffix of several labels, such as C<example.co.uk>. For
these, libcurl would accept certificates that LWP rejects, such as one for C<*.co.uk>.

=back

If libcurl cannot look up the name, open a proxy's tunnel or finish the TLS handshake, LWP tries the request itself. So
you get LWP's result and LWP's error message, and the server may see a second connection. The request is not sent twice,
since libcurl has sent none of it at that point.

=head2 Other requests

LWP also sends these itself:

=over

=item *

C<CONNECT>, a method that is not in capitals, HTTP/1.0, and C<HEAD> with content.

=item *

A request with C<Expect>, C<If-SSL-Cert-Subject>, C<TE>, C<Transfer-Encoding> or C<Upgrade>, with a wrong
C<Content-Length>, or with a header, URL or content that HTTP does not allow.

=item *

A request through an C<https://> proxy, or with a C<local_address> that is not an IP address.

=item *

Any request while C<@LWP::Protocol::http::EXTRA_SOCK_OPTS> is set, or after the program has replaced the methods with
which LWP's protocol and socket classes connect and send.

=back

=head1 DIFFERENCES

=head2 In the request

=over

=item *

libcurl puts C<Host> first among the headers, and its recent versions put C<Connection> last. Over HTTPS, LWP's usual
C<TE> header is left out, since HTTP/2 forbids it. HTTP/2 sends all header names in lower case. The C<CONNECT> request
to a proxy has only C<Host> and C<Proxy-Authorization>.

=item *

If the content is a code reference that returns more or fewer bytes than C<Content-Length> says, the request fails. LWP
sends those bytes anyway, and the server misreads them.

=item *

If a reused connection closes without a reply, a request that is safe to repeat, such as a C<GET>, is sent again on a
new one. LWP fails it.

=back

=head2 In the response

=over

=item *

Over HTTP/2, C<protocol> is C<HTTP/2>. That protocol has no reason phrase and no capitals in header names, so C<message>
is the standard text for the status, and C<X-API-Key> is spelled C<X-Api-Key>. An HTTP/2 response has no C<Connection>
or C<Transfer-Encoding> header.

=item *

C<Client-Peer>, C<Client-Response-Num>, C<Client-Transfer-Encoding> and all C<Client-SSL-*> headers are set as LWP sets
them, except that C<Client-SSL-Socket-Class> is C<WWW::Curl::LWP>. C<Client-Junk> is not set, nor is the
C<Client-SSL-Warning> that LWP wrongly adds when it reuses a verified connection.

=item *

Callbacks get the body in larger pieces, which accounts for much of the CPU saved. C<:read_size_hint> sets the largest
size of a piece. If you set C<max_size> and give no hint, the largest is 4096 bytes.

=item *

If a chunked body is truncated, the response always has an C<X-Died> header. LWP sets it only if the body ends between
two chunks, but libcurl does not say where it ended. A truncated HTTP/2 response also has C<X-Died>, unless it has a
C<Content-Length> and the whole connection was closed.

=item *

libcurl refuses some malformed status lines and headers that LWP accepts. A C<GET> or C<HEAD> is then sent again by
LWP's own class, and any other request fails.

=item *

Where LWP departs from HTTP, libcurl does not. It skips every 1xx response, such as 103, reads no body after a 204 or
304, and removes trailing white space from header values. The headers may total 1 MiB, where LWP allows 128 lines of 8
KiB.

=item *

Trailers that arrive together with the headers are already in the response when the C<response_header> handlers run.

=item *

For common failures, the first line of the error message is the same as LWP's: C<Can't connect to ...>, C<read timeout>,
C<Server closed connection without sending any data back>. For rare failures, the message is libcurl's.

=item *

The objects in a C<conn_cache> are not sockets. The only socket method that they have is C<ping>, which always returns
true, since libcurl tests a connection when it next uses it.

=back

=head1 SEE ALSO

L<WWW::Curl::Client>, which is faster still, and runs requests in parallel.

=cut
