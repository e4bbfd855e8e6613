package WWW::Curl::LWP::Protocol;

# The LWP::Protocol of WWW::Curl::LWP. It is mixed into a subclass of each of LWP's own two classes, which take the
# requests that libcurl cannot.

use v5.16;
use warnings;
use Carp                       ();
use LWP::Protocol              ();
use WWW::Curl::LWP::Connection ();
use WWW::Curl::LWP::Patches    ();
use WWW::Curl::LWP::Request    ();
use WWW::Curl::LWP::Response   ();
use WWW::Curl::LWP::Settings   ();

our $VERSION = '5.00';

# What LWP reads at a time, unless it is given a size.
my $LWP_READ_SIZE = 4096;

# LWP would load its own class to answer, and so choose a TLS library before the program has. An @ISA keeps it from that.
sub _is_implemented_by {
    my ( $scheme, $own ) = @_;
    no strict 'refs';
    local @{"${own}::ISA"} = 'LWP::Protocol' if !@{"${own}::ISA"};
    return LWP::Protocol::implementor($scheme) eq $own;
}

# Takes a scheme from LWP's own class, but not from a class of the program's.
sub install {
    my ($scheme) = @_;
    my ( $own, $ours, $file ) = ( "LWP::Protocol::$scheme", "WWW::Curl::LWP::$scheme", "LWP/Protocol/$scheme.pm" );
    return if !$INC{$file} && !grep { -f "$_/$file" } @INC;
    return if !_is_implemented_by( $scheme, $own );
    {
        no strict 'refs';
        @{"${ours}::ISA"}        = ( __PACKAGE__, $own );
        *{"${ours}::_own_class"} = sub { $own };
    }
    LWP::Protocol::implementor( $scheme, $ours );
    return;
}

sub new {    ## no critic (RequireArgUnpacking)
    state %is_loaded;
    $is_loaded{ $_[0] } ||= _load( $_[0]->_own_class, $_[1] );
    return &LWP::Protocol::new;
}

sub _load {
    my ( $own, $scheme ) = @_;
    local $@ = undef;
    return 1                                                  if eval { require( "$own.pm" =~ s{::}{/}gr ) };
    Carp::croak("Protocol scheme '$scheme' is not supported") if $@ =~ /Can't locate/;
    die $@;
}

# LWP would derive it from the name of this class.
sub socket_class { return $_[0]->_own_class->socket_class }

sub _by_lwp {
    my ( $self, @arguments ) = @_;
    return $self->_own_class->can('request')->( $self, @arguments );
}

sub request {    ## no critic (RequireArgUnpacking)
    my ( $self, $request, $proxy, $target, $size, $timeout ) = @_;
    my $message = WWW::Curl::LWP::Patches::are_absent($self) && WWW::Curl::LWP::Request->new( $self, $request, $proxy );
    my $cache   = WWW::Curl::LWP::Connection::cache_of( $self->{ua} );
    my $settings = $message && WWW::Curl::LWP::Settings::for_request( $self, $message, $timeout, !$cache );
    return _by_lwp(@_) if !$settings || $settings->{is_left_to_lwp};

    # If an exception leaves this method, the connection goes with it, and that ends the transfer.
    my $connection = WWW::Curl::LWP::Connection->take( $cache, $self->socket_type, $settings->{key} );
    my $reply      = $connection->start( $settings->{options}, $message );

    if ( !WWW::Curl::LWP::Response::has_head($reply) ) {
        undef $connection;
        die WWW::Curl::LWP::Response::failure( $reply, $message ), "\n"
            if !WWW::Curl::LWP::Response::may_go_again( $reply, $message );
        my $response = _by_lwp(@_);

        # LWP has reached that server, so its next requests need no second handshake.
        $settings->{is_left_to_lwp} = WWW::Curl::LWP::Response::is_refused_handshake($reply);
        return $response;
    }

    $size ||= $LWP_READ_SIZE if defined $self->{max_size};
    my $body     = WWW::Curl::LWP::Response->new( $reply, $connection, $size );
    my $response = $body->head( $request, $settings->{shown_trust} );
    $response = $self->collect( $target, $response, $body->collector );
    $body->finish($response);
    return $response;
}

1;
