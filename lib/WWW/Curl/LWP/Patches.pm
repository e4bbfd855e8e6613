package WWW::Curl::LWP::Patches;

# Programs replace methods of LWP's classes to mock the network, to restrict it or to reroute it. libcurl would pass
# those by.

use v5.16;
use warnings;
use B   ();
use mro ();

our $VERSION = '5.00';

my @OF_PROTOCOL = qw(_new_socket _extra_sock_opts _check_sock _get_sock_info _fixup_header);
my @OF_SOCKET   = qw(new configure connect http_connect format_request read_response_headers);

my $STOCK_CLASS = qr/\A(?:LWP::Protocol::https?|Net::HTTP(?:S|::Methods)?|IO::Socket(?:::(?:IP|INET6?|SSL))?)\z/;

# For each protocol class: the classes that it relies on, their generations when it was last judged, and the verdict.
my %KNOWN;

sub _is_stock {
    my ($code) = @_;
    my $sub    = B::svref_2object( $code // return 0 );
    my $class  = $sub->STASH->can('NAME') ? $sub->STASH->NAME : '';
    return $class =~ $STOCK_CLASS && $sub->FILE eq ( $INC{ "$class.pm" =~ s{::}{/}gr } // '' );
}

sub _judge {
    my ($protocol) = @_;
    my $own        = $protocol->_own_class;
    my $socket     = "${own}::Socket";
    my @methods    = (
        ( map { scalar $own->can($_) } qw(request socket_class) ),
        ( map { scalar $protocol->can($_) } @OF_PROTOCOL ),
        ( map { scalar $socket->can($_) } @OF_SOCKET ),
    );
    my @classes = ( $socket, grep { /$STOCK_CLASS/ } map { @{ mro::get_linear_isa($_) } } $own, $socket );
    return [ \@classes, _generation( \@classes ), !grep { !_is_stock($_) } @methods ];
}

# It grows whenever one of those classes has a method or its parents changed.
sub _generation {
    my ($classes) = @_;
    my $sum = B::sub_generation;
    $sum += mro::get_pkg_gen($_) for @{$classes};
    return $sum;
}

sub are_absent {
    my ($protocol) = @_;
    my $known = $KNOWN{ ref $protocol };
    $known = $KNOWN{ ref $protocol } = _judge($protocol) if !$known || $known->[1] != _generation( $known->[0] );
    return $known->[2] && !defined &CORE::GLOBAL::connect;
}

1;
