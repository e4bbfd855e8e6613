package WWW::Curl::LWP::Settings;

# An agent's settings as options of the engine. They are checked once for each distinct set.

use v5.16;
use warnings;
use Scalar::Util               qw(looks_like_number);
use WWW::Curl::Engine          ();
use WWW::Curl::LWP::Connection ();
use WWW::Curl::LWP::Patches    ();
use WWW::Curl::LWP::Trust      ();

our $VERSION = '5.00';

# All policy stays with LWP.
my @PLAIN = ( max_redirects => 0, cookies => 0, compressed => 0, max_size => 0, _is_pulled => 1, _is_brief => 1 );

# The empty texts keep libcurl from reading the proxy variables. LWP looks a name up for each connection.
my @PLAIN_CURL = ( PROXY => '', NOPROXY => '', HTTP09_ALLOWED => 1, TRANSFER_ENCODING => 1, DNS_CACHE_TIMEOUT => 0 );

# libcurl may fill its buffer 100 times before it returns, and all of that is one piece for LWP.
push @PLAIN_CURL, BUFFERSIZE => 32 << 10;

# By what bears on a connection: an id for that, and the options for each timeout, with and without a cache.
my ( %KNOWN, $last_id );
my $MOST_KNOWN = 200;

sub CLONE { %KNOWN = (); return }

# Returns { id => ..., options => ... }, or nothing if libcurl cannot connect as LWP would.
sub for_request {
    my ( $protocol, $message, $timeout ) = @_;
    my ( $agent, @curl ) = $protocol->{ua};
    no warnings 'once';
    return if @LWP::Protocol::http::EXTRA_SOCK_OPTS || !looks_like_number( $timeout ||= 0 ) || !( $timeout >= 0 );

    if ( my $address = $agent->{local_address} ) {
        return if $address !~ /\A(?:[0-9]+(?:[.][0-9]+){3}|[[:xdigit:]]*:[[:xdigit:]]*:[[:xdigit:]:]*)\z/;
        push @curl, INTERFACE => "host!$address";
    }
    if ( $message->{has_tls} ) {
        my $secure = $message->{is_tunnelled} ? _tunnel_class($agent) // return : $protocol;
        push @curl, @{ WWW::Curl::LWP::Trust::curl_options( $secure, $message->{host} ) // return };
    }
    my @for_proxy = $message->{is_tunnelled} ? _for_proxy( $protocol, $message->{proxy} ) : ();
    push @curl, PROXY => $message->{proxy_url} if @for_proxy;

    %KNOWN = () if keys %KNOWN >= $MOST_KNOWN;
    my $known  = $KNOWN{ join "\0", ( map { $_ // '' } @curl ), @for_proxy } //= { id => ++$last_id };
    my $closes = WWW::Curl::LWP::Connection::cache_of($agent) ? 0 : 1;
    my $kept   = \$known->{$closes};
    return ${$kept} if ${$kept} && ${$kept}->{timeout} == $timeout;

    local $@ = undef;
    my $options = eval {
        WWW::Curl::Engine::Options->new(
            @PLAIN,
            ( map { $_ => $timeout } qw(connect_timeout idle_timeout) ),
            _closes            => $closes,
            _checks_handshakes => $message->{has_tls} ? 1 : 0,
            curl_options       => [ @PLAIN_CURL, @curl, @for_proxy ? ( PROXYHEADER => \@for_proxy ) : () ],
        );
    };

    # A libcurl may lack an option. Any other exception is a signal handler's.
    die $@ if !$options && $@ !~ /\Acurl_options: /;
    return ${$kept} = $options && { id => $known->{id}, timeout => $timeout, options => $options };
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
