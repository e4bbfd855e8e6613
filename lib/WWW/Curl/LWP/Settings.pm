package WWW::Curl::LWP::Settings;

# An agent's settings as options of the engine. They are checked once for each distinct set.

use v5.16;
use warnings;
use Scalar::Util            qw(looks_like_number);
use WWW::Curl::Engine       ();
use WWW::Curl::LWP::Patches ();
use WWW::Curl::LWP::Trust   ();

our $VERSION = '5.00';

# All policy stays with LWP.
my @PLAIN = ( max_redirects => 0, cookies => 0, compressed => 0, max_size => 0, _is_pulled => 1, _is_brief => 1 );

# The empty texts keep libcurl from reading the proxy variables. LWP looks a name up for each connection.
my @PLAIN_CURL = ( PROXY => '', NOPROXY => '', HTTP09_ALLOWED => 1, TRANSFER_ENCODING => 1, DNS_CACHE_TIMEOUT => 0 );

# libcurl may fill its buffer 100 times before it returns, and all of that is one piece for LWP.
push @PLAIN_CURL, BUFFERSIZE => 32 << 10;

# The settings by all that they are made from, and a number for each set of options that bears on a connection.
my ( %KNOWN, %NUMBERS, $last_number );
my $MOST_KNOWN = 1000;

sub CLONE { %KNOWN = %NUMBERS = (); return }

# Returns nothing if libcurl cannot connect as LWP would, and otherwise a hash:
#
#   options       for the engine
#   key           for a conn_cache, where it differs from those of LWP's own sockets
#   shown_trust   whether LWP calls the certificate verified, if the response is to describe its TLS
sub for_request {
    my ( $protocol, $message, $timeout, $closes ) = @_;
    my $agent = $protocol->{ua};
    no warnings qw(once uninitialized);    ## no critic (ProhibitNoWarnings)
    return if @LWP::Protocol::http::EXTRA_SOCK_OPTS;
    my $name = "$message->{server}\0$timeout\0$closes\0$agent->{local_address}\0$message->{proxy}";

    my $secure = $message->{proxy} ? _tunnel_class($agent) // return : $message->{has_tls} && $protocol;
    if ($secure) {
        return if !WWW::Curl::LWP::Trust::is_default();
        $name = join "\0", $name, 'TLS', %{ $agent->{ssl_opts} // {} };
    }
    my $known = $KNOWN{$name};
    return $known if $known && !( $known->{has_changed} && $known->{has_changed}->() );

    %KNOWN = %NUMBERS = () if keys %KNOWN >= $MOST_KNOWN;
    return $KNOWN{$name} = _new( $protocol, $secure, $message, $timeout || 0, $closes );
}

sub _new {
    my ( $protocol, $secure, $message, $timeout, $closes ) = @_;
    my ( %self, @curl );
    return if !looks_like_number($timeout) || !( $timeout >= 0 );
    if ( my $address = $protocol->{ua}{local_address} ) {
        return if $address !~ /\A(?:[0-9]+(?:[.][0-9]+){3}|[[:xdigit:]]*:[[:xdigit:]]*:[[:xdigit:]:]*)\z/;
        push @curl, INTERFACE => "host!$address";
    }
    if ($secure) {
        ( my $options, $self{has_changed} ) = WWW::Curl::LWP::Trust::curl_options( $secure, $message->{host} )
            or return;
        push @curl, @{$options};
        $self{shown_trust} = $secure->{ssl_opts}{SSL_verify_mode} ? 1 : 0 if !$message->{proxy};
    }
    my @for_proxy = $message->{proxy} ? _for_proxy( $protocol, $message->{proxy} ) : ();
    push @curl, PROXY => $message->{proxy_url} if @for_proxy;
    $self{key} = "$message->{server} libcurl "
        . ( $NUMBERS{ join "\0", map { $_ // '' } @curl, @for_proxy } //= ++$last_number );

    local $@ = undef;
    $self{options} = eval {
        WWW::Curl::Engine::Options->new(
            @PLAIN,
            ( map { $_ => $timeout } qw(connect_timeout idle_timeout) ),
            _closes            => $closes ? 1 : 0,
            _checks_handshakes => $secure ? 1 : 0,
            curl_options       => [ @PLAIN_CURL, @curl, @for_proxy ? ( PROXYHEADER => \@for_proxy ) : () ],
        );
    };

    # A libcurl may lack an option. Any other exception is a signal handler's.
    die $@ if !$self{options} && $@ !~ /\Acurl_options: /;
    return $self{options} && \%self;
}

# LWP secures a tunnel with whichever class does https.
sub _tunnel_class {
    my ($agent) = @_;
    return if LWP::Protocol::implementor('https') ne 'WWW::Curl::LWP::https';
    my $secure = LWP::Protocol::create( 'https', $agent );
    return WWW::Curl::LWP::Patches::are_absent($secure) ? $secure : undef;
}

# The header lines of CONNECT.
sub _for_proxy {
    my ( $protocol, $proxy ) = @_;
    $protocol->_fixup_header( my $headers = HTTP::Headers->new, $proxy, $proxy );
    return 'Proxy-Connection:', map { "Proxy-Authorization: $_" } $headers->header('Proxy-Authorization');
}

1;
