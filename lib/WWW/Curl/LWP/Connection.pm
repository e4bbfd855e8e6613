package WWW::Curl::LWP::Connection;

# One connection, in an engine of its own. LWP::ConnCache keeps it as it would a socket, and to drop it closes it.

use v5.16;
use warnings;
use WWW::Curl::Engine qw(:reply);

our $VERSION = '5.00';

my $SHARED_CAPACITY = 20;

# For keep_connections; and an engine that has no connection, for agents that keep none.
my ( $shared_cache, $spare );

# An engine cannot follow into a new thread. With this in each key, that thread finds none in the caches that it copies.
my $thread = 0;

sub CLONE {
    $thread++;
    undef $spare;
    return;
}

sub cache_of {
    my ($agent) = @_;
    no warnings 'once';
    return $agent->{conn_cache} if $agent->{conn_cache} || !$WWW::Curl::LWP::KEEPS_CONNECTIONS;
    require LWP::ConnCache;
    return $shared_cache //= LWP::ConnCache->new( total_capacity => $SHARED_CAPACITY );
}

# The key differs from those of LWP's own sockets, which may be in the same cache.
sub take {
    my ( $class, $protocol, $key ) = @_;
    my $cache = cache_of( $protocol->{ua} );
    my @place = ( $protocol->socket_type, "$key $thread" );
    my $self  = $cache ? $cache->withdraw(@place) : $spare;
    undef $spare if !$cache;
    $self //= bless { engine => WWW::Curl::Engine->new, responses => 0, protocol => '' }, $class;
    @{$self}{qw(cache place)} = ( $cache, \@place );
    return $self;
}

sub is_kept { return !!$_[0]{cache} }

# Whether the server is known to keep connections without being asked.
sub is_persistent { return $_[0]{protocol} ge 'HTTP/1.1' }

# Returns the first reply.
sub start {
    my ( $self, @request ) = @_;
    $self->{job} = $self->{engine}->submit( undef, @request );
    return $self->next_reply;
}

sub next_reply {
    my ($self) = @_;
    my $reply = $self->{engine}->wait_for( $self->{job} );
    die $reply->[EXCEPTION][0] if $reply->[EXCEPTION];
    return $reply;
}

# Returns the response's number on this connection.
sub count_response {
    my ( $self, $protocol, $is_new ) = @_;
    $self->{protocol} = $protocol;
    return $self->{responses} = $is_new ? 1 : $self->{responses} + 1;
}

# After a whole response. Takes its Connection header.
sub put_back {
    my ( $self, $wish ) = @_;
    my $cache = delete $self->{cache} or return $spare = $self;
    return if $self->is_persistent ? $wish =~ /\bclose\b/i : $wish !~ /\bkeep-alive\b/i;
    return $cache->deposit( @{ $self->{place} }, $self );
}

# For LWP::ConnCache's prune.
sub ping { return 1 }

1;
