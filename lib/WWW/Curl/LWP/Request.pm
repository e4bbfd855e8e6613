package WWW::Curl::LWP::Request;

# An HTTP::Request as LWP would put it on the wire. Its fields are open to the other classes of WWW::Curl::LWP:
#
#   method, target, lines, content   what is sent
#   url                              where it is sent: the origin, or a proxy that is to relay it
#   host                             the origin's, without brackets
#   server                           "HOST:PORT" of the origin or the proxy, as LWP names it
#   has_tls
#   proxy, proxy_url                 for a tunnel: as LWP has it, and without its login

use v5.20;
use warnings;
use WWW::Curl::Engine::Messages ();

our $VERSION = '5.00';

# Only what libcurl and LWP read alike. libcurl would also take "127.1" for an address, and drop a final dot.
my $OCTET = qr/25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9]/;
my $HOST  = qr/(?:$OCTET)(?:[.](?:$OCTET)){3}|(?:[\w-]+[.])*[a-zA-Z_][\w-]*|\[[[:xdigit:]:.]+\]/a;
my $SITE  = qr{\A((?i)https?)://([^@]*@)?(($HOST)(?::([1-9][0-9]{0,4}))?)\z};
my $URL   = qr{\A([^/]*//[^/?#]*)([!"\$-~]*)(?:#[!-~]*)?\z};

# LWP and libcurl each act on these in their own way.
my @FOR_LWP  = qw(Expect If-SSL-Cert-Subject TE Transfer-Encoding Upgrade);
my %IS_NOTED = map { $_ => 1 } qw(accept connection content-length content-type host);

# What has been made of the start of each URL, and of each header's name.
my ( %SITES, %NAMES );
my $MOST_KNOWN = 1000;

# The fields for a URL without its path, or undef.
sub _site {
    my ($site) = @_;
    my ( $scheme, $login, $authority, $host, $port ) = $site =~ $SITE or return;
    my $has_tls = lc $scheme eq 'https';
    %SITES = () if keys %SITES >= $MOST_KNOWN;
    return $SITES{$site} = {
        scheme    => lc $scheme,
        has_login => !!$login,
        authority => $authority,
        url       => "$scheme://$authority/",
        host      => $host =~ tr/[]//dr,
        server    => "$host:" . ( $port // ( $has_tls ? 443 : 80 ) ),
        has_tls   => $has_tls,
    };
}

# The name as it is sent, and in lower case if it is noted. Undef if the request is for LWP.
sub _name {
    my ($given) = @_;
    my $name    = $given =~ s/\A://r;
    return if $name !~ /\A[\w!#\$%&'*+.^`|~-]+\z/a || grep { lc eq lc $name } @FOR_LWP;
    %NAMES = () if keys %NAMES >= $MOST_KNOWN;
    return $NAMES{$given} = [ $name, $IS_NOTED{ lc $name } && lc $name ];
}

# Returns nothing for a request that libcurl cannot send as LWP would.
sub new {
    my ( $class, $protocol, $request, $proxy ) = @_;
    my ( $method, $uri, $headers, $version, $content ) = WWW::Curl::Engine::Messages::fields_of($request);
    return if !length $method || $method =~ tr/A-Z_-//c || $method eq 'CONNECT';
    return if $version && $version       !~ m{\A(?:HTTP/)?1[.]1\z};

    my ( $start, $path ) = $uri->as_string =~ /$URL/o or return;
    my $site = $SITES{$start} // _site($start) // return;
    my $self = bless {
        %{$site}{qw(url host server has_tls)},
        method   => $method,
        target   => ord $path == ord '/' ? $path : "/$path",
        version  => $version,
        offer_te => !$site->{has_tls} && $protocol->{ua}{send_te},
    }, $class;
    return if $proxy ? !$self->_use_proxy( $proxy, $uri ) : $protocol->socket_type ne $site->{scheme};

    # LWP turns the logins in those URLs into headers.
    $protocol->_fixup_header( $headers = $headers->clone, $uri, $proxy ) if $site->{has_login} || $proxy;
    my $lengths = ( $self->_read_headers( $headers, $site->{authority} ) // return )->{'content-length'};
    return $self if !$lengths && !ref ${$content} && !length ${$content};
    return $self->_read_content( $content, $lengths ) ? $self : ();
}

sub _use_proxy {
    my ( $self, $proxy, $uri ) = @_;
    my ($start) = "$proxy" =~ $URL or return;
    my $site    = $SITES{$start} // _site($start) // return;
    my $server  = $site->{server};
    if ( $self->{has_tls} ) {
        @{$self}{qw(proxy proxy_url server)} = ( $proxy, "http://$server", "$server!$self->{server}" );
    }
    else { @{$self}{qw(url target server)} = ( "http://$server/", "$uri", $server ) }
    return !$site->{has_tls};
}

# Returns the values of the headers in %IS_NOTED.
sub _read_headers {
    my ( $self,  $headers, $authority ) = @_;
    my ( $lines, $is_odd,  %given )     = ('');
    $headers->scan(
        sub {
            my ( $name, $key ) = @{ $NAMES{ $_[0] } // _name( $_[0] ) // return $is_odd = 1 };
            my $value = ( $_[1] // '' ) =~ tr/\n/ /r;
            return $is_odd = 1 if $value =~ tr/\t\x20-\xFF//c;
            push @{ $given{$key} }, $value if $key;
            $lines .= $value =~ tr/ \t//c ? "$name: $value\n" : "$name;\n" if !$key || $key ne 'connection';
        }
    );
    return if $is_odd || $given{host} && ( @{ $given{host} } > 1 || $given{host}[0] !~ /\A\S+\z/ );

    # A name without a value keeps libcurl from adding its own.
    $self->{lines}    = $lines . ( $given{host} ? '' : "Host: $authority\n" ) . ( $given{accept} ? '' : "Accept:\n" );
    $self->{wishes}   = [ map { split /\s*,\s*/, s/\A\s+|\s+\z//gr } @{ $given{connection} } ] if $given{connection};
    $self->{has_type} = $given{'content-type'};
    return \%given;
}

sub _read_content {
    my ( $self, $content, $lengths ) = @_;
    my ( $promised, @more ) = @{ $lengths // [] };
    $content = ${$content} if ref ${$content};
    return if @more || defined $promised && $promised !~ /\A(?:0|[1-9][0-9]{0,17})\z/;

    if ( ref $content eq 'CODE' ) {
        return                                           if defined $promised && !$promised;
        $self->{lines} .= "Transfer-Encoding: chunked\n" if !$promised;
        my $is_spent = $self->{is_spent} = \my $flag;
        $self->{content} = \sub { ${$is_spent} = 1; scalar $content->() };
    }
    else {
        return if ref $content ne 'SCALAR' || utf8::is_utf8( ${$content} ) && ${$content} =~ /[^\0-\xFF]/;
        my $length = length ${$content} // 0;
        return                                        if defined $promised && $promised != $length;
        $self->{lines} .= "Content-Length: $length\n" if $length && !$promised;
        $self->{content} = $content                   if $length;
    }
    $self->{lines} .= $self->{has_type} ? "Expect:\n" : "Expect:\nContent-Type:\n";
    return !( $self->{content} && $self->{method} eq 'HEAD' );
}

# Whether code has given some of the content, which it would not give again.
sub is_spent { return $_[0]{is_spent} && ${ $_[0]{is_spent} } }

# The headers that are about the connection. Takes whether to offer TE, whether the connection is to be kept, whether
# its server does that unasked, and the request's own wishes.
sub _connection_lines {
    my ( $offers_te, $is_kept, $is_persistent, @wishes ) = @_;
    my $lines = $offers_te ? "TE: deflate,gzip;q=0.3\n" : "TE:\n";
    push @wishes, 'TE' if $offers_te;
    if ( !grep { lc eq 'close' } @wishes ) {
        if    ( !$is_kept ) { push @wishes, 'close' }
        elsif ( !$is_persistent ) {
            $lines .= "Keep-Alive: 300\n";
            unshift @wishes, 'Keep-Alive';
        }
    }
    return @wishes ? "${lines}Connection: " . join( ', ', @wishes ) . "\n" : $lines;
}

# For the engine's submit.
sub arguments {
    my ( $self, $is_kept, $is_persistent ) = @_;
    state @usual;
    my $lines =
        $self->{wishes}
        ? _connection_lines( $self->{offer_te}, $is_kept, $is_persistent, @{ $self->{wishes} } )
        : ( $usual[ !$self->{offer_te} ][ !$is_kept ][ !$is_persistent ] //=
            _connection_lines( $self->{offer_te}, $is_kept, $is_persistent ) );
    return (
        @{$self}{qw(method url)},
        _target => $self->{target},
        _lines  => $lines . $self->{lines},
        $self->{content} ? ( _content     => ${ $self->{content} } ) : (),
        $self->{version} ? ( http_version => '1.1' )                 : (),
    );
}

1;
