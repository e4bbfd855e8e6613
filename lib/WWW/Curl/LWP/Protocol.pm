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

# The servers, by the key of their connections, that LWP has reached after libcurl could not.
my %LEFT_TO_LWP;
my $MOST_LEFT = 1000;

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

sub new {
    my ( $class, $scheme, @rest ) = @_;
    my $own = $class->_own_class;
    state %is_loaded;
    $is_loaded{$own} ||= do {
        local $@ = undef;
        eval { require( "$own.pm" =~ s{::}{/}gr ) }
            or $@ =~ /Can't locate/ ? Carp::croak("Protocol scheme '$scheme' is not supported") : die $@;
    };
    return $own->can('new')->( $class, $scheme, @rest );
}

# LWP would derive it from the name of this class.
sub socket_class { return $_[0]->_own_class->socket_class }

sub request {
    my ( $self, @arguments ) = @_;
    my ( $request, $proxy, $target, $size, $timeout ) = @arguments;
    my $by_lwp  = $self->_own_class->can('request');
    my $message = WWW::Curl::LWP::Patches::are_absent($self) && WWW::Curl::LWP::Request->new( $self, $request, $proxy );
    my $settings = $message  && WWW::Curl::LWP::Settings::for_request( $self, $message, $timeout );
    my $key      = $settings && "$message->{server} $settings->{id}";
    return $self->$by_lwp(@arguments) if !$key || $LEFT_TO_LWP{$key};

    # If an exception leaves this method, the connection goes with it, and that ends the transfer.
    my $connection = WWW::Curl::LWP::Connection->take( $self, $key );
    my $reply      = $connection->start( $settings->{options}, $message->arguments($connection) );

    if ( !WWW::Curl::LWP::Response::has_head($reply) ) {
        undef $connection;
        die WWW::Curl::LWP::Response::failure( $reply, $message ), "\n"
            if !WWW::Curl::LWP::Response::may_go_again( $reply, $message );
        my $response = $self->$by_lwp(@arguments);
        %LEFT_TO_LWP = () if keys %LEFT_TO_LWP >= $MOST_LEFT;
        $LEFT_TO_LWP{$key} = WWW::Curl::LWP::Response::is_refused_handshake($reply);
        return $response;
    }

    $size ||= $LWP_READ_SIZE if defined $self->{max_size};
    my $body     = WWW::Curl::LWP::Response->new( $reply, $connection, $size );
    my $response = $body->head( $request, $message->{is_tunnelled} ? undef : $self->{ssl_opts} );
    $response = $self->collect( $target, $response, sub { $body->next_piece } );
    $body->finish($response);
    return $response;
}

1;
