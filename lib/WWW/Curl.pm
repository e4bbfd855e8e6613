package WWW::Curl;

use v5.16;
use warnings;
use XSLoader ();

our $VERSION = '5.00';

XSLoader::load( __PACKAGE__, $VERSION );

1;

__END__

=head1 NAME

WWW::Curl - Perl binding to libcurl, on a Rust core

=head1 SYNOPSIS

    use WWW::Curl::Easy;

    my $easy = WWW::Curl::Easy->new;
    $easy->setopt( CURLOPT_URL,       'https://example.com/hello' );
    $easy->setopt( CURLOPT_WRITEDATA, \my $body );
    my $code = $easy->perform;
    die $easy->errbuf || $easy->strerror($code) if $code;
    print $body;    # prints hello

=head1 DESCRIPTION

WWW::Curl gives Perl all of libcurl. Programs written for WWW::Curl 4.17 run on it unchanged. Whatever a program
does with its objects, it gets a result, an error code or an exception: libcurl's failures are return codes, and
misuse croaks.

    WWW::Curl::UserAgent      HTTP::Request in, HTTP::Response out, in parallel
    WWW::Curl::Easy           one transfer, with every option
    WWW::Curl::Multi          many at once, in any event loop
    WWW::Curl::Share          cookies, DNS and more for several handles or threads
    WWW::Curl::Form           multipart bodies, for HTTP and mail
    WWW::Curl::URL            libcurl's URL parser

    WWW::Curl::Cookbook       recipes
    WWW::Curl::Migration      every difference from 4.17
    WWW::Curl::Performance    figures, and how to get them
    WWW::Curl::Architecture   for maintainers

=head1 FUNCTIONS

None is exported.

=head2 version_info

    my $info = WWW::Curl::version_info();
    say 'HTTP/2' if grep { $_ eq 'HTTP2' } @{ $info->{features} };

A hash reference with the fields of L<curl_version_info(3)>, such as C<version>, C<version_num> and C<ssl_version>.
C<protocols> and C<features> are arrays of names.

=head2 getdate

    my $time = WWW::Curl::getdate('Sun, 06 Nov 1994 08:49:37 GMT');

Seconds since the epoch, or -1. See L<curl_getdate(3)>.

=head2 options

    say $_->{name} for grep { $_->{type} == CURLOT_BLOB } WWW::Curl::options();

A hash reference for each option of the linked libcurl, with its C<name> (C<CURLOPT_URL>), C<id> and C<type> (a
C<CURLOT_> constant). Aliases are left out.

=head1 THREADS, FORK AND SIGNALS

=head2 Threads

An Easy, a Multi or a Form belongs to the thread that made it, and croaks in another. A URL is copied. A
L<WWW::Curl::Share> works in all of them.

=head2 Fork

A child that leaves an inherited handle alone, or only asks it for information, neither shuts down its connections
nor writes its cookie jar. A child that uses one keeps its options and cookies, and opens connections of its own.

A Multi's transfer that was under way at the fork stays the parent's. In the child it starts again if that repeats
nothing: no data has reached Perl, and it is a GET or a HEAD, or has not been sent. Otherwise it ends there with
C<CURLE_ABORTED_BY_CALLBACK>, as does a transfer whose callback forked. A child must ask for the Multi's C<fileno>
again.

=head2 Signals

Perl's handlers run during C<perform> and C<poll>. One that dies ends the call, and with it a blocking transfer; one
that returns does not. A closed pipe as a target is a write error, and raises no SIGPIPE; a callback's own writes may
raise it as usual.

=head1 INSTALLING

    perl Makefile.PL && make && make test && make install

This needs Perl 5.16, Rust 1.85 and pkg-config, and installs no system package. The installed module needs
none of Rust's tools. L<WWW::Curl::UserAgent> also needs L<HTTP::Message>.

It links the system's libcurl, 7.73 or later, which gets the system's security updates. Where pkg-config finds none,
it builds a bundled one against the system's OpenSSL. C<WWW_CURL_LIBCURL=system> or C<bundled>, set for
C<Makefile.PL>, forces either. C<CARGO> names the cargo to use, and C<CARGO_TARGET_DIR> where it builds.

To build without a network, fetch the crates of F<Cargo.lock> first, and take F<vendor> and F<.cargo> along:

    mkdir .cargo && cargo vendor --locked >.cargo/config.toml

=head1 LIMITS

=over

=item *

It has been tested on Linux, with Perl 5.32 to 5.40 and libcurl 7.74 to 8.22. On other systems, a Multi has no
C<fileno> and looks at every socket in each step, and C<CURLOPT_STDERR> is not built in.

=item *

The bundled libcurl has HTTP, HTTP/2, TLS, WebSocket and FTP. It lacks SMTP, IMAP, POP3, SFTP, RTSP, NTLM, IDN and
brotli. Debian 12's lacks WebSocket. An option or a method that libcurl lacks returns C<CURLE_NOT_BUILT_IN>, or
croaks by name.

=item *

A few options have L<no meaning in Perl|WWW::Curl::Easy/With no meaning in Perl>, and a Multi takes no callback
options, so there is no HTTP/2 server push.

=item *

Callbacks nest 200 deep, and a form's parts 16. C<recv> and C<ws_recv> read at most 1 MiB at a time.

=item *

An Easy that keeps a connection from a blocking transfer also keeps libcurl's two wake-up descriptors, as does one
whose Share has no DNS. Any other idle Easy holds none.

=item *

A Multi keeps a pool of connections and a DNS cache for each 256 transfers. With a limit on connections, or a Share
of them, there is one pool, and libcurl's cost for each request grows with its size. Set such a limit before the first
C<perform>.

=item *

libcurl does not return while it looks up a name for a transfer that is being cancelled. In a Multi, the same holds
while it waits for the last reply of an FTP transfer. Signal handlers wait until it does. A handler that Perl runs at
once (from C<POSIX::sigaction> without C<safe>) may die only while a transfer waits or runs Perl code.

=item *

libcurl takes a signal for the end of a pipe that it reads by a C<file> URL.

=item *

A byte-order mark spoils the first line of a cookie jar or a F<.netrc> file, as it does for the curl command.

=item *

In HTTP/2, libcurl 7.88 may wait until its timeout if a server sends a success or a redirect before it has read an
upload of more than 64 KiB. C<CURL_HTTP_VERSION_1_1> avoids that.

=item *

libcurl 7.88 counts the kept connections that break under a handle before any reply, and fails the sixth transfer with
C<CURLE_SEND_ERROR> or C<CURLE_RECV_ERROR> where it would connect again. C<reset> clears the count.

=item *

libcurl 7.88 leaks a handle's own TLS sessions if it joins a Share of them after a transfer, so give it the Share first.

=item *

Before libcurl 8.8, a transfer can be paused only over HTTP, and trailers cannot follow a form or
C<CURLOPT_POSTFIELDS>, or be sent twice in one transfer. Before 8.10, C<upkeep> returns C<CURLE_NOT_BUILT_IN> after
HTTP/2. From 7.88 to 8.5, C<duphandle> croaks on a handle that has been used with C<CURLOPT_HSTS>. Before 7.84,
C<header> and C<headers> croak.

=back

=head1 LICENSE

The MIT licence, which is in the file F<LICENSE>.

=cut
