package WWW::Curl::LWP::Connection;

# One connection, in an engine of its own. LWP::ConnCache keeps it as it would a socket, and to drop it closes it.

use v5.16;
use warnings;
use WWW::Curl::Engine qw(:reply);

our $VERSION = '5.00';

my $SHARED_CAPACITY = 20;

# For keep_connections; and an engine that has no connection, for agents that keep none.
my ( $shared_cache, $spare );

# An engine cannot follow into a new thread. Settings gives that thread new keys, so it finds none in a cache either.
sub CLONE { undef $spare; return }

sub cache_of {
    my ($agent) = @_;
    no warnings 'once';
    return $agent->{conn_cache} if $agent->{conn_cache} || !$WWW::Curl::LWP::KEEPS_CONNECTIONS;
    require LWP::ConnCache;
    return $shared_cache //= LWP::ConnCache->new( total_capacity => $SHARED_CAPACITY );
}

# Takes a cache or undef, and a type and a key as LWP::ConnCache has them.
sub take {
    my ( $class, $cache, $type, $key ) = @_;
    my $self = $cache ? $cache->withdraw( $type, $key ) : $spare;
    undef $spare if !$cache;
    $self //= bless { engine => WWW::Curl::Engine->new, type => $type, key => $key, responses => 0 }, $class;
    $self->{cache} = $cache;
    return $self;
}

# Returns the first reply.
sub start {
    my ( $self, $options, $message ) = @_;
    $self->{job} = $self->{engine}->submit( undef, $options, $message->arguments( @{$self}{qw(cache is_persistent)} ) );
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

    # Such a server keeps a connection without being asked.
    $self->{is_persistent} = $protocol ge 'HTTP/1.1';
    return $self->{responses} = $is_new ? 1 : $self->{responses} + 1;
}

# After a whole response. Takes its Connection header.
sub put_back {
    my ( $self, $wish ) = @_;
    my $cache = delete $self->{cache} or return $spare = $self;
    return if $self->{is_persistent} ? index( lc $wish, 'close' ) >= 0 : $wish !~ /\bkeep-alive\b/i;
    return $cache->deposit( @{$self}{qw(type key)}, $self );
}

# For LWP::ConnCache's prune.
sub ping { return 1 }

1;
