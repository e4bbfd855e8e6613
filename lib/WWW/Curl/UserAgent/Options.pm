package WWW::Curl::UserAgent::Options;

# Which options there are, where each may be given, what it takes, and what the engine calls it.

use v5.16;
use warnings;
use Carp              qw(croak);
use Scalar::Util      qw(blessed looks_like_number reftype);
use WWW::Curl::Easy   ();
use WWW::Curl::Engine ();
use overload          ();

our $VERSION  = '5.00';
our @CARP_NOT = map { "WWW::Curl::UserAgent$_" } '', qw(::Handler ::Request ::Shortcuts);
push @CARP_NOT, 'WWW::Curl::Engine';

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

# The engine's options for each of ours that it names or counts otherwise.
my %TRANSLATIONS = (
    user_agent_string => sub { _user_agent     => $_[0] },
    connect_timeout   => sub { connect_timeout => ( $_[0] // 0 ) / 1000 || 300 },
    timeout           => sub { timeout         => ( $_[0] // 0 ) / 1000 },
    keep_alive        => sub { _closes         => !$_[0] },
    followlocation    => sub { _follows        => !!$_[0] },
    compressed        => sub { compressed      => !!$_[0] },
    max_redirects     => sub { _most_redirects => ( $_[0] // -1 ) < 0 ? undef : $_[0] },
    cookie_jar        => sub { cookie_jar      => $_[0], cookies => defined $_[0] },
    map {
        $_ => sub { () }
    } qw(parallel_requests max_per_host _for_engine),
);

# Where every agent differs from the engine's defaults.
my @ALWAYS = (
    idle_timeout => 0,
    max_size     => 0,
    map { $_ => 1 } qw(_any_protocol _times_each_attempt _is_brief _lends_handle _saves_ranges)
);

# Takes a hash of options, and returns the engine's as pairs.
sub translated {
    my ($options) = @_;
    return
        map { $TRANSLATIONS{$_} ? $TRANSLATIONS{$_}->( $options->{$_} ) : ( $_ => $options->{$_} ) } keys %{$options};
}

sub for_engine { return WWW::Curl::Engine::Options->new( @ALWAYS, translated( $_[0] ) ) }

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

# Returns the options as a hash, or croaks. Where there is a default, undef is as good as not given, except that it
# turns an agent's flag off.
sub checked {
    my ( $owner, %given ) = @_;
    for my $name ( sort keys %given ) {
        if ( !is_for( $owner, $name ) ) {
            croak "$name is an option of the $OPTIONS{$name}{only} only"
                if $OPTIONS{$name} && $name ne 'parallel_requests';
            ignore($name);
            delete $given{$name};
            next;
        }
        my ( $value, $kind ) = ( $given{$name}, $OPTIONS{$name}{kind} );
        if ( !defined $value ) {
            next                 if $kind eq 'flag' && $owner eq 'agent';
            delete $given{$name} if defined default_of($name) || $name eq 'curl_options';
            next;
        }
        my ( $wanted, $fits ) = @{ $KINDS{$kind} };
        refuse( $name, $wanted, $value ) if !$fits->($value);
    }
    if ( my $options = $given{curl_options} ) {

        # A mistake should croak where it was made, not when its request reaches the head of the queue.
        WWW::Curl::Engine::Options->new( curl_options => $options );
        my @copy = ref $options eq 'HASH' ? %{$options} : @{$options};
        $copy[$_] = snapshot( number_of( $copy[ $_ - 1 ] ), $copy[$_] ) for grep { $_ % 2 } keys @copy;
        $given{curl_options} = ref $options eq 'HASH' ? {@copy} : \@copy;
    }
    return \%given;
}

# 0.9.8 passes over a key that it does not know, and programs rely on that.
sub ignore {
    my ($name) = @_;
    state %has_warned;
    my $warning = Carp::shortmess("unknown option $name is ignored");
    warn $warning if !$has_warned{$warning}++;
    return;
}

sub check_code {
    my ( $name, $value ) = @_;
    return is_code($value) || refuse( $name => 'a code reference', $value );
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

# An option of Easy, given by its name or its number.
sub number_of {
    my ($option) = @_;
    return $option !~ /\D/ ? $option : WWW::Curl::Easy::constant( uc($option) =~ s/\A(?:CURLOPT_)?/CURLOPT_/r );
}

sub is_list {
    state $lists = { map { $_->{id} => 1 } grep { $_->{type} == WWW::Curl::Easy::CURLOT_SLIST } WWW::Curl::options() };
    return $lists->{ $_[0] };
}

# The value to keep for an option of Easy. The caller may change a list before the request starts, but
# any other array is a callback's data, and must stay the same one.
sub snapshot {
    my ( $number, $value ) = @_;
    return ref $value eq 'ARRAY' && is_list($number) ? [ @{$value} ] : $value;
}

1;
