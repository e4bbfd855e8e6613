package WWW::Curl::UserAgent::Options;

# Which options there are, where each may be given, and what it takes.

use v5.16;
use warnings;
use Carp            qw(croak);
use Scalar::Util    qw(blessed looks_like_number reftype);
use WWW::Curl::Easy ();
use overload        ();

our $VERSION  = '5.00';
our @CARP_NOT = map { "WWW::Curl::UserAgent$_" } '', '::Handler', '::Request';

my %KINDS = (
    flag  => [ 'a true or false value',     sub { 1 } ],
    text  => [ 'one line of text',          sub { is_text( $_[0] ) && $_[0] =~ /\A[^\0\r\n]*[\r\n]*\z/ } ],
    file  => [ 'a file name',               sub { is_text( $_[0] ) && $_[0] =~ /\A[^\0]+\z/ } ],
    code  => [ 'a code reference',          \&is_code ],
    time  => [ 'a number of milliseconds',  sub { looks_like_number( $_[0] ) && $_[0] >= 0 && $_[0] < 2**31 } ],
    count => [ 'a whole number',            sub { $_[0] =~ /\A[0-9]+\z/ } ],
    slots => [ 'a whole number above 0',    sub { $_[0] =~ /\A[1-9][0-9]*\z/ } ],
    limit => [ 'a whole number or -1',      sub { $_[0] =~ /\A(?:-1|[0-9]+)\z/ } ],
    pairs => [ 'a hash or array reference', sub { ref $_[0] eq 'HASH' || ref $_[0] eq 'ARRAY' } ],
);

my %OPTIONS = (
    user_agent_string => { kind => 'text',  default => "www.curl.useragent/$VERSION" },
    connect_timeout   => { kind => 'time',  default => 300 },
    timeout           => { kind => 'time',  default => 0 },
    keep_alive        => { kind => 'flag',  default => 1 },
    followlocation    => { kind => 'flag',  default => 0 },
    max_redirects     => { kind => 'limit', default => -1 },
    retries           => { kind => 'count', default => 0 },
    max_size          => { kind => 'count', default => 0 },
    compressed        => { kind => 'flag',  default => 0 },
    cookie_jar        => { kind => 'file' },
    on_data           => { kind => 'code' },
    on_progress       => { kind => 'code' },
    curl_options      => { kind => 'pairs' },
    parallel_requests => { kind => 'slots', only => 'agent', default => 5 },
    max_per_host      => { kind => 'count', only => 'agent', default => 0 },
    save_to           => { kind => 'file',  only => 'request' },
);

sub is_text { return !ref $_[0] || blessed $_[0] && overload::Method( $_[0], '""' ) }

sub is_code { return ( reftype $_[0] // '' ) eq 'CODE' || blessed $_[0] && overload::Method( $_[0], '&{}' ) }

sub is_known { return exists $OPTIONS{ $_[0] } }

# The owner is 'agent' or 'request'.
sub is_for {
    my ( $owner, $name ) = @_;
    return $OPTIONS{$name} && ( $OPTIONS{$name}{only} // $owner ) eq $owner;
}

sub names {
    my ($owner) = @_;
    return grep { is_for( $owner, $_ ) } keys %OPTIONS;
}

sub default_of { return $OPTIONS{ $_[0] }{default} }

# A constructor's arguments, which may come in a hash as they could under Moose.
sub arguments {
    my @given = @_;
    return %{ $given[0] }                       if @given == 1 && ref $given[0] eq 'HASH';
    croak 'new takes pairs of option and value' if @given % 2;
    return @given;
}

# Returns the options as a hash, or croaks. Where there is a default, undef is as good as not given.
sub checked {
    my ( $owner, %given ) = @_;
    for my $name ( sort keys %given ) {
        croak $OPTIONS{$name} ? "$name is an option of the $OPTIONS{$name}{only} only" : "unknown option $name"
            if !is_for( $owner, $name );
        my $value = $given{$name};
        if ( !defined $value ) {
            delete $given{$name} if defined default_of($name) || $name eq 'curl_options';
            next;
        }
        my ( $wanted, $fits ) = @{ $KINDS{ $OPTIONS{$name}{kind} } };
        refuse( $name, $wanted, $value ) if !$fits->($value);
    }
    if ( my $options = $given{curl_options} ) {
        _try_curl_options($options);
        my @copy = pairs($options);
        $copy[$_] = snapshot( @copy[ $_ - 1, $_ ] ) for grep { $_ % 2 } 0 .. $#copy;
        $given{curl_options} = ref $options eq 'HASH' ? {@copy} : \@copy;
    }
    return \%given;
}

# A request's own options over an agent's. Both lots of curl_options apply.
sub merged {
    my ( $inherited, $own ) = @_;
    my %options = ( %{$inherited}, %{$own}, _plan => undef );
    my @lists   = grep { defined } $inherited->{curl_options}, $own->{curl_options};
    $options{curl_options} = [ map { pairs($_) } @lists ] if @lists == 2 && $lists[0] != $lists[1];
    return \%options;
}

sub check_object {
    my ( $name, $class, $value ) = @_;
    return if blessed $value && $value->isa($class);
    return refuse( $name, ( $class =~ /\AHTTP/ ? 'an' : 'a' ) . " $class", $value );
}

sub refuse {
    my ( $name, $wanted, $value ) = @_;
    croak "$name is required, and takes $wanted" if !defined $value;
    croak "$name takes $wanted, not "
        . ( blessed $value ? 'an object of ' . ref $value : ref $value ? 'a reference to ' . ref $value : "'$value'" );
}

# The value of curl_options as a list, in the same order each time.
sub pairs {
    my ($options) = @_;
    return ref $options eq 'HASH' ? map { $_ => $options->{$_} } sort keys %{$options} : @{ $options // [] };
}

# An option of Easy, given by its name or its number.
sub number_of {
    my ($option) = @_;
    return $option !~ /\D/ ? $option : WWW::Curl::Easy::constant( uc($option) =~ s/\A(?:CURLOPT_)?/CURLOPT_/r );
}

# The value to keep for an option of Easy. The caller may change a list before the request starts, but
# any other array is a callback's data, and must stay the same one.
sub snapshot {
    my ( $option, $value ) = @_;
    return $value if ref $value ne 'ARRAY';
    state $lists = { map { $_->{id} => 1 } grep { $_->{type} == WWW::Curl::Easy::CURLOT_SLIST } WWW::Curl::options() };
    return $lists->{ number_of($option) } ? [ @{$value} ] : $value;
}

# A mistake should croak where it was made, not when its request reaches the head of the queue.
sub _try_curl_options {
    my ($options) = @_;
    my @pairs = pairs($options);
    croak 'curl_options takes pairs of option and value' if @pairs % 2;
    my $easy = WWW::Curl::Easy->new;
    local $@ = undef;
    my $is_good = eval { $easy->setopts(@pairs); 1 };

    # Otherwise the handle would write its cookie jar as it goes.
    $easy->reset;
    return if $is_good;
    croak 'curl_options: ' . $@ =~ s/ at \Q${\__FILE__}\E line .*//sr;
}

1;
