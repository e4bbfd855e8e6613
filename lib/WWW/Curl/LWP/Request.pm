package WWW::Curl::LWP::Request;

# An HTTP::Request as LWP would put it on the wire. Its fields are open to the other classes of WWW::Curl::LWP:
#
#   method, target, lines, content   what is sent
#   url                              where it is sent: the origin, or a proxy that is to relay it
#   host                             the origin's, without brackets
#   server                           "HOST:PORT" of the origin or the proxy, as LWP names it
#   has_tls, is_tunnelled
#   proxy, proxy_url                 for a tunnel: as LWP has it, and without its login

use v5.16;
use warnings;

our $VERSION = '5.00';

# Only what libcurl and LWP read alike. libcurl would also take "127.1" for an address, and drop a final dot.
my $OCTET = qr/25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9]/;
my $HOST  = qr/(?:$OCTET)(?:[.](?:$OCTET)){3}|(?:[\w-]+[.])*[a-zA-Z_][\w-]*|\[[[:xdigit:]:.]+\]/a;
my $URL   = qr{\A((?i)https?)://([^/?#@]*@)?(($HOST)(?::([1-9][0-9]{0,4}))?)([/?][!"\$-~]*)?(?:#[!-~]*)?\z};

# LWP and libcurl each act on these in their own way.
my %IS_FOR_LWP = map { $_ => 1 } qw(expect if-ssl-cert-subject te transfer-encoding upgrade);

# libcurl adds these unless it is told not to.
my @UNASKED  = qw(Accept Content-Type Expect);
my %IS_NOTED = map { lc $_ => 1 } @UNASKED, keys %IS_FOR_LWP, qw(Connection Content-Length Host);

# Returns nothing for a request that libcurl cannot send as LWP would.
sub new {
    my ( $class, $protocol, $request, $proxy ) = @_;
    my ( $method, $uri, $version ) = ( $request->method, $request->uri, $request->protocol );
    return if $method              !~ /\A[A-Z][A-Z_-]*\z/ || $method eq 'CONNECT';
    return if $version && $version !~ m{\A(?:HTTP/)?1[.]1\z};

    my ( $scheme, $login, $authority, $host, $port, $path ) = "$uri" =~ $URL or return;
    my $has_tls = length $scheme == length 'https';
    my $self    = bless {
        method   => $method,
        target   => ( $path // '' ) =~ s{\A(?!/)}{/}r,
        url      => "$scheme://$authority/",
        host     => $host =~ tr/[]//dr,
        server   => "$host:" . ( $port // ( $has_tls ? 443 : 80 ) ),
        has_tls  => $has_tls,
        version  => $version,
        offer_te => !$has_tls && $protocol->{ua}{send_te},
    }, $class;
    return if $proxy ? !$self->_use_proxy( $proxy, $uri ) : $protocol->socket_type ne lc $scheme;

    # LWP turns the logins in those URLs into headers.
    my $headers = $request->headers;
    $protocol->_fixup_header( $headers = $headers->clone, $uri, $proxy ) if $login || $proxy;
    my $given = $self->_read_headers( $headers, $authority ) // return;
    return $self->_read_content( $request, $given->{'content-length'} ) ? $self : ();
}

sub _use_proxy {
    my ( $self, $proxy, $uri ) = @_;
    my ( $scheme, undef, undef, $host, $port ) = "$proxy" =~ $URL or return;
    return if lc $scheme ne 'http';
    my $server = "$host:" . ( $port // 80 );
    if ( $self->{has_tls} ) {
        @{$self}{qw(is_tunnelled proxy proxy_url server)} = ( 1, $proxy, "http://$server", "$server!$self->{server}" );
    }
    else { @{$self}{qw(url target server)} = ( "http://$server/", "$uri", $server ) }
    return 1;
}

# Returns the values of the headers in %IS_NOTED.
sub _read_headers {
    my ( $self,  $headers, $authority ) = @_;
    my ( $lines, $is_odd,  %given )     = ('');
    $headers->scan(
        sub {
            my ( $name, $value ) = ( $_[0] =~ s/\A://r, ( $_[1] // '' ) =~ tr/\n/ /r );
            $is_odd = 1 if $name !~ /\A[\w!#\$%&'*+.^`|~-]+\z/a || $value =~ tr/\t\x20-\xFF//c;
            if ( $IS_NOTED{ my $key = lc $name } ) {
                push @{ $given{$key} }, $value;
                $is_odd = 1 if $IS_FOR_LWP{$key};
                return      if $key eq 'connection';
            }
            $lines .= $value =~ tr/ \t//c ? "$name: $value\n" : "$name;\n";
        }
    );
    return if $is_odd || $given{host} && ( @{ $given{host} } > 1 || $given{host}[0] !~ /\A\S+\z/ );
    $lines .= "Host: $authority\n" if !$given{host};
    $given{ lc $_ } or $lines .= "$_:\n" for @UNASKED;
    $self->{lines}  = $lines;
    $self->{wishes} = [ map { split /\s*,\s*/, s/\A\s+|\s+\z//gr } @{ $given{connection} } ] if $given{connection};
    return \%given;
}

sub _read_content {
    my ( $self, $request, $lengths ) = @_;
    my ( $promised, @more ) = @{ $lengths // [] };
    my $content = $request->content_ref;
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
    return !( $self->{content} && $self->{method} eq 'HEAD' );
}

# Whether code has given some of the content, which it would not give again.
sub is_spent { return $_[0]{is_spent} && ${ $_[0]{is_spent} } }

# For the engine's submit. The headers that are about the connection come first, as in LWP.
sub arguments {
    my ( $self, $connection ) = @_;
    my @wishes = ( @{ $self->{wishes} // [] }, $self->{offer_te} ? 'TE' : () );
    my $lines  = $self->{offer_te} ? "TE: deflate,gzip;q=0.3\n" : "TE:\n";
    if ( !( $self->{wishes} && grep { lc eq 'close' } @wishes ) ) {
        if    ( !$connection->is_kept ) { push @wishes, 'close' }
        elsif ( !$connection->is_persistent ) {
            $lines .= "Keep-Alive: 300\n";
            unshift @wishes, 'Keep-Alive';
        }
    }
    $lines .= 'Connection: ' . join( ', ', @wishes ) . "\n" if @wishes;
    return (
        @{$self}{qw(method url)},
        _target => $self->{target},
        _lines  => $lines . $self->{lines},
        $self->{content} ? ( _content     => ${ $self->{content} } ) : (),
        $self->{version} ? ( http_version => '1.1' )                 : (),
    );
}

1;
