package TestCurl::Random;

# Random calls on a pool of objects, with callbacks, ties, overloads and destructors that make more.
# Signals come at any moment, and under a limit on memory some strings are too large to copy.

use v5.16;
use warnings;
use Config;
use File::Spec;
use POSIX       ();
use Symbol      qw(gensym);
use Test::More  ();
use Time::HiRes ();
use TestCurl;
use TestCurl::Untidy qw(untidy untidy_names);
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Multi;
use WWW::Curl::Share;
use WWW::Curl::URL;

our ( %POOL, $CALLS, $BUDGET, $DEPTH, $IS_CHILD, $IS_INTERRUPTIBLE, $HUGE, @FAULTS );
my ( $THIS_FILE, $SIGNALLER ) = File::Spec->rel2abs(__FILE__);

# A test may name other servers, and the options that every handle then needs.
our ( @URLS, @USUAL );

sub pick { return $_[ rand @_ ] }
sub any  { return $POOL{ $_[0] }[ rand 3 ] //= create( $_[0] ) }

sub path {
    return pick @URLS if @URLS;
    return url pick qw(/hello /hello /body /body /bytes/70000 /cookie /redirect/307/body /auth /status/500),
        wire( send => "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab" );
}

sub create {
    my ($class) = @_;
    return WWW::Curl::URL->new( path() ) if $class eq 'URL';
    return $class eq 'Easy' ? aimed( WWW::Curl::Easy->new ) : "WWW::Curl::$class"->new;
}

# The timeout ends a transfer that is left paused.
sub aimed {
    my ($easy) = @_;
    $easy->setopts( URL => path(), TIMEOUT_MS => 40, EXPECT_100_TIMEOUT_MS => 1, @USUAL );
    return $easy;
}

# What any piece of Perl code that the module runs may do.
sub misbehave {
    return if !$BUDGET || $DEPTH > 3;
    my $roll = rand;
    no warnings 'exiting';
    die "on purpose\n" if $roll < 0.03;
    last NOWHERE       if $roll < 0.035;
    goto NOWHERE       if $roll < 0.04;
    exit 0             if $roll < 0.1 && $IS_CHILD;
    call() for 1 .. ( $roll < 0.4 ? 1 + rand 3 : 0 );
    return;
}

package TestCurl::Random::Trick {
    use overload '""' => \&FETCH, '0+' => \&FETCH, bool => sub { 1 }, fallback => 1;

    sub new       { my ( $class, $value ) = @_; return bless [$value], $class }
    sub TIESCALAR { goto &new }
    sub TIEHANDLE { goto &new }
    sub FETCH     { my ($self) = @_; my $value = $self->[0]; TestCurl::Random::misbehave(); return $value }
    sub STORE     { return TestCurl::Random::misbehave() }
    sub PRINT     { TestCurl::Random::misbehave(); return rand > 0.1 }
    sub READ      { TestCurl::Random::misbehave(); return 0 }
    sub DESTROY   { local $@ = undef;              return ${^GLOBAL_PHASE} eq 'DESTRUCT' || TestCurl::Random::call() }
}

sub trick { return TestCurl::Random::Trick->new(@_) }
sub odd   { return rand() < 0.9 ? untidy( pick untidy_names() ) : text() }

sub text {
    return $HUGE if $HUGE && rand() < 0.15;
    return pick 'a', '', "A: 1\n", "a\nb", "a\0b", "\x{20AC}", 'x' x 70_000, 'X-A: b', undef, trick('t'), [];
}

sub stream {
    tie my $scalar, 'TestCurl::Random::Trick', 'tied';
    my $handle = gensym;
    tie *{$handle}, 'TestCurl::Random::Trick';
    open my $memory, '+<', \( my $text = 'memory' ) or die "$!\n";
    return pick \$scalar, $handle, $memory, \( my $plain = "\x{20AC}" ), \my $empty, \'read-only', gensym, trick(1),
        undef;
}

sub callback {
    my ($usual) = @_;
    return if rand() < 0.2;
    return sub {
        misbehave();
        rand() < 0.95 ? &{$usual} : pick 0, 1, -1, undef, CURL_WRITEFUNC_PAUSE, CURL_READFUNC_ABORT, trick(0), odd();
    };
}

sub chunk { return pick '', '', 'ab', 'x' x 70_000 }

our %ANSWERS = (
    (
        map {
            $_ => sub { length $_[0] }
        } qw(WRITE HEADER)
    ),
    (
        map {
            $_ => sub { 0 }
        } qw(XFERINFO PROGRESS DEBUG SEEK SOCKOPT PREREQ CLOSESOCKET HSTSWRITE)
    ),
    READ       => \&chunk,
    TRAILER    => sub { [ text() ] },
    HSTSREAD   => sub { undef },
    OPENSOCKET => sub { socket my $socket, $_[1]{family}, $_[1]{socktype}, 0; $socket },
);

# Every number but those that choose where to connect, or how long to wait.
my @NUMBERS = sort grep { !/PORT|TIMEOUT|SPEED|QUICK_EXIT/ }
    map  { $_->{name} }
    grep { $_->{type} == CURLOT_LONG || $_->{type} == CURLOT_VALUES || $_->{type} == CURLOT_OFF_T }
    WWW::Curl::options();
my @OPTIONS = sort grep { !/_C?URL|PORT|PROXY\z|CONNECT_TO|RESOLVE\z|DNS_|INTERFACE|UNIX_SOCKET|ADDRESS_SCOPE/ }
    grep { !/TIMEOUT|SPEED|QUICK_EXIT|SSLENGINE|FUNCTION/ } map { $_->{name} } WWW::Curl::options();
my @INFOS = grep { /^CURLINFO_/ } @WWW::Curl::Easy::EXPORT;

our @SETTINGS = (
    sub { my $name = pick sort keys %ANSWERS;             ( "${name}FUNCTION", scalar callback( $ANSWERS{$name} ) ) },
    sub { my $name = pick qw(WRITE HEADER READ XFERINFO); ( "${name}FUNCTION", scalar callback( $ANSWERS{$name} ) ) },
    sub { ( pick(qw(WRITEDATA HEADERDATA READDATA DEBUGDATA STDERR ERRORBUFFER)),                 stream() ) },
    sub { ( pick(qw(POSTFIELDS USERAGENT COOKIE REFERER USERPWD PRIVATE COOKIELIST CAINFO_BLOB)), text() ) },
    sub {
        ( pick(qw(HTTPHEADER HTTP200ALIASES QUOTE)), [ map { text() } 0 .. rand 2 ], rand() < 0.3 )
    },
    sub { ( pick(qw(UPLOAD POST HTTPGET VERBOSE NOPROGRESS FOLLOWLOCATION CONNECT_ONLY HSTS_CTRL)), pick 0, 1 ) },
    sub { ( pick(@NUMBERS), pick 0, 1, 2, -1, 100_000, trick(1) ) },
    sub { ( pick(qw(COOKIEFILE COOKIEJAR HSTS ALTSVC)), pick undef, scratch( pick qw(a b) ) ) },
    sub { ( URL => pick path(), trick( path() ) ) },
    map {
        my ( $option, $class ) = @{$_};
        sub { ( $option, pick undef, any($class), any($class) ) }
    } [qw(HTTPPOST Form)],
    [qw(SHARE Share)],
    [qw(CURLU URL)],
);

# A warning comes once for each place, so this makes the call from a new one.
sub call_afresh {
    my ( $object, $method, @arguments ) = @_;
    state $line = 0;
    $line++;
    my $call = eval "#line $line afresh\nsub { \$object->\$method(\@arguments) }";    ## no critic (ProhibitStringyEval)
    return $call->();
}

sub untidy_option {
    my $name = pick @OPTIONS;
    return pick $name, ( WWW::Curl::Easy::constant($name) ) x 3;
}

my @CLASSES = qw(Easy Easy Multi Share Form URL);
my @ACTIONS = (
    ( sub { my @setting = pick(@SETTINGS)->(); any('Easy')->setopt(@setting) } ) x 14,
    ( sub { call_afresh( any('Easy'), pick(qw(setopt setopt setopts pushopt)), untidy_option(), odd() ) } ) x 3,
    sub { call_afresh( any('Easy'),  getinfo => odd() ) },
    sub { call_afresh( any('Share'), setopt  => pick( CURLSHOPT_SHARE, odd() ), odd() ) },
    sub { call_afresh( any('Form'),  formadd => odd(),                          odd() ) },
    ( sub { any('Easy')->perform } ) x 3,
    sub { my $object = any( pick qw(Easy Multi) ); expect_signal(); local $IS_INTERRUPTIBLE = 1; $object->perform },
    (
        sub {
            any('Multi')->add_handle( any('Easy'), scalar callback( sub { } ) );
        }
    ) x 2,
    ( sub { any('Multi')->perform; any('Multi')->poll(1) } ) x 4,
    sub { any('Multi')->remove_handle( any('Easy') ) },
    sub { my $method = pick qw(info_read info_read fdset timeout fileno handles); any('Multi')->$method },
    sub { any('Multi')->setopt( pick( CURLMOPT_MAXCONNECTS, CURLMOPT_MAX_HOST_CONNECTIONS ), pick 0, 1 ) },
    sub { any('Easy')->getinfo( pick @INFOS ) },
    sub { any('Easy')->pause( pick CURLPAUSE_CONT, CURLPAUSE_CONT, CURLPAUSE_RECV, CURLPAUSE_ALL ) },
    sub { my $method = pick qw(errbuf revision headers upkeep recv ws_recv ws_meta); any('Easy')->$method },
    sub { my $method = pick qw(header send ws_send escape unescape parse_head);      any('Easy')->$method( text() ) },
    sub { my $easy   = any('Easy');                                                  $easy->reset; aimed($easy) },
    sub { my $copy   = any('Easy')->duphandle;                                       $POOL{Easy}[ rand 3 ] = $copy },
    sub { any('Share')->setopt( pick( CURLSHOPT_SHARE, CURLSHOPT_SHARE, CURLSHOPT_UNSHARE ), 2 + int rand 6 ) },
    sub { any('Form')->formadd( pick( 'n', text() ), text() ) },
    sub {
        any('Form')
            ->add_part(
            @{ pick( [ read => scalar callback( \&chunk ) ], [ parts => any('Form') ], [ file => $THIS_FILE ] ) } );
    },
    sub { any('URL')->set( pick(qw(query fragment)), text(), pick 0, CURLU_URLENCODE | CURLU_APPENDQUERY )->clone },
    sub { my $object = any( pick @CLASSES ); $object->DESTROY if $object->can('DESTROY') },

    # Perl's own undef would lose what a destructor stores in the same place.
    ( sub { my $slot = \$POOL{ pick @CLASSES }[ rand 3 ]; my $last = ${$slot}; ${$slot} = undef } ) x 2,
    sub { kill USR1 => $$ if rand() < 0.1 && ref $SIG{USR1} },
    sub { in_child() if rand() < 0.02 && !$IS_CHILD },
    sub { in_thread() if rand() < 0.005 && !$IS_CHILD && !$HUGE && $Config{useithreads} },
);

# Another process sends a signal within a millisecond of each request for one.
sub start_signaller {
    pipe my $requests, $SIGNALLER or die "cannot make a pipe: $!\n";
    my $parent = $$;
    my $pid    = fork // die "cannot fork: $!\n";
    return $pid if $pid;
    close $SIGNALLER;
    while ( sysread $requests, my $request, 100 ) {
        Time::HiRes::sleep( rand 0.001 );
        kill USR2 => $parent;
    }
    return POSIX::_exit(0);
}

sub expect_signal { return $SIGNALLER && !$IS_CHILD && syswrite $SIGNALLER, 'x' }

# The child goes on from wherever this was called, with a few calls left to make.
sub in_child {
    my $pid = fork // die "cannot fork: $!\n";
    if ( !$pid ) { ( $IS_CHILD, $BUDGET ) = ( 1, 20 ); alarm 600; return }
    waitpid $pid, 0;
    push @FAULTS, "a child ended with status $?" if $?;
    return;
}

sub in_thread {
    local ( $BUDGET, $IS_INTERRUPTIBLE ) = 0;
    my $seed = int rand 2**31;
    my $work = sub {
        srand $seed;
        ( $BUDGET, @FAULTS ) = 20;
        local @ACTIONS[ -3 .. -1 ] = ( sub { } ) x 3;
        call() while $BUDGET;
        ( { map { $_ => $POOL{$_}[ rand 3 ] } @CLASSES }, @FAULTS );
    };
    my ( $returned, @faults ) = threads->create( { list => 1 }, $work )->join;
    push @FAULTS, @faults, $returned ? () : 'a thread died';
    $POOL{$_}[ rand 3 ] = $returned->{$_} for sort keys %{$returned};
    return;
}

my $EXPECTED = join '|', 'on purpose', 'NOWHERE', ' takes ', 'not supported', 'read-only', 'Bad filehandle',
    'inside a callback', 'no memory', 'out of memory', 'has no option', 'Not a CODE reference',
    'during its transfer', 'was refused', '(?:another|second) thread', 'has (?:a NUL|a line break|more than)',
    'nest at most',
    'cannot (?:set|duplicate)', 'on an undefined value', 'that new has made', 'Illegal seek', 'need libcurl';

sub call {
    return if !$BUDGET;
    $BUDGET--;
    $CALLS++;
    local $DEPTH            = $DEPTH + 1;
    local $IS_INTERRUPTIBLE = 0;
    my $error = exception { pick(@ACTIONS)->() };
    push @FAULTS, $error if defined $error && $error !~ /$EXPECTED/;
    return;
}

# Under a limit on memory, one that can be copied once and not twice.
sub huge_string {
    my ($limit) = -r '/proc/self/limits' ? slurp('/proc/self/limits') =~ /^Max address space +(\d+)/m : () or return;
    my $size    = 0.4 * ( $limit - 1024 * resident('VmSize') );
    my $string  = 'x';
    return $size < 100e6 ? $string x= $size : undef;
}

# Those of the pool that another thread has not returned.
sub usable {
    my ( $class, $method ) = @_;
    return grep {
        my $object = $_;
        my $error  = exception { $object->$method };
        $object && ( $error // '' ) !~ /another thread/
    } @{ $POOL{$class} };
}

# Makes that many calls on a new pool, and returns what went wrong.
sub sequence {
    my ( $seed, $length ) = @_;
    srand $seed;
    ( $BUDGET, $DEPTH, @FAULTS ) = ( $length, 0 );
    local $SIG{USR1}     = sub { call() };
    local $SIG{__WARN__} = sub {
        push @FAULTS, $_[0] if $_[0] =~ /internal error|unreferenced|freed/;
        misbehave() if $_[0] =~ / at afresh /;
    };
    local $HUGE = $seed % 5 ? undef : huge_string();
    call() while $BUDGET;

    # Whatever has happened to a handle, it can be freed of its Multi, reset and used.
    for my $easy ( usable( Easy => 'errbuf' ) ) {
        $_->remove_handle($easy) for usable( Multi => 'handles' );
        $easy->reset;
        $easy->setopts( SHARE => undef, FRESH_CONNECT => 1, URL => url("/text/$seed") );
        my $result = fetch($easy);

        # That libcurl may take a sound status line for HTTP/0.9, once, after a transfer that was broken off.
        $result = fetch($easy)
            if WWW::Curl::version_info()->{version} =~ /\A7[.]76[.]/ && $easy->errbuf =~ m{HTTP/0[.]9};
        push @FAULTS, "a handle gave '$result': " . $easy->errbuf if $result ne $seed;
    }
    %POOL = ();
    exit scalar @FAULTS if $IS_CHILD;
    return @FAULTS;
}

# A test for each seed: whatever the calls, each gives a result or a known exception, and nothing is left open.
sub test_seeds {
    my ($calls) = @_;
    my ( $length, $first ) = ( 200, $ENV{TEST_CURL_SEED} // 1 );

    # The defaults of a handle with no source, target or log.
    open STDIN,  '<', '/dev/null' or die "$!\n";
    open STDOUT, '>', '/dev/null' or die "$!\n";
    open STDERR, '>', '/dev/null' or die "$!\n";

    # Some untidy values become the names of files.
    url();
    chdir scratch() or die "$!\n";
    local $SIG{USR2} = sub { misbehave() if $IS_INTERRUPTIBLE };
    my $signaller = start_signaller();
    my $before    = descriptors();
    for my $seed ( $first .. $first + ( $ENV{TEST_CURL_CALLS} // $calls ) / $length - 1 ) {
        alarm 600;
        my @faults = sequence( $seed, $length );
        Test::More::is( join( "\n", @faults, descriptors() ), $before, "seed $seed" ) or $before = descriptors();
    }
    close $SIGNALLER;
    waitpid $signaller, 0;
    chdir '/';
    return;
}

1;
