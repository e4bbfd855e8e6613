package WWW::Curl::UserAgent::Request;

use v5.16;
use warnings;
use Carp                          qw(croak);
use Scalar::Util                  qw(weaken);
use WWW::Curl::Engine::Messages   ();
use WWW::Curl::UserAgent::Easy    ();
use WWW::Curl::UserAgent::Options ();

our $VERSION  = '5.00';
our @CARP_NOT = 'WWW::Curl::UserAgent';

my @OPTIONS  = WWW::Curl::UserAgent::Options::names('request');
my %DEFAULTS = map { $_ => WWW::Curl::UserAgent::Options::default_of($_) } @OPTIONS;

sub new {
    my ( $class, @arguments ) = @_;
    my %given = WWW::Curl::UserAgent::Options::arguments(@arguments);
    return $class->_of( http_request => delete $given{http_request}, \%given );
}

# Takes what to call the HTTP::Request in an error, that request, and a hash of options.
sub _of {
    my ( $class, $name, $http_request, $options ) = @_;
    WWW::Curl::UserAgent::Options::check_object( $name => 'HTTP::Request', $http_request )
        if ref $http_request ne 'HTTP::Request';
    my $self = bless { http_request => $http_request }, $class;
    $self->{_own} = WWW::Curl::UserAgent::Options::checked( request => %{$options} ) if %{$options};
    return $self;
}

sub http_request { return $_[0]{http_request} }

for my $name (@OPTIONS) {
    no strict 'refs';
    *{$name} = sub {
        my ($self) = @_;
        croak "$name of a request cannot be changed" if @_ > 1;
        my $own = $self->{_own};
        return ( $own && exists $own->{$name} ? $own : $self->{_inherited} // \%DEFAULTS )->{$name};
    };
}

# During its transfer and its callback, the request has a handle already.
sub curl_easy {
    my ($self) = @_;
    my $job = $self->{_job};
    return $self->{_easy} //= WWW::Curl::UserAgent::Easy->adopt( $job
            && ( $job->{easy} || $job->{engine} && $job->{engine}->handle( $job->{id} ) ) );
}

# Takes the options of the agent to which it is added.
sub _inherit {
    my ( $self, $inherited ) = @_;
    $self->{_inherited} = $inherited;
    return if ref $self eq __PACKAGE__;

    # A subclass may have getters, or a handle, of its own.
    $self->curl_easy if !$self->{_easy} && $self->can('curl_easy') != \&curl_easy;
    $self->{_from_getters} = { map { $_ => scalar $self->$_ } @OPTIONS };
    delete $self->{_from_getters}{curl_options} if ( $self->curl_options // 0 ) == ( $inherited->{curl_options} // 0 );
    return;
}

# Takes the tag of a job that is about to start, and returns the arguments of the engine's `fetch`.
sub _describe {
    my ($job) = @_;
    my ( $own, $easy ) = $job->{own};
    if ( my $self = $job->{handler} && $job->{handler}->request ) {
        weaken( $self->{_job} = $job );
        ( $job->{http_request}, $own, $easy ) =
            ( $self->http_request, $self->{_from_getters} // $self->{_own}, $self->{_easy} );
    }
    my ( $method, $url, $content, $headers ) = WWW::Curl::Engine::Messages::parts_of( $job->{http_request} );
    my $options = $job->{options}{_for_engine} //= WWW::Curl::UserAgent::Options::for_engine( $job->{options} );
    $method = uc $method;
    return [
        $options,
        $method,
        $url,
        $own                                               ? WWW::Curl::UserAgent::Options::translated($own) : (),
        $headers && !( $easy && $easy->_replaces_headers ) ? ( headers => $headers )                         : (),
        $method eq 'POST' ? ( _form_content => $content // '' ) : length $content ? ( _content => $content ) : (),
        $easy             ? ( _easy => $easy, _easy_options => [ $easy->_options ] ) : (),
    ];
}

1;

__END__

=head1 NAME

WWW::Curl::UserAgent::Request - an HTTP::Request, its options and its handle

=head1 SYNOPSIS

    use HTTP::Request;
    use WWW::Curl::UserAgent;

    my $request = WWW::Curl::UserAgent::Request->new(
        http_request => HTTP::Request->new( GET => 'https://example.com/echo' ),
        timeout      => 5_000,
    );
    $request->curl_easy->setopt( CURLOPT_REFERER => 'https://example.com/hello' );

    my $ua = WWW::Curl::UserAgent->new;
    $ua->add_handler(
        WWW::Curl::UserAgent::Handler->new(
            request    => $request,
            on_success => sub { print $_[1]->content },
            on_failure => sub { warn "$_[1]: $_[2]\n" },
        )
    );
    $ua->perform;

=head1 DESCRIPTION

Wraps an L<HTTP::Request> with the options for sending it. Give it to a L<WWW::Curl::UserAgent::Handler> as its
C<request>.

=head1 METHODS

=head2 new

    my $request = WWW::Curl::UserAgent::Request->new( http_request => $http_request, %options );

Takes an L<HTTP::Request>, and any of the L<options|WWW::Curl::UserAgent/OPTIONS> of a request: C<connect_timeout>,
C<timeout>, C<keep_alive>, C<followlocation>, C<max_redirects> and the rest. Each has a getter. An option that you leave
out takes its value from the user agent to which you add the request.

    my $milliseconds = $request->timeout;

=head2 http_request

    my $method = $request->http_request->method;

The L<HTTP::Request>.

=head2 curl_easy

    $request->curl_easy->setopt( CURLOPT_MAX_RECV_SPEED_LARGE => 100_000 );

Returns this request's L<WWW::Curl::Easy> handle, and creates it on the first call. Options that you set on it override
the user agent's, on the first attempt and on every retry.

Once you call C<curl_easy>, the request keeps its handle until the request is freed. Otherwise it has a handle only
during its transfer and its callback. So if you queue many requests, the C<curl_options> option uses less memory than
this method.

If a subclass overrides C<curl_easy>, the user agent calls it when the request is queued. It must return the handle that
C<SUPER::curl_easy> returns.

=cut
