package WWW::Curl::UserAgent::Handler;

use v5.16;
use warnings;
use WWW::Curl::UserAgent::Options ();
use WWW::Curl::UserAgent::Request ();

our $VERSION  = '5.00';
our @CARP_NOT = 'WWW::Curl::UserAgent';

sub new {
    my ( $class, @arguments ) = @_;
    my %given = WWW::Curl::UserAgent::Options::arguments(@arguments);
    my @parts = delete @given{qw(request on_success on_failure)};
    WWW::Curl::UserAgent::Options::ignore($_) for sort keys %given;
    WWW::Curl::UserAgent::Options::check_object( request => 'WWW::Curl::UserAgent::Request', $parts[0] );
    return $class->_of(@parts);
}

sub _of {
    my ( $class, $request, $on_success, $on_failure ) = @_;
    WWW::Curl::UserAgent::Options::check_code( on_success => $on_success ) if ref $on_success ne 'CODE';
    WWW::Curl::UserAgent::Options::check_code( on_failure => $on_failure ) if ref $on_failure ne 'CODE';
    return bless { request => $request, on_success => $on_success, on_failure => $on_failure }, $class;
}

sub request    { return $_[0]{request} }
sub on_success { return $_[0]{on_success} }
sub on_failure { return $_[0]{on_failure} }

1;

__END__

=head1 NAME

WWW::Curl::UserAgent::Handler - a request and its two callbacks

=head1 SYNOPSIS

    use HTTP::Request;
    use WWW::Curl::UserAgent;

    my $handler = WWW::Curl::UserAgent::Handler->new(
        request => WWW::Curl::UserAgent::Request->new(
            http_request => HTTP::Request->new( GET => 'https://example.com/hello' ),
        ),
        on_success => sub { print $_[1]->content, "\n" },
        on_failure => sub { warn "$_[1]: $_[2]\n" },
    );

    my $ua = WWW::Curl::UserAgent->new;
    $ua->add_handler($handler);
    $ua->perform;

=head1 DESCRIPTION

A handler holds a request, with one callback for success and one for failure. L<WWW::Curl::UserAgent/add_request>
returns a handler, and L<WWW::Curl::UserAgent/add_handler> queues one. If you add a handler twice, its request is sent
twice.

=head1 METHODS

=head2 new

    my $handler = WWW::Curl::UserAgent::Handler->new( request => $request, on_success => $code, on_failure => $code );

All three are required.

=head2 request

    my $url = $handler->request->http_request->uri;

The L<WWW::Curl::UserAgent::Request>.

=head2 on_success

    $handler->on_success->( $http_request, $response, $easy );

Returns the callback that is called when a complete response arrives, whatever its status, 404 and 500 included.

=head2 on_failure

    $handler->on_failure->( $http_request, $message, $details, $easy );

Returns the callback that is called when a transfer ends without a complete response. C<$message> is the general text
for the error, such as C<Timeout was reached>. C<$details> is libcurl's message about this transfer, such as
C<Operation timed out after 50 milliseconds with 0 bytes received>.

=cut
