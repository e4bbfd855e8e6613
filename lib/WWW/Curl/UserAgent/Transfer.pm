package WWW::Curl::UserAgent::Transfer;

# One handler's way from the queue to its callback, over as many attempts as it takes.
#
# A Request's handle remembers what its methods set, which is why Easy's are called here as functions.

use v5.16;
use warnings;
use POSIX qw(ceil);
use WWW::Curl::Easy;
use WWW::Curl::UserAgent::CookieJar ();
use WWW::Curl::UserAgent::Custom    ();
use WWW::Curl::UserAgent::Incoming  ();
use WWW::Curl::UserAgent::Outgoing  ();
use WWW::Curl::UserAgent::Redirect  ();
use WWW::Curl::UserAgent::Retry     ();
use WWW::Curl::UserAgent::Stream    ();

our $VERSION = '5.00';

my $WEB = CURLPROTO_HTTP | CURLPROTO_HTTPS;

# A connection needs about this many turns, and callbacks may run before each.
my $STALLS_PER_HANDSHAKE = 4;

my @OF_ONE_ATTEMPT =
    qw(easy heads body stream failure exception response is_whole private is_decoded is_involved is_final stall);

# Its maker blesses a hash of `original` (the HTTP::Request), `options`, `on_success` and `on_failure`,
# with `handler` and `request` where the caller has those objects. Without callbacks the outcome is only kept.

# It is the CURLOPT_PRIVATE by which the Multi names a transfer.
sub new_id {
    state $serial = 0;
    return '' . ++$serial;
}

sub host {
    my ($self) = @_;
    return $self->{host} //= WWW::Curl::UserAgent::Outgoing::origin( $self->{original}->uri );
}

# What follows from the options alone is worked out once, and kept with them.
sub plan {
    my ($options) = @_;
    my @list = ( CURLOPT_USERAGENT, $options->{user_agent_string} );
    push @list, CURLOPT_CONNECTTIMEOUT_MS, ceil( $options->{connect_timeout} ) if $options->{connect_timeout};
    push @list, CURLOPT_TIMEOUT_MS,        ceil( $options->{timeout} )         if $options->{timeout};
    push @list, CURLOPT_FORBID_REUSE,      1                                   if !$options->{keep_alive};
    push @list, CURLOPT_ACCEPT_ENCODING,   ''                                  if $options->{compressed};
    push @list, _following($options) if $options->{followlocation};
    my $streams  = $options->{max_size} || grep { defined } @{$options}{qw(on_data on_progress save_to)};
    my $is_plain = !$streams && !grep { $_ } @{$options}{qw(followlocation retries compressed cookie_jar curl_options)};
    return { list => \@list, streams => $streams, is_plain => $is_plain };
}

sub _following {
    my ($options) = @_;
    return ( CURLOPT_FOLLOWLOCATION, 1, CURLOPT_MAXREDIRS, $options->{max_redirects}, CURLOPT_REDIR_PROTOCOLS, $WEB );
}

# Readies a handle for the next attempt. Returns a libcurl code if the attempt fails at once.
#
# Most transfers need nothing but these few options, and no more than a response at the end. One that does
# has `is_involved`, so that the others can pass all of that by.
sub start {
    my ( $self, $pool, $jars ) = @_;
    $self->close if $self->{attempts}++;
    my $options = $self->{options};
    my $plan    = $options->{_plan} //= plan($options);
    my $request = $self->{request};
    my $easy    = $self->{easy} = $request && $self->_own_handle || $pool->handle;
    $request->{_in_use} //= $easy if $request;

    my ( $url, $objection, @list ) =
        WWW::Curl::UserAgent::Outgoing::describe( $self->{original}, $options->{keep_alive} );
    return $self->fail( CURLE_BAD_FUNCTION_ARGUMENT, $objection ) if $objection;
    WWW::Curl::Easy::setopts(
        $easy,           @{ $plan->{list} }, @list,          CURLOPT_URL,     $url, CURLOPT_HEADERDATA,
        \$self->{heads}, CURLOPT_WRITEDATA,  \$self->{body}, CURLOPT_PRIVATE, $self->{id},
    );

    # A list of two is the headers alone.
    return 0
        if $plan->{is_plain}
        && !( $request && $request->{_easy} )
        && ( @list <= 2 || !_needs_hooks( $self->{original} ) );
    @{$self}{qw(is_involved url heads body)} = ( 1, $url, '', '' );
    return $self->_add_extras( \@list, $jars );
}

# For content from code, or to stop a HEAD that has content.
sub _needs_hooks {
    my ($request) = @_;
    return ref $request->content eq 'CODE' || $request->method eq 'HEAD';
}

sub _own_handle {
    my $request = $_[0]{request};
    return $request->{_easy} && !$request->{_in_use} && $request->{_easy}->blank;
}

sub _add_extras {
    my ( $self, $list, $jars )    = @_;
    my ( $easy, $options, $sent ) = @{$self}{qw(easy options original)};
    my $own     = $self->{request} && $self->{request}{_easy};
    my $custom  = WWW::Curl::UserAgent::Custom->new( $options->{curl_options}, $own );
    my $follows = $custom->value( CURLOPT_FOLLOWLOCATION, $options->{followlocation} );

    # A reset would not clear the cookies or the Share that these may bring.
    $self->{is_marked} = 1 if $own || $options->{curl_options} || defined $options->{cookie_jar};
    my @extras = $follows && !$options->{followlocation} ? _following($options) : ();
    push @extras, WWW::Curl::UserAgent::Redirect::precautions($sent) if $follows;
    $custom->confine_cookie if $follows;

    my %set      = @{$list};
    my $is_named = $set{ +CURLOPT_CUSTOMREQUEST } && ( $follows || $sent->method eq 'HEAD' );
    my $sink     = $custom->take_sink( CURLOPT_HEADERFUNCTION, CURLOPT_HEADERDATA );
    push @extras,
        WWW::Curl::UserAgent::Redirect::watch( $self, sink => $sink, is_named => $is_named, follows => $follows )
        if $is_named || $sink;

    my $writes_elsewhere = grep { defined $custom->value($_) } CURLOPT_WRITEFUNCTION, CURLOPT_WRITEDATA;
    if ( $options->{_plan}{streams} || ref $sent->content eq 'CODE' || $writes_elsewhere && $options->{retries} ) {
        my $stream = $self->{stream} = WWW::Curl::UserAgent::Stream->new($self);
        push @extras,
            $stream->curl_options( $sent, scalar $custom->take_sink( CURLOPT_WRITEFUNCTION, CURLOPT_WRITEDATA ) );
        return $self->fail( @{ $stream->{failure} } ) if $stream->{failure};
    }
    if ( defined( my $name = $options->{cookie_jar} ) ) {
        my ( $jar, $objection ) =
            $custom->take(CURLOPT_SHARE)
            ? ( undef, 'it cannot be used with CURLOPT_SHARE' )
            : WWW::Curl::UserAgent::CookieJar->among( $jars, $name );
        return $self->fail( CURLE_BAD_FUNCTION_ARGUMENT, "cookie_jar: $objection" ) if !$jar;
        push @extras, $jar->lend;
    }

    # PRIVATE names the transfer until it is done.
    $self->{private}    = [ $custom->take(CURLOPT_PRIVATE) ] if $custom->has(CURLOPT_PRIVATE);
    $self->{is_decoded} = defined $custom->value( CURLOPT_ACCEPT_ENCODING, $options->{compressed} || undef );
    $self->{is_final}   = grep { defined $custom->value($_) } CURLOPT_READFUNCTION, CURLOPT_READDATA;
    WWW::Curl::Easy::setopts( $easy, @extras );
    $custom->apply($easy);
    return 0;
}

sub fail {
    my ( $self, @failure ) = @_;
    $self->{failure} = \@failure;
    return $failure[0];
}

# Whether the attempt has only run out of time to connect because callbacks took that time.
# Nothing has been sent then, so it can start again whatever its method.
sub was_held_up {
    my ( $self, $code )  = @_;
    my ( $easy, $stall ) = ( $self->{easy}, delete $self->{stall} );
    return
           $code == CURLE_OPERATION_TIMEDOUT
        && $self->is_connecting
        && $stall > $easy->getinfo(CURLINFO_TOTAL_TIME) / $STALLS_PER_HANDSHAKE;
}

sub is_connecting {
    my $easy = $_[0]{easy};
    return !$easy->getinfo(CURLINFO_REQUEST_SIZE) && ( $_[0]{original}->uri->scheme // '' ) =~ /\Ahttps?\z/;
}

# The response so far, without its body.
sub head {
    my ( $self, $size ) = @_;
    my $sent = $self->{original};
    my $url  = $self->{easy}->getinfo(CURLINFO_EFFECTIVE_URL);
    if ( $url ne $self->{url} || $self->{easy}->getinfo(CURLINFO_REDIRECT_COUNT) ) {
        my $is_get = $sent->method ne 'GET' && ( $self->{easy}->getinfo(CURLINFO_EFFECTIVE_METHOD) // '' ) eq 'GET';
        $sent = WWW::Curl::UserAgent::Outgoing::redirected( $sent, $url, $is_get );
    }
    my $response = WWW::Curl::UserAgent::Incoming::response( $self->{heads}, $sent, $self->{body} );
    WWW::Curl::UserAgent::Incoming::mark_decoded( $response, $size ) if $self->{is_decoded};
    return $response;
}

# Takes libcurl's verdict on the attempt. Returns the seconds until the next one, if there is to be one.
sub finish {
    my ( $self, $code ) = @_;
    if ( !$code && !$self->{is_involved} ) {
        $self->{response} = WWW::Curl::UserAgent::Incoming::response( @{$self}{qw(heads original body)} );
        return;
    }
    my ( $stream, $easy ) = @{$self}{qw(stream easy)};
    if ( !$code || $self->{is_whole} ) {
        my $response = $self->{response} //= $self->head( $stream && $stream->{received} || length $self->{body} );
        $stream->commit if $stream && $response->is_success;
    }
    else {
        $self->{failure} //= [ $code, $easy->errbuf ];
    }
    if ($stream) {
        $self->{exception} = $stream->{exception};
        $self->{failure}   = $stream->{failure} // $self->{failure};
        delete $stream->{file};
        return if $stream->{is_spent} || $stream->{exception};
    }
    return if $self->{is_final} || $self->{attempts} > $self->{options}{retries};
    return WWW::Curl::UserAgent::Retry::delay(
        $self->{original}->method // '',         $self->{attempts},
        $self->{failure} && $self->{failure}[0], $self->{response}
    );
}

# Lets go of all that belongs to an attempt, so that a transfer that waits holds no handle and no file.
sub close {
    my ($self) = @_;
    $self->_leave_request if $self->{request} && $self->{easy};
    delete @{$self}{@OF_ONE_ATTEMPT};
    return;
}

# The same Request may be at work in another transfer.
sub _leave_request {
    my ($self) = @_;
    delete $self->{request}{_in_use} if $self->{easy} == ( $self->{request}{_in_use} // 0 );
    return;
}

# Runs the callback. Returns the handle, if nothing here stands against using it again.
sub report {
    my ($self) = @_;
    my ( $easy, $request ) = @{$self}{qw(easy request)};
    $self->_leave_request                                    if $request;
    local $request->{_in_use} = $request->{_in_use} // $easy if $request;
    if ( $self->{is_involved} ) {
        die $self->{exception}[0]                                              if $self->{exception};
        WWW::Curl::Easy::setopt( $easy, CURLOPT_PRIVATE, $self->{private}[0] ) if $self->{private};
    }

    # A reset would not undo all that a callback may do.
    my $revision = WWW::Curl::Easy::revision($easy);
    if ( my $failure = $self->{failure} ) {
        my @cause = ( $self->{original}, $easy->strerror( $failure->[0] ), $failure->[1] );
        if ( $self->{on_failure} ) { $self->{on_failure}->( @cause, $easy ) }
        else                       { $self->{response} = WWW::Curl::UserAgent::Incoming::failure(@cause) }
    }
    elsif ( $self->{on_success} ) {
        $self->{on_success}->( $self->{original}, $self->{response}, $easy );
    }
    return $self->{is_marked} || WWW::Curl::Easy::revision( $self->{easy} ) != $revision ? () : delete $self->{easy};
}

1;
