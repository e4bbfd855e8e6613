#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Multi;
use WWW::Curl::Share;

# Each hook that an upload reaches, with an answer that lets it go on.
my %HOOKS = (
    WRITEFUNCTION    => sub { length $_[0] },
    HEADERFUNCTION   => sub { length $_[0] },
    READFUNCTION     => sub { '' },
    XFERINFOFUNCTION => sub { 0 },
    DEBUGFUNCTION    => sub { 0 },
    SOCKOPTFUNCTION  => sub { 0 },
    TRAILERFUNCTION  => sub { [] },
);
$HOOKS{PREREQFUNCTION} = sub { 0 }
    if has_option('PREREQFUNCTION');

sub hooked {
    my ( $name, $action ) = @_;
    my @rest = ( UPLOAD => 1, VERBOSE => 1, NOPROGRESS => 0, %HOOKS );
    return easy( '/bytes/100000', @rest, $name => sub { $action->(); goto &{ $HOOKS{$name} } } );
}

for my $name ( sort keys %HOOKS ) {
    subtest $name => sub {
        my ( $error, $calls ) = ( { code => 7 }, 0 );
        my $easy = hooked( $name, sub { $calls++; die $error } );
        is exception { $easy->perform }, $error, 'the same exception comes out';
        is $calls,                       1,      'at once';
        $easy->setopt( $name => $HOOKS{$name} );
        is $easy->perform, 0, 'and the handle lives on';

        no warnings 'exiting';
    LOOP: for (1) {
            like exception {
                hooked( $name, sub { last LOOP } )->perform
            }, qr/Label not found for "last LOOP"/;
            like exception {
                hooked( $name, sub { next } )->perform
            }, qr/outside a loop block/;
            like exception {
                hooked( $name, sub { goto OUT } )->perform and do { OUT: 1 }
            }, qr/find label OUT/;
        }

        $easy = hooked( $name, sub { undef $easy } );
        is $easy->perform, 0, 'the handle may be freed';

        my %inner;
        $easy = hooked(
            $name,
            sub {
                return if %inner;
                %inner = ( again => $easy->perform, other => fetch( easy('/hello') ), copy => ref $easy->duphandle );
                $inner{reset} = exception { $easy->reset } =~ /during its transfer/;
                $easy->setopts(
                    URL        => url('/text/next'),
                    UPLOAD     => 0,
                    POSTFIELDS => 'x',
                    HTTPHEADER => ['A: 1'],
                    SHARE      => WWW::Curl::Share->new
                );
            }
        );
        is $easy->perform, 0;
        is_deeply \%inner, { again => CURLE_FAILED_INIT, other => 'hello', copy => 'WWW::Curl::Easy', reset => 1 };
        $easy->setopt( WRITEFUNCTION => undef );
        is fetch($easy), 'next', 'options wait for the next transfer';
        undef $easy;
    };
    is run_perl(<<"PERL"), 'destroyed end [status 768]', "exit in $name";
        sub Guard::DESTROY { print 'destroyed ' }
        END { print 'end' }
        sub go { my \$guard = bless [], 'Guard'; my \$easy = shift; eval { \$easy->perform }; print 'went on' }
        go( easy( '/hello', UPLOAD => 1, VERBOSE => 1, NOPROGRESS => 0, STDERR => \\my \$log, $name => sub { exit 3 } ) );
PERL
}

subtest 'what is being sent may be replaced' => sub {
    my $data = pattern(2_000_000);
    my $easy = easy( '/body', POSTFIELDS => $data, NOPROGRESS => 0 );
    $easy->setopt( XFERINFOFUNCTION => sub { $easy->setopts( POSTFIELDS => 'new', HTTPHEADER => ["X: $_[4]"] ); 0 } );
    ok fetch($easy) eq $data;
    $easy->setopt(
        XFERINFOFUNCTION => sub { $easy->setopt( XFERINFOFUNCTION => undef ); $easy->setopt( NOPROGRESS => 1 ) } );
    is fetch($easy), 'new', 'a callback may remove itself';
};

subtest 'some options apply at once' => sub {
    my $easy = easy( '/redirect/302/echo', FOLLOWLOCATION => 1 );
    my ( $code, $chosen );
    $easy->setopt(
        HEADERFUNCTION => sub {
            $code //= $easy->getinfo(CURLINFO_HTTP_CODE);
            $easy->setopts(
                WRITEDATA     => \$chosen,
                HTTPHEADER    => ['X-Next: 1'],
                COOKIE        => 'a=b',
                CUSTOMREQUEST => 'NEXT'
            );
            length $_[0];
        }
    );
    is fetch($easy), '';
    is $code,        302;
    like $chosen, qr/\ANEXT.*Cookie: a=b.*X-Next: 1/s;
    undef $easy;
};

subtest 'a debug callback may choose the target' => sub {
    my ( $easy, $chosen ) = easy( '/hello', VERBOSE => 1 );
    $easy->setopt( DEBUGFUNCTION => sub { $easy->setopt( WRITEDATA => \$chosen ) if $_[2] == CURLINFO_DATA_IN } );
    is fetch($easy) . "|$chosen", '|hello';
    undef $easy;
};

subtest 'an exception is handled once' => sub {
    local $SIG{__DIE__} = sub { die "<$_[0]" };
    is exception {
        easy( '/hello', WRITEFUNCTION => sub { die "no\n" } )->perform
    }, "<no\n";
};

subtest 'a second exception does not wait for the next transfer' => sub {
    my $easy = easy( '/hello', ERRORBUFFER => \'read-only', WRITEFUNCTION => sub { die "first\n" } );
    like warnings_of {
        is exception { $easy->perform }, "first\n"
    }, qr/in cleanup.*read-only/;
    $easy->setopts( ERRORBUFFER => undef, WRITEFUNCTION => undef );
    is fetch($easy), 'hello';
};

subtest '$@ is left alone' => sub {
    local $@ = 'mine';
    easy(
        '/hello',
        WRITEFUNCTION => sub {
            exception { die "inner\n" };
            length $_[0];
        }
    )->perform;
    is $@, 'mine';

    # What a callback returns is freed after its eval has ended.
    sub Untidy::DESTROY {
        return exception { die "late\n" }
    }
    local $@ = '';
    easy( '/hello', VERBOSE => 1, DEBUGFUNCTION => sub { bless [], 'Untidy' }, WRITEDATA => \my $body )->perform;
    is $@, '', 'even when it is empty';
};

subtest 'an answer that dies as it is read' => sub {
    use warnings FATAL => 'numeric';
    like exception {
        easy( '/hello', WRITEFUNCTION => sub { 'five' } )->perform
    }, qr/isn't numeric/;
    like exception { easy( '/hello', WRITEFUNCTION => 'no_such' )->perform }, qr/Undefined subroutine &main::no_such/;
};

like warnings_of {
    fetch( easy( '/hello', CLOSESOCKETFUNCTION => sub { die "late\n" } ) )
}, qr/\(in cleanup\) late/, 'an exception with no call to come out of is a warning';

subtest 'endless recursion' => sub {
    no warnings 'recursion';
    my $file = 'file://' . spew( scratch('file'), 'x' );
    like exception {
        sub { easy( $file, WRITEFUNCTION => __SUB__ )->perform }
            ->()
    }, qr/nest at most 200 deep/;
};

is run_perl(<<'PERL'), 'end', 'exit from a destructor, two transfers deep';
    sub Bomb::DESTROY { exit 0 }
    END { print 'end' }
    easy( '/hello', WRITEFUNCTION => sub { easy( '/hello', WRITEFUNCTION => sub { bless [], 'Bomb' } )->perform } )->perform;
    print 'went on';
PERL

subtest 'a die while an exit unwinds goes to the eval around it, as in plain Perl' => sub {
    plan skip_all => 'before 5.24, an exit leaves the eval before it undoes a local' if $] < 5.024;
    my $program = <<'PERL';
my $is_leaving;
sub Stubborn::TIEHASH { bless [], shift }
sub Stubborn::EXISTS  { 1 }
sub Stubborn::FETCH   { 1 }
sub Stubborn::STORE   { die "not yet\n" if $is_leaving--; $is_leaving = 0 }
tie my %hash, 'Stubborn';
my $leave = sub { $is_leaving = 1; exit 0 };
sub guarded { eval { local $hash{key} = 2; $_[0]->perform; 1 } or print $@; 5 }
PERL
    my $exiting = q{easy( '/hello', WRITEFUNCTION => $leave )};
    is run_perl("$program $_; print fetch( easy('/hello') )"), "not yet\nhello", $_
        for "guarded( $exiting )",
        "guarded( easy( '/hello', WRITEFUNCTION => sub { $exiting\->perform } ) )",
        "easy( '/hello', WRITEFUNCTION => sub { guarded( $exiting ) } )->perform";
};

is run_perl(<<'PERL'), 'end', 'exit from a signal handler, while a handle is being copied';
    my $is_copying;
    $SIG{USR1} = sub { exit 0 };
    END { print 'end' }
    my $easy = easy( '/hello', VERBOSE => 1, DEBUGFUNCTION => sub { kill USR1 => $$ and sleep 1 if $is_copying; 0 } );
    $easy->setopt( WRITEFUNCTION => sub { $easy->setopt( SSLENGINE => 'none' ); $is_copying = 1; $easy->duphandle; 5 } );
    $easy->perform;
PERL

for my $change ( '$::{STDOUT} = *{$file}{IO}', 'require Hash::Util; Hash::Util::lock_ref_keys( \%:: )' ) {
    like run_perl( <<'PERL' =~ s/CHANGE/$change/r ), qr/\Ahello\z/, "a handle outlasts a stash without STDOUT: $change";
        open my $file, '>&', \*STDOUT or die;
        my $easy = easy('/bytes/100000');
        delete $::{STDOUT};
        CHANGE;
        exception { $easy->perform } or die;
        $easy->setopt( URL => url('/hello') );
        print {$file} fetch($easy);
PERL
}

subtest 'an array may untie itself when it is asked for its length' => sub {
    is run_perl(<<'PERL'), '0';
my @lines;
sub Fickle::TIEARRAY  { bless [], shift }
sub Fickle::FETCHSIZE { no warnings 'untie'; untie @lines; 1000 }
tie @lines, 'Fickle';
print WWW::Curl::Easy->new->setopt( CURLOPT_HTTPHEADER, \@lines );
PERL
};

subtest 'an encoding may close the target when it is asked for its name' => sub {
    my $program = <<'PERL';
my ( $file, $is_armed );
package Closing {
    use parent 'Encode::Encoding';
    __PACKAGE__->Define('closing');
    sub name { close $file if $is_armed; 'utf8' }
}
open $file, ">:encoding(closing)$above", '/dev/null' or die $!;
$is_armed = 1;
print easy( '/hello', CURLOPT_WRITEDATA, $file )->perform;
PERL
    is run_perl("my \$above = '$_'; $program"), WWW::Curl::Easy::CURLE_WRITE_ERROR for '', ':encoding(UTF-8)';
};

subtest 'a source may become a reference to itself' => sub {
    like run_perl(<<'PERL'), qr/\ABad filehandle: a cycle of references at \S+ line \d+[.]\n\z/;
my $source = *STDIN;
my $easy   = easy( '/body', UPLOAD => 1, READDATA => \$source );
$source = \$source;
print exception { $easy->perform };
PERL
};

subtest "a warning's handler may free the variable that getinfo fills" => sub {
    plan skip_all => 'before 5.36, a number with a text is taken as the number, with no warning' if $] < 5.036;
    is run_perl(<<'PERL'), 'freed';
use Scalar::Util qw(dualvar);
my @results = (0);
local $SIG{__WARN__} = sub { undef @results };
WWW::Curl::Easy->new->getinfo( dualvar( 1, 'nope' ), $results[0] );
print @results ? 'not freed' : 'freed';
PERL
};

# It takes valgrind to see the fault.
is run_perl(<<'PERL'), '0 freed', 'a sub that has gone to a method may be freed meanwhile';
    my $wrapper = eval 'sub { goto &WWW::Curl::Easy::setopt }';
    sub Freeing::TIESCALAR { bless [], shift }
    sub Freeing::FETCH     { undef &{$wrapper}; 0 }
    tie my $value, 'Freeing';
    print $wrapper->( WWW::Curl::Easy->new, CURLOPT_VERBOSE, $value ), defined &{$wrapper} ? '' : ' freed';
PERL

is run_perl(<<'PERL'), 'HTTP/1.1', 'also one that has gone to a method without an object';
    my $wrapper = eval 'sub { goto &WWW::Curl::Easy::parse_head }';
    package Freeing { use overload '""' => sub { undef &{$wrapper}; "HTTP/1.1 200 OK\r\n\r\n" } }
    print scalar $wrapper->( undef, bless [], 'Freeing' );
PERL

is run_perl(<<'PERL'), 'closed', 'a handle may be freed along with the sub that is running';
    sub closed { print 'closed' if defined caller; 0 }
    our ( $easy, $once ) = easy( '/hello', CLOSESOCKETFUNCTION => 'closed' );
    fetch($easy);
    $once = eval 'my $held = $easy; sub { my $kept = $held; undef $once; 1 }';
    undef $easy;
    $once->();
PERL

is run_perl(<<'PERL'), 'hello', 'a layer that Perl closes as it ends may still make a transfer';
    sub Late::PUSHED { bless [], shift }
    sub Late::POPPED { easy( '/hello', WRITEFUNCTION => sub { print $_[0]; length $_[0] } )->perform }
    open our $late, '<:via(Late)', $^X or die;
PERL

subtest 'a tied invocant may delete the method' => sub {
    like run_perl(<<'PERL'), qr/\A\w+ must be called on a WWW::Curl::Easy .*\n\z/;
sub Deleting::TIESCALAR { bless [], shift }
sub Deleting::FETCH     { delete $WWW::Curl::Easy::{upkeep}; 1 }
tie my $invocant, 'Deleting';
print exception { WWW::Curl::Easy->can('upkeep')->($invocant) };
PERL
};

done_testing;
