#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;

# Each call gets a string that fits in memory once, twice, three times or many times, and must work or fail in good order.

plan skip_all => 'this needs the limit on memory as Linux has it' if $^O ne 'linux';

my @CALLS = (
    ( map { "\$easy->setopt( CURLOPT_$_, \$big )" } qw(POSTFIELDS USERAGENT COOKIEFILE CAINFO PRIVATE TIMEOUT) ),
    ( map { "\$easy->$_(\$big)" } qw(getinfo escape unescape header send const_string) ),
    '$easy->setopt( $big, 1 )',
    '$easy->setopt( CURLOPT_SSLCERT_BLOB => $big )',
    '$easy->setopts( PRIVATE => $big ); $easy->getinfo(CURLINFO_PRIVATE)',
    '$easy->setopts( HTTPHEADER => [$big] ); $easy->pushopt( CURLOPT_HTTPHEADER, ["A: 1"] ); $easy->duphandle',
    '$easy->setopts( UPLOAD => 1, HTTPHEADER => [$big] ); fetch($easy)',
    'substr $big, 9, 2, "\n "; $easy->setopt( CURLOPT_HTTPHEADER, [$big] )',
    '$easy->setopts( UPLOAD => 1, INFILESIZE => 5, READDATA => \$big ); fetch($easy)',
    '$easy->setopts( UPLOAD => 1, INFILESIZE => 5, READFUNCTION => sub { $big } ); fetch($easy)',
    '$big =~ tr/x/ /; $easy->escape($big)',
    '$easy->parse_head($big)',
    'substr $big, 0, 3e6, "a:\n" x 1e6; $easy->parse_head($big)',
    'WWW::Curl::getdate($big)',
    'undef $big; my @lines = ( "A: 1" ) x ( $size / 200 ); $easy->pushopt( CURLOPT_HTTPHEADER, \@lines ) for 1 .. 9',
    'undef $big; my @lines; push @lines, \@lines for 1 .. $size / 200; $easy->setopt( CURLOPT_HTTPHEADER, \@lines )',
    'for ( 1 .. 12 ) { my $outer = WWW::Curl::Form->new; $outer->add_part( parts => $form ) for 1 .. 9; $form = $outer }'
        . ' $easy->setopts( MIMEPOST => $form ); fetch($easy) eq "error 27" or die',
    'for ( 1 .. 14 ) { my $outer = WWW::Curl::Form->new; $outer->add_part( parts => $form ) for 1 .. 9; $form = $outer }'
        . ' undef $big; require WWW::Curl::Client;'
        . ' WWW::Curl::Client->new->put( url(), multipart => $form, retries => 1, retry_on => sub { 1 } )->or_die',

    # Carp copies the arguments of the call that it blames, so there must be room for that.
    (
        map {
            "require WWW::Curl::Client; \$size == \$room or WWW::Curl::Client->new( timeout => 0.01 )->post( url(), $_ )"
        } ( map { "$_ => \$big" } qw(content bearer save_to timeout) ),
        ( map { "$_ => [ a => \$big ]" } qw(form query headers auth) ),
        'headers => [ $big => 1 ]',
        '$big => 1'
    ),
    '$form->formadd( $big, 1 )',
    '$form->formaddfile( $big, 1, 1 )',
    '$form->add_part( $big => 1 )',
    '$form->add_part( data => $big, name => 1 )',
    '$form->formadd( 1, $big ); $easy->setopts( HTTPPOST => $form, URL => url( wire( reset => 1 ) ), TIMEOUT_MS => 9 );'
        . ' fetch($easy)',
    'require WWW::Curl::URL; WWW::Curl::URL->new->set( path => $big )',
    'require WWW::Curl::URL; WWW::Curl::URL->new->get($big)',
    'WWW::Curl::Share->new->setopt( CURLSHOPT_SHARE, $big )',
);

# The string takes all but 20 MB of what is left, or a part of that.
my $program = <<'PERL';
    $SIG{__WARN__} = sub { };
    my $room = 1024 * ( LIMIT - resident('VmSize') ) - 20e6;
    for my $size ( $room, $room / 2, $room / 3, $room / 12 ) {
        my $pid = fork // die "cannot fork: $!\n";
        if ($pid) { waitpid $pid, 0; print $? ? "status $? " : ''; next }
        my ( $easy, $form, $big ) = ( easy('/body'), WWW::Curl::Form->new, 'x' );
        $big x= $size;
        eval { CALL; 1 } or $@ =~ /memory|takes|has no|refused|too long|option/ or print $@;
        undef $big;
        print fetch( easy('/hello') ), ' ';
        exit;
    }
PERL

my $limit = run_perl('print resident("VmSize")') + 60_000;
local $TestCurl::MEMORY_LIMIT = $limit;
is run_perl( $program =~ s/LIMIT/$limit/r =~ s/CALL/$_/r ), 'hello ' x 4, $_ for @CALLS;

like run_perl(<<'PERL'), qr/^there is no memory to copy the value for CURLOPT_POSTFIELDS at .*\nbefore\z/;
    my ( $easy, $big ) = ( easy( '/body', POSTFIELDS => 'before' ), 'x' );
    $big x= 40e6;
    print exception { $easy->setopt( CURLOPT_POSTFIELDS, $big ) }, fetch($easy);
PERL

is run_perl(<<'PERL'), '27 no memory, hello', 'a scalar that outgrows memory ends its transfer, and no more';
    my $easy = easy( 'file:///dev/zero', WRITEDATA => \my $body );
    print $easy->perform, ' ', $easy->errbuf =~ /^(no memory)/, ', ';
    undef $body;
    $easy->setopt( URL => url('/hello') );
    print fetch($easy);
PERL

like run_perl(<<'PERL'), qr/\A[^\n]*(?:no|out of) memory.*hello\z/s, 'lists';
    my $easy = easy( wire( send => "HTTP/1.1 200 OK\r\n" . "A: 1\r\n" x 4000 . "\r\n" ) );
    $easy->setopt( COOKIELIST => "Set-Cookie: k$_=" . 'v' x 3000 . "; domain=$_.test" ) for 1 .. 300;
    fetch($easy);

    # Takes all the memory but half a MiB.
    my ( $spare, $filler, @ballast ) = ( 'x', 'x', map { easy('/') } 1 .. 200 );
    $_ x= 500_000 for $spare, $filler;
    for my $holder (@ballast) {
        last if exception { $holder->setopt( POSTFIELDS => $filler ) };
    }
    undef $spare;

    # Either libcurl's list or its copy fails, and neither may abort.
    print grep { defined && /internal/ } exception { $easy->getinfo(CURLINFO_COOKIELIST) };
    print exception { $easy->headers };
    @ballast = ();
    print fetch( easy('/hello') );
PERL

like run_perl(<<'PERL'), qr/\Athere is no memory to copy the (?:cookies|result)\z/, 'too many cookies to list';
    my ( $easy, $error ) = easy('/');
    for my $round ( 1 .. 40 ) {
        $easy->setopt( COOKIELIST => "d$round-$_.test\tFALSE\t/\tFALSE\t0\tk\t" . 'v' x 4000 ) for 1 .. 500;
        last if $error = exception { $easy->getinfo(CURLINFO_COOKIELIST) };
    }
    print $error =~ s/ at .*//sr;
PERL

is run_perl(<<'PERL'), 'hello', 'a long name for the certificates, which the bundled libcurl has us look for';
    $ENV{SSL_CERT_FILE} = 'x';
    $ENV{SSL_CERT_FILE} x= 2e7;
    print fetch( easy('/hello') );
PERL

# The random calls of t/property.t. A thread's own arena would take all the room.
local $ENV{MALLOC_ARENA_MAX} = 1;
local $TestCurl::MEMORY_LIMIT = $limit + 30_000;
my $report = run_perl('do "./t/property.t" or die $@');
like $report =~ s/^ok .*\n//mgr, qr/\A1[.][.]\d+\n\z/, 'random calls';

done_testing;
