#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use Storable qw(dclone);
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Multi;
use WWW::Curl::Share;
use WWW::Curl::URL;

@My::Easy::ISA = 'WWW::Curl::Easy';

subtest 'constructors' => sub {
    is ref $_, 'WWW::Curl::Easy'
        for WWW::Curl::Easy::init(), WWW::Curl::Easy->init, WWW::Curl::Easy::new(), My::Easy->new->new;
    is ref WWW::Curl::Multi::new(), 'WWW::Curl::Multi';
    my ( $easy, $other ) = ( My::Easy->new, My::Easy->new );
    is ref $easy, 'My::Easy';
    isnt ${$easy}, ${$other}, 'each is a distinct integer';
    like exception { ${$easy} = 1 }, qr/read-only/;

    WWW::Curl::Easy::setopt( $easy, CURLOPT_URL, url('/hello') );
    is $easy->cleanup, 0;
    is fetch($easy), 'hello', 'cleanup does nothing';
    like exception { $easy->internal_setopt( 1, 2 ) }, qr/callback/;
};

subtest 'what new did not make' => sub {
    for my $class ( map { "WWW::Curl::$_" } qw(Easy Multi) ) {
        my $real  = $class->new;
        my @fakes = ( dclone($real), bless( \( my $copy = ${$real} ), $class ), bless( {}, $class ), $class, undef );
        like exception { $class->can('perform')->($_) }, qr/^perform must be called on a $class/
            for @fakes, WWW::Curl::Form->new;
    }
    like exception { easy( '/', CURLOPT_SHARE, dclone( WWW::Curl::Share->new ) ) }, qr/takes a WWW::Curl::Share/;
    like exception { WWW::Curl::Multi->new->add_handle( WWW::Curl::Form->new ) },
        qr/takes a WWW::Curl::Easy, not a Form/;
};

subtest 'DESTROY and local leave the handle whole' => sub {
    my $easy = easy('/hello');
    $_->DESTROY for map { ( $_, $_ ) } $easy, map { "WWW::Curl::$_"->new } qw(Multi Share Form);
    our $alias;
    local *alias = $easy;
    exception { local $alias = 1 };
    is fetch($easy), 'hello';
};

subtest 'a duplicate stands alone' => sub {
    my $form = WWW::Curl::Form->new;
    $form->formadd( field => 'value' );
    my @lines;
    my $easy = easy( '/echo', CURLOPT_HTTPHEADER, ['X-A: 1'], CURLOPT_HTTPPOST, $form, CURLOPT_PRIVATE, 'mine' );
    $easy->setopt( CURLOPT_HEADERFUNCTION, sub { push @lines, $_[0]; length $_[0] } );
    fetch($easy);
    my $copy = $easy->duphandle;
    $easy->setopt( CURLOPT_HTTPHEADER, ['X-B: 2'] );
    $copy->pushopt( CURLOPT_HTTPHEADER, ['X-C: 3'] );
    is_deeply [ fetch($easy) =~ /^X-(.)/mg ], ['B'];

    undef $_ for $easy, $form;
    @lines = ();
    my $sent = fetch($copy);
    is_deeply [ $sent =~ /^X-(.)/mg ], [qw(A C)];
    like $sent,     qr/name="field"\r\n\r\nvalue/;
    like $lines[0], qr/^HTTP/;
    is $copy->getinfo(CURLINFO_PRIVATE), 'mine';

    $easy = easy( '/body', CURLOPT_POSTFIELDS, "a\0b", has_option('HSTS') ? ( HSTS => scratch('hsts') ) : () );
    $copy = $easy->duphandle;
    undef $easy;
    is fetch($copy), "a\0b";
};

is run_perl(<<'PERL'), 'whole 1 0', 'a reset after a failure with a small buffer keeps the cookies, and not the buffer';
    my $easy = easy( 'unknown://127.0.0.1/', BUFFERSIZE => 1024, COOKIELIST => "a.test\tFALSE\t/\tFALSE\t0\tk\tv" );
    $easy->perform or die;
    $easy->reset;
    $easy->setopt( CURLOPT_URL, url('/bytes/300000') );
    print fetch($easy) eq pattern(300_000) ? 'whole ' : 'cut ', scalar @{ $easy->getinfo(CURLINFO_COOKIELIST) };
    print ' ', $easy->setopt( CURLOPT_BUFFERSIZE, 2048 );
PERL

subtest 'reset' => sub {
    my $easy = easy( '/cookie', CURLOPT_COOKIEFILE, '', CURLOPT_HTTPHEADER, ['X-A: 1'], CURLOPT_POSTFIELDS, 'x' );
    fetch($easy);
    my $port = $easy->getinfo(CURLINFO_LOCAL_PORT);
    $easy->setopts( CURLOPT_RESOLVE, ['a.test:1:127.0.0.1'], CURLOPT_PRIVATE, 1, CURLOPT_WRITEFUNCTION, sub { 0 } );
    $easy->setopt( CURLOPT_USERAGENT, "a\nb" );
    $easy->reset;
    is $easy->getinfo(CURLINFO_PRIVATE), undef;
    is fetch($easy), 'error 3', 'the URL has gone';
    $easy->setopt( CURLOPT_URL, url('/echo') );
    like fetch($easy), qr/\AGET (?!.*X-A).*^Cookie: k=v/ms, 'options go and cookies stay';
    $easy->setopt( CURLOPT_URL, url('/port') );
    is fetch($easy), $port, 'as does the connection';
};

subtest 'every order of destruction' => sub {
    my @orders = ( [] );
    for my $n ( 0 .. 4 ) {
        @orders = map {
            my @o = @{$_};
            map { [ @o[ 0 .. $_ - 1 ], $n, @o[ $_ .. $#o ] ] } 0 .. @o
        } @orders;
    }
    url();
    my $before = descriptors();
    for my $order (@orders) {
        my @objects = map { "WWW::Curl::$_"->new } qw(Easy Multi Share Form URL);
        $objects[2]->setopt( CURLSHOPT_SHARE, $_ ) for CURL_LOCK_DATA_COOKIE, CURL_LOCK_DATA_CONNECT;
        $objects[3]->formadd( a => 'b' );
        $objects[4]->set( url => url('/sleep/0.2') );
        $objects[0]
            ->setopts( SHARE => $objects[2], HTTPPOST => $objects[3], CURLU => $objects[4], WRITEDATA => \my $body );
        $objects[1]->add_handle( $objects[0] );
        for ( @{$order} ) {
            $objects[1]->perform if $objects[1];
            undef $objects[$_];
        }
    }
    is scalar @orders, 120;
    is descriptors(),  $before;
};

subtest 'revision' => sub {
    my ( $easy, $multi ) = ( easy('/hello'), WWW::Curl::Multi->new );
    my @changes = (
        [ setopt    => CURLOPT_WRITEDATA,  \my $body ],
        [ setopts   => CURLOPT_TIMEOUT,    60 ],
        [ pushopt   => CURLOPT_HTTPHEADER, ['A: 1'] ],
        [ perform   => () ],
        [ duphandle => () ],
        [ reset     => () ],
    );
    for ( @changes, [ sub { $multi->add_handle(shift) } ] ) {
        my ( $before, $method, @arguments ) = ( $easy->revision, @{$_} );
        $easy->$method(@arguments);
        isnt $easy->revision, $before, 'changes with ' . ( ref $method ? 'add_handle' : $method );
    }
    my $before = $easy->revision;
    $easy->getinfo(CURLINFO_RESPONSE_CODE);
    $easy->errbuf;
    is $easy->revision, $before, 'but not with a question';
};

is run_perl(<<'PERL'), 'done', 'global destruction, with cycles and transfers under way';
    our ( $multi, $share, $easy ) = ( WWW::Curl::Multi->new, WWW::Curl::Share->new, easy('/sleep/1') );
    $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
    $easy->setopts( SHARE => $share, WRITEDATA => $easy, VERBOSE => 1, DEBUGDATA => $multi,
        map { $_ => sub { $easy && $easy->errbuf; 0 } } qw(DEBUGFUNCTION CLOSESOCKETFUNCTION) );
    $multi->add_handle( $easy, sub { $multi } );
    $multi->perform;
    print 'done';
PERL

is run_perl(<<'PERL'), 'freed', 'a long chain of handles is freed without deep recursion';
    my $head = bless {}, 'Last';
    sub Last::DESTROY { print 'free' }
    for ( 1 .. ( $ENV{TEST_CURL_WRAPPER} ? 1000 : 50_000 ) ) {
        my $easy = WWW::Curl::Easy->new;
        $easy->setopt( CURLOPT_WRITEDATA, { previous => $head } );
        $head = $easy;
    }
    undef $head;
    print 'd';
PERL

is run_perl(<<'PERL'), 230, 'and each has its callback';
    my ( $head, $closed );
    for ( 1 .. 230 ) {
        $head = easy( '/hello', NOBODY => 1, CLOSESOCKETFUNCTION => sub { $closed++; 0 }, PROGRESSDATA => [$head] );
        $head->perform and die $head->errbuf;
    }
    undef $head;
    print $closed;
PERL

done_testing;
