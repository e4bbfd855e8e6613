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

WWW::Curl is a Perl binding to libcurl, with three HTTP clients built on it. Programs written for WWW::Curl 4.17 run on
it unchanged, but read L<WWW::Curl::Migration/CHECK THIS FIRST>. Its core is written in Rust. It is built and tested
so that misuse gives an exception, a warning or an error code, rather than a crash.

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

Returns the date as seconds since the epoch, or -1 if it cannot be parsed. See L<curl_getdate(3)>.

=head2 options

    say $_->{name} for grep { $_->{type} == CURLOT_BLOB } WWW::Curl::options();

Returns a list with one hash reference for each option of the libcurl in use. Each has the keys C<name> (such as
C<CURLOPT_URL>), C<id> and C<type> (a C<CURLOT_> constant). Aliases are left out.

=head1 THREADS, FORK AND SIGNALS

This section is about Easy, Multi, Share, Form and URL. For the clients, see L<WWW::Curl::Client/FORK AND THREADS>.

=head2 Threads

An Easy, a Multi or a Form belongs to the thread that made it, and using it in another thread croaks. A new thread gets
its own copy of each URL object. A L<WWW::Curl::Share> works in every thread, unless it shares connections.

If a detached thread is in libcurl as the program ends, the exit waits for it for up to a second.

=head2 Fork

A child process may use a handle that it inherited. The handle keeps its options and cookies, and opens new connections.
If the child does not use the handle, or only calls methods such as C<getinfo>, it does not write the cookie jar or shut
down the parent's connections.

A transfer that a Multi was running at the fork continues in the parent. The child's copy of the Multi restarts it if
both of these are true: no data has been passed to or from Perl, and the request is a GET, a HEAD, or not yet sent.
Otherwise the child's copy of the transfer fails with C<CURLE_ABORTED_BY_CALLBACK>. If you fork inside a callback, that
callback's transfer always fails in the child with this code. An event loop in the child must call the Multi's C<fileno>
again.

A fork waits up to 0.1 seconds for other threads to come out of libcurl, since a lock that they hold in OpenSSL would
stay locked in the child. If a thread still holds a Share's lock after that, the child cannot use that Share: its
transfers fail with C<CURLE_FAILED_INIT>. The wait cannot cover the locks of other modules, or a thread that is starting
or ending. So if the child is to do more than C<exec>, it is safest to fork before you start threads.

=head2 Signals

Handlers in C<%SIG> run during C<perform> and C<poll>. If the handler returns, the transfer continues. If it dies, the
method dies with that exception. This aborts the transfer of an Easy's C<perform>, but you can go on running a Multi.

If C<CURLOPT_WRITEDATA> is a pipe whose reader has gone, the transfer fails with C<CURLE_WRITE_ERROR>, and there is no
SIGPIPE. The signal is blocked during that write, which includes any Perl code that an C<:encoding> layer runs. A
C<print> in your own callback, or a write through a C<:via> layer, can still raise SIGPIPE.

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

F<Makefile.PL> uses the first of these that your system supports. To choose one yourself, set the environment variable
C<WWW_CURL_LIBCURL>, as in C<WWW_CURL_LIBCURL=bundled perl Makefile.PL>.

=over

=item C<system>

The libcurl that pkg-config finds, if it is 7.68 or later. Prefer this one, since it gets your system's security
updates. Ubuntu 20.04's libcurl, 7.68, is new enough.

=item C<bundled>

A libcurl that is compiled into the module, and linked to the system's OpenSSL 3. It has HTTP, HTTP/2, TLS, WebSocket
and FTP. It lacks SMTP, IMAP, POP3, SFTP, RTSP, NTLM, IDN and brotli, and is updated only with this module.

=item C<bundled-openssl>

The same, with an OpenSSL of its own, which takes some minutes to compile. RHEL 8 gets this one, as its libcurl (7.61)
and its OpenSSL (1.1.1) are too old. OpenSSL's build needs the modules FindBin, IPC::Cmd and Time::Piece.

=back

Both bundled kinds look for the system's CA certificates when the first handle is made, and take C<SSL_CERT_FILE> and
C<SSL_CERT_DIR> from the environment if they are set. A system's libcurl usually ignores those two variables, and uses
the paths that it was built with. To trust the same certificates on every build, set C<CURLOPT_CAINFO> and
C<CURLOPT_CAPATH>.

To use a libcurl that is installed under another prefix, set C<PKG_CONFIG_PATH>. The module then loads that libcurl at
run time too.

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

The protocols and features are those of your libcurl, and L</version_info> lists them. Debian 12's has no WebSocket, for
example. If you use an option or a method that your libcurl lacks, the call returns C<CURLE_NOT_BUILT_IN>, or croaks
with a message that names it.

=item *

Only Linux has been tested. The code for macOS and the BSDs has been run only on Linux.

=item *

An Easy, a Multi or a Form works only in the thread that made it.

=item *

When memory runs out, a transfer fails with C<CURLE_OUT_OF_MEMORY> and a method croaks, unless Perl's own C<Out of
memory!> comes first. The C library ends the process if there is no memory at all for a thread's first call.

=item *

With libcurl 7.77 or later on the system's OpenSSL 3, the file of CA certificates is parsed once for all handles.
Otherwise, and with C<bundled-openssl>, each new handle parses it again, so HTTPS takes several times more CPU
unless you reuse your handles.

=item *

A few options have L<no meaning in Perl|WWW::Curl::Easy/With no meaning in Perl>. A Multi takes no callback options,
so there is no HTTP/2 server push.

=item *

If you cancel a transfer of an Easy or a Multi while libcurl looks up a host name, the call waits for the lookup to end.
If you cancel an FTP transfer in a Multi, the call also waits for the server's last reply. C<ws_send> in a write
callback waits until the server has taken the frame. Signal handlers do not run during any of these waits.

=item *

A signal handler that Perl does not defer (one from C<POSIX::sigaction> without C<safe>) must not die, unless the
transfer is waiting for the network or running your Perl code. Handlers in C<%SIG> may die at any time.

=item *

After C<perform>, an Easy that keeps a connection open holds two file descriptors besides the socket. It also holds
those two, even with no connection, if it has a Share without C<CURL_LOCK_DATA_DNS>. Other idle handles hold none.

=item *

A Multi keeps a separate pool of connections, and a DNS cache, for every 256 transfers. If you set
C<CURLMOPT_MAXCONNECTS>, C<CURLMOPT_MAX_HOST_CONNECTIONS> or C<CURLMOPT_MAX_TOTAL_CONNECTIONS>, or share connections
through a Share, it has a single pool, and each request takes more CPU as that pool grows. Set such a limit before the
first C<perform>.

=item *

C<recv> and C<ws_recv> read at most 1 MiB in a call. A form's parts can be nested 16 deep. A callback may run another
transfer, whose callback runs another, up to 200 deep. Each level takes up to about 11 KiB of C stack, so a thread
with a small stack gets less far. With glibc that is an exception too.

=item *

On a 32-bit system, a size of 2 GiB or more needs the C<_LARGE> form of its option, such as
C<CURLOPT_INFILESIZE_LARGE>.

=back

=head2 libcurl's faults, by version

C<< WWW::Curl::version_info()->{version} >> tells you which libcurl you have.

    libcurl       Fault, and what to do
    -----------   ----------------------------------------------------------------
    7.68          If two Multis share connections and limit their number, a
                  transfer that waits for a connection may never start.
    before 7.72   A forked child does not restart a Multi's GET that the parent
                  has sent. The transfer fails in the child.
    7.76          CURLINFO_LOCAL_PORT is -1 on a reused connection.
    7.76          Rarely, after an aborted transfer, the handle's next transfer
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
    before 8.5    When a server closes a busy HTTP/2 connection, libcurl does not
                  say which requests the server never read. Client and UserAgent
                  then fail a POST rather than risk sending it twice. Use HTTP/1.1
                  for parallel POSTs.
    before 8.5    An LDAP connection is not reused.
    before 8.8    CURLOPT_TRANSFERTEXT is ignored for CURLOPT_POSTFIELDS in HTTP
                  and RTSP, and on 7.88 it corrupts a mail with a line that
                  starts with a dot. Convert the line ends yourself.
    before 8.8    Only an HTTP transfer can be paused.
    before 8.8    Trailers cannot follow a form or CURLOPT_POSTFIELDS, and cannot
                  be sent again after a redirect. Upload with a read callback,
                  to the final URL. With trailers, a CURLOPT_HTTPHEADER that is
                  set during a transfer takes effect only when that has ended.
    before 8.8    An RTSP upload of a stated size fails with CURLE_NOT_BUILT_IN
                  if CURLOPT_REDIR_PROTOCOLS allows RTSP.
    before 8.10   upkeep returns CURLE_NOT_BUILT_IN after an HTTP/2 transfer.
    7.83 to 8.9   A transfer that is stopped or times out during a DoH lookup
                  loses the times and counts that getinfo gives.
    from 8.12     CURLOPT_SSLENGINE cannot be changed to another name while a
                  connection that the handle made with it is open.
    8.22          A form whose parts are nested more than 11 deep fails with
                  CURLE_READ_ERROR.
    8.22          A response with more than 5,000 headers fails.
    from 8.23     An HTTP upload with CURLOPT_RESUME_FROM fails with
                  CURLE_BAD_FUNCTION_ARGUMENT.
    all           librtmp overruns its buffers in an upload, so an upload or a
                  send in RTMP fails with CURLE_NOT_BUILT_IN. Its handshake
                  ignores CURLOPT_TIMEOUT.
    all           If a file: URL names a pipe, a signal ends the transfer early,
                  as if it had reached end of file.

=head1 LICENSE

The MIT licence, which is in the file F<LICENSE>.

=cut
