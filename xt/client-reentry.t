#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use Config;

# Whatever Perl code does while the engine has called it, the process neither crashes nor hangs.

my $PRELUDE = <<'PERL';
use HTTP::Response; use POSIX (); use Symbol (); use WWW::Curl::Client;
package Acting {
    use overload '""' => sub { $_[0]{act}->(); 'text' }, fallback => 1;
    sub new       { bless { act => $_[1] } }
    sub TIESCALAR { &new } sub TIEHASH { &new } sub TIEHANDLE { &new }
    sub FETCH     { "$_[0]" } sub TO_JSON { "$_[0]" }
    sub FIRSTKEY  { "$_[0]" } sub NEXTKEY { undef }
    sub READ      { $_[1] = $_[0]{done}++ ? '' : "$_[0]"; length $_[1] }
    sub TELL      { -1 }
}
package Dying { sub DESTROY { $_[0][0]->() } }

# Each takes what is to be done there, and returns the options of a request.
our %PLACES = (
    on_data     => sub { on_data     => $_[0] },
    on_progress => sub { on_progress => $_[0] },
    retry_on    => sub { my ($act) = @_; retries => 1, retry_on => sub { $act->(); 0 } },
    mock        => sub { my ($act) = @_; mock => sub { $act->(); 0 } },
    mocked_data => sub { on_data => $_[0], mock => sub { HTTP::Response->new( 200, 'OK', [], 'a' ) } },
    content     => sub { my ( $act, $count ) = @_; content => sub { $act->(); $count++ ? '' : 'a' } },
    tied_handle => sub { my $handle = Symbol::gensym(); tie *{$handle}, 'Acting', $_[0]; content => $handle },
    overload    => sub { query => [ a => Acting->new( $_[0] ) ] },
    tied_hash   => sub { tie my %hash, 'Acting', $_[0]; headers => \%hash },
    TO_JSON     => sub { json => [ Acting->new( $_[0] ) ] },
    header      => sub { my ($act) = @_; curl_options => { HEADERFUNCTION => sub { $act->(); length $_[0] } } },
    signal      => sub { $SIG{USR1} = $_[0]; on_progress => sub { kill USR1 => $$ } },
    on_done     => sub { our $ON_DONE = $_[0]; () },
);
our ( $client, $job, $ON_DONE );
sub start { $client->start( PUT => url('/bytes/40000'), @_ ) }
our %CALLS = (
    request => sub { $client->put( url('/bytes/40000'), @_ ); $ON_DONE->() if $ON_DONE },
    all     => sub { $client->all( [ GET => url('/hello') ], [ PUT => url('/bytes/40000'), @_ ] ); $ON_DONE->() if $ON_DONE },
    run     => sub {
        start( on_done => sub { } );
        $job = start( @_, on_done => $ON_DONE // sub { } );
        $client->run if $client;
    },
);

# Does that once in each place, under each way to wait. Prints what goes wrong.
sub everywhere {
    my ( $act, $expected, $afterwards ) = @_;
    for my $place ( sort keys %PLACES ) {
        for my $call ( sort keys %CALLS ) {
            local ( $client, $job, $ON_DONE ) = WWW::Curl::Client->new( max_per_host => 2 );
            my $count = 0;
            my $once  = sub { $act->() if !$count++ };
            my $error = ( exception { $CALLS{$call}->( $PLACES{$place}->($once) ) } ) // 'none';
            $afterwards->() if $afterwards;
            print "$place, $call: not called\n" if !$count;
            print "$place, $call: $error\n"     if $error !~ $expected;
            next if !$client;
            $client->run;
            print "$place, $call: broken\n" if $client->step || $client->get( url('/hello') )->content ne 'hello';
        }
    }
    print 'done';
}
PERL

sub survives {
    my ( $name, $program, $expected ) = @_;
    return is run_perl("$PRELUDE\n#line 1\n$program"), $expected // 'done', $name;
}

survives 'die',                'everywhere( sub { die "stop\n" }, qr/\Astop\n\z/ )';
survives 'die with an object', 'everywhere( sub { die bless [], "Error" }, qr/\AError=/ )';
survives 'cancel',             'everywhere( sub { $job->cancel if $job }, qr/none/ )';
survives 'free the client',    'everywhere( sub { undef $client }, qr/none/ )';
survives 'change cookies',     'everywhere( sub { $client->clear_cookies; $client->cookies }, qr/none/ )';
survives 'queue a job',        'everywhere( sub { start( on_done => sub { } ) }, qr/none/ )';
survives 'make a request',     'everywhere( sub { $client->get( url("/hello") )->or_die }, qr/none/ )';
survives 'make several',
    'everywhere( sub { $_->or_die for $client->all( ( [ GET => url("/hello") ] ) x 3 ) }, qr/none/ )';
survives "call $_",  "everywhere( sub { \$client->$_ }, qr/none|$_ cannot be called inside/ )" for qw(run step);
survives 'jump out', 'no warnings; everywhere( sub { goto NOWHERE }, qr/goto|label/ )';

survives 'fork, and go on in both', <<'PERL';
    my $parent = $$;
    everywhere( sub { fork // die; wait; print "child: $?\n" if $$ == $parent && $? }, qr/none/, sub {
        $$ == $parent or POSIX::_exit( $client->get( url('/hello') )->content ne 'hello' );
    } );
PERL

survives 'exit', <<'PERL';
    for my $place ( sort keys %PLACES ) {
        if ( fork // die ) { wait; print "$place: $?\n" if $? != 7 << 8; next }
        $client = WWW::Curl::Client->new;
        $CALLS{run}->( $PLACES{$place}->( sub { exit 7 } ) );
        exit;
    }
    print 'done';
PERL

survives 'exit from a request within a request, and make another at the end', <<'PERL';
    $client = WWW::Curl::Client->new( max_per_host => 1, parallel => 1 );
    END { alarm 20; print 'done' if $client->get( url('/hello') )->is_success && $client->all( [ GET => url('/hello') ] ) }
    my $slow = sub { $SIG{ALRM} = sub { $SIG{ALRM} = 'DEFAULT'; exit }; alarm 1; $client->all( [ GET => url('/sleep/3') ] ) };
    $client->get( url('/hello'), on_data => $slow );
PERL

survives 'use the client from a DESTROY that it sets off', <<'PERL';
    for my $act ( sub { $client->get( url('/hello') )->or_die }, sub { $client->step }, sub { undef $client } ) {
        for my $end ( sub { $client->run }, sub { $job->cancel }, sub { $client->step; $job && $job->cancel } ) {
            ( $client, $job, my $count ) = WWW::Curl::Client->new;
            {
                my $guard = bless [ sub { $count++; my $error = exception { $act->() }; print $error if ( $error // 'inside' ) !~ /inside/ } ], 'Dying';
                $job = start( on_data => sub { $guard }, on_done => sub { } );
            }
            $end->();
            print "kept\n" if !$count;
        }
    }
    print 'done';
PERL

survives 'signal handlers that die, or make requests, at any moment', <<'PERL';
    use Time::HiRes qw(ualarm);
    $client = WWW::Curl::Client->new( parallel => 3 );
    our $is_armed;
    $SIG{ALRM} = sub { return if !$is_armed; $is_armed = 0; rand() < 0.5 ? die "struck\n" : $client->get( url('/hello') )->or_die };
    for my $round ( 1 .. ( $ENV{TEST_CURL_WRAPPER} ? 30 : 400 ) ) {
        my $error = exception {
            local $is_armed = 1;
            ualarm( 1 + rand 2000 );
            $CALLS{ (qw(request all run))[ $round % 3 ] }->( on_data => sub { } );
        };
        print $error if $error && $error !~ /struck/;
    }
    $SIG{ALRM} = 'DEFAULT';
    alarm 60;
    $client->run;
    print $client->step ? 'jobs are left' : 'done';
PERL

survives 'requests nested deeply', <<'PERL', 'hello';
    $client = WWW::Curl::Client->new;
    sub nest { my ($depth) = @_; $client->get( url('/hello'), $depth ? ( mock => sub { nest( $depth - 1 ) } ) : () ) }
    print nest(90)->content;
PERL

survives 'jobs that are pending as the program ends', <<'PERL', '';
    $client = WWW::Curl::Client->new( parallel => 2, cookie_jar => scratch('jar') );
    start( save_to => scratch("file$_"), on_done => sub { print $client } ) for 1 .. 3;
    $client->step;
PERL

SKIP: {
    skip 'this Perl has no threads', 1 if !$Config{useithreads};
    is run_perl( $PRELUDE . <<'PERL', '-Mthreads' ), 'done refused 200 200 200 [1]', 'threads';
        everywhere( sub { state $count; threads->create( sub { 1 } )->join if $count++ % 5 == 0 }, qr/none/ );
        $client = WWW::Curl::Client->new;
        my $use = sub { ( exception { $client->get( url('/hello') ) } ) =~ /another thread/ ? ' refused' : ' used' };
        print threads->create($use)->join;
        my $own = sub { WWW::Curl::Client->new->post( url('/body'), json => [1] ) };
        my @responses = map { $_->join } map { scalar threads->create($own) } 1 .. 3;
        print map( { ' ' . $_->code } @responses ), ' ', $responses[0]->request->content;
PERL
}

subtest 'a value that there is no memory for is an error' => sub {
    plan skip_all => 'the wrapper needs more memory' if $ENV{TEST_CURL_WRAPPER};
    local $TestCurl::MEMORY_LIMIT = 300_000;
    local $ENV{BOMB} = canned( answer( 200, gzipped( gzipped( 'x' x 5e6 ) x 100 ), 'Content-Encoding: gzip, gzip' ) );
    is run_perl(<<'PERL'), 'hello';
        use HTTP::Response; use WWW::Curl::Client;
        my ( $client, $answer, $huge ) = ( WWW::Curl::Client->new, HTTP::Response->new(200), '%' );
        $huge x= 7e7;
        $answer->content_ref( \$huge );
        truncate spew( scratch('jar') ), 7e7;
        package Long { use overload '""' => sub { substr $huge, 0, 5e6 } }
        my $many = [ ( bless [], 'Long' ) x 100 ];

        my @calls = (
            sub { $client->get($huge) },
            sub { $client->request( $huge, url() ) },
            sub { $client->get( url(), $huge => 1 ) },
            map( { my $name = $_; sub { $client->get( url(), $name => $huge ) } } qw(bearer timeout save_to proxy) ),
            map( { my $name = $_; sub { $client->get( url(), $name => [ a => $huge ] ) } } qw(headers query form auth) ),
            map( { my $name = $_; sub { $client->get( url(), $name => [ a => $many ] ) } } qw(headers query form) ),
            sub { $client->get( url(), curl_options => [ HTTPHEADER => [$huge] ] ) },
            sub { $client->get( url(), curl_options => [ COOKIE     => $huge ] ) },
            sub { $client->get( url(), cookie_jar => scratch('jar') ) },
            sub { $client->set_cookie( name => 'a', value => $huge, domain => 'a' ) },
            sub { $client->get( $ENV{BOMB} ) },
        );

        # Some need no more memory to be refused for what they are.
        my $cause = qr/memory|unknown option|was refused|takes a|Netscape format|4095 bytes/i;
        for my $number ( keys @calls ) {
            my $error = exception { $calls[$number]->()->or_die };
            print "$number: ", substr( $error // "none\n", 0, 200 ) if ( $error // '' ) !~ $cause;
        }

        # These need few copies, so they may succeed.
        my @options = (
            [ content => sub { state $count++ ? '' : $huge } ],
            [ curl_options => [ POSTFIELDS => $huge, POSTFIELDSIZE => 69e6 ] ],
            [ save_to => scratch('huge'), mock => sub { $answer } ],
        );
        print grep { /internal/ } map { ( exception { $client->put( url('/hello'), timeout => 0.5, @{$_} )->or_die } ) // () } @options;
        print $client->get( url('/hello') )->content;
PERL
};

done_testing;
