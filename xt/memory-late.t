#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;

# An object is set up while there is room. Memory then runs short, and each use must work or fail in good order.

plan skip_all => 'this needs the limit on memory as Linux has it' if $^O ne 'linux';

# All but those that choose where to connect.
my @TEXTS = grep { !/_C?URL|PROXY\z|DNS_|INTERFACE|UNIX_SOCKET|FTPPORT|SSLENGINE/ && $_ ne 'CURLOPT_URL' }
    map { $_->{name} } grep { $_->{type} == CURLOT_STRING || $_->{type} == CURLOT_BLOB } WWW::Curl::options();
cmp_ok scalar @TEXTS, '>', 50;

my $USE_ALL = '$easy->duphandle; fetch($easy); $easy->getinfo($_) for @infos';
my @CASES   = (
    ( map { [ "\$easy->setopt( $_, \$long )", $USE_ALL ] } @TEXTS, 'CURLOPT_POSTFIELDS' ),
    [ '$easy->setopt( URL => url("/$long") )',                          $USE_ALL ],
    [ '$easy->setopt( URL => url("/$long") )',                          '$easy->setopt( CURLU => undef )' ],
    [ '$easy->setopt( HTTPHEADER => ["A: $long"] )',                    $USE_ALL ],
    [ '$easy->setopts( NETRC => 1, NETRC_FILE => $long )',              $USE_ALL ],
    [ '$easy->setopts( CONNECT_ONLY => 1 ); $easy->perform',            '$easy->recv( 1 << 20 )' ],
    [ '$link->set( query => $long )',                                   '$link->get("url"); $link->clone' ],
    [ '$easy->setopt( CURLU => $link->set( query => $long ) )',         $USE_ALL ],
    [ '$easy->setopt( CURLU => $link->set( user => " $long" ) )',       $USE_ALL ],
    [ '$form->formadd( $long, 1 ); $easy->setopt( HTTPPOST => $form )', $USE_ALL ],
    [
        '$easy->setopt( HEADERFUNCTION => sub { $easy->setopt( REFERER => $long ); squeeze(); $easy->duphandle; 0 } );'
            . ' fetch($easy)',
        '1'
    ],
    [
        '$form->formadd( $long, 1 )',
        '$client->post( url(), multipart => $form, mock => sub { HTTP::Response->new(200) } )'
    ],

    # Texts that grow as they are encoded or quoted.
    map( { [ "\$long =~ tr/x/\\xFF/; $_->[0]", $_->[1] ] } (
            [ '1',                                '$easy->escape($long)' ],
            [ '$long = substr $long, 0, 400_000', '$client->post( url(), form => [ $long => $long ] )' ],
            [ '$form->formaddfile( $long, 1, 1 ); $easy->setopt( HTTPPOST => $form )', 'fetch($easy)' ],
            [
                'my %entry = ( $long => 1 ); $easy->setopts( HSTS_CTRL => 1, HSTSREADFUNCTION => sub { \%entry } )',
                'eval { fetch($easy) }'
            ],
    ) ),

    # Lists that grow.
    [
        'our $jar = spew( scratch("jar"), "a\\tTRUE\\t/\\tTRUE\\t0\\tb\\t\\n" x 20_000 )',
        'WWW::Curl::Client->new( cookie_jar => our $jar )'
    ],
    [
        '$form->formadd( 1, 1 ) for 1 .. 65_536',
        '$form->formadd( 1, 1 ); $client->post( url(), multipart => $form, timeout => 0.01 )'
    ],
    [ '$easy->setopt( WRITEFUNCTION => sub { $easy->pause(0) for 1 .. 100_000; 5 } )', '$easy->perform' ],
    [
        '$easy->setopt( WRITEFUNCTION => sub { $easy->setopt( CURLOPT_CRLF, 0 ) for 1 .. 100_000; 5 } )',
        '$easy->perform'
    ],
    [
              'our ( $multi, @all ) = ( WWW::Curl::Multi->new, map { easy("file:///dev/null") } 1 .. 9000 );'
            . ' $multi->add_handle($_) for @all',

        # That may leave Perl itself with nothing.
        '( our $multi )->perform, syswrite( STDOUT, "ok " ), POSIX::_exit(0)'
    ],

    # Buffers whose number or size a server chooses.
    [
        'open my $null, ">", "/dev/null"; our $multi = WWW::Curl::Multi->new;'
            . ' $multi->add_handle( easy( "/bytes/4000000", WRITEDATA => $null ), sub { } ) for 1 .. 40',
        '( our $multi )->run'
    ],
    [
        'my $size = unpack "b24", pack "V", 12e6 - 1; my $window = pack "b*", "1111001${size}1";'
            . ' our $url = url( wire( send => "HTTP/1.1 200 OK\r\nContent-Encoding: br\r\n\r\n$window", repeat => "x" x 999 ) )',
        '$client->get( our $url, on_data => sub { die "memory\n" } )'
    ],
    [
        'my $name = "aaa"; my $head = join "", "HTTP/1.1 200 OK\r\n", map( { $name++ . ":\n" } 1 .. 4900 ), "\r\n";'
            . ' our @requests = ( [ GET => url( wire( send => $head ) ) ] ) x 100',
        '$client->all( our @requests )'
    ],

    # Small allocations that pile up within one call.
    [
        '$easy->setopt( COOKIEFILE => spew( scratch("jar"), "Set-Cookie: a=b\tc; domain=a.invalid\n" x 30_000 ) )',
        '$easy->setopt( COOKIELIST => "RELOAD" )'
    ],
    [ '$easy->setopt( RESOLVE => [ ("a.invalid:1:127.0.0.1") x 30_000 ] )', 'fetch($easy)' ],
    [
        'open my $log, ">", "/dev/null"; $easy->setopts( DEBUGFUNCTION => undef, STDERR => $log );'
            . ' $easy->setopt( RESOLVE => [ ("a.invalid:1:127.0.0.1") x 30_000 ] )',
        'fetch($easy)'
    ],
    [
        'my $n; $easy->setopts( HSTS_CTRL => 1, HSTSWRITEFUNCTION => sub { 0 } );'
            . ' $easy->setopt( HSTSREADFUNCTION => sub { $n++ < 9000 ? { name => "$n.invalid" } : undef } ); fetch($easy)',
        'undef $easy'
    ],
    [
        'my $path = spew( scratch("part"), "x" x 4000 ); $form->add_part( name => 1, file => $path ) for 1 .. 3000;'
            . ' $easy->setopt( HTTPPOST => $form )',
        'fetch($easy)'
    ],
);

my $program = <<'PERL';
    use POSIX ();
    use WWW::Curl::Client;
    use WWW::Curl::URL;
    my @infos = map { WWW::Curl::Easy::constant($_) } qw(CURLINFO_EFFECTIVE_URL CURLINFO_REDIRECT_URL CURLINFO_PRIVATE);
    push @infos, map { $_->() } grep { $_ } map { WWW::Curl::Easy->can("CURLINFO_$_") } qw(REFERER EFFECTIVE_METHOD);
    $SIG{__WARN__} = sub { };
    our $room;
    sub squeeze { system( 'prlimit', "--pid=$$", '--as=' . ( 1024 * resident('VmSize') + $room ) . ':' ) == 0 or die }
    for $room ( 500_000, 3_000_000, 5_000_000, 9_000_000 ) {
        my $pid = fork // die "cannot fork: $!\n";
        if ($pid) { waitpid $pid, 0; print $? ? "status $? " : ''; next }
        my ( $client, $form, $link ) = ( WWW::Curl::Client->new, WWW::Curl::Form->new, WWW::Curl::URL->new( url() ) );
        my ( $easy, $long ) = ( easy( '/hello', VERBOSE => 1, DEBUGFUNCTION => sub { 0 } ), 'x' x 2_000_000 );
        eval { SETUP };
        print $@ if $@ =~ /internal/;
        squeeze();
        for my $use (USES) { eval { $use->(); 1 } or $@ =~ /memory|cannot make a handle/ or print $@ }
        print 'ok ';
        exit;
    }
PERL

# So that what has been freed is no room.
local $ENV{MALLOC_MMAP_THRESHOLD_} = 131_072;
for (@CASES) {
    my ( $setup, $use ) = @{$_};
    my $uses = join ', ', map { "sub { $_ }" } split /;/, $use;
    is run_perl( $program =~ s/SETUP/$setup/r =~ s/USES/$uses/r ), 'ok ' x 4, "$setup, then $use";
}

# 127.1 is 127.0.0.1 in a form that libcurl leaves to its resolver, which needs no DNS for it.
is run_perl(<<'PERL'), 1, "a resolver's thread that starts late, for want of memory, has signals blocked too";
    use POSIX ();
    my ( $port, $seen, $multi ) = ( url() =~ /(\d+)\z/, 0, WWW::Curl::Multi->new );
    $SIG{USR2} = sub { $seen++ };
    $multi->add_handle( easy( '/hello', CONNECT_TO => ["::127.1:$port"], NOBODY => 1, TIMEOUT => 20 ), sub { } );
    system 'prlimit', "--pid=$$", '--as=' . ( 1024 * resident('VmSize') + 1_500_000 ) . ':';
    $multi->perform;
    system 'prlimit', "--pid=$$", '--as=unlimited:';
    $multi->run;
    POSIX::sigprocmask( POSIX::SIG_BLOCK, my $only = POSIX::SigSet->new(POSIX::SIGUSR2) );
    kill USR2 => $$;
    select undef, undef, undef, 0.2;
    POSIX::sigprocmask( POSIX::SIG_UNBLOCK, $only );
    print $seen;
PERL

is run_perl(<<'PERL'), '2 28', "a child's Multi goes on when it has no memory to take over one handle";
    my ( $multi, @codes ) = WWW::Curl::Multi->new;
    my @all = map { easy( '/sleep/9', TIMEOUT => 1 ) } 1, 2;
    $all[0]->setopt( COOKIELIST => "$_.test\tFALSE\t/\tFALSE\t0\tk\t" . 'v' x 4000 ) for 1 .. 2000;
    $multi->add_handle( $_, sub { push @codes, $_[1] } ) for @all;
    $multi->perform;
    if ( fork // die "$!\n" ) { wait; exit }
    alarm 20;
    system( 'prlimit', "--pid=$$", '--as=' . ( 1024 * resident('VmSize') + 4e6 ) . ':' ) == 0 or die;
    $multi->poll(100) while eval { $multi->perform } // 1;
    print "@codes";
PERL

done_testing;
