package WWW::Curl;

use v5.16;
use warnings;
use XSLoader ();

our $VERSION = '5.00';

XSLoader::load( __PACKAGE__, $VERSION );

1;

__END__

=head1 NAME

WWW::Curl - Perl binding to libcurl, and an HTTP client on it

=head1 SYNOPSIS

An HTTP request:

    use WWW::Curl::Client;

    print WWW::Curl::Client->new->get('https://example.com/hello')->or_die->decoded_content;    # prints hello

The same in libcurl's own terms:

    use WWW::Curl::Easy;

    my $easy = WWW::Curl::Easy->new;
    $easy->setopt( CURLOPT_URL,       'https://example.com/hello' );
    $easy->setopt( CURLOPT_WRITEDATA, \my $body );
    my $code = $easy->perform;
    die $easy->errbuf || $easy->strerror($code) if $code;
    print $body;    # prints hello

=head1 DESCRIPTION

WWW::Curl gives Perl all of libcurl, and three HTTP clients that share one engine. Programs written for WWW::Curl 4.17
run on it unchanged. Its core is written in Rust, and misusing the module raises an exception and does not crash Perl.

    WWW::Curl::Client         the HTTP client for new programs
    WWW::Curl::LWP            makes an unchanged LWP program use libcurl
    WWW::Curl::UserAgent      for programs written for WWW::Curl::UserAgent 0.9.8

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

This is about the classes over libcurl. For the clients, see L<WWW::Curl::Client/FORK AND THREADS>.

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

C<cpanm .> does the same. Neither installs a system package, so install these first:

                             Debian, Ubuntu          Red Hat
    Perl 5.20 or later       perl                    perl
    HTTP::Message            libhttp-message-perl    perl-HTTP-Message
    a C compiler and make    gcc make                gcc make
    pkg-config               pkg-config              pkgconf-pkg-config
    libcurl 7.68 or later    libcurl4-openssl-dev    libcurl-devel
    Rust 1.85 or later       cargo-web (Debian 12), or from rustup

Rust is needed only to build. If a tool is missing, F<Makefile.PL> names it and writes no Makefile.

A release's tarball contains the Rust crates that it needs, and builds without a network. In a checkout, cargo
downloads them, C<make dist> makes the tarball, and C<sh scripts/deb.sh> makes a Debian package.

=head2 Which libcurl it uses

F<Makefile.PL> takes the first of these that it can. Set C<WWW_CURL_LIBCURL> to one of the names to insist on it.

=over

=item C<system>

The libcurl that pkg-config finds, if it is 7.68 or later. Prefer this one, since it gets your system's security
updates. Ubuntu 20.04's libcurl, 7.68, is new enough.

=item C<bundled>

A libcurl that is compiled into the module, on the system's OpenSSL 3. It has HTTP, HTTP/2, TLS, WebSocket and FTP. It
lacks SMTP, IMAP, POP3, SFTP, RTSP, NTLM, IDN and brotli, and is updated only with this module.

=item C<bundled-openssl>

The same, with an OpenSSL of its own, which takes some minutes to compile. RHEL 8 gets this one, as its libcurl (7.61)
and its OpenSSL (1.1.1) are too old. OpenSSL's build needs the modules FindBin, IPC::Cmd and Time::Piece.

=back

Both bundled kinds look for the system's CA certificates when the first handle is made, and take C<SSL_CERT_FILE> and
C<SSL_CERT_DIR> from the environment if they are set. A system's libcurl usually ignores those two variables, and uses
the paths that it was built with. To trust the same certificates on every build, set C<CURLOPT_CAINFO> and
C<CURLOPT_CAPATH>.

For a libcurl in a prefix of its own, set C<PKG_CONFIG_PATH>. The module then loads that libcurl at run time too.

    PKG_CONFIG_PATH=/opt/curl/lib/pkgconfig perl Makefile.PL

C<CARGO> names the cargo to use, and C<CARGO_TARGET_DIR> the folder in which it builds.

=head2 Where it has been tested

The tests in F<t/> pass on Linux with each of these:

    Perl   libcurl                   Command
    5.20   7.68, with Rust 1.85      sh scripts/matrix.sh (needs micromamba)
    5.22   7.81                      the same
    5.26   7.76                      the same
    5.26   bundled-openssl           the same; the versions of RHEL 8
    5.30   7.68                      the same; the versions of Ubuntu 20.04
    5.32   8.5                       the same
    5.44   8.23                      the same
    5.36   7.88 and bundled          sh scripts/test.sh, on Debian 12
    5.36   7.88, on 32-bit x86       sh scripts/i386.sh

=head1 LIMITS

=over

=item *

The protocols and features are those of your libcurl, and L</version_info> lists them. Debian 12's has no WebSocket,
for example. An option or a method that libcurl lacks returns C<CURLE_NOT_BUILT_IN>, or croaks with its name.

=item *

Only Linux has been tested. The code for macOS and the BSDs has been run only on Linux.

=item *

An Easy, a Multi or a Form works only in the thread that made it.

=item *

With libcurl 7.77 or later on the system's OpenSSL 3, the file of CA certificates is parsed once for all handles.
Otherwise, and with C<bundled-openssl>, each new handle parses it again, so HTTPS takes several times more CPU
unless you reuse your handles.

=item *

A few options have L<no meaning in Perl|WWW::Curl::Easy/With no meaning in Perl>. A Multi takes no callback options,
so there is no HTTP/2 server push.

=item *

If you cancel a transfer of an Easy or a Multi while libcurl looks up a host name, the call waits for the lookup to
end. A Multi also waits for the server's last reply to an FTP transfer. Signal handlers do not run during either wait.

=item *

A signal handler that Perl does not defer (one from C<POSIX::sigaction> without C<safe>) must not die, unless the
transfer is waiting for the network or running your Perl code. Handlers in C<%SIG> may die at any time.

=item *

An idle Easy that keeps a connection open after C<perform> holds two file descriptors besides the socket. So does one
whose Share does not share DNS. Other idle handles hold none.

=item *

A Multi keeps a separate pool of connections, and a DNS cache, for every 256 transfers. If you limit its connections,
or share them through a Share, it has a single pool, and each request takes more CPU as that pool grows. Set such a
limit before the first C<perform>.

=item *

C<recv> and C<ws_recv> read at most 1 MiB in a call. A form's parts nest at most 16 deep, and transfers started from
callbacks 200 deep.

=item *

On a 32-bit system, a size of 2 GiB or more needs the C<_LARGE> form of its option, such as
C<CURLOPT_INFILESIZE_LARGE>.

=back

=head2 libcurl's faults, by version

C<< WWW::Curl::version_info()->{version} >> tells you which libcurl you have.

    libcurl       Fault, and what to do
    -----------   ----------------------------------------------------------------
    before 7.72   A forked child does not restart a Multi's GET that the parent
                  has sent. The transfer fails in the child.
    7.76          CURLINFO_LOCAL_PORT is -1 on a reused connection.
    7.76          Rarely, after a transfer that was broken off, a handle's next one
                  fails with "Received HTTP/0.9 when not allowed". Try it again.
    before 7.80   Client and UserAgent open a new connection for each POST or
                  PATCH, since libcurl might otherwise send it twice.
    up to 7.81    A .netrc file with CR LF line ends is not understood.
    before 7.87   Cancelling a request of Client or UserAgent waits for its
                  name lookup, if one is under way.
    7.88          Over HTTP/2, an upload of more than 64 KiB may wait until its
                  timeout, if the server sends a success or a redirect before it
                  has read it all. Use CURL_HTTP_VERSION_1_1. Client and
                  UserAgent do so themselves if they follow redirects.
    7.88          Over HTTP/2, a response's trailers are dropped. A response that
                  ends before any of the request's body has been sent may fail
                  with CURLE_HTTP2_STREAM.
    7.88          The sixth time that a handle finds its kept connection broken,
                  the transfer fails with CURLE_SEND_ERROR or CURLE_RECV_ERROR,
                  and does not connect again. Call reset to restart the count.
    7.88          A handle that joins a Share of TLS sessions after a transfer
                  leaks its own sessions. Set CURLOPT_SHARE first.
    7.88 to 8.5   duphandle croaks if the handle has run with CURLOPT_HSTS.
                  Copy it before its first transfer.
    before 8.5    When a server closes a busy HTTP/2 connection, a POST that it
                  refused looks like one that it read. Client and UserAgent fail
                  it, so as not to send it twice. Use HTTP/1.1 for parallel POSTs.
    before 8.8    Only an HTTP transfer can be paused.
    before 8.8    Trailers cannot follow a form or CURLOPT_POSTFIELDS, and cannot
                  be sent again after a redirect. Upload with a read callback,
                  to the final URL.
    before 8.10   upkeep returns CURLE_NOT_BUILT_IN after an HTTP/2 transfer.
    from 8.23     An HTTP upload with CURLOPT_RESUME_FROM fails with
                  CURLE_BAD_FUNCTION_ARGUMENT.
    all           A signal ends a transfer that reads a pipe by a file: URL, as
                  if the pipe had ended.

=head1 LICENSE

The MIT licence, which is in the file F<LICENSE>.

=cut
