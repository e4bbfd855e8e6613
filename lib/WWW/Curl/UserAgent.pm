package WWW::Curl::UserAgent;

use v5.16;
use warnings;
use Carp                            qw(croak);
use Scalar::Util                    qw(refaddr);
use WWW::Curl::Easy                 ();
use WWW::Curl::Engine               qw(:reply);
use WWW::Curl::Engine::Messages     ();
use WWW::Curl::UserAgent::Handler   ();
use WWW::Curl::UserAgent::Options   ();
use WWW::Curl::UserAgent::Request   ();
use WWW::Curl::UserAgent::Shortcuts ();

our $VERSION = '5.00';

my @OPTIONS  = WWW::Curl::UserAgent::Options::names('agent');
my %DEFAULTS = map { $_ => WWW::Curl::UserAgent::Options::default_of($_) } @OPTIONS;

# A job's tag is a hash of its `http_request`, and the agent's `options` as it was queued. A queued one also has its
# `handler`, the `engine` and its `id` there; any other has its `own` options.
my %FACE = (
    describe => \&WWW::Curl::UserAgent::Request::_describe,
    request  => sub { $_[1]{http_request} },
    response => sub { _response( $_[0], $_[1]{http_request} ) },
);

sub new {
    my ( $class, @given ) = @_;
    @given = WWW::Curl::UserAgent::Options::arguments(@given);
    my %options = ( %DEFAULTS, %{ WWW::Curl::UserAgent::Options::checked( agent => @given ) } );
    return bless { _options => \%options, _engine => WWW::Curl::Engine->new(%FACE), _limits => '' }, $class;
}

# A setter makes a new hash, because the requests in the queue share the old one.
for my $name (@OPTIONS) {
    no strict 'refs';
    *{$name} = sub {
        return $_[0]{_options}{$name} if @_ == 1;
        my ( $self, $value ) = @_;
        my $checked = WWW::Curl::UserAgent::Options::checked( agent => $name, $value );
        $self->{_options} = { %{ $self->{_options} }, _for_engine => undef, $name => $DEFAULTS{$name}, %{$checked} };
        return $self->{_options}{$name};
    };
}

for my $name (qw(get head post put patch delete)) {
    my $method = uc $name;
    no strict 'refs';
    *{$name} = sub { shift->request( WWW::Curl::UserAgent::Shortcuts::request( $method, @_ ) ) };
}

sub request {
    my ( $self, $request, @overrides ) = @_;
    croak 'request takes an HTTP::Request, and then pairs of option and value' if @overrides % 2;
    my $engine = $self->{_engine};

    # The methods that a subclass may override are called for it, and whatever is queued is performed too.
    return $self->_request_in_queue( $request, @overrides )
        if ref $self ne __PACKAGE__ || !$self->{_is_performing} && $engine->unfinished;

    WWW::Curl::UserAgent::Options::check_object( request => 'HTTP::Request', $request )
        if ref $request ne 'HTTP::Request';
    my $own   = @overrides && WWW::Curl::UserAgent::Options::checked( request => @overrides );
    my $reply = $engine->fetch( { http_request => $request, options => $self->{_options}, own => $own } );
    die $reply->[EXCEPTION][0] if $reply->[EXCEPTION];
    $self->perform             if !$self->{_is_performing} && $engine->unfinished;
    return $reply->[CURL_CODE] ? _failure( $request, _cause($reply) ) : _response( $reply, $request );
}

sub _request_in_queue {
    my ( $self, $request, @overrides ) = @_;
    my ( $engine, $response ) = $self->{_engine};

    # A subclass may queue another handler in place of the one that it returns.
    my $id = do {
        local $self->{_ids} = {};
        my $handler = $self->add_request(
            @overrides,
            request    => $request,
            on_success => sub { $response = $_[1] },
            on_failure => sub { $response = _failure(@_) },
        );
        $self->{_ids}{ refaddr $handler // '' } // $self->{_ids}{last};
    };

    # Inside a callback, the others wait: their callbacks could do the same, and nest as deep as the queue is long.
    my $is_inside = $id && ( $self->{_is_performing} || $engine->is_busy );
    local $@ = undef;
    return $response if eval { $is_inside ? $self->_report( $engine->wait_for($id) ) : $self->perform; 1 };

    # No one is left to take the response, so a later perform should not wait for it.
    my $error = $@;
    $engine->cancel($id) if $id;
    die $error;
}

sub add_request {    ## no critic (RequireArgUnpacking)
    croak 'add_request takes pairs of option and value' if !( @_ % 2 );
    my ( $self,    %given )     = @_;
    my ( $request, @callbacks ) = delete @given{qw(request on_success on_failure)};
    my $handler =
        WWW::Curl::UserAgent::Handler->_of( WWW::Curl::UserAgent::Request->_of( request => $request, \%given ),
        @callbacks );
    $self->add_handler($handler);
    return $handler;
}

sub add_handler {
    my ( $self, $handler ) = @_;
    WWW::Curl::UserAgent::Options::check_object( handler => 'WWW::Curl::UserAgent::Handler', $handler )
        if ref $handler ne 'WWW::Curl::UserAgent::Handler';

    # A subclass may have getters of its own.
    my $options = ref $self eq __PACKAGE__ ? $self->{_options} : { map { $_ => scalar $self->$_ } @OPTIONS };
    $handler->request->_inherit($options);
    my $job = { handler => $handler, options => $options, engine => $self->{_engine} };
    Scalar::Util::weaken( $job->{engine} );
    $job->{id} = $self->{_engine}->reserve($job);
    @{ $self->{_ids} }{ refaddr $handler, 'last' } = ( $job->{id} ) x 2 if $self->{_ids};
    return $handler;
}

sub request_queue_size { return $_[0]{_engine}->unstarted }

sub perform {
    my ($self) = @_;
    my $engine = $self->{_engine};
    croak 'perform cannot be called inside a callback of a running transfer' if $engine->is_busy;
    local $self->{_is_performing} = 1;
    local $@ = undef;
    my $is_complete = eval {
        while ( $engine->unfinished ) {

            # A callback may have changed these.
            my @limits = ( $self->parallel_requests // 0, $self->max_per_host // 0 );
            $self->_limit(@limits) if "@limits" ne $self->{_limits};
            $self->_report( $engine->next // last );
        }
        1;
    };
    return $engine->save_jars if $is_complete;

    # The exception matters more than a jar that cannot be written.
    my $error = $@;
    eval { $engine->save_jars; 1 } or warn $@;
    die $error;
}

sub _limit {
    my ( $self, $parallel, $per_host ) = @_;
    WWW::Curl::UserAgent::Options::checked( agent => parallel_requests => $parallel, max_per_host => $per_host );
    $self->{_engine}->limit( $parallel, $per_host );
    $self->{_limits} = "$parallel $per_host";
    return;
}

sub _report {
    my ( $self, $reply ) = @_;
    die $reply->[EXCEPTION][0] if $reply->[EXCEPTION];
    my $job = $reply->[TAG] // return;
    my ( $handler, $request ) = @{$job}{qw(handler http_request)};
    my $easy = $job->{easy} = $self->{_engine}->handle( $job->{id} ) // WWW::Curl::Easy->new;
    if ( $reply->[CURL_CODE] ) { $handler->on_failure->( $request, _cause($reply), $easy ) }
    else                       { $handler->on_success->( $request, _response( $reply, $request ), $easy ) }
    return;
}

sub _cause { return ( WWW::Curl::Easy->strerror( $_[0][CURL_CODE] ), $_[0][ERROR] ) }

sub _failure { return WWW::Curl::Engine::Messages::failure( 'HTTP::Response', 500, @_[ 1, 2, 0 ] ) }

# The reply has a request of its own only after a redirect.
sub _response {
    return WWW::Curl::Engine::Messages::response( 'HTTP::Response', $_[0],
        $_[0][REQUEST] ? WWW::Curl::Engine::Messages::request( $_[0][REQUEST] ) : $_[1] );
}

1;
