#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use IO::File;
use WWW::Curl::Easy;

package Reader {
    sub TIEHANDLE { my ( $class, $text ) = @_; return bless \$text, $class }

    sub READ {    ## no critic (RequireArgUnpacking)
        return length( $_[1] = substr ${ $_[0] }, 0, 3, '' );
    }
}

sub upload { my ( $path, @options ) = @_; return fetch( easy( $path, CURLOPT_UPLOAD, 1, @options ) ) }

my $DATA = pattern(200_000);

subtest 'POSTFIELDS' => sub {
    my $easy = easy('/body');
    $easy->setopt( CURLOPT_POSTFIELDSIZE, 3 );
    $easy->setopt( CURLOPT_POSTFIELDS,    my $text = "a\0bcd" );
    $text = 'changed';
    is fetch($easy), "a\0b", 'copied, with the size set before';
    $easy->setopt( CURLOPT_POSTFIELDSIZE_LARGE, 4 );
    is fetch($easy), "a\0bc", 'or after';
    $easy->setopt( CURLOPT_POSTFIELDSIZE, -1 );
    is fetch($easy), "a\0bcd", 'or whole';
    is fetch( easy( '/body', $_,                 $DATA ) ) eq $DATA, 1 for CURLOPT_POSTFIELDS, CURLOPT_COPYPOSTFIELDS;
    is fetch( easy( '/body', CURLOPT_POSTFIELDS, 12 ) ),             12;
    is fetch( easy( '/body', CURLOPT_POSTFIELDS, "\x{20AC}" ) ),     "\xE2\x82\xAC";
    like fetch( easy( '/echo', CURLOPT_POSTFIELDS, '' ) ), qr/\APOST.*Content-Length: 0/s;
};

subtest 'a size beyond the data' => sub {
    my $easy = easy( '/echo', POSTFIELDS => 'abc', POSTFIELDSIZE => 4000 );
    is fetch($easy), 'error 43';
    like $easy->errbuf, qr/CURLOPT_POSTFIELDSIZE is 4000, but CURLOPT_POSTFIELDS has 3 bytes/;
    $easy->setopt( CURLOPT_HTTPGET, 1 );
    like fetch($easy), qr/\AGET/, 'does not matter to a GET';
    is upload( '/body', READDATA => \'abc', INFILESIZE => 10 ), 'error 26', 'an upload that falls short fails';
    return if LIBCURL_VERSION_NUM >= 0x081700;    # It resumes no HTTP upload.
    is upload( '/body', READDATA => \'abcde', INFILESIZE => 8, RESUME_FROM => 4 ), 'error 26', 'a resumed one too';
};

subtest 'a read callback' => sub {
    my @sizes;
    is upload( '/body', INFILE => [qw(ab 0 cd)], READFUNCTION => sub { push @sizes, $_[0]; shift @{ $_[1] } // '' } ),
        'ab0cd';
    cmp_ok $sizes[0], '>', 0;
    my @parts = ( $DATA, 7, $DATA );
    ok upload( '/body', READFUNCTION => sub { shift @parts } ) eq "${DATA}7$DATA", 'may return too much';
    is upload( '/body', READFUNCTION => sub { CURL_READFUNC_ABORT } ), 'error 42';
    like exception {
        upload( '/body', READFUNCTION => sub { [] } )
    }, qr/takes a string, not an array reference/;

    my $easy = easy( '/body', UPLOAD => 1, INFILESIZE => 2, READFUNCTION => sub { 'abcd' } );
    is fetch($easy), 'ab', 'no more than the size is sent';
    $easy->setopts( READFUNCTION => sub { 'ef' } );
    is fetch($easy), 'ef', 'what one transfer left does not reach the next';
};

subtest 'sources' => sub {
    my $easy = easy( '/body', UPLOAD => 1, READDATA => \$DATA );
    ok fetch($easy) eq $DATA, "a scalar, time $_" for 1, 2;
    ok upload( '/body', READDATA => IO::File->new( spew( scratch('in'), $DATA ) ) ) eq $DATA, 'a file';
    my $tied = IO::File->new;
    tie *{$tied}, 'Reader', 'from a tie';
    is upload( '/body', READDATA => $tied ), 'from a tie';
    is run_perl('close STDIN; open STDIN, "<", \"typed"; print fetch(easy("/body", UPLOAD => 1))'), 'typed', 'STDIN';
};

subtest 'a source that cannot be read is never a success' => sub {
    my ( $closed, $output, $folder ) =
        ( IO::File->new($0), IO::File->new( scratch('w'), 'w' ), IO::File->new( scratch() ) );
    close $closed;
    is upload( '/body', READDATA => $_ ), 'error 26' for $closed, $output, $folder;
    close $output;
};

subtest 'rewinding' => sub {
    my @again = ( FOLLOWLOCATION => 1, USERPWD => 'a:b', HTTPAUTH => CURLAUTH_ANY, HTTPHEADER => ['Expect:'] );
    for my $path ( '/redirect/307/body', '/auth' ) {
        ok upload( $path, @again, READDATA => \$DATA ) eq $DATA, "a scalar for $path";
        my $file = IO::File->new( spew( scratch('in'), "skipped\n", $DATA ) );
        readline $file;
        ok upload( $path, @again, READDATA => $file ) eq $DATA, 'a file, to where it stood';

        my ( $at, @seeks ) = 0;
        my @read = ( READFUNCTION => sub { $at++ ? '' : 'once' } );
        is upload( $path, @again, @read ), 'error 65', 'a callback cannot';
        $at = 0;
        is upload( $path, @again, @read, SEEKDATA => 'u', SEEKFUNCTION => sub { @seeks = @_; $at = 0 } ), 'once';
        is_deeply \@seeks, [ 0, 0, 'u' ], 'unless it can seek';
        $at = 0;
        is upload( $path, @again, @read, SEEKFUNCTION => sub { return } ), 'error 65', 'and says that it has';

        my $easy = easy( $path, @again, UPLOAD => 1, READDATA => \'old' );
        $easy->setopt( HEADERFUNCTION => sub { $easy->setopt( READDATA => \'new' ); length $_[0] } );
        is fetch($easy), 'new', 'a source that was replaced meanwhile';
        undef $easy;
    }
};

subtest 'trailers' => sub {
    my $easy = easy( '/cookie', COOKIEJAR => scratch('jar'), UPLOAD => 1, READDATA => \'x', TRAILERDATA => 'v' );
    fetch($easy);
    $easy->setopts( URL => url('/echo'), TRAILERFUNCTION => sub { ["A: 1\nB: 2"] } );
    is fetch($easy), 'error 43';
    $easy->setopt( TRAILERFUNCTION => sub { ["X-Sum: $_[0]"] } );
    like fetch($easy), qr/Cookie: k=v.*xX-Sum: v\r\n\z/s, "time $_" for 1, 2;

    $easy->setopts( URL => url('/redirect/307/body'), FOLLOWLOCATION => 1 );
    is fetch($easy), LIBCURL_VERSION_NUM < 0x080800 ? 'error 65' : 'x', 'twice in one transfer';
    $easy->reset;
    $easy->setopts( URL => url('/body'), UPLOAD => 1, READDATA => \'y' );
    is fetch($easy), 'y';
};

my $IS_SENT_TWICE = LIBCURL_VERSION_NUM >= 0x080800;
is run_perl(<<'PERL'), $IS_SENT_TWICE ? 200 : 599, "a Client's upload with trailers, which is asked for twice";
    use WWW::Curl::Client;
    my %curl = ( HTTPAUTH => CURLAUTH_ANY, USERPWD => 'a:b', TRAILERFUNCTION => sub { ['A: 1'] } );
    my @options = ( content => 'x' x 1000, headers => { 'Transfer-Encoding' => 'chunked' }, curl_options => \%curl );
    print WWW::Curl::Client->new->put( url('/auth'), @options )->code;
PERL

is run_perl(<<'PERL'), 200_000, 'a callback makes CURLOPT_POSTFIELDS chunked, with trailers, before a redirect';
    my $easy = easy( '/redirect/307/body', POSTFIELDS => 'x' x 200_000, FOLLOWLOCATION => 1 );
    $easy->setopt( TRAILERFUNCTION => sub { ['A: 1'] } );
    $easy->setopt( SOCKOPTFUNCTION => sub { $easy->setopt( HTTPHEADER => ['Transfer-Encoding: chunked'] ); 0 } );
    print length fetch($easy);
PERL

SKIP: {
    skip 'this libcurl converts the text itself', 2 if $IS_SENT_TWICE;
    is run_perl(<<'PERL'), 'whole', 'CURLOPT_TRANSFERTEXT leaves CURLOPT_POSTFIELDS alone, when it is sent twice too';
        my $text = "a line\n" x 100_000;
        my $easy = easy( '/redirect/307/body', POSTFIELDS => $text, TRANSFERTEXT => 1, FOLLOWLOCATION => 1, TIMEOUT => 60 );
        print 'whole' if fetch($easy) eq $text;
PERL
    is run_perl(<<'PERL'), '700000 700000', 'nor does the body grow when a proxy takes an ftp: URL';
        my @lengths;
        my $easy = easy( 'ftp://127.0.0.1:9/redirect/307/body', PROXY => url(), FOLLOWLOCATION => 1, TIMEOUT => 60 );
        $easy->setopts( POSTFIELDS => "a line\n" x 100_000, TRANSFERTEXT => 1, FORBID_REUSE => 1, VERBOSE => 1 );
        $easy->setopt( DEBUGFUNCTION => sub { push @lengths, $_[0] =~ /\APOST .*?^Content-Length: (\d+)/ms; 0 } );
        fetch($easy);
        print "@lengths";
PERL
}

for my $method ( [ UPLOAD => 1, INFILESIZE => 10 ], [ POST => 1, POSTFIELDSIZE => 10 ] ) {
    is fetch( easy( '/body', @{$method}, HTTPHEADER => ['content-length: 10'], READDATA => \'abc', TIMEOUT => 60 ) ),
        'error ' . CURLE_READ_ERROR, "a short $method->[0] fails with the size in a header too";
}

for my $body ( 'POSTFIELDS => "a" x 5000', 'HTTPPOST => $form', 'UPLOAD => 1, READDATA => \\"abc", INFILESIZE => 3' ) {
    is run_perl(<<"PERL"), '47 0 hello', "an upload sends its own data after a redirect that was not followed: $body";
        my ( \$form, \$path ) = ( WWW::Curl::Form->new, scratch('upload') );
        \$form->formadd( a => 'b' );
        my \$easy = easy( '/redirect/307/body', FOLLOWLOCATION => 1, MAXREDIRS => 0, $body );
        print \$easy->perform;
        \$easy->setopts( POSTFIELDS => undef, HTTPPOST => undef, URL => "file://\$path" );
        \$easy->setopts( UPLOAD => 1, READDATA => \\'hello', INFILESIZE => 5 );
        \$easy->setopt( CURLOPT_RTSP_REQUEST, CURL_RTSPREQ_ANNOUNCE );
        print ' ', \$easy->perform, ' ', slurp(\$path);
PERL
}

done_testing;
