#!/usr/bin/perl

use v5.16;
use warnings;
use Config;
use if $Config{useithreads}, 'threads';
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Multi;
use WWW::Curl::Share;
use WWW::Curl::URL;

plan skip_all => 'this Perl has no threads' if !$Config{useithreads};
url();

sub in_thread { return threads->create(@_)->join }

subtest 'an Easy, a Multi and a Form stay with their thread' => sub {
    my ( $easy, $multi, $form ) = ( easy('/hello'), WWW::Curl::Multi->new, WWW::Curl::Form->new );
    my @uses = (
        sub { $easy->perform },
        sub { $multi->perform },
        sub { $form->formadd( a => 1 ) },
        sub { easy( '/', HTTPPOST => $form ) }
    );
    like in_thread( sub { &exception( $_[0] ) }, $_ ), qr/belongs to another thread/ for @uses;
    is in_thread( sub { fetch( easy('/hello') ) } ), 'hello';
    is fetch($easy),                                 'hello';
    like exception {
        in_thread( sub { easy('/hello') } )->perform
    }, qr/belongs to another thread/;
};

my $link = WWW::Curl::URL->new('http://a.test/');
is in_thread( sub { '' . $link->set( path => '/b' ) } ) . $link, 'http://a.test/bhttp://a.test/', 'a URL is copied';

subtest 'a Share works in all of them' => sub {
    my $share = WWW::Curl::Share->new;
    $share->setopt( CURLSHOPT_SHARE, $_ ) for CURL_LOCK_DATA_COOKIE, CURL_LOCK_DATA_DNS;
    my $get = sub { fetch( easy( $_[0], SHARE => $share, COOKIEFILE => '' ) ) };
    my $set = sub {
        my ($n) = @_;
        scalar grep { $get->("/cookie/t$n=$_") eq 'hello' } 1 .. 20;
    };
    is_deeply [ map { $_->join } map { scalar threads->create( $set, $_ ) } 1 .. 4 ], [ (20) x 4 ];
    is_deeply [ sort $get->('/echo') =~ /(t\d=\d+)/g ],                               [ map { "t$_=20" } 1 .. 4 ];

    my $inner;
    my $easy = easy( '/hello', SHARE => $share, WRITEFUNCTION => sub { $inner = in_thread( $get, '/hello' ); 5 } );
    is $easy->perform . $inner, '0hello', 'a callback may wait for another thread that uses it';
};

subtest 'a Share of connections does not' => sub {
    my ( $pooled, $plain ) = map { WWW::Curl::Share->new } 1, 2;
    $pooled->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
    like in_thread(
        sub {
            exception { easy( '/', SHARE => $pooled ) }
        }
        ),
        qr/another thread/;
    like in_thread(
        sub {
            exception { $plain->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT ) }
        }
        ),
        qr/second thread/;
    is fetch( easy( '/hello', SHARE => $pooled ) ), 'hello';
};

is run_perl( <<'PERL', '-Mthreads' ), 'refused 0', 'nor while a handle in another thread has yet to join it';
    my $share = WWW::Curl::Share->new;
    pipe my $waits,  my $is_ready;
    pipe my $resumes, my $go_on;
    my $thread = threads->create( sub {
        my $parked = easy( '/', CONNECT_ONLY => 1 );
        $parked->perform;
        $parked->setopt( SHARE => $share );
        undef $share;
        syswrite $is_ready, 'x';
        sysread $resumes, my $byte, 1;
    } );
    sysread $waits, my $byte, 1;
    print 'refused ' if exception { $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT ) };
    syswrite $go_on, 'x';
    $thread->join;
    undef $thread;
    print $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
PERL

like run_perl( <<'PERL', '-Mthreads' ), qr/\A[\w ]+ must be called on .*\nfreed\z/, 'a method may come through join';
    my ( $perform, $destroy ) = threads->create( { list => 1 }, sub { map { WWW::Curl::Easy->can($_) } qw(perform DESTROY) } )->join;
    print exception { $perform->('no object') };
    no warnings 'redefine';
    *WWW::Curl::Easy::DESTROY = $destroy;
    WWW::Curl::Easy->new;
    print 'freed';
PERL

is run_perl( <<'PERL', '-Mthreads' ), 'hello', 'a thread may end in a callback, or with transfers under way';
    threads->create( sub { easy( '/hello', WRITEFUNCTION => sub { threads->exit } )->perform; print 'went on' } )->join;
    threads->create( sub {
        our $multi = WWW::Curl::Multi->new;
        $multi->add_handle( easy( '/sleep/1', CLOSESOCKETFUNCTION => sub { $multi } ), sub { $multi } );
        $multi->perform;
        return;
    } )->join;
    print fetch( easy('/hello') );
PERL

is run_perl( <<'PERL', '-Mthreads' ), 'ended', 'no callback runs once a thread is past its destructors';
    sub connected { my $easy = easy( '/hello', CLOSESOCKETFUNCTION => sub { $_[0] =~ /\d/; 0 } ); fetch($easy); $easy }
    sub Late::DESTROY { eval 'my $easy = connected(); END { undef $easy } 1' or die $@ }
    threads->create( sub { our $late = bless [], 'Late'; 1 } )->join;
    print 'ended';
PERL

is run_perl( <<'PERL', '-Mthreads' ), 'ended', 'nor for a handle that only a compiled pattern still holds';
    sub closed { 'abc' =~ /b+/; 0 }
    sub match  { 'a' =~ $_[0] }
    threads->create( sub {
        my $easy = easy( '/hello', CLOSESOCKETFUNCTION => 'main::closed' );
        fetch($easy);
        for my $inner ( ${$easy} ) { match(qr/a(?{ $inner })/) }
        return;
    } )->join;
    print 'ended';
PERL

is run_perl(
    <<'PERL', '-Mthreads', '-MPOSIX' ), 'done', "a fork waits for a thread that makes the process's first handle";
    sub first { WWW::Curl::Easy->new->setopt( CURLOPT_URL, 'file:///dev/null' ) }
    for my $delay ( 0, 0.001, 0.002 ) {
        if ( fork // die "$!\n" ) { wait; next }
        my $thread = threads->create( \&first );
        select undef, undef, undef, $delay;
        if ( fork // die "$!\n" ) { wait; print "status $? " if $?; $thread->join }
        else                      { alarm 30; eval { first() } or $@ =~ m{\A\z|was starting libcurl} or print $@ }
        POSIX::_exit(0);
    }
    print 'done';
PERL

SKIP: {
    skip 'this libcurl has no HSTS', 1 if !has_option('HSTSWRITEFUNCTION');
    is run_perl(
        <<'PERL', '-Mthreads' ), 'saved, joined', 'no callback is left for a thread that a signal handler joins';
    use Time::HiRes ();
    use WWW::Curl::Client;
    my $thread = threads->create( sub { our $easy = WWW::Curl::Easy->new; 1 } );
    my ( $count, $saved );
    my $client = WWW::Curl::Client->new(
        curl_options => {
            HSTS_CTRL         => 1,
            HSTSREADFUNCTION  => sub { $count++ % 2 ? undef : { name => 'a.test' } },
            HSTSWRITEFUNCTION => sub { $saved = 'saved'; 0 },
        }
    );
    $SIG{ALRM} = sub {
        print $saved // 'not saved';
        $thread->join;
        die ", joined\n";
    };
    my @quick = ( GET => url('/sleep/0.4'), retries => 1, retry_on => sub { Time::HiRes::alarm(0.2); 0 } );
    my $error = exception { $client->all( [ GET => url('/sleep/60') ], \@quick ) };
    print $error =~ s/\n//r;
PERL
}

is run_perl( <<'PERL', '-Mthreads' ), 'freed in 0, 7', "nor a value that a callback has returned";
    my $thread = threads->create( sub { our $easy = WWW::Curl::Easy->new; 1 } );
    package Joiner { sub DESTROY { $thread->join } }
    package Result { sub DESTROY { print 'freed in ', threads->tid, ', ' } }
    my $open = sub {
        $_[1]{joiner} = bless [], 'Joiner';

        # A scalar that has had magic is queued for release.
        pos( my $result = 'a' ) = 0;
        $result = bless [], 'Result';
        my $name = "$result";
        return $result;
    };
    print easy( '/hello', OPENSOCKETFUNCTION => $open )->perform;
PERL

SKIP: {
    skip 'only glibc tells where a stack ends', 1 if !$Config{gnulibc_version};
    like run_perl( <<'PERL', '-Mthreads' ), qr/\AWWW::Curl callbacks nest too deep/, 'a small stack is not overrun';
    no warnings 'recursion';
    sub deeper { easy( "file://$^X", WRITEFUNCTION => sub { deeper() } )->perform }
    print threads->create( { stack_size => 256 * 1024 }, sub { exception { deeper() } } )->join;
PERL
}

done_testing;
