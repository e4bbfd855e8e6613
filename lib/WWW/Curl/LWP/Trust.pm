package WWW::Curl::LWP::Trust;

# LWP's TLS settings in libcurl's terms. libcurl must refuse every server that LWP would. It may refuse more, since LWP
# then tries in its turn. So this names what is known to be safe, and leaves all else to LWP.

use v5.16;
use warnings;
use B               ();
use WWW::Curl::Easy ();

our $VERSION = '5.00';

my %IS_KNOWN = map { ( "SSL_$_" => 1 ) }
    qw(verify_mode verifycn_scheme ca_file ca_path cert_file key_file cipher_list ciphersuites version);

my %EXACT_VERSION = (
    2 => WWW::Curl::Easy::CURL_SSLVERSION_TLSv1_2() | WWW::Curl::Easy::CURL_SSLVERSION_MAX_TLSv1_2(),
    3 => WWW::Curl::Easy::CURL_SSLVERSION_TLSv1_3() | WWW::Curl::Easy::CURL_SSLVERSION_MAX_TLSv1_3(),
);

# The engine's check of each handshake refuses those versions.
my $ANY_RECENT_VERSION = qr/\ASSLv23(?::!(?:SSLv[23]|TLSv1(?:_?1)?))*\z/i;

# References to the variables that a sub closes over, by their names.
sub _variables_of {
    my ($code) = @_;
    return if !$code;
    my ( $names, $values ) = map { [ $_->ARRAY ] } B::svref_2object($code)->PADLIST->ARRAY;
    my @named = grep { $names->[$_]->can('PV') && ( $names->[$_]->PV // '' ) =~ /\A[\$%][A-Z]/ } keys @{$names};
    return map { $names->[$_]->PV => $values->[$_]->object_2svref } @named;
}

# IO::Socket::SSL has setters for its global settings, but no getters. If they cannot be found, they count as changed.
my $defaults;

sub is_default {
    state $found =
        { map { _variables_of($_) } IO::Socket::SSL::SSL_Context->can('new'), IO::Socket::SSL->can('configure_SSL') };
    ( $defaults, my ( $global, $client, $filter ) ) =
        @{$found}{qw(%DEFAULT_SSL_CLIENT_ARGS $GLOBAL_SSL_ARGS $GLOBAL_SSL_CLIENT_ARGS $FILTER_SSL_ARGS)};
    no warnings 'once';
    return
           $Net::HTTPS::SSL_SOCKET_CLASS eq 'IO::Socket::SSL'
        && $defaults
        && $global
        && $client
        && $filter
        && !( ${$filter} || %{ ${$global} } || %{ ${$client} } );
}

# libcurl takes an IPv6 address as a common name, and a wildcard such as *.co.uk. LWP takes neither.
sub _is_checked_alike {
    my ($host) = @_;
    return 0 if $host =~ /:/;
    return 1 if $host =~ tr/.// < 2 || $host !~ /[^0-9.]/;
    my @labels = split /[.]/, $host;
    my $domain = IO::Socket::SSL::PublicSuffix->default->public_suffix( \@labels, 1 );
    return @labels > ( $domain ? @{$domain} : 1 );
}

# Takes the protocol object for https, once is_default has been true. Returns nothing, or an array of pairs for
# curl_options. If those rest on more than the agent's ssl_opts, code follows that tells whether they have changed.
sub curl_options {
    my ( $protocol, $host ) = @_;

    # This has LWP's own choice of a CA file, which distributions change.
    my %given = $protocol->_extra_sock_opts;
    while ( my ( $name, $value ) = each %given ) {
        return if !$IS_KNOWN{$name} || ref $value || !length $value || $value =~ tr/\x20-\x7E//c;
    }
    my ( $mode, $version, $ciphers ) =
        map { $given{$_} // $defaults->{$_} // return } qw(SSL_verify_mode SSL_version SSL_cipher_list);
    my $scheme = $given{SSL_verifycn_scheme} // '';
    return if $mode ne '0' && $mode ne '1' || $scheme ne 'www' && $scheme ne 'none';
    my $checks_name = $mode && $scheme eq 'www';
    return if $checks_name && !_is_checked_alike($host);

    # A resumed session would be trusted without a look at the certificate.
    my @options = ( SSL_VERIFYPEER => $mode, SSL_VERIFYHOST => $checks_name ? 2 : 0, SSL_SESSIONID_CACHE => 0 );
    push @options, SSL_CIPHER_LIST => $ciphers;
    push @options, TLS13_CIPHERS   => $given{SSL_ciphersuites} if $given{SSL_ciphersuites};
    push @options, SSLVERSION => $version =~ /\ATLSv1_?([23])\z/i ? $EXACT_VERSION{$1} : return
        if $version !~ $ANY_RECENT_VERSION;

    my ( $certificate, $key ) = @given{qw(SSL_cert_file SSL_key_file)};
    return if defined $key && !defined $certificate;
    push @options, SSLCERT => $certificate, SSLKEY => $key // $certificate if defined $certificate;
    return \@options if !$mode;

    # An undef takes away libcurl's own default.
    my ( $file, $folder ) = _authorities( \%given ) or return;
    push @options, CAINFO => $file, CAPATH => $folder;
    return \@options if defined $given{SSL_ca_file} && !defined $folder;
    my $now = sub {
        join "\0", map { $_ // '' } _authorities( \%given );
    };
    my $first = $now->();
    return \@options, sub { $now->() ne $first };
}

sub _authorities {
    my ($given) = @_;
    $given = { IO::Socket::SSL::default_ca() } if !defined $given->{SSL_ca_file} && !defined $given->{SSL_ca_path};
    my ( $file, $folder ) = @{$given}{qw(SSL_ca_file SSL_ca_path)};
    return if ref $file || ref $folder || !$file && !$folder;

    # libcurl passes over a directory that it cannot read, and LWP fails.
    return if defined $folder && ( $folder =~ /:/ || !( -d $folder && -r _ ) );
    return $file, $folder;
}

1;
