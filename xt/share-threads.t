#!/usr/bin/perl

use v5.16;
use warnings;
use threads;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Share;
use IO::Socket::INET;
use POSIX ();

my $THREADS = 8;
my $nginx   = TestCurl::Nginx->new->site( tls => issuer => 'ca', config => <<'NGINX' )->start;
    location = /turn { add_header Set-Cookie "$arg_name=$arg_turn"; return 200 "$ssl_session_reused;$http_cookie;"; }
NGINX

my $share = WWW::Curl::Share->new;
$share->setopt( CURLSHOPT_SHARE, $_ ) for CURL_LOCK_DATA_COOKIE, CURL_LOCK_DATA_DNS, CURL_LOCK_DATA_SSL_SESSION;
my @options = ( SHARE => $share, COOKIEFILE => '', IPRESOLVE => CURL_IPRESOLVE_V4, CAINFO => $nginx->path('ca.pem') );

# Each request must carry the cookie that the last one set. Every tenth is on a new handle.
sub turns {
    my ($name) = @_;
    my ( $easy, $right, $resumed ) = ( undef, 0, 0 );
    my $url = $nginx->url( tls => "/turn?name=$name" ) =~ s/127.0.0.1/localhost/r;
    for my $turn ( 0 .. 999 ) {
        $easy = easy( $url, @options ) if $turn % 10 == 0;
        $easy->setopt( URL => "$url&turn=$turn" );
        my ( $reply, $last ) = ( fetch($easy), $turn - 1 );
        $right++ if $turn ? $reply =~ /\b$name=$last;/ : $reply =~ /\A[r.];/;
        $resumed++ if $reply =~ /\Ar/;
    }
    return [ $right, $resumed ];
}

my @results = map { $_->join } map { scalar threads->create( \&turns, "t$_" ) } 1 .. $THREADS;
is_deeply [ map { $_->[0] } @results ], [ (1000) x $THREADS ], 'every result is right';
ok scalar( grep { $_->[1] } @results ), 'TLS sessions pass between handles';
is scalar @{ easy( 'x', @options )->getinfo(CURLINFO_COOKIELIST) }, $THREADS, 'and the cookies are in one jar';

subtest 'their waits overlap' => sub {
    my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => $THREADS, Timeout => 60 );
    my $url      = 'http://127.0.0.1:' . $listener->sockport;
    my @threads  = map {
        scalar threads->create( sub { fetch( easy( $url, @options, TIMEOUT => 60 ) ) } )
    } 1 .. $THREADS;

    # No request is answered until all have come.
    my @clients = map { $listener->accept // () } 1 .. $THREADS;
    for my $client (@clients) { 1 while ( readline($client) // "\r\n" ) ne "\r\n" }
    print {$_} "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok" for @clients;
    is_deeply [ map { $_->join } @threads ], [ ('ok') x $THREADS ];
};

subtest 'a thread that waits inside libcurl holds up no other Share, and no fork' => sub {
    local $SIG{ALRM} = 'DEFAULT';
    alarm 60;
    POSIX::mkfifo( my $pipe = scratch('pipe'), oct 600 ) or die "cannot make a pipe: $!\n";
    my $form = sub { my $it = WWW::Curl::Form->new; $it->add_part( name => 'f', file => $pipe ); $it };
    for my $read ( sub { easy("file://$pipe") }, sub { easy( '/body', MIMEPOST => $form->() ) } ) {
        url();
        my $reader = threads->create( sub { my $easy = $read->(); $easy->setopts(@options); fetch($easy) } );

        # This returns once the reader has opened its end.
        open my $writer, '>', $pipe or die "cannot write $pipe: $!\n";
        my $other = WWW::Curl::Share->new;
        $other->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE );
        is fetch( easy( '/hello', SHARE => $other ) ), 'hello';
        is fetch( easy('/hello') ),                    'hello';
        is system( $^X, '-e', 'exit 0' ),              0;
        print {$writer} 'at last';
        close $writer or die "cannot write $pipe: $!\n";
        like $reader->join, qr/at last/;
    }
    alarm 0;
};

is run_perl( <<'PERL', '-Mthreads' ), 20_000, 'a thread writes to a broken pipe while another ignores SIGPIPE';
    my $worker = threads->create( sub {
        pipe my $reader, my $writer;
        close $reader;
        $writer->autoflush(1);
        my $easy = easy( "file://$INC{'TestCurl.pm'}", WRITEDATA => $writer );
        scalar grep { $easy->perform == CURLE_WRITE_ERROR } 1 .. 20_000;
    } );
    while ( $worker->is_running ) { local $SIG{PIPE} = 'IGNORE' }
    print $worker->join;
PERL

subtest "a Share's own lock cannot be turned off" => sub {
    my $busy = WWW::Curl::Share->new;
    $busy->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION );
    is $busy->setopt( CURLSHOPT_UNSHARE, CURL_LOCK_DATA_SHARE ), CURLSHE_BAD_OPTION;
    my $come_and_go = sub { WWW::Curl::Easy->new->setopt( SHARE => $busy ) for 1 .. 100_000 };
    $_->join for map { threads->create($come_and_go) } 1, 2;
    is $busy->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_DNS ), CURLSHE_OK, 'so it knows that every handle has gone';
};

my $TORN = "error 2: another thread was using the Share when this process was forked\nrefused hello hello";
is run_perl( <<'PERL', '-Mthreads', '-MPOSIX' ), $TORN, 'a fork goes ahead of a thread that reads cookies from a pipe';
    my ( $share, $pipe ) = ( WWW::Curl::Share->new, scratch('cookies') );
    $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE );
    my $easy = easy( '/hello', SHARE => $share );
    POSIX::mkfifo( $pipe, oct 600 ) or die "$!\n";
    my $thread = threads->create( sub { fetch( easy( '/hello', SHARE => $share, COOKIEFILE => $pipe ) ) } );

    # This returns once the thread has the pipe open, and so holds the lock.
    open my $writer, '>', $pipe or die "$!\n";
    if ( !( fork // die "$!\n" ) ) {
        alarm 60;
        print fetch($easy), ': ', $easy->errbuf, "\n";
        print 'refused ' if exception { $share->setopt( CURLSHOPT_UNSHARE, CURL_LOCK_DATA_COOKIE ) };
        $easy->setopt( SHARE => undef );
        print fetch($easy), ' ';
        POSIX::_exit(0);
    }
    wait;
    close $writer;
    print $thread->join;
PERL

done_testing;
