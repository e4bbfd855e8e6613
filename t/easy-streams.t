#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use POSIX       ();
use Symbol      qw(gensym);
use Time::HiRes qw(alarm);
use WWW::Curl::Easy;

# Targets and sources that are awkward: pipes, stacks of layers, stand-ins and the standard handles.

package Wrapper {
    use overload '*{}' => sub { ref $_[0] eq 'Wrapper' ? ${ $_[0] } : $_[0]{handle} }, fallback => 1;
    @Wrapper::Hash::ISA = 'Wrapper';
}

package Reporter {
    sub TIEHANDLE { my ( $class, $code ) = @_; return bless $code, $class }
    sub PRINT     { return $_[0]->() }
}

sub sigpipe_state {
    POSIX::sigprocmask( POSIX::SIG_BLOCK, POSIX::SigSet->new, my $mask = POSIX::SigSet->new );
    return $mask->ismember(POSIX::SIGPIPE) ? 'blocked' : 'open';
}

my %SOURCES = (
    'large chunks' => '/bytes/1000000',
    'small chunks' => wire( send => "HTTP/1.1 200 OK\r\n\r\n", repeat => 'x' x 3000 ),
);

for my $layer ( ':perlio', ':unix', ':crlf', ':encoding(UTF-8)' ) {
    subtest "a pipe with $layer" => sub {
        for my $name ( sort keys %SOURCES ) {
            pipe my $reader, my $writer or die "$!\n";
            syswrite $writer, 'x';
            binmode $writer, $layer if $layer ne ':perlio';
            my $easy = easy( $SOURCES{$name}, WRITEDATA => $writer );

            # Nobody reads, so only a signal ends the write. As with print, one that comes just before
            # the system call is missed, and under valgrind that is likely. So the alarm repeats.
            my $repeats_at = time + 20;
            local $SIG{ALRM} = sub { alarm 0; die time < $repeats_at ? sigpipe_state() : 'missed', "\n" };
            alarm( 0.2, 20 );
            is exception { $easy->perform }, "open\n", "a handler runs while it is full of $name";

            close $reader;
            is $easy->perform, CURLE_WRITE_ERROR, 'with no reader it is a write error';
            is sigpipe_state(), 'open';
            local $SIG{PIPE} = 'IGNORE';
            close $writer;
        }
    };
}

for my $change ( 'close $writer', 'binmode $writer', 'binmode $writer, ":pop"', 'open $writer, ">", "/dev/null"' ) {
    like run_perl( <<'PERL' =~ s/CHANGE/$change/r ), qr/hello\z/, "during a write, a handler may $change";
        pipe my $reader, my $writer;
        binmode $writer, ':crlf';
        my $easy = easy( '/bytes/300000', WRITEDATA => $writer );
        @SIG{qw(PIPE __WARN__ ALRM)} = ( 'IGNORE', sub { }, sub { close $reader; CHANGE } );
        require Time::HiRes;
        Time::HiRes::alarm( 0.2, 5 );
        $easy->perform;
        $SIG{ALRM} = 'IGNORE';
        print fetch( easy('/hello') );
PERL
}

subtest 'signals that return lose no byte of a slow pipe' => sub {
    my $slow = 'select undef, undef, undef, 0.2; open my $out, ">", shift; print {$out} <STDIN>';
    open my $pipe, '|-', $^X, '-e', $slow, scratch('slow') or die "$!\n";
    my $easy = easy( '/bytes/1000000', WRITEDATA => $pipe );
    local $SIG{ALRM} = sub { };
    alarm( 0.02, 0.02 );
    my $code = $easy->perform;
    alarm 0;
    close $pipe;
    is $code, 0;
    ok slurp( scratch('slow') ) eq pattern(1_000_000);
};

subtest 'Perl code sees SIGPIPE as the program left it' => sub {
    my %seen;
    open my $head, '>', scratch('head') or die "$!\n";
    $head->autoflush(1);
    my $tied = gensym;
    tie *{$tied}, 'Reporter', sub { $seen{ sigpipe_state() } = 1 };
    my $easy = easy( '/hello', HEADERDATA => $head, WRITEDATA => $tied, NOPROGRESS => 0 );
    $easy->setopt( XFERINFOFUNCTION => sub { $seen{ sigpipe_state() } = 1; 0 } );
    is $easy->perform . join( '', keys %seen ), '0open';

    POSIX::sigprocmask( POSIX::SIG_BLOCK, my $only = POSIX::SigSet->new(POSIX::SIGPIPE) );
    %seen = ();
    is $easy->perform . join( '', keys %seen ) . sigpipe_state(), '0blockedblocked';
    POSIX::sigprocmask( POSIX::SIG_UNBLOCK, $only );
};

for my $layers ( ':encoding(UTF-8)' x 3, ':encoding(utf8):encoding(UTF-8):utf8' ) {
    for my $place ( scratch('layers'), \my $memory ) {
        open my $out, ">$layers", $place or die "$!\n";
        print {$out} "\x{20AC}";
        is easy( '/bytes/30000', WRITEDATA => $out )->perform, 0;
        ok( ( ref $place ? ${$place} : slurp($place) ) eq "\xE2\x82\xAC" . pattern(30_000), $layers );
    }
}

subtest 'another encoding takes the bytes for UTF-8' => sub {
    open my $out, '>:encoding(latin1)', scratch('latin') or die "$!\n";
    is easy( '/text/%C3%A9', WRITEDATA => $out )->perform . slurp( scratch('latin') ), "0\xE9";
};

for my $wrap ( sub { bless \( my $inner = shift ), 'Wrapper' }, sub { bless { handle => shift }, 'Wrapper::Hash' } ) {
    last if !-c '/dev/full';
    open my $out,  '>', scratch('wrapped') or die "$!\n";
    open my $full, '>', '/dev/full'        or die "$!\n";
    is easy( '/hello', WRITEDATA => $wrap->($out) )->perform . slurp( scratch('wrapped') ), '0hello', 'overloaded *{}';
    is fetch( easy( '/hello', HEADERDATA => $wrap->($full) ) ), 'error 23';
    close $full;
}

for my $count ( 1, 2000 ) {
    is run_perl( <<'PERL' =~ s/COUNT/$count/r ), '0HELLO', "a layer in Perl may say that it has written $count bytes";
        sub Upper::PUSHED { bless [], shift }
        sub Upper::WRITE  { print { $_[2] } uc $_[1]; COUNT }
        open my $out, '>:via(Upper)', scratch('upper') or die;
        print easy( '/hello', WRITEDATA => $out )->perform;
        close $out;
        print slurp( scratch('upper') );
PERL
}

is run_perl(<<'PERL'), 'whole', 'a target that holds a compiled pattern becomes its text';
    require Tie::Hash;
    tie my %hash, 'Tie::StdHash';
    my $target = \delete $hash{key};
    ${$target} = ${ qr/abc/ };
    easy( '/bytes/100000', WRITEDATA => $target )->perform;
    print 'whole' if ${$target} eq qr/abc/ . pattern(100_000);
PERL

subtest 'a character string that has been emptied takes bytes' => sub {
    my $easy = easy( '/text/%E2%82%AC', WRITEDATA => \my $text );
    for my $empty ( sub { $text =~ s/.+//s }, sub { chop $text }, sub { $text = substr "\x{20AC}", 1 } ) {
        $text = "\x{20AC}";
        $empty->();
        $easy->perform;
        is $text, "\xE2\x82\xAC";
    }
};

is run_perl("{ $_; easy('/hello')->perform and exit 1 }"), 'hello', "after $_, the body goes to the real one"
    for 'local *STDOUT', 'undef *STDOUT';
like run_perl('open STDOUT, "<", "/dev/null"; print STDERR easy("/bytes/99999")->perform'), qr/\A.*dropped at .*\n0\z/,
    'a STDOUT that is open for reading is no error, as in 4.17';
is run_perl('close STDOUT; print STDERR easy("/hello")->perform'), 23,       'but a closed STDOUT is an error';
is run_perl(<<'PERL'),                                             'upload', 'the same holds for STDIN';
    open STDIN, '<', spew( scratch('in'), 'upload' );
    local *STDIN;
    easy( '/body', UPLOAD => 1 )->perform;
PERL

done_testing;
