package WWW::Curl::Client;

use v5.16;
use warnings;
use Carp                        qw(croak);
use Scalar::Util                qw(blessed reftype);
use WWW::Curl::Client::Job      ();
use WWW::Curl::Engine           qw(:reply);
use WWW::Curl::Engine::JSON     ();
use WWW::Curl::Engine::Messages ();
use WWW::Curl::Response         ();
use overload                    ();

our $VERSION = '5.00';

my %FACE = (
    encode_json  => \&_encode_json,
    bytes_left   => \&_bytes_left,
    is_true      => sub { !!$_[0]->( $_[1] ) },
    mock         => \&_mock,
    response     => sub { WWW::Curl::Response->_from_reply( $_[0] ) },
    request      => sub { WWW::Curl::Engine::Messages::request( $_[0] ) },
    progress_bar => sub { require WWW::Curl::Client::ProgressBar; WWW::Curl::Client::ProgressBar::callback() },
);

sub new {
    my ( $class, @pairs ) = @_;
    my ( $own, @options ) = _take( new => \@pairs, qw(parallel max_per_host loop) );
    my $engine  = WWW::Curl::Engine->new(%FACE);
    my $options = WWW::Curl::Engine::Options->new( _user_agent => "WWW-Curl/$VERSION", @options );
    $engine->limit( $own->{parallel} // 20, $own->{max_per_host} // 0 );
    $engine->open_jar($options);
    my $loop = $own->{loop};
    if ( defined $loop ) {
        require WWW::Curl::Client::Loop;
        $loop = WWW::Curl::Client::Loop->new($loop);
    }
    return bless { _engine => $engine, _options => $options, _loop => $loop, _saved_at => 0 }, $class;
}

# Returns a hash of the options with those names, and then the other pairs in their order.
sub _take {
    my ( $method, $pairs, @names ) = @_;
    croak "$method takes pairs of option and value" if @{$pairs} % 2;
    my ( %taken, @rest );
    while ( my ( $name, $value ) = splice @{$pairs}, 0, 2 ) {
        if ( defined $name && grep { $_ eq $name } @names ) {
            $taken{$name} = $value;
        }
        else { push @rest, $name, $value }
    }
    return ( \%taken, @rest );
}

for my $name (qw(get head post put patch delete)) {
    my $method = uc $name;
    no strict 'refs';
    *{$name} = sub { shift->request( $method, @_ ) };
    *{"${name}_async"} = sub { shift->_with_loop("${name}_async")->request_async( $method, @_ ) };
}

sub request {    ## no critic (RequireArgUnpacking)
    my $self  = shift;
    my $guard = $self->{_loop} && $self->{_loop}->guard($self);
    my $reply = $self->{_engine}->fetch( $self->{_options}, ref $_[0] ? _unpack(@_) : @_ );
    die $reply->[EXCEPTION][0] if $reply->[EXCEPTION];
    return WWW::Curl::Response->_from_reply($reply);
}

# The method, the URL and the options, for arguments that start with an HTTP::Request.
sub _unpack {
    my ( $request, @options ) = @_;
    croak 'a request is a method and a URL, or an HTTP::Request'
        if !( blessed $request && $request->isa('HTTP::Request') );
    my ( $method, $url, $content, $headers ) = WWW::Curl::Engine::Messages::parts_of($request);
    return ( $method, $url, headers => $headers, length $content ? ( _content => $content ) : (), @options );
}

sub all {
    my ( $self, @requests ) = @_;
    croak 'all takes an array reference for each request' if grep { ref ne 'ARRAY' } @requests;
    my ( $engine, @ids, @replies ) = $self->{_engine};
    my $guard = $self->{_loop} && $self->{_loop}->guard($self);
    local $@ = undef;
    my $is_done = eval {
        push @ids, $engine->submit( undef, $self->{_options}, ref $_->[0] ? _unpack( @{$_} ) : @{$_} ) for @requests;
        @replies = $engine->wait_for_all(@ids);
        1;
    };
    my $error = $@;
    $engine->cancel($_) for $is_done ? () : @ids;
    $engine->save_jars;
    die $error if !$is_done;
    $_->[EXCEPTION] && die $_->[EXCEPTION][0] for @replies;
    return map { WWW::Curl::Response->_from_reply($_) } @replies;
}

sub start {
    my ( $self,  @request ) = @_;
    my ( $place, $on_done ) = ref $request[0] ? 1 : 2;
    croak 'start takes pairs of option and value' if ( @request - $place ) % 2;
    while ( $place < @request ) {
        if ( ( $request[$place] // '' ) eq 'on_done' ) { $on_done = splice @request, $place, 2 }
        else                                           { $place += 2 }
    }
    croak 'start needs a code reference as on_done'
        if ( reftype $on_done // '' ) ne 'CODE' && !( blessed $on_done && overload::Method( $on_done, '&{}' ) );
    return $self->_submit( $on_done, \@request );
}

sub request_async {
    my ( $self, @request ) = @_;
    my $job;
    my $promise = $self->_with_loop('request_async')->{_loop}->new_promise( sub { $job->cancel } );
    $job = $self->_submit( [$promise], \@request );
    return $promise;
}

sub _with_loop {
    my ( $self, $method ) = @_;
    return $self->{_loop} ? $self : croak "$method needs a client that was given a loop";
}

# The tag is the job's on_done, or an array that holds its promise.
sub _submit {
    my ( $self, $tag, $request ) = @_;
    my $id =
        $self->{_engine}->submit( $tag, $self->{_options}, ref $request->[0] ? _unpack( @{$request} ) : @{$request} );
    $self->{_loop}->step_soon($self) if $self->{_loop};
    return WWW::Curl::Client::Job->new( $self, $id );
}

sub _cancel {
    my ( $self, $id ) = @_;
    $self->{_engine}->cancel($id);
    $self->{_loop}->update($self) if $self->{_loop} && ${^GLOBAL_PHASE} ne 'DESTRUCT';
    return;
}

sub run {
    my ($self) = @_;
    my $engine = $self->_idle_engine('run');
    my $guard  = $self->{_loop} && $self->{_loop}->guard($self);
    while ( my $reply = $engine->next ) { $self->_report($reply) }
    $engine->save_jars;
    return;
}

sub step {
    my ($self) = @_;
    my $engine = $self->_idle_engine('step');
    my $guard  = $self->{_loop} && $self->{_loop}->guard($self);
    $engine->step;
    while ( my $reply = $engine->take ) { $self->_report($reply) }

    # A client that is never idle saves its cookies once a second.
    my $unfinished = $engine->unfinished;
    if ( !$unfinished || $self->{_saved_at} != time ) {
        $self->{_saved_at} = time;
        $engine->save_jars;
    }
    return $unfinished;
}

sub _idle_engine {
    my ( $self, $method ) = @_;
    croak "$method cannot be called inside a callback of a running transfer" if $self->_is_busy;
    return $self->{_engine};
}

sub _report {
    my ( $self, $reply )     = @_;
    my ( $tag,  $exception ) = @{$reply}[ TAG, EXCEPTION ];
    my $response = WWW::Curl::Response->_from_reply($reply);

    if ( my $loop = $self->{_loop} ) {

        # The callback may run the loop, to wait for another job.
        $loop->step_soon($self);
        return $loop->settle( $tag->[0], $response, $exception ) if ref $tag eq 'ARRAY';
    }
    $tag->($response)   if defined $tag;
    die $exception->[0] if $exception;
    return;
}

sub _is_busy     { return $_[0]{_engine}->is_busy }
sub _unfinished  { return $_[0]{_engine}->unfinished }
sub fileno       { return $_[0]{_engine}->fileno }
sub next_timeout { return $_[0]{_engine}->timeout }

sub cookies { return $_[0]{_engine}->cookies( $_[0]{_options} ) }

sub set_cookie {
    my ( $self, @fields ) = @_;
    $self->{_engine}->set_cookie( $self->{_options}, @fields );
    $self->{_engine}->save_jars;
    return;
}

sub clear_cookies {
    my ($self) = @_;
    $self->{_engine}->clear_cookies( $self->{_options} );
    $self->{_engine}->save_jars;
    return;
}

sub _encode_json {
    my ( $text, $error ) = WWW::Curl::Engine::JSON::encode( $_[0] );
    return $text // croak "json cannot be encoded: $error";
}

# -1 unless the handle reads a plain file, with no layer that changes its bytes.
sub _bytes_left {
    my ($file) = @_;
    return -1 if tied *{$file};
    my $descriptor = CORE::fileno($file) // croak 'content takes a file handle that is open';
    return -1 if $descriptor < 0 || !-f $file || grep { !/\A(?:unix|perlio|stdio|utf8)\z/ } PerlIO::get_layers($file);

    # The files of /proc and /sys claim to be empty, or to fill a page, whatever they hold.
    my ( $size, $blocks ) = ( stat _ )[ 7, 12 ];
    return !$blocks && $size <= 4096 ? -1 : $size - tell $file;
}

# Returns the head and the body of the mock's answer, as a server would send them.
sub _mock {
    my ( $mock, $sent ) = @_;
    my $answer = $mock->( WWW::Curl::Engine::Messages::request($sent) );
    return if !( blessed $answer && $answer->isa('HTTP::Response') );
    croak 'mock has returned a response without a status' if ( $answer->code // '' ) !~ /\A[1-9][0-9]{2}\z/;
    my $status_line = join ' ', $answer->protocol // 'HTTP/1.1', $answer->status_line =~ tr/\r\n/ /r;
    my $body        = $answer->content;
    if ( ref $body eq 'CODE' ) {
        ( my $source, $body ) = ( $body, '' );
        while ( length( my $piece = $source->() ) ) { $body .= $piece }
    }
    return [ "$status_line\r\n" . $answer->headers->as_string("\r\n") . "\r\n", $body ];
}

1;
