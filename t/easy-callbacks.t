#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use IO::Socket::INET;
use POSIX ();
use Socket;
use WWW::Curl::Easy;

sub on_data { my ( $data, $store ) = @_; push @{$store}, $data; return length $data }

subtest 'write and header' => sub {
    my ( @head, @body, @kept );
    my $easy = easy( '/hello', HEADERFUNCTION => \&on_data, WRITEHEADER => \@head, WRITEDATA => \@body );
    $easy->setopt( CURLOPT_WRITEFUNCTION, 'main::on_data' );
    is $easy->perform, 0;
    is_deeply [ $head[-1], @body ], [ "\r\n", 'hello' ], 'by reference and by name';

    $easy->setopt( CURLOPT_HEADERFUNCTION, sub { push @kept, \$_[0]; $_[1] = undef; length $_[0] } );
    $easy->perform;
    is_deeply [ map { ${$_} } @kept ], \@head, 'chunks may be kept';

    for my $count ( -1, 0, 4, undef, [] ) {
        is easy( '/hello', WRITEFUNCTION => sub { $count } )->perform, CURLE_WRITE_ERROR;
    }
};

subtest 'progress' => sub {
    for my $option ( CURLOPT_PROGRESSFUNCTION, CURLOPT_XFERINFOFUNCTION ) {
        my @last;
        fetch( easy( '/hello', NOPROGRESS => 0, PROGRESSDATA => 'u', $option, sub { @last = @_; 0 } ) );
        is_deeply \@last, [ 'u', 5, 5, 0, 0 ];
        is fetch( easy( '/hello', NOPROGRESS => 0, $option, sub { 1 } ) ), 'error 42';
    }
};

subtest 'debug' => sub {
    my ( %seen, @order );
    my $easy = easy( '/hello', VERBOSE => 1, DEBUGDATA => 'u', WRITEFUNCTION => sub { push @order, 'write'; 5 } );
    $easy->setopt(
        DEBUGFUNCTION => sub { $seen{ $_[2] } = "@_[0, 1]"; push @order, 'debug' if $_[2] == CURLINFO_DATA_IN } );
    is $easy->perform,             0;
    is $seen{ +CURLINFO_DATA_IN }, 'hello u';
    like $seen{ +CURLINFO_HEADER_OUT }, qr/^GET/;
    is "@order", 'debug write';
};

my ($port) = url() =~ /(\d+)\z/;

subtest 'prereq' => sub {
    plan skip_all => 'this libcurl has no such callback' if !has_option('PREREQFUNCTION');
    my @got;
    my $from = fetch( easy( '/port', PREREQDATA => 'u', PREREQFUNCTION => sub { @got = @_; CURL_PREREQFUNC_OK() } ) );
    is_deeply \@got, [ '127.0.0.1', '127.0.0.1', $port, $from, 'u' ];
    is fetch( easy( '/hello', PREREQFUNCTION => sub { CURL_PREREQFUNC_ABORT() } ) ), 'error 42';
};

subtest 'sockets' => sub {
    my ( $before, @events ) = descriptors();
    my $open = sub {
        my ( undef, $address, $data ) = @_;
        push @events, "open $data " . ( sockaddr_in( $address->{addr} ) )[0];
        socket my $socket, $address->{family}, $address->{socktype}, $address->{protocol} or die "$!\n";
        return $socket;
    };
    my $easy = easy(
        '/hello',
        OPENSOCKETFUNCTION  => $open,
        SOCKOPTFUNCTION     => sub { push @events, "set $_[2]"   if is_socket( $_[0] ); CURL_SOCKOPT_OK },
        CLOSESOCKETFUNCTION => sub { push @events, "close $_[1]" if is_socket( $_[0] ) },
        map { ( "${_}DATA" => 'u' ) } qw(OPENSOCKET SOCKOPT CLOSESOCKET)
    );
    is fetch($easy), 'hello';
    undef $easy;
    is_deeply \@events, [ "open u $port", 'set u', 'close u' ];

    my $own;
    fetch( easy( '/hello', CLOSESOCKETFUNCTION => sub { POSIX::close( $_[0] ); open $own, '<', $0 or die "$!\n" } ) );
    ok close $own, 'a descriptor that the callback closed is not closed again';

    my $bound = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Proto => 'tcp' );
    is fetch( easy( '/port', OPENSOCKETFUNCTION => sub { fileno $bound } ) ), $bound->sockport;
    ok close $bound, "the caller's socket stays the caller's";
    for my $no_socket ( undef, CURL_SOCKET_BAD, \*DATA, 9999 ) {
        is fetch( easy( '/hello', OPENSOCKETFUNCTION => sub { $no_socket } ) ), 'error 7';
    }
    is descriptors(), $before;
};

subtest 'HSTS' => sub {
    plan skip_all => 'this libcurl has no HSTS' if !has_option('HSTS');
    my @known = ( { name => 'a.test', include_subdomains => 1, expire => '20370101 00:00:00' } );
    my ( @left, @saved ) = @known;
    my @hsts = ( HSTS_CTRL => CURLHSTS_ENABLE(), HSTSWRITEFUNCTION => sub { push @saved, $_[0] } );
    is fetch( easy( '/hello', @hsts, HSTSREADFUNCTION => sub { shift @left } ) ), 'hello';
    is_deeply \@saved, \@known;
    is fetch( easy( '/hello', HSTS => spew( scratch('hsts'), qq{a.test "20370101 00:00:00"\n} ), HSTS_CTRL => 0 ) ),
        'hello', 'a file, and no cache';
    like exception {
        fetch( easy( '/hello', @hsts, HSTSREADFUNCTION => sub { { name => 'x' x 5000 } } ) )
    }, qr/too long/;
};

subtest 'pausing' => sub {
    my ( $body, $pauses, $easy ) = ( '', 0 );
    my @resume = ( NOPROGRESS => 0, XFERINFOFUNCTION => sub { $easy->pause(CURLPAUSE_CONT); 0 } );
    $easy = easy( '/bytes/100000', @resume );
    $easy->setopt(
        WRITEFUNCTION => sub {
            $pauses++ % 2 ? do { $body .= $_[0]; length $_[0] } : CURL_WRITEFUNC_PAUSE;
        }
    );
    is $easy->perform, 0;
    ok $body eq pattern(100_000), 'from the write callback';

    my @parts = ( 'a', CURL_READFUNC_PAUSE, 'b' );
    $easy = easy( '/body', @resume, UPLOAD => 1, READFUNCTION => sub { shift @parts } );
    is fetch($easy), 'ab', 'from the read callback';
    my $calls = 0;
    $easy = easy( '/sleep/0.3', NOPROGRESS => 0, XFERINFOFUNCTION => sub { $calls++; $easy->pause(CURLPAUSE_CONT) } );
    fetch($easy);
    cmp_ok $calls, '<', 200, 'resuming what is not paused does not spin';

    $easy = easy( '/hello', TIMEOUT_MS => 300 );
    $easy->setopt( WRITEFUNCTION => sub { $easy->pause(CURLPAUSE_CONT); CURL_WRITEFUNC_PAUSE } );
    is $easy->perform, CURLE_OPERATION_TIMEDOUT, 'a callback that pauses and resumes for ever keeps its timeout';

    ( $body, $easy ) = ( '', easy( 'file://' . spew( scratch('file'), pattern(1e6) ), TIMEOUT => 2 ) );
    $easy->setopt( WRITEFUNCTION => sub { $easy->pause(CURLPAUSE_RECV); $body .= $_[0]; length $_[0] } );
    ok $easy->perform || $body eq pattern(1e6), 'a transfer that is never resumed does not succeed with a part';
    is $easy->pause(CURLPAUSE_ALL), CURLE_BAD_FUNCTION_ARGUMENT, 'an idle handle has nothing to pause';
    undef $easy;
};

done_testing;
__DATA__
