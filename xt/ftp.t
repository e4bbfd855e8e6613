#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Programs qw(python_server);
use File::Path         qw(make_path);
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my $root = scratch('root');
make_path("$root/wild/folder.txt");
my ( $server, $address ) = python_server( ftp_server => $root );

my $data = pattern(700_000);
my %wild = ( 'a.txt' => 'first', 'b c.txt' => pattern(100_000), 'd.log' => 'third' );
spew( "$root/data",    $data );
spew( "$root/wild/$_", $wild{$_} ) for keys %wild;

sub ftp {
    my ( $path, @options ) = @_;
    return easy( "ftp://$address/$path", CURLOPT_USERPWD, 'ann:secret', CURLOPT_TIMEOUT, 60, @options );
}

sub perform_in_multi {
    my ($easy) = @_;
    my $multi = WWW::Curl::Multi->new;
    $multi->add_handle($easy);
    drain($multi);
    return ( $multi->info_read )[1];
}

# Each behaviour is checked with both ways to run a transfer.
sub both_ways {
    my ( $name, $test ) = @_;
    subtest "$name, in an Easy" => sub { $test->( \&WWW::Curl::Easy::perform ) };
    subtest "$name, in a Multi" => sub { $test->( \&perform_in_multi ) };
    return;
}

both_ways 'a file downloads' => sub {
    my ($perform) = @_;
    my $easy = ftp( 'data', CURLOPT_WRITEDATA, \my $body, CURLOPT_HEADERDATA, \my $replies, CURLOPT_FILETIME, 1 );
    is $easy->$perform, CURLE_OK, 'code';
    ok $body eq $data, 'body';
    like $replies, qr/^226 /m, 'the replies are its headers';
    is $easy->getinfo(CURLINFO_FILETIME_T), ( stat "$root/data" )[9], 'time';
    is $easy->getinfo(CURLINFO_FTP_ENTRY_PATH), '/', 'entry path';
};

both_ways 'a failure has its code' => sub {
    my ($perform) = @_;
    is ftp('missing')->$perform,                           CURLE_REMOTE_FILE_NOT_FOUND, 'no such file';
    is ftp( 'data', CURLOPT_PASSWORD, 'wrong' )->$perform, CURLE_LOGIN_DENIED,          'wrong password';
};

both_ways 'a file uploads' => sub {
    my ($perform) = @_;
    open my $in, '<:raw', "$root/data" or die "cannot read: $!\n";
    my @pieces  = ($data);
    my %sources = (
        scalar   => [ CURLOPT_READDATA,     \$data ],
        handle   => [ CURLOPT_READDATA,     $in ],
        callback => [ CURLOPT_READFUNCTION, sub { shift(@pieces) // '' } ],
    );
    for my $kind ( sort keys %sources ) {
        my $easy = ftp( "new/$kind", CURLOPT_UPLOAD, 1, CURLOPT_FTP_CREATE_MISSING_DIRS, 1, @{ $sources{$kind} } );
        is $easy->$perform, CURLE_OK, "from a $kind";
        ok slurp("$root/new/$kind") eq $data, 'whole';
        unlink "$root/new/$kind";
    }
};

both_ways 'a download resumes' => sub {
    my ($perform) = @_;
    my $body      = substr $data, 0, 123_456;
    is ftp( 'data', CURLOPT_WRITEDATA, \$body, CURLOPT_RESUME_FROM_LARGE, length $body )->$perform, CURLE_OK, 'code';
    ok $body eq $data, 'the rest is appended';
};

both_ways 'an upload resumes where the server has got to' => sub {
    my ($perform) = @_;
    open my $in, '<:raw', "$root/data" or die "cannot read: $!\n";
    for my $source ( \$data, $in ) {
        spew( "$root/partial", substr $data, 0, 123_456 );
        my $easy = ftp( 'partial', CURLOPT_UPLOAD, 1, CURLOPT_READDATA, $source, CURLOPT_RESUME_FROM_LARGE, -1 );
        is $easy->$perform,                        CURLE_OK,                'from a ' . ref $source;
        is $easy->getinfo(CURLINFO_SIZE_UPLOAD_T), length($data) - 123_456, 'only the rest is sent';
        ok slurp("$root/partial") eq $data, 'the file is whole';
    }
};

both_ways 'commands run before and after a transfer' => sub {
    my ($perform) = @_;
    my @commands = ( CURLOPT_QUOTE, ['MKD box'], CURLOPT_POSTQUOTE, [ 'RNFR draft', 'RNTO box/final' ] );
    is ftp( 'draft', CURLOPT_UPLOAD, 1, CURLOPT_READDATA, \'text', @commands )->$perform, CURLE_OK, 'code';
    is slurp("$root/box/final"), 'text', 'the upload has moved to the new folder';

    is ftp( '', CURLOPT_NOBODY, 1, CURLOPT_QUOTE, ['DELE missing'] )->$perform, CURLE_QUOTE_ERROR, 'one that fails';
    my $easy = ftp( '', CURLOPT_NOBODY, 1, CURLOPT_QUOTE, [ '*DELE missing', "DELE box/final\r\n", 'RMD box' ] );
    is $easy->$perform, CURLE_OK, 'one that may fail, and one with a line end';
    ok !-e "$root/box", 'the folder is gone';
};

both_ways 'a line break in a command is refused' => sub {
    my ($perform) = @_;
    for my $name (qw(CURLOPT_QUOTE CURLOPT_PREQUOTE CURLOPT_POSTQUOTE)) {
        my $easy = ftp( 'data', CURLOPT_WRITEDATA, \my $body );
        is $easy->setopt( $name, ["NOOP\r\nMKD smuggled"] ), CURLE_BAD_FUNCTION_ARGUMENT, $name;
        is $easy->$perform,                                  CURLE_BAD_FUNCTION_ARGUMENT, 'the transfer fails';
        like $easy->errbuf, qr/$name/, 'errbuf names the option';
    }
    ok !-e "$root/smuggled", 'the second line never ran';
};

both_ways 'in active mode the server connects back' => sub {
    my ($perform) = @_;
    my @active = ( CURLOPT_FTPPORT, '127.0.0.1', CURLOPT_HEADERDATA, \my $replies );
    is ftp( 'data', @active, CURLOPT_WRITEDATA, \my $body )->$perform, CURLE_OK, 'download';
    ok $body eq $data, 'body';
    like $replies, qr/^200 Active/m, 'the server says so';

    is ftp( 'active', @active, CURLOPT_UPLOAD, 1, CURLOPT_READDATA, \$data )->$perform, CURLE_OK, 'upload';
    ok slurp("$root/active") eq $data, 'file';
    unlink "$root/active";
};

both_ways 'a wildcard fetches each file that matches' => sub {
    my ($perform) = @_;
    my ( %files, %bodies, @remaining, @ends, $name );
    my $begin = sub {
        my ( $file, $remaining, $data ) = @_;
        $files{ $name = $file->{filename} } = $file;
        push @remaining, "$remaining $data";
        return $file->{filetype} == CURLFILETYPE_FILE ? CURL_CHUNK_BGN_FUNC_OK : CURL_CHUNK_BGN_FUNC_SKIP;
    };
    my $easy = ftp( 'wild/*.txt', CURLOPT_WILDCARDMATCH, 1, CURLOPT_CHUNK_DATA, 'mine' );
    $easy->setopt( CURLOPT_CHUNK_BGN_FUNCTION, $begin );
    $easy->setopt( CURLOPT_CHUNK_END_FUNCTION, sub { push @ends, @_;          CURL_CHUNK_END_FUNC_OK } );
    $easy->setopt( CURLOPT_WRITEFUNCTION,      sub { $bodies{$name} .= $_[0]; length $_[0] } );
    is $easy->$perform, CURLE_OK, 'code';
    is_deeply [ sort keys %files ], [ 'a.txt',  'b c.txt', 'folder.txt' ], 'each match is announced';
    is_deeply \@remaining,          [ '3 mine', '2 mine',  '1 mine' ],     'with a count and the user data';
    is_deeply \@ends,               [ ('mine') x 3 ], 'and is ended';
    is $files{'b c.txt'}{size},                                         100_000, 'size';
    is $files{'a.txt'}{perm}, ( stat "$root/wild/a.txt" )[2] & oct 777, 'permissions';
    is $files{'folder.txt'}{filetype},                                  CURLFILETYPE_DIRECTORY, 'type';
    is_deeply \%bodies, { map { $_ => $wild{$_} } 'a.txt', 'b c.txt' }, 'bodies';

    is $easy->$perform, CURLE_OK, 'a second time';
    is_deeply \@ends, [ ('mine') x 6 ], 'with the same callbacks';
};

both_ways 'the chunk callbacks can give each file a handle of its own' => sub {
    my ($perform) = @_;
    my $easy = ftp( 'wild/[ab]*', CURLOPT_WILDCARDMATCH, 1 );
    my $out;
    my $begin = sub {
        open $out, '>:raw', scratch( $_[0]{filename} ) or die "cannot write: $!\n";
        return $easy->setopt( CURLOPT_WRITEDATA, $out );
    };
    $easy->setopts( CURLOPT_CHUNK_BGN_FUNCTION, $begin, CURLOPT_CHUNK_END_FUNCTION, sub { close $out ? 0 : 1 } );
    is $easy->$perform, CURLE_OK, 'code';
    ok slurp( scratch($_) ) eq $wild{$_}, $_ for 'a.txt', 'b c.txt';
    $easy->reset;
};

both_ways 'a callback can do the matching' => sub {
    my ($perform) = @_;
    my %asked;
    my $match = sub {
        my ( $pattern, $name, $data ) = @_;
        $asked{$name} = "$pattern $data";
        return $name eq 'd.log' ? CURL_FNMATCHFUNC_MATCH : CURL_FNMATCHFUNC_NOMATCH;
    };
    my $easy = ftp( 'wild/*.txt', CURLOPT_WILDCARDMATCH, 1, CURLOPT_WRITEDATA, \my $body );
    $easy->setopts( CURLOPT_FNMATCH_FUNCTION, $match, CURLOPT_FNMATCH_DATA, 'mine' );
    is $easy->$perform, CURLE_OK, 'code';
    is_deeply \%asked, { map { $_ => '*.txt mine' } 'folder.txt', keys %wild }, 'it is asked about every name';
    is $body, 'third', 'and its answer counts';
};

both_ways 'an exception in a wildcard callback comes out' => sub {
    my ($perform) = @_;
    for my $name (qw(CURLOPT_CHUNK_BGN_FUNCTION CURLOPT_CHUNK_END_FUNCTION CURLOPT_FNMATCH_FUNCTION)) {
        my $easy = ftp( 'wild/*.log', CURLOPT_WILDCARDMATCH, 1, CURLOPT_WRITEDATA, \my $body );
        $easy->setopt( $name, sub { die "enough\n" } );
        is exception { $easy->$perform }, "enough\n", $name;
        $easy->setopt( $name, undef );
        is fetch($easy), 'third', 'the handle works afterwards';
    }
};

both_ways 'CONNECT_ONLY with a wildcard connects once' => sub {
    my ($perform) = @_;
    my $easy      = ftp( 'wild/*.log', CURLOPT_WILDCARDMATCH, 1, CURLOPT_CONNECT_ONLY, 1 );
    my $sockets   = 0;
    $easy->setopt( CURLOPT_SOCKOPTFUNCTION, sub { $sockets++ ? CURL_SOCKOPT_ERROR : CURL_SOCKOPT_OK } );
    is $easy->$perform, CURLE_OK, 'code';
    $easy->setopts( CURLOPT_CONNECT_ONLY, 0, CURLOPT_SOCKOPTFUNCTION, undef );
    is fetch($easy), 'third', 'and the wildcard still holds';
};

both_ways 'a handle whose listing was cut short can fetch a plain file' => sub {
    my ($perform) = @_;
    my $easy = ftp( 'wild/*', CURLOPT_WILDCARDMATCH, 1, CURLOPT_WRITEDATA, \my $body );
    $easy->setopt( CURLOPT_FNMATCH_FUNCTION, sub { die "enough\n" } );
    is exception { $easy->$perform }, "enough\n", 'the listing ends';
    $easy->setopts( CURLOPT_WILDCARDMATCH, 0, CURLOPT_URL, "ftp://$address/wild/d.log" );
    is $easy->$perform, CURLE_OK, 'code';
    is $body,           'third',  'body';
};

subtest 'a Multi runs several transfers at once' => sub {
    my $multi = WWW::Curl::Multi->new;
    my ( @bodies, @paths );
    my $done = sub { push @paths, $_[0]->getinfo(CURLINFO_FTP_ENTRY_PATH) };
    $multi->add_handle( ftp( 'data', CURLOPT_WRITEDATA, \$bodies[$_] ), $done ) for 0 .. 5;
    $multi->run;
    is scalar( grep { $_ eq $data } @bodies ), 6, 'every body is whole';
    is_deeply \@paths, [ ('/') x 6 ], 'each knows its entry path';
};

subtest 'the entry path is not read from a closed connection' => sub {
    my $easy = ftp( 'wild/a.txt', CURLOPT_FORBID_REUSE, 1 );
    is fetch($easy), 'first', 'body';

    # libcurl 7.88 forgets it with the connection.
    is $easy->getinfo(CURLINFO_FTP_ENTRY_PATH) // '/', '/', 'it is right, or absent';
};

subtest "a wildcard's entry path is noted while it is connected" => sub {
    my $easy = ftp( 'wild/*.txt', CURLOPT_WILDCARDMATCH, 1 );
    fetch($easy);
    is $easy->getinfo(CURLINFO_FTP_ENTRY_PATH), '/';
};

for my $change ( '$easy->reset', '$easy->setopt( UPLOAD_BUFFERSIZE => 1 << 20 )' ) {
    my $program = <<'PERL' =~ s/CHANGE/$change/r =~ s/ADDRESS/$address/r;
        my $easy = easy( '/', UPLOAD_BUFFERSIZE => 16_384 );
        for my $text ( "a\n", "a\n" x 500_000 ) {
            $easy->setopts( URL => 'ftp://ann:secret@ADDRESS/lines', UPLOAD => 1, CRLF => 1, READDATA => \$text );
            print $easy->perform;
            CHANGE;
        }
PERL
    is run_perl($program), '00', "CURLOPT_CRLF converts a larger buffer after $change";
    ok slurp("$root/lines") eq "a\r\n" x 500_000, 'whole';
}

both_ways 'an upload ends although a callback is told of the close' => sub {
    my ($perform) = @_;
    my $calls = 0;
    my $easy =
        ftp( 'closed', UPLOAD => 1, READDATA => \'hello', TIMEOUT => 20, CLOSESOCKETFUNCTION => sub { $calls++ } );
    is $easy->$perform . slurp("$root/closed"), '0hello', 'whole';
    ok $calls, 'and the callback is called';
};

done_testing;
