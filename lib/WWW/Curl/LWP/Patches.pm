package WWW::Curl::LWP::Patches;

# Programs replace methods of LWP's classes to mock the network, to restrict it or to reroute it. libcurl would pass
# those by.

use v5.16;
use warnings;
use B ();

our $VERSION = '5.00';

my @OF_PROTOCOL = qw(_new_socket _extra_sock_opts _check_sock _get_sock_info _fixup_header);
my @OF_SOCKET   = qw(new configure connect http_connect format_request read_response_headers);

my $STOCK_CLASS = qr/\A(?:LWP::Protocol::https?|Net::HTTP(?:S|::Methods)?|IO::Socket(?:::(?:IP|INET6?|SSL))?)\z/;

# For each class, its methods as they last were, and the verdict. To hold them keeps their addresses from being reused.
my %KNOWN;

sub _is_stock {
    my ($code) = @_;
    my $sub    = B::svref_2object( $code // return 0 );
    my $class  = $sub->STASH->can('NAME') ? $sub->STASH->NAME : '';
    return $class =~ $STOCK_CLASS && $sub->FILE eq ( $INC{ "$class.pm" =~ s{::}{/}gr } // '' );
}

sub are_absent {
    my ($protocol) = @_;
    my $own        = $protocol->_own_class;
    my $socket     = "${own}::Socket";
    my @methods    = (
        $own->can('request'),
        $own->can('socket_class'),
        ( map { scalar $protocol->can($_) } @OF_PROTOCOL ),
        map { scalar $socket->can($_) } @OF_SOCKET
    );
    my $addresses = pack 'J*', map { $_ // 0 } @methods;
    my $known     = $KNOWN{ ref $protocol };
    if ( !$known || $known->{addresses} ne $addresses ) {
        $known = $KNOWN{ ref $protocol } =
            { methods => \@methods, addresses => $addresses, are_stock => !grep { !_is_stock($_) } @methods };
    }
    return $known->{are_stock} && !defined &CORE::GLOBAL::connect;
}

1;
