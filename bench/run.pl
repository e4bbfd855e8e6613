#!/usr/bin/perl

# Usage: perl bench/run.pl [--runs N] [--scale FACTOR] [--one-core] [PATTERN]   (after make)
# Starts nginx on 127.0.0.1, runs each contender in turn in a process of its own, and prints
# medians. PATTERN chooses rows. `scripts/packages.sh bench` installs what it needs.

use v5.16;
use warnings;
use lib 'xt/lib';
use Digest::MD5;
use Getopt::Long;
use TestCurl::Debian qw(unpacked);
use TestCurl::Nginx;

GetOptions( 'runs=i' => \( my $runs = 5 ), 'scale=f' => \( my $scale = 1 ), 'one-core' => \my $one_core )
    or die "see the head of $0\n";
my $pattern = shift // '.';
delete @ENV{ grep { /_proxy\z/i } keys %ENV };

my $SYSTEM_CAS = '/etc/ssl/certs/ca-certificates.crt';

# nginx and the contender keep to a core each, or to the same one, so that the scheduler's choices do not show.
my @cores = qx{taskset -pc $$} =~ /: (\d+).*?(\d*)$/;
shell("taskset -pc $cores[0] $$ >/dev/null");
my $nginx = TestCurl::Nginx->new->site( tls => issuer => 'ca' );
$nginx->site( plain => config => <<'NGINX' );
location = /stall       { limit_req zone=stall burst=1000000; }
location = /redirect    { return 302 /hello; }
location = /numbers.txt { gzip_static always; }
NGINX
$nginx->start('limit_req_zone $server_port zone=stall:1m rate=1r/m;');
shell("taskset -pc $cores[1] $$ >/dev/null") if length $cores[1] && !$one_core;
my ( $bundle, $floor, $large ) = map { $nginx->path($_) } qw(bundle.pem floor www/large);
my ( $http, $https ) = map { $nginx->url( $_ => '/hello' ) } qw(plain tls);

sub shell {
    my ($command) = @_;
    system($command) == 0 or die "failed: $command\n";
    return;
}

shell( "cat $SYSTEM_CAS " . $nginx->path('ca.pem') . " >$bundle" );
shell( 'seq -s , 4000 | tr -d "\n" | gzip >' . $nginx->path('www/numbers.txt.gz') );
shell("cc -O2 -o $floor bench/floor.c \$(pkg-config --cflags --libs libcurl)");

# nginx lets one of these through each minute, so every later one has hours to wait.
shell(    'curl -sZ --parallel-immediate --parallel-max 300 -m 1 -w "%{exitcode}\n" "'
        . $nginx->url( plain => '/stall?[1-300]' )
        . '" 2>&1 | grep -c ^28$ >/dev/null' );

my $mebibytes = int 256 * $scale;
shell("head -c ${mebibytes}M /dev/urandom >$large");
open my $in, '<:raw', $large or die "cannot read $large: $!\n";
my $digest = Digest::MD5->new->addfile($in)->hexdigest;

my %PERL = ( 'WWW::Curl 5' => [ $^X, qw(-Ibench -Iblib/lib -Iblib/arch) ] );
$PERL{'WWW::Curl 4.17'} = [ $^X, '-Ibench', map { "-I$_" } glob unpacked('libwww-curl-perl') . '/usr/lib/*/perl5/5.*' ];

sub units { return int( $_[0] * $scale ) || 1 }

# A contender is a name and a command. The first of a row is the one that the others are held against.
sub bindings {
    my ( $work, $count, @rest ) = @_;
    return map { [ $_, @{ $PERL{$_} }, 'bench/binding.pl', $work, units($count), @rest ] } 'WWW::Curl 5',
        'WWW::Curl 4.17';
}

sub with_floor {
    my ( $work, $count, @rest ) = @_;
    return bindings(@_), [ 'C loop', $floor, $work, units($count), @rest ];
}

# In a mount namespace of its own, where the system's bundle has the test's authority too.
sub trusting {
    my @inside =
        ( qw(unshare --map-root-user --mount sh -c), qq{mount --bind $bundle $SYSTEM_CAS && exec "\$@"}, 'sh' );
    return map { [ $_->[0], @inside, @{$_}[ 1 .. $#{$_} ] ] } @_;
}

# The rows for one shape of request: Client beside the others, and UserAgent beside LWP.
sub agents {
    my ( $title, $shape, $site, $width ) = @_;
    my @where = ( $shape, units(4000), $nginx->url($site) );
    my $agent = sub {
        my ( $class, $at_once ) = ( @_, $width );
        my $name = $at_once == $width ? $class : "$class, one by one";
        return [
            $name, @{ $PERL{'WWW::Curl 5'} },
            'bench/agent.pl', $class, @where, $at_once, $site eq 'tls' ? $bundle : ()
        ];
    };

    # HTTP::Tiny does not decompress, and waits 40 ms for an ACK in each POST.
    my @others = ( $width == 1 ? ( 'Furl', $shape =~ /gzip|json/ ? () : 'HTTP::Tiny' ) : (), 'Mojo::UserAgent' );
    return [ "Client, $title", map { $agent->($_) } 'WWW::Curl::Client', @others ],
        [ "UserAgent, $title", $agent->('WWW::Curl::UserAgent'), $agent->( 'LWP::UserAgent', 1 ) ];
}

# The same program, with that switch and without.
sub lwp {
    my ( $switch, $count, @rest ) = @_;
    my @perl = @{ $PERL{'WWW::Curl 5'} };
    return [ 'WWW::Curl::LWP', @perl, "-MWWW::Curl::LWP$switch", 'bench/lwp.pl', units($count), @rest ],
        [ 'LWP', @perl, 'bench/lwp.pl', units( $switch ? 50 : $count ), @rest ];
}

# Client beside that loop's own client.
sub in_loop {
    my ( $loop, $other, $width, $count ) = @_;
    my $contender = sub { [ $_[0], @{ $PERL{'WWW::Curl 5'} }, 'bench/loop.pl', $loop, $_[0], $count, $http, $width ] };
    return [ "In $loop, $width in parallel", map { $contender->($_) } 'WWW::Curl::Client', $other // () ];
}

sub stalled {
    my ( $name, $stalled, $count ) = @_;
    return [ $name, @{ $PERL{ $name =~ s/,.*//r } }, 'bench/binding.pl', 'stalled', $count, $http, $stalled ];
}

# The stalled transfers need a descriptor each, here and in nginx, so they are not scaled up.
my $stalled = units(10_000) < 10_000 ? units(10_000) : 10_000;
my $loading =
    'use WWW::Curl::Easy; BEGIN { require Time::HiRes; $s = Time::HiRes::clock_gettime(2) } use Measure; report($s)';
my $url  = $nginx->url( plain => '/large' );
my @ROWS = (
    [ 'HTTPS on a new Easy, CAINFO',         with_floor( new_handle => 100, $https, $bundle ) ],
    [ 'HTTPS on a new Easy, default trust',  trusting( with_floor( new_handle => 100, $https ) ) ],
    [ 'HTTPS on a new Multi, CAINFO',        bindings( new_multi => 100, $https, $bundle ) ],
    [ 'HTTPS on a new Multi, default trust', trusting( bindings( new_multi => 100, $https ) ) ],
    [
        "One GET while $stalled stall",
        stalled( 'WWW::Curl 5',               $stalled, 10_000 ),
        stalled( 'WWW::Curl 5, none stalled', 0,        10_000 ),
        stalled( 'WWW::Curl 4.17',            $stalled, 20 ),
    ],
    [ "$mebibytes MiB into a scalar",   bindings( scalar   => 1,         $url, $digest ) ],
    [ "$mebibytes MiB into a file",     bindings( file     => 1,         $url, $digest ) ],
    [ "$mebibytes MiB into a callback", bindings( callback => 1,         $url, -s $large ) ],
    [ 'setopt',                         bindings( setopt   => 2_000_000, $http ) ],
    [ 'GET on a kept handle',           with_floor( kept_handle => 10_000, $http ) ],
    [ 'GET with callbacks',             bindings( small_callback => 10_000, $http ) ],
    [ 'GET on a new handle',            with_floor( new_handle => 2000, $http ) ],
    ( map { [ "GET in a Multi, $_ wide", bindings( wide => 10_000, $http, $_ ) ] } 5, 50 ),
    [ 'use WWW::Curl::Easy', map { [ $_, @{ $PERL{$_} }, '-e', $loading ] } 'WWW::Curl 5', 'WWW::Curl 4.17' ],
    agents( 'GET',                         get      => plain => 1 ),
    agents( 'GET with headers, a new URL', headers  => plain => 1 ),
    agents( 'JSON POST',                   json     => plain => 1 ),
    agents( 'GET over kept TLS',           get      => tls   => 1 ),
    agents( 'GET through a redirect',      redirect => plain => 1 ),
    agents( 'GET of 19 KB in gzip',        gzip     => plain => 1 ),
    agents( 'GET, 50 in parallel',         get      => plain => 50 ),
    [ 'LWP, HTTPS with its defaults',        trusting( lwp( '',                    50,   $https, 5, 0 ) ) ],
    [ 'LWP, the same with keep_connections', trusting( lwp( '=keep_connections,1', 2000, $https, 5, 0 ) ) ],
    [ 'LWP, kept HTTPS',                     trusting( lwp( '',                    4000, $https, 5, 1 ) ) ],
    [ 'LWP, HTTP with its defaults',         lwp( '', 2000, $http, 5,         0 ) ],
    [ 'LWP, kept HTTP',                      lwp( '', 4000, $http, 5,         1 ) ],
    [ "LWP, $mebibytes MiB into a response", lwp( '', 1,    $url,  -s $large, 0 ) ],
    in_loop( 'Mojo::IOLoop',    'Mojo::UserAgent',  50, units(4000) ),
    in_loop( 'IO::Async::Loop', 'Net::Async::HTTP', 50, units(4000) ),
    in_loop( 'AnyEvent',        'AnyEvent::HTTP',   50, units(4000) ),
    ( map { in_loop( $_, undef, int( $stalled / 2 ) || 1, 2 * $stalled ) } qw(Mojo::IOLoop IO::Async::Loop AnyEvent) ),
);

sub sample {
    my ( $name, @command ) = @_;
    open my $from, '-|', @command or die "cannot run $name: $!\n";
    my @figures = split ' ', readline($from) // '';
    close $from or die "$name failed\n";
    return \@figures;
}

sub median {
    my @sorted = sort { $a <=> $b } @_;
    return ( $sorted[ $#sorted / 2 ] + $sorted[ @sorted / 2 ] ) / 2;
}

# The median, and the median of the ratios within each round, in which a machine's drift cancels.
sub figures {
    my ( $samples, $first, $field ) = @_;
    my @own = map { $_->[$field] } @{$samples};
    return median(@own), median( map { $own[$_] / $first->[$_][$field] } keys @own );
}

sub duration { return $_[0] >= 1e-3 ? sprintf '%.1f ms', $_[0] * 1e3 : sprintf '%.3g us', $_[0] * 1e6 }

STDOUT->autoflush;
printf "%-30s %10s %7s %11s %7s\n", "Medians of $runs runs", 'CPU', 'ratio', 'peak', 'ratio';
for my $row ( grep { $_->[0] =~ /$pattern/ } @ROWS ) {
    my ( $title, @contenders ) = @{$row};
    my @samples;
    for ( 1 .. $runs ) { push @{ $samples[$_] }, sample( @{ $contenders[$_] } ) for keys @contenders }
    say $title;
    for my $i ( keys @contenders ) {
        my @figures = map { figures( $samples[$i], $samples[0], $_ ) } 0, 1;
        printf "  %-28s %10s %6.2fx %7.1f MiB %6.2fx\n", $contenders[$i][0], duration( $figures[0] ), $figures[1],
            $figures[2] / 1024, $figures[3];
    }
}
