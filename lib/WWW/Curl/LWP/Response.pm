package WWW::Curl::LWP::Response;

# The engine's replies to one request, as LWP would have read them: a head, the pieces of a body, trailers, or a failure.

use v5.16;
use warnings;
use WWW::Curl::Easy             ();
use WWW::Curl::Engine           qw(:reply);
use WWW::Curl::Engine::Messages ();

our $VERSION = '5.00';

# The parts of a reply's PEER.
my @PEER;
BEGIN { @PEER = qw(HAS_ANSWERED HAS_STALLED ADDRESS PORT NEW_CONNECTIONS ERRNO STATUS_OF_CONNECT TLS) }
use constant { map { $PEER[$_] => $_ } keys @PEER };    ## no critic (ProhibitConstantPragma)

# A name for each kind of failure that needs its own treatment, by libcurl's code.
my %KIND;
my %CODES = (
    handshake => [
        qw(SSL_CONNECT_ERROR PEER_FAILED_VERIFICATION SSL_CERTPROBLEM SSL_CIPHER SSL_CACERT_BADFILE),
        qw(SSL_CRL_BADFILE NOT_BUILT_IN BAD_FUNCTION_ARGUMENT)
    ],
    unsent    => [qw(COULDNT_RESOLVE_HOST COULDNT_RESOLVE_PROXY INTERFACE_FAILED URL_MALFORMAT)],
    malformed => [qw(WEIRD_SERVER_REPLY UNSUPPORTED_PROTOCOL BAD_CONTENT_ENCODING HTTP2 HTTP2_STREAM)],
    refused   => ['COULDNT_CONNECT'],
    timeout   => ['OPERATION_TIMEDOUT'],
    cut       => ['PARTIAL_FILE'],
    nothing   => ['GOT_NOTHING'],
    read      => ['RECV_ERROR'],
    write     => ['SEND_ERROR'],
);
for my $kind ( keys %CODES ) { $KIND{ WWW::Curl::Easy::constant("CURLE_$_") } = $kind for @{ $CODES{$kind} } }

sub _kind {
    my ($reply) = @_;
    my $kind = $KIND{ $reply->[CURL_CODE] // 0 } // '';

    # A recent libcurl fails if TLS ends without a closing alert, for which this is OpenSSL's code. To LWP it is an end.
    return $kind if $kind ne 'read' || $reply->[ERROR] !~ /:0A000126:/;
    return $reply->[STATUS] ? 'cut' : 'nothing';
}

# LWP also takes a head that the server has cut short.
sub has_head {
    my ($reply) = @_;
    return $reply->[PEER] && ( $reply->[PEER][HAS_ANSWERED] || _kind($reply) eq 'cut' && $reply->[STATUS] );
}

sub is_refused_handshake { return _kind( $_[0] ) eq 'handshake' }

# Whether LWP's own class may try a request that has failed without a head.
sub may_go_again {
    my ( $reply, $message ) = @_;
    my ( $kind,  $tunnel )  = ( _kind($reply), $reply->[PEER] && $reply->[PEER][STATUS_OF_CONNECT] );
    return 0 if $message->is_spent;
    return 1 if $kind eq 'handshake' || $kind eq 'unsent' || $tunnel && $tunnel >= 300;
    return $kind eq 'malformed' && $message->{method} =~ /\A(?:GET|HEAD)\z/;
}

# Takes the request too, unless the head has come. Programs match these texts, so the common ones are LWP's.
sub failure {
    my ( $reply, $message ) = @_;
    my ( $kind,  $peer )    = ( _kind($reply), $reply->[PEER] // [] );
    return 'read timeout'                                           if $peer->[HAS_STALLED];
    return 'Server closed connection without sending any data back' if $kind eq 'nothing';
    return 'EOF when chunk header expected'                         if $kind eq 'cut' && !$message;

    require Errno;
    local $! = $kind eq 'timeout' ? Errno::ETIMEDOUT() : $peer->[ERRNO] // 0;
    my $cause = $! ? "$!" : $reply->[ERROR];
    return ( $message ? 'Status ' : '' ) . "read failed: $cause" if $kind eq 'read';
    return "write failed: $cause"                                if $kind eq 'write';
    return $reply->[ERROR] if !$message || $kind ne 'refused' && $kind ne 'timeout';
    return "Can't connect to " . ( $message->{server} =~ s/!.*//r ) . " ($cause)\n\n$cause";
}

# Takes the first reply, which has a head. With a size, no piece of the body is larger.
sub new {
    my ( $class, $reply, $connection, $size ) = @_;
    my $self = bless {
        reply      => $reply,
        connection => $connection,
        size       => $size,
        unread     => $reply->[BODY],
        names      => $reply->[NAMES],
    }, $class;
    $reply->[BODY] = '';
    return $self;
}

# The HTTP::Response, with LWP's Client- headers. Takes the request, and over TLS whether the server was verified.
sub head {
    my ( $self, $request, $is_verified ) = @_;
    my $reply = $self->{reply};
    @{$reply}[ PROTOCOL, STATUS, MESSAGE ] = ( 'HTTP/0.9', 200, 'Assumed OK' ) if !defined $reply->[PROTOCOL];
    my ( $values, $peer ) = @{$reply}[ VALUES, PEER ];

    my $number = $self->{connection}->count_response( $reply->[PROTOCOL], $peer->[NEW_CONNECTIONS] );
    my $names  = 'Client-Peer Client-Response-Num';
    $values->{'client-peer'} = "$peer->[ADDRESS]:$peer->[PORT]";
    $values->{'client-response-num'} =
        exists $values->{'client-response-num'} ? _joined( $values->{'client-response-num'}, $number ) : $number;
    if ( defined( my $codings = delete $values->{'transfer-encoding'} ) ) {
        $_ = _joined( $_, $codings ) for $values->{'client-transfer-encoding'};
        ( $self->{is_chunked}, $names ) = ( 1, "$names Client-Transfer-Encoding" );
    }
    $names .= _describe_tls( $values, $peer, $is_verified ) if defined $is_verified;
    $self->{wish} = ref $values->{connection} ? "@{ $values->{connection} }" : $values->{connection} // '';

    local $reply->[NAMES] = length $self->{names} ? "$self->{names} $names" : $names;
    my $response = WWW::Curl::Engine::Messages::response( 'HTTP::Response', $reply, $request );
    $response->message('') if !length $reply->[MESSAGE] && $reply->[PROTOCOL] lt 'HTTP/2';
    return $response;
}

# Takes and returns a header's values as HTTP::Headers keeps them: one string, or an array.
sub _joined {
    my @all = map { ref() ? @{$_} : $_ // () } @_;
    return @all > 1 ? \@all : $all[0];
}

# Returns the names that it has added.
sub _describe_tls {
    my ( $values, $peer, $is_verified ) = @_;
    push @{$peer}, ('') x 4 if @{$peer} == TLS;
    @{$values}{qw(client-ssl-version client-ssl-cipher client-ssl-cert-subject client-ssl-cert-issuer)} =
        splice @{$peer}, TLS;
    $values->{'client-ssl-version'} =~ tr/./_/;
    $values->{'client-ssl-socket-class'} = 'WWW::Curl::LWP';
    my $names = ' Client-SSL-Version Client-SSL-Cipher Client-SSL-Cert-Subject Client-SSL-Cert-Issuer'
        . ' Client-SSL-Socket-Class';
    return $names if $is_verified;
    $_ = _joined( $_, 'Peer certificate not verified' ) for $values->{'client-ssl-warning'};
    return "$names Client-SSL-Warning";
}

# For LWP's collect: code that returns a reference to the next bytes, which are none at the end.
sub collector {
    my ($self) = @_;
    return sub {
        until ( length $self->{unread} ) {
            my $code = $self->{reply}[CURL_CODE];
            if ( defined $code ) {
                $self->_report_failure if $code;
                $self->{is_whole} = !$code;
                return \'';
            }
            $self->{reply}  = $self->{connection}->next_reply;
            $self->{unread} = $self->{reply}[BODY];
        }
        return $self->{size} ? \substr( $self->{unread}, 0, $self->{size}, '' ) : \delete $self->{unread};
    };
}

# LWP says nothing of a body that is shorter than its Content-Length, which a program can see for itself.
sub _report_failure {
    my ($self) = @_;
    my $reply = $self->{reply};
    my $marks_its_end =
        $self->{is_chunked} || ( $reply->[PROTOCOL] // '' ) ge 'HTTP/2' && !$reply->[VALUES]{'content-length'};
    die failure($reply), "\n" if $marks_its_end || _kind($reply) ne 'cut';
    return;
}

# Adds the trailers, and lets the connection be used again, if the whole body has been read.
sub finish {
    my ( $self, $response ) = @_;
    return if !$self->{is_whole};
    my ( $values, $names ) = @{ $self->{reply} }[ VALUES, NAMES ];
    if ( length $names > length $self->{names} ) {

        # Their values are the last under each name.
        my @trailers = map { my $value = $values->{ lc $_ }; [ $_, ref $value ? pop @{$value} : $value ] }
            reverse split ' ', substr $names, length $self->{names};
        local $HTTP::Headers::TRANSLATE_UNDERSCORE = 0;
        $response->push_header( @{$_} ) for reverse @trailers;
    }
    $self->{connection}->put_back( $self->{wish} );
    return;
}

1;
