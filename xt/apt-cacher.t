#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Daemon qw(free_port);
use TestCurl::Debian qw(unpacked);
use TestCurl::Nginx;
use TestCurl::Programs qw(perl_command);
use IO::Socket::UNIX;
use Socket qw(SO_PEERCRED);
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my $nginx = TestCurl::Nginx->new->site('mirror')->start;
mkdir $nginx->path('www/pool');
my %packages = map { ( "tool${_}_1.0_all.deb" => pattern( 1_000_000 + $_ ) ) } 0 .. 4;
spew( $nginx->path("www/pool/$_"), $packages{$_} ) for keys %packages;

my ( $port, $folder ) = ( free_port(), scratch() );
my $mirror = $nginx->url('mirror') =~ s{\Ahttp://}{}r;
mkdir "$folder/cache";
spew( "$folder/apt-cacher.conf", <<"CONFIG" );
daemon_addr = 127.0.0.1
daemon_port = $port
path_map = mirror $mirror
allowed_locations = mirror
cache_dir = $folder/cache
log_dir = $folder/log
libcurl_socket = $folder/libcurl.socket
curl_idle_timeout = 60
CONFIG

my $home    = unpacked('apt-cacher') . '/usr/share/apt-cacher';
my @command = ( perl_command(), "-I$home/lib", "$home/apt-cacher", '-c', "$folder/apt-cacher.conf" );
my $cacher  = TestCurl::Daemon->start( $port, @command );

sub through_cacher {
    my ( $name, @options ) = @_;
    return easy( "http://127.0.0.1:$port/mirror/pool/$name", CURLOPT_TIMEOUT, 120, @options );
}

my ( $first, @others ) = sort keys %packages;

subtest 'a package is fetched, and then served from the cache' => sub {
    ok fetch( through_cacher($first) ) eq $packages{$first}, 'from the mirror' or diag slurp("$folder/log/error.log");
    unlink $nginx->path("www/pool/$first") or die "cannot remove $first: $!\n";
    ok fetch( through_cacher($first) ) eq $packages{$first}, 'and when the mirror has it no more';
};

subtest 'several are fetched at once' => sub {
    my ( $multi, %bodies ) = WWW::Curl::Multi->new;
    $multi->add_handle( through_cacher( $_, CURLOPT_WRITEDATA, \$bodies{$_} ), sub { } ) for @others;
    $multi->run;
    ok $bodies{$_} eq $packages{$_}, $_ for @others;
};

subtest 'a missing package is reported' => sub {
    my $easy = through_cacher('absent_1.0_all.deb');
    fetch($easy);
    is $easy->getinfo(CURLINFO_RESPONSE_CODE), 404, 'status';
};

# The process that fetches is outside the daemon's group, so it has to be told to stop.
subtest 'the fetching was done by this WWW::Curl' => sub {
    my $fetcher = IO::Socket::UNIX->new("$folder/libcurl.socket") or die "nothing is fetching: $!\n";
    my ($pid)   = unpack 'i', getsockopt $fetcher, SOL_SOCKET, SO_PEERCRED;
    my ( $theirs, $ours ) = map { slurp("/proc/$_/maps") =~ m{ (/.*/WWW/Curl/Curl[.]so)} ? $1 : "none in $_" } $pid, $$;
    is $theirs, $ours, 'the same shared object';
    unlike slurp("$folder/log/error.log"), qr/^.*\|(?:warn|error)/mi, 'with no warning in the log';
    print {$fetcher} "EXIT\n\n";
    is readline($fetcher), undef, 'it stops when asked';
};

done_testing;
