#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use File::Temp ();
use IO::File;
use WWW::Curl::Easy;

package Printer {
    sub TIEHANDLE { my ( $class, $code ) = @_; return bless { code => $code }, $class }
    sub PRINT     { my ( $self,  @text ) = @_; return $self->{code}->(@text) }
}

package Counter {
    sub TIESCALAR { return bless { text => '' }, shift }
    sub FETCH     { return $_[0]{text} }
    sub STORE     { return $_[0]{text} = $_[1] }
}

sub into {
    my ( $target, $path ) = @_;
    return easy( $path // '/hello', CURLOPT_WRITEDATA, $target )->perform;
}

subtest 'a scalar is appended to' => sub {
    my $easy = easy( '/hello', CURLOPT_WRITEDATA, \( my $body = 'x' ), CURLOPT_HEADERDATA, \my $head );
    $easy->perform for 1, 2;
    is $body, 'xhellohello';
    like $head, qr/\A(HTTP.*?\r\n\r\n)\1\z/s;

    into( \( my $number = 12 ) );
    is $number, '12hello';
    my $shared = my $original = 'a' x 2000;
    into( \$shared );
    is length $original, 2000, 'a copy-on-write twin is left alone';
    into( \( my $wide = "\x{20AC}" ), '/bytes/251' );
    is $wide, "\x{20AC}" . pattern(251), 'bytes join a character string as characters';
    tie my $tied, 'Counter';
    into( \$tied, '/bytes/50000' );
    ok $tied eq pattern(50_000), 'tied';
    like exception { into( \'constant' ) }, qr/read-only/;
};

is run_perl('$| = 0; print "<"; easy("/hello")->perform; print ">"'), '<hello>', 'the default is STDOUT, in order';

subtest 'every spelling of a handle' => sub {
    open OUT, '>', scratch('out') or die "$!\n";    ## no critic (ProhibitBarewordFileHandles)
    is into($_),                                       0 for *OUT, \*OUT, *OUT{IO}, 'main::OUT';
    is easy( '/hello', CURLOPT_FILE, 'OUT' )->perform, 0;
    is slurp( scratch('out') ),                        'hello' x 5, 'flushed when perform returns';

    open my $memory, '>', \my $text or die "$!\n";
    into($_) for $memory, IO::File->new( scratch('object'), 'w' ), my $temp = File::Temp->new;
    is $_, 'hello' for $text, slurp( scratch('object') ), slurp("$temp");
};

subtest 'layers get the bytes as they came' => sub {
    for my $layer ( '', ':unix', ':utf8', ':encoding(UTF-8)' ) {
        open my $out, ">$layer", scratch('layer') or die "$!\n";
        print {$out} '<';
        into( $out, '/bytes/700000' );
        is tell $out, 700_001, "position with '$layer'";
        print {$out} '>';
        close $out;
        ok slurp( scratch('layer') ) eq '<' . pattern(700_000) . '>', "content with '$layer'";
    }
};

subtest 'a tied handle' => sub {
    my ( $handle, $got ) = ( IO::File->new, '' );
    tie *{$handle}, 'Printer', sub { $got .= $_[0] . ( $\ // '' ) };
    { local $\ = '!'; into( $handle, '/bytes/100000' ) }
    ok $got eq pattern(100_000);
    tie *{$handle}, 'Printer', sub { 0 };
    is into($handle), CURLE_WRITE_ERROR;
    tie *{$handle}, 'Printer', sub { die "refused\n" };
    is exception { into( $handle, $_ ) }, "refused\n" for '/hello', '/bytes/100000';
};

subtest 'a target that cannot be written is never a success' => sub {
    plan skip_all => 'there is no /dev/full' if !-c '/dev/full';
    for my $path ( '/hello', '/bytes/20000', '/bytes/2000000' ) {
        open my $full,   '>', '/dev/full'       or die "$!\n";
        open my $closed, '>', scratch('closed') or die "$!\n";
        open my $input,  '<', $0                or die "$!\n";
        pipe my $reader, my $broken or die "$!\n";
        close $_ for $closed, $reader;
        is into( $_, $path ), CURLE_WRITE_ERROR, $path for $full, $closed, $input, $broken;
        local $SIG{PIPE} = 'IGNORE';
        close $_ for $full, $broken;
    }
    open my $full, '>', '/dev/full' or die "$!\n";
    my $easy = easy( '/hello', CURLOPT_HEADERDATA, $full );
    is fetch($easy), 'error 23';
    like $easy->errbuf, qr/No space left/;
    close $full;
    like exception { into('NO_SUCH') }, qr/Bad filehandle: NO_SUCH/;
    like exception { into( [] ) },      qr/CURLOPT_WRITEDATA takes a scalar reference or a file handle, not an array/;
};

subtest 'undef lets a handle go' => sub {
    my $easy   = easy('/hello');
    my $before = descriptors();
    $easy->setopt( CURLOPT_WRITEHEADER, IO::File->new( scratch('head'), 'w' ) );
    $easy->setopt( CURLOPT_WRITEHEADER, undef );
    is descriptors(), $before;
    is fetch($easy),  'hello';
};

subtest 'logs' => sub {
    open my $log, '>', \my $text or die "$!\n";
    my $easy = easy( '/hello', CURLOPT_STDERR, $log, CURLOPT_VERBOSE, 1 );
    fetch($easy);
    like $text, qr{^> GET /hello.*^< HTTP/1.1 200}ms;
    fetch( easy( '/hello', CURLOPT_STDERR, \my $meter, CURLOPT_NOPROGRESS, 0 ) );
    like $meter, qr/% Total/;
    fetch( easy( '/hello', CURLOPT_DEBUGDATA, \my $debug, CURLOPT_VERBOSE, 1 ) );
    like $debug, qr{GET /hello.*hello}s;
};

subtest 'a handle with a UTF-8 layer is flushed too' => sub {
    open my $file, '>:encoding(UTF-8)', scratch('encoded') or die "cannot write: $!\n";
    is easy( '/hello', WRITEDATA => $file )->perform . slurp( scratch('encoded') ), '0hello';
    is run_perl(q{binmode STDOUT, ':encoding(UTF-8)'; easy('/hello')->perform; fork or exit; wait}), 'hello',
        'so a child does not write it again';
    return if !-c '/dev/full';
    open my $full, '>:encoding(UTF-8)', '/dev/full' or die "$!\n";
    is easy( '/hello', WRITEDATA => $full )->perform, CURLE_WRITE_ERROR, 'and a full disk shows';
    close $full;
};

done_testing;
