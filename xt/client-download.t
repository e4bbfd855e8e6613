#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use HTTP::Date qw(time2str);
use WWW::Curl::Easy;

my $OLD = 784_111_777;

both_classes 'save_to takes the body of a 2xx, once it is whole' => sub {
    my ( $user, $folder, @listings ) = ( $_[0]->(), folder() );
    my $watch = sub { push @listings, names_in($folder) };
    is outcome( $user->get( url('/redirect/302/bytes/600000'), save_to => "$folder/new", on_data => $watch ) ), '200 ';
    ok slurp("$folder/new") eq pattern(600_000);
    is scalar( grep { /new/ } @listings ), 0, 'and not before';
    is outcome( $user->get( url('/status/404'), save_to => "$folder/missing" ) ), '404 hello',
        'an error keeps its body';
    is names_in($folder), 'new';

    chmod oct 640, "$folder/new";
    symlink 'new', "$folder/link";
    $user->get( url('/bytes/0'), save_to => "$folder/link" );
    is sprintf( '%d %d %o', -l "$folder/link", -s "$folder/new", ( stat _ )[2] & oct 777 ), '1 0 640',
        'links and modes stay';
    like outcome( $user->get( url('/hello'), save_to => $_ ) ), qr/failed: cannot write \Q$_/
        for $folder, "$folder/no/file";
};

both_classes 'a good file is not replaced by a fragment, or by nothing' => sub {
    my ( $user, $folder ) = ( $_[0]->(), folder() );
    my $part     = canned( answer( 206, 'ld',  'Content-Range: bytes 3-4/5' ) );
    my $dated    = canned( answer( 200, 'new', 'Last-Modified: ' . time2str($OLD) ) );
    my %attempts = (
        'a Range header'        => [ http( GET => $part, [ Range => 'bytes=3-' ] ) ],
        'a range not asked for' => [ http( GET => $part ) ],
        'the start of a file'   => [ http( GET => canned( answer( 206, 'wo', 'Content-Range: bytes 0-1/5' ) ) ) ],
        'of unknown length'     => [ http( GET => canned( answer( 206, 'wo', 'Content-Range: bytes 0-1/*' ) ) ) ],
        'less than it claims'   => [ http( GET => canned( answer( 206, 'wo', 'Content-Range: bytes 0-4/5' ) ) ) ],
        'several ranges' => [ http( GET  => canned( answer( 206, '--a', 'Content-Type: multipart/byteranges' ) ) ) ],
        'a HEAD'         => [ http( HEAD => '/hello' ) ],
        'CURLOPT_NOBODY'        => [ http( GET => '/hello' ), curl_options => { CURLOPT_NOBODY => 1 } ],
        'CURLOPT_NOBODY, named' => [ http( GET => '/hello' ), curl_options => { NOBODY => 1, CUSTOMREQUEST => 'GET' } ],
        'CURLOPT_CONNECT_ONLY'  => [ http( GET => '/hello' ), curl_options => { CURLOPT_CONNECT_ONLY => 1 } ],
        'a time condition' => [ http( GET => $dated ), curl_options => { TIMECONDITION => 1, TIMEVALUE => $OLD + 1 } ],
        'an exception'     => [ http( GET => '/hello' ), on_data      => sub { die "no\n" } ],
        'a failing sink'   => [ http( GET => '/hello' ), curl_options => { CURLOPT_WRITEFUNCTION => sub { 0 } } ],
        map( { ( "status $_" => [ http( GET => canned( answer($_) ) ) ] ) } 101, 204, 205, 304, 416 ),
        map { ( "CURLOPT_$_" => [ http( GET => $part ), curl_options => { $_ => 3 } ] ) } qw(RANGE RESUME_FROM_LARGE),
    );
    for my $name ( sort keys %attempts ) {
        exception { $user->request( @{ $attempts{$name} }, save_to => spew( "$folder/file", 'good' ) ) };
        is names_in($folder) . slurp("$folder/file"), 'filegood', $name;
    }
};

sub cut_at_five { return cut( 5, 200, 'helloworld', @_ ) }
sub the_rest    { return answer( 206, 'world', 'Content-Range: bytes 5-9/10', @_ ) }

# Downloads until there is a file, or no reply is left. Returns the folder's names, the file,
# and the conditions of each request.
sub resumed {
    my @replies = @_;
    my ( $server, $folder ) = ( ( serve { $replies[pop] } ), folder() );
    client()->get( $server, save_to => "$folder/file", resume => 1 )
        while $server->requests < @replies && !-e "$folder/file";
    my @asked = map { join ' ', $_->header('Range'), $_->header('If-Range') } $server->requests;
    return join '|', names_in($folder), -e "$folder/file" ? slurp("$folder/file") : (), @asked[ 1 .. $#asked ];
}

subtest 'resume continues the same copy' => sub {
    my ( $tag, $date ) = ( 'ETag: "1"', time2str($OLD) );
    is resumed( cut_at_five($tag),                   the_rest($tag) ), 'file|helloworld|bytes=5- "1"',   'by its ETag';
    is resumed( cut_at_five("Last-Modified: $date"), the_rest() ),     "file|helloworld|bytes=5- $date", 'or its date';
    is resumed( cut_at_five($tag), answer( $_, 'no' ), the_rest() ), 'file|helloworld|bytes=5- "1"|bytes=5- "1"',
        "after a $_"
        for 204, 404, 503;
    is resumed( cut_at_five($tag), answer( 302, 'moved', 'Location: /b' ), the_rest() ),
        'file|helloworld|bytes=5- "1"|bytes=5- "1"', 'through a redirect';
    is resumed(
        cut_at_five($tag),
        map { answer( 206, $_->[0], "Content-Range: bytes $_->[1]/10" ) } [ wo => '5-6' ],
        [ rld => '7-9' ]
        ),
        'file|helloworld|bytes=5- "1"|bytes=7- "1"', 'in as many ranges as the server likes';

    my ( $server, @counts ) = serve { $_[2] ? the_rest() : cut_at_five($tag) };
    client()
        ->get( $server, save_to => scratch('retried'), resume => 1, retries => 1, on_progress => sub { @counts = @_ } );
    is slurp( scratch('retried') ) . " @counts[0, 1]", 'helloworld 10 10',
        'in a retry, whose progress counts the whole';
};

subtest 'and no other' => sub {
    my ( $first, $new ) = ( cut_at_five('ETag: "1"'), answer( 200, 'new' ) );
    is resumed( $first, $new ), 'file|new|bytes=5- "1"', 'the server sends a new one';
    my %misfits = (
        'it ignores If-Range' => the_rest('ETag: "2"'),
        'another start'       => answer( 206, 'oworld', 'Content-Range: bytes 4-9/10' ),
        'another length'      => answer( 206, 'world!', 'Content-Range: bytes 5-10/11' ),
        'no range'            => answer( 206, 'world' ),
        'too much'            => answer( 206, 'world!', 'Content-Range: bytes 5-9/10' ),
        'an encoded range'    => the_rest('Content-Encoding: gzip'),
        'status 416'          => answer(416),
    );
    is resumed( $first, $misfits{$_}, $new ), 'file|new|bytes=5- "1"|', $_ for sort keys %misfits;
    is resumed( cut_at_five( @{$_} ) ), '', "nothing is kept of a copy with [@{$_}]"
        for [], ['ETag: W/"1"'], [ map { "$_: " . time2str($OLD) } qw(Date Last-Modified) ];
};

subtest 'the files of an unfinished download' => sub {
    my $server = serve {
        $_[0]->header('Range') ? the_rest() : $_[0]->uri =~ /cut/ ? cut_at_five('ETag: "1"') : answer( 200, 'new' )
    };
    my $file = folder() . '/file';
    my $get  = sub { outcome( client()->get( $_[0], save_to => $file, resume => 1, @_[ 1 .. $#_ ] ) ) };
    $get->( "$server/cut?a" =~ s{//}{//ann:secret@}r );
    is slurp("$file.curl-part"), 'hello';
    is slurp("$file.curl-resume"), qq{WWW::Curl resume 1\n$server/cut?a\n"1"\n10\n}, 'are in format 1';
    is( ( stat "$file.curl-resume" )[2] & oct 77, 0, 'and the URL is private' );

    my $after = sub {
        spew( "$file.curl-part",   'HELLO' );
        spew( "$file.curl-resume", $_[0] );
        my $outcome = $get->("$server/");
        return $outcome =~ /\A20[06] \z/ ? slurp($file) : $outcome;
    };
    is $after->(qq{WWW::Curl resume 1\n$server/\n"1"\n$_\n}), 'HELLOworld', 'which is read' for 10, '';
    is $after->($_), 'new', "a record that is cut, or another URL's, is not trusted"
        for '', 'WWW::Curl res', qq{WWW::Curl resume 1\n$server/\n"1"\n1}, qq{WWW::Curl resume 1\n$server/b\n"1"\n10\n};
    like $after->("WWW::Curl resume 2\nmore\n"), qr/failed: .*later release/, 'a later format is refused';
    is slurp("$file.curl-part") . slurp("$file.curl-resume"), "HELLOWWW::Curl resume 2\nmore\n", 'and left alone';

    unlink "$file.curl-resume";
    $get->(
        "$server/", on_data => sub { like $get->("$server/"), qr/failed: .*another download/, 'one download at a time' }
    );
    is slurp($file), 'new';
};

subtest mirror => sub {
    my $server = serve {
        my ($time) = $_[0]->uri =~ /(\d+)/;
        ( $_[0]->if_modified_since // 0 ) >= $time
            ? answer(304)
            : answer( 200, $time, 'Last-Modified: ' . time2str($time) );
    };
    my $folder = folder();
    my $mirror = sub {
        my $code =
            client()->get( "$server/$_[0]", save_to => "$folder/file", mirror => 1, resume => $_[1] )->or_die->code;
        return join ' ', $code, names_in($folder), slurp("$folder/file"), ( stat "$folder/file" )[9];
    };
    is $mirror->(1000), '200 file 1000 1000', "gives the file the server's time";
    is $mirror->( 999, $_ ), '304 file 1000 1000', 'leaves it alone' for 0, 1;
    is $mirror->( 1001, 1 ), '200 file 1001 1001', 'until there is a newer one';
    is client()->get( "$server/5", save_to => "$folder/file" )->code, 200, 'without it, nothing is asked';
    cmp_ok( ( stat "$folder/file" )[9], '>=', $^T - 1, 'or dated' );
};

subtest 'a full disk is a failure' => sub {
    my $folder = folder();
    local $ENV{TEST_CURL_WRAPPER} = 'prlimit --fsize=100000';
    is run_perl(<<"PERL"), '23 23';
        use WWW::Curl::Client;
        \$SIG{XFSZ} = 'IGNORE';
        print join ' ', map { WWW::Curl::Client->new->get( url("/bytes/\$_"), save_to => '$folder/file' )->curl_code } 100_001, 900_000;
PERL
    is names_in($folder), '';
};

done_testing;
