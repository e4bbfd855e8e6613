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

Once this module is loaded, L<LWP::UserAgent> sends C<http> and C<https> requests through libcurl. So does all that is
built on it, such as L<LWP::Simple> and L<WWW::Mechanize>. The program uses less CPU (L<WWW::Curl::Performance> has the
figures), and speaks HTTP/2 to the HTTPS servers that offer it. It need not be edited:

    perl -MWWW::Curl::LWP old-script.pl
    PERL5OPT=-MWWW::Curl::LWP ./old-script.pl

LWP keeps its own handlers, redirects, cookies and authentication. C<timeout>, C<max_size>, C<:content_file>,
C<:content_cb>, code as content, C<local_address>, proxies and C<ssl_opts> keep their meaning, and a failure is one of
LWP's internal responses. L</DIFFERENCES> lists what a program could notice.

You need LWP, and L<LWP::Protocol::https> for HTTPS. WWW::Curl does not install them.

This module may be loaded before LWP or after it. If it comes first, it takes effect when the program has been compiled.
A class that the program registers with C<LWP::Protocol::implementor> keeps its scheme.

=head1 CONNECTIONS

An agent without a C<conn_cache> closes each connection, as in LWP. An agent with one (C<< keep_alive => 5 >>) keeps
libcurl's connections in it, within its capacity, and C<drop> closes them. A forked child or a new thread makes
connections of its own.

=head2 keep_connections

    use WWW::Curl::LWP keep_connections => 1;

    perl -MWWW::Curl::LWP=keep_connections,1 old-script.pl

Agents without a C<conn_cache> then share one cache of 20 connections. This saves most on HTTPS. A connection is used
again only for the same server, proxy, C<local_address> and TLS settings. Leave it off if a server takes a connection
for a login, as NTLM does, or serves only one connection at a time.

=head1 WHAT LWP STILL SENDS ITSELF

A request that libcurl cannot carry out with the same meaning goes to LWP's own protocol class, at LWP's speed. To see
which way a response came over HTTPS, look at C<Client-SSL-Socket-Class>: it is C<WWW::Curl::LWP> for libcurl.

=head2 TLS

A server that LWP would refuse is refused. The authorities are those that LWP would trust, given its defaults and its
environment variables, such as C<PERL_LWP_SSL_CA_FILE>. libcurl's own are not used. As in LWP, a stapled OCSP response
is checked, and no TLS session is resumed.

libcurl takes a request only if all of its C<ssl_opts> are among these, with plain strings as values:

    verify_hostname
    SSL_verify_mode                     0 or 1
    SSL_ca_file, SSL_ca_path            one file, one directory
    SSL_cert_file, SSL_key_file
    SSL_cipher_list, SSL_ciphersuites
    SSL_version                         TLSv1_2, TLSv1_3, or SSLv23 less any versions before 1.2

These also leave HTTPS to LWP:

=over

=item *

A libcurl that is not linked to a shared OpenSSL 3, or a system other than Linux.

=item *

Net::SSL, or defaults or a filter set in L<IO::Socket::SSL> (C<set_defaults>, C<set_client_defaults>,
C<set_default_context>, C<set_args_filter_hack> and the like).

=item *

A host for which libcurl would accept more certificates than LWP: an IPv6 address, or a name directly under a public
suffix of several labels, such as C<example.co.uk>.

=back

If libcurl cannot look up the name, open a proxy's tunnel or finish the TLS handshake, LWP tries in its turn. So the
verdict and the message are LWP's, and the server sees a second connection. Nothing of the request has been sent by then.

=head2 Other requests

=over

=item *

C<CONNECT>, a method that is not in capitals, HTTP/1.0, and C<HEAD> with content.

=item *

A request with C<Expect>, C<If-SSL-Cert-Subject>, C<TE>, C<Transfer-Encoding> or C<Upgrade>, with a wrong
C<Content-Length>, or with a header, URL or content that HTTP does not allow.

=item *

A proxy that is reached over HTTPS, and a C<local_address> that is not an IP address.

=item *

Any request while C<@LWP::Protocol::http::EXTRA_SOCK_OPTS> is set, or after the program has replaced the methods with
which LWP's protocol and socket classes connect and send.

=back

=head1 DIFFERENCES

=head2 In the request

=over

=item *

libcurl puts C<Host> first among the headers, and its recent versions put C<Connection> last.
Over HTTPS no C<TE> is offered, since HTTP/2 forbids it,
and HTTP/2 sends all names in lower case.
C<CONNECT> has only C<Host> and C<Proxy-Authorization>.

=item *

Code as content that gives more or fewer bytes than its C<Content-Length> fails the request. LWP sends whatever comes,
which the server then misreads.

=item *

If a kept connection closes without a reply, a request that is safe to repeat, such as a C<GET>, is sent again on a new
one. LWP fails it.

=back

=head2 In the response

=over

=item *

Over HTTP/2, C<protocol> is C<HTTP/2>. That protocol has no reason phrase and no capitals in header names, so the
message is the usual one for the status, and C<X-API-Key> is spelled C<X-Api-Key>. Nor has it C<Connection> or
C<Transfer-Encoding>.

=item *

C<Client-Peer>, C<Client-Response-Num>, C<Client-Transfer-Encoding> and all C<Client-SSL-*> headers are set as LWP sets
them, except that C<Client-SSL-Socket-Class> is C<WWW::Curl::LWP>. C<Client-Junk> is not set, nor is the false
C<Client-SSL-Warning> that LWP adds when it uses a verified connection again.

=item *

Callbacks get the body in larger pieces, which is much of the gain. With C<:read_size_hint> no piece is larger than that,
and with C<max_size> none is larger than 4096 bytes.

=item *

A chunked body that is cut short always has C<X-Died>. LWP sets that only if the cut falls between two chunks, and
libcurl does not tell where it fell. So has an HTTP/2 body that is cut short, unless it has a C<Content-Length> and the
whole connection has ended.

=item *

libcurl refuses some malformed heads that LWP accepts. A C<GET> or C<HEAD> is then sent again by LWP's own class, and any
other request fails.

=item *

Where LWP departs from HTTP, libcurl does not. It passes over every interim response, such as 103, reads no body after a
204 or 304, and drops the blanks after a header's value. A head may have up to 1 MiB, where LWP allows 128 lines of 8 KiB.

=item *

Trailers that arrive together with the head are already there when the C<response_header> handlers run.

=item *

The first line of a common failure is LWP's: C<Can't connect to ...>, C<read timeout>,
C<Server closed connection without sending any data back>. For a rare one it has libcurl's words.

=item *

The objects in a C<conn_cache> are not sockets. They have only C<ping>, which is always true, since libcurl tests a
connection when it next uses it.

=back

=head1 SEE ALSO

L<WWW::Curl::Client>, which is faster still, and runs requests in parallel.

=cut
