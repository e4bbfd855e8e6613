package WWW::Curl::UserAgent;

use v5.16;
use warnings;
use Carp                           qw(croak);
use HTTP::Request::Common          ();
use Scalar::Util                   qw(reftype);
use WWW::Curl::UserAgent::Handler  ();
use WWW::Curl::UserAgent::Incoming ();
use WWW::Curl::UserAgent::Options  ();
use WWW::Curl::UserAgent::Queue    ();
use WWW::Curl::UserAgent::Request  ();
use WWW::Curl::UserAgent::Runner   ();
use WWW::Curl::UserAgent::Transfer ();

our $VERSION = '5.00';

my @OPTIONS  = WWW::Curl::UserAgent::Options::names('agent');
my %DEFAULTS = map { $_ => WWW::Curl::UserAgent::Options::default_of($_) } @OPTIONS;

sub new {
    my ( $class, @given ) = @_;
    @given = WWW::Curl::UserAgent::Options::arguments(@given);
    my %options = ( %DEFAULTS, %{ WWW::Curl::UserAgent::Options::checked( agent => @given ) } );
    my ( $jars, $queue ) = ( {}, WWW::Curl::UserAgent::Queue->new );
    my $runner = WWW::Curl::UserAgent::Runner->new( $queue, $jars );
    return bless { _options => \%options, _jars => $jars, _queue => $queue, _runner => $runner }, $class;
}

# A setter makes a new hash, because the requests in the queue share the old one.
for my $name (@OPTIONS) {
    no strict 'refs';
    *{$name} = sub {
        return $_[0]{_options}{$name} if @_ == 1;
        my ( $self, $value ) = @_;
        $value = WWW::Curl::UserAgent::Options::checked( agent => $name, $value )->{$name} // $DEFAULTS{$name};
        $self->{_options} = { %{ $self->{_options} }, _plan => undef, $name => $value };
        return $value;
    };
}

for my $name (qw(get head post put patch delete)) {
    my $method = uc $name;
    no strict 'refs';
    *{$name} = sub {
        my ( $self, @arguments ) = @_;
        return $self->request( _common_request( $method, @arguments ) );
    };
}

# Returns an HTTP::Request and its overrides. HTTP::Request::Common would take those for headers,
# and content from code for a form.
sub _common_request {
    my ( $method, $url, @pairs ) = @_;
    croak lc($method) . ' takes a URL'       if !defined $url || !WWW::Curl::UserAgent::Options::is_text($url);
    return HTTP::Request->new( GET => $url ) if !@pairs && $method eq 'GET';
    unshift @pairs, 'Content' if ref $pairs[0];
    croak lc($method) . ' takes a URL, and then pairs of name and value' if @pairs % 2;

    my ( @rest, @overrides, $source );
    while ( my ( $name, $value ) = splice @pairs, 0, 2 ) {
        if    ( WWW::Curl::UserAgent::Options::is_known($name) ) { push @overrides, $name, $value }
        elsif ( lc $name eq 'content' && ref $value eq 'CODE' )  { $source = $value }
        elsif ( lc $name eq 'content' && ref $value && !_is_content( $method, $value ) ) {
            croak lc($method) . ' cannot take a reference to ' . ref($value) . ' as its content';
        }
        else { push @rest, $name, $value }
    }
    my $request =
        $source ? HTTP::Request::Common::GET( $url, @rest ) : HTTP::Request::Common->can($method)->( $url, @rest );
    if ($source) {
        $request->method($method);
        $request->content($source);
    }
    return ( $request, @overrides );
}

# What HTTP::Request::Common makes of a reference: a form for some methods, and bytes for the others.
sub _is_content {
    my ( $method, $reference ) = @_;
    return reftype($reference) =~ ( $method =~ /\A(?:POST|PUT|PATCH)\z/ ? qr/\A(?:ARRAY|HASH)\z/ : qr/\ASCALAR\z/ );
}

sub request {
    my ( $self, $request, @overrides ) = @_;
    my $response = !@overrides && ref $self eq __PACKAGE__ && $self->{_runner}->fetch( $request, $self->{_options} );
    return $self->_request_by_queue( $request, @overrides ) if !$response;

    # A signal handler may have added to the queue, and a jar may be waiting to be saved.
    $self->perform if $self->{_queue}->unstarted || %{ $self->{_jars} };
    return $response;
}

sub _request_by_queue {
    my ( $self, $request, @overrides ) = @_;
    croak 'request takes an HTTP::Request, and then pairs of option and value' if @overrides % 2;
    my $runner = $self->{_runner};
    my ( $transfer, $response );
    if ( ref $self eq __PACKAGE__ ) {
        $transfer = $self->_enqueue( $request, \@overrides );
    }
    else {
        my @callbacks = (
            on_success => sub { $response = $_[1] },
            on_failure => sub { $response = WWW::Curl::UserAgent::Incoming::failure( @_[ 0 .. 2 ] ) },
        );
        $transfer =
            $self->{_queue}->added_by( sub { $self->add_request( @overrides, request => $request, @callbacks ) } );
    }

    local $@ = undef;
    my $is_done =
        eval { $runner->is_busy && $transfer ? $runner->run_one( $transfer, $self->max_per_host ) : $self->perform; 1 };
    return $response // ( $transfer && $transfer->{response} ) if $is_done;

    # No one is left to take the response, so a later perform should not wait for it.
    my $error = $@;
    $runner->cancel($transfer) if $transfer;
    die $error;
}

sub add_request {    ## no critic (RequireArgUnpacking)
    croak 'add_request takes pairs of option and value' if !( @_ % 2 );
    my ( $self, %given ) = @_;

    # The commonest call has just what a transfer needs.
    if (  !defined wantarray
        && keys %given == 3
        && ref $self eq __PACKAGE__
        && ref $given{request} eq 'HTTP::Request'
        && ref $given{on_success} eq 'CODE'
        && ref $given{on_failure} eq 'CODE' )
    {
        @given{qw(original options)} = ( delete $given{request}, $self->{_options} );
        return $self->{_queue}->add( bless \%given, 'WWW::Curl::UserAgent::Transfer' );
    }
    my ( $request, $on_success, $on_failure ) = delete @given{qw(request on_success on_failure)};
    return $self->_enqueue( $request, %given ? [%given] : undef, $on_success, $on_failure )
        if !defined wantarray && ref $self eq __PACKAGE__ && ref $on_success eq 'CODE' && ref $on_failure eq 'CODE';

    WWW::Curl::UserAgent::Options::check_object( request => 'HTTP::Request', $request );
    my $handler = WWW::Curl::UserAgent::Handler->new(
        request    => WWW::Curl::UserAgent::Request->new( %given, http_request => $request ),
        on_success => $on_success,
        on_failure => $on_failure,
    );
    $self->add_handler($handler);
    return $handler;
}

# Where neither the caller nor a subclass could see a Handler and its Request, their cost is saved.
sub _enqueue {
    my ( $self, $request, $overrides, $on_success, $on_failure ) = @_;
    WWW::Curl::UserAgent::Options::check_object( request => 'HTTP::Request', $request )
        if ref $request ne 'HTTP::Request';
    my $options = $self->{_options};
    $options =
        WWW::Curl::UserAgent::Options::merged( $options,
        WWW::Curl::UserAgent::Options::checked( request => @{$overrides} ) )
        if $overrides && @{$overrides};
    return $self->{_queue}->add(
        bless { original => $request, options => $options, on_success => $on_success, on_failure => $on_failure },
        'WWW::Curl::UserAgent::Transfer' );
}

sub add_handler {
    my ( $self, $handler ) = @_;
    WWW::Curl::UserAgent::Options::check_object( handler => 'WWW::Curl::UserAgent::Handler', $handler );

    # A subclass may have getters of its own.
    my $options  = ref $self eq __PACKAGE__ ? $self->{_options} : { map { $_ => scalar $self->$_ } @OPTIONS };
    my $request  = $handler->request;
    my $transfer = $self->_enqueue( $request->http_request, undef, $handler->on_success, $handler->on_failure );
    @{$transfer}{qw(handler request options)} = ( $handler, $request, $request->_inherit($options) );
    return $handler;
}

sub request_queue_size { return $_[0]{_queue}->unstarted }

sub perform {
    my ($self) = @_;
    local $@ = undef;
    my $is_complete = eval { $self->{_runner}->run($self); 1 };
    my $error       = $is_complete ? undef : $@;
    for my $jar ( values %{ $self->{_jars} } ) {

        # An earlier exception matters more than a jar that cannot be written.
        next if eval { $jar->save($is_complete); 1 } || defined $error;
        $error = $@;
    }
    die $error if defined $error;
    return;
}

1;

__END__

=head1 NAME

WWW::Curl::UserAgent - HTTP::Request in, HTTP::Response out, in parallel

=head1 SYNOPSIS

    use HTTP::Request;
    use WWW::Curl::UserAgent;

    my $ua = WWW::Curl::UserAgent->new( timeout => 10_000, connect_timeout => 2_000 );

    my $response = $ua->get('https://example.com/hello');
    print $response->decoded_content, "\n" if $response->is_success;

    for my $url ( 'https://example.com/hello', 'https://example.com/status/404' ) {
        $ua->add_request(
            request    => HTTP::Request->new( GET => $url ),
            on_success => sub { print "$url: ", $_[1]->status_line, "\n" },
            on_failure => sub { warn "$url: $_[1]: $_[2]\n" },
        );
    }
    $ua->perform;

=head1 DESCRIPTION

An HTTP client on L<WWW::Curl::Easy> and L<WWW::Curl::Multi>. It keeps connections open, speaks HTTP/2 where the
server does, and runs any number of queued requests a few at a time. It needs L<HTTP::Message>, which the rest of
WWW::Curl does not.

Misuse croaks. A transfer that fails is a value: a response with status 500, or a call of C<on_failure>.

=head1 METHODS

=head2 new

    my $ua = WWW::Curl::UserAgent->new(%options);
    my $ua = WWW::Curl::UserAgent->new( followlocation => 1, retries => 2 );

Takes any of the L</OPTIONS> but C<save_to>. Each is also a getter and a setter. A request keeps the values that held
when it was queued.

    $ua->timeout( 2 * $ua->timeout );

=head2 request

    my $response = $ua->request( $http_request, %options );
    my $response = $ua->request( HTTP::Request->new( GET => $url ), timeout => 500 );

Performs the request, and whatever else is queued, and returns an L<HTTP::Response>. If the transfer fails, that has
status 500, libcurl's name for the error as its message, the details as its content, and the header
C<Client-Warning: Internal response>. If an exception ends the call, the request is dropped.

It may be called inside any callback. There it performs its own request only, ahead of the queue, and the
C<on_success> and C<on_failure> of others wait until it returns.

=head2 get, head, post, put, patch, delete

    my $response = $ua->get( $url, %headers_and_options );
    my $response = $ua->get( $url, Accept => 'text/csv', save_to => 'report.csv' );
    my $response = $ua->post( $url, [ name => 'value' ] );
    my $response = $ua->put( $url, 'Content-Type' => 'application/json', Content => $json );

L</request>, with the arguments of the functions in L<HTTP::Request::Common>. A name that is spelled exactly as one
of the L</OPTIONS> of a request is that option, and not a header. C<Content> may also be a code reference.

=head2 add_request

    my $handler = $ua->add_request(
        request    => $http_request,
        on_success => sub { my ( $request, $response, $easy ) = @_; ... },
        on_failure => sub { my ( $request, $message, $details, $easy ) = @_; ... },
        %options,
    );

Queues a request, and returns its L<WWW::Curl::UserAgent::Handler>. C<on_success> runs for a response of any status,
and C<on_failure> if there is no complete response. C<$request> is the object that was given: it is read when its
transfer starts, and never changed. C<$easy> is the L<WWW::Curl::Easy> that did the work, for C<getinfo>. A callback
may keep it, and may add more requests.

=head2 add_handler

    $ua->add_handler($handler);

Queues a L<WWW::Curl::UserAgent::Handler>, and returns it.

=head2 perform

    $ua->perform;

Returns when every queued request is done, with those that callbacks have added. Callbacks run in the order of
completion.

An exception from a callback or a signal handler comes out of C<perform>, and another C<perform> finishes the rest.
One from C<on_data>, C<on_progress> or a content callback ends that transfer, and takes the place of its
C<on_failure>. Those three cannot call C<perform>.

=head2 request_queue_size

    my $count = $ua->request_queue_size;

How many requests have not yet started.

=head1 OPTIONS

Each may be given to the agent or to one request, unless it says otherwise. Times are in milliseconds.

=over

=item user_agent_string

The C<User-Agent> of a request that has none. The default is C<www.curl.useragent/5.00>.

=item connect_timeout

The time allowed for the name lookup, the connection and the TLS handshake. The default is 300, which is too short
for many distant servers. 0 leaves it to libcurl, which allows five minutes. A connection whose time went to a slow
C<on_success> or C<on_failure> is made once more, and those callbacks wait for it.

=item timeout

The time allowed for one attempt, with its redirects. The default is 0: no limit.

=item parallel_requests

Agent only. How many transfers run at once. The default is 5. A request has no handle while it waits.

=item max_per_host

Agent only. How many of those may have URLs with the same scheme, host and port. Requests for other hosts go ahead of
those that must wait. The default is 0: no limit.

=item keep_alive

True by default. If false, the request has C<Connection: close>, and its connection is closed after it.

=item followlocation

Whether to follow redirects, and then only to C<http> and C<https> URLs. False by default.

A 303 turns any method but HEAD into a GET without a body, and a 301 or 302 does so to a POST. Otherwise the method
and the body are sent again. C<Authorization> and C<Cookie> headers, and credentials or cookies in the URL or among the
C<curl_options>, do not go to another host.

=item max_redirects

How many redirects to follow before the transfer fails. The default is -1: no limit.

=item retries

How many more attempts a GET, HEAD, PUT, DELETE, OPTIONS or TRACE gets after status 429 or 503, a timeout, a failed
lookup, or a connection that is refused or broken. The default is 0. The callback hears of the last attempt only.

The first wait is 125 to 250 ms, and each is double the one before, up to 30 seconds. Other requests run meanwhile.
C<Retry-After>, in seconds or as a date, makes a wait longer; if it asks for more than five minutes, that response is
final. So is an attempt that has called C<on_data> or a content callback, or used a target or source of yours among
the C<curl_options>.

=item max_size

The most bytes of body to accept, counted after decompression. One more fails the transfer with
C<CURLE_FILESIZE_EXCEEDED>. The default is 0: no limit.

=item compressed

If true, asks for every encoding that libcurl can decode, and decodes it. The response then has no
C<Content-Encoding>, and its C<Content-Length> is that of the decoded body.

=item cookie_jar

A file of cookies, in the Netscape format that curl uses. It need not exist. It is read at its first use, shared by
all the agent's requests that name it, and written before the outermost C<perform> or C<request> returns; they croak if
it cannot be. Cookies that others have written to it meanwhile stay. A new file is readable by its owner only. A file
in another format fails the transfer, and so does C<CURLOPT_SHARE>. F</dev/null> keeps cookies in memory, and without
a jar none are kept.

=item save_to

    $ua->get( $url, save_to => 'release.tar.gz' );

Request only. Writes the body of a 2xx response to that file, and not into the response. The data goes to a temporary
file in the same directory, which takes the name only when it is whole. After a failure, an exception, any other
status or a HEAD, an existing file is as it was. A file that is replaced keeps its permissions, and a symbolic link is
followed.

=item on_data

    on_data => sub { my ( $chunk, $response ) = @_; ... }

Gets the body of a 2xx response as it arrives, and the response keeps none of it. C<$response> has the status and the
headers. The body of any other status stays in the response. To stop the transfer, die.

=item on_progress

    on_progress => sub { my ( $to_download, $downloaded, $to_upload, $uploaded, $request ) = @_; ... }

Called as data moves, and about once a second when none does. The counts are of bytes on the wire, and a total is 0
while it is unknown. To stop the transfer, die.

=item curl_options

    curl_options => { CURLOPT_CAINFO => 'ca.pem', CURLOPT_PROXY => 'http://proxy:3128' }

Options of L<WWW::Curl::Easy>, by name or number, in a hash or, where order matters, an array of pairs. The agent's
are set after all of the above, and then the request's. Lines in C<CURLOPT_HTTPHEADER> are added to the request's
headers. A target or callback for the head gets it as well as the response. One for the body gets it instead.

=back

=head1 REQUESTS

Any method may have content, which must be bytes. C<Content-Length> is that of the content, unless the request
asks for C<Transfer-Encoding: chunked>. No C<Content-Type> or C<Expect> is added. A request with wide characters in
its content, or a line break in a header, fails with C<CURLE_BAD_FUNCTION_ARGUMENT> and the cause.

Content may be a code reference, which returns the next piece each time it is called, and an empty string or C<undef>
at the end. It is sent in chunks, unless the request has a C<Content-Length>. It cannot be sent twice, so a redirect
that needs it again fails the transfer.

    my $request = HTTP::Request->new( PUT => $url, [], sub { scalar readline $fh } );

=head1 RESPONSES

A response has the headers of the last hop only, followed by any trailers, and no C<previous>. After a redirect its
C<request> is a copy with the final URL and method.

=head1 COMPATIBILITY

This module has the name and the documented interface of WWW::Curl::UserAgent 0.9.8 on CPAN, so installing WWW::Curl 5
takes the place of that module.

These classes are plain Perl on blessed hashes, where those use Moose. For a subclass:

=over

=item *

There is no C<meta>, C<BUILD> or C<BUILDARGS>, and no attribute to extend. Inherit with L<parent>, or from Moose with
MooseX::NonMoose.

=item *

C<new> croaks on an option that it does not know, so take yours out before calling C<SUPER::new>. Keys of the object
that start with an underscore are reserved.

=item *

Any public method may be overridden, the getters too. C<get> and its kin call C<request>, which calls C<add_request>
and C<perform>; C<add_request> calls C<add_handler>. None of the private methods of 0.9.8 exists.

=back

=head1 LIMITATIONS

=over

=item *

A request's own URL may have any scheme that libcurl knows, C<file> too, and success there is status 200. For URLs that
you do not trust, put C<< CURLOPT_PROTOCOLS => CURLPROTO_HTTP | CURLPROTO_HTTPS >> among the C<curl_options>.

=item *

Before libcurl 7.83, another port or scheme on the same host name gets credentials after a redirect.

=item *

On libcurl 7.88, a request that may be redirected uses HTTP/1.1 if its content is code or reaches 64 KiB. See
L<WWW::Curl/LIMITS>.

=item *

A request's own C<Cookie> header is sent beside the jar's, not merged with it.

=item *

If a kept connection breaks before any reply, libcurl sends the request again on a new one, whatever its method and
C<retries>. C<< CURLOPT_FRESH_CONNECT => 1 >> rules that out.

=item *

libcurl does not notice that a compressed body stops short if the server marks its end only by closing the connection.

=item *

A process that is killed by a signal leaves the temporary file of C<save_to>, named F<.curl-*.part>.

=item *

A signal handler that dies may strike as a callback is entered, or inside one. That callback is not run again, and a
transfer that was streaming fails. So does one whose start is struck twice, with the exception as its details.

=item *

An agent belongs to the thread that made it.

=back

=head1 SEE ALSO

L<WWW::Curl>, L<WWW::Curl::UserAgent::Handler>, L<WWW::Curl::UserAgent::Request>, L<HTTP::Request::Common>

=cut
