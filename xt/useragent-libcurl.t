#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use TestCurl::Programs qw(python_server);
use WWW::Curl::Easy;

# The engine carries out some of libcurl's options itself. They must still do what libcurl would do.

my $server = serve {
    my ($request) = @_;
    return answer( $1,  'moved', "Location: $2" )               if $request->uri =~ m{\A/(30\d)(.*)};
    return answer( 206, 'llo',   'Content-Range: bytes 2-4/5' ) if $request->header('Range');
    return answer( 200, $request->method eq 'HEAD' ? '' : 'hello' );
};

# Runs a request with those options, as curl_options or on its curl_easy. Returns the response, or the cause of
# its failure, and the handle.
sub perform {
    my ( $way, $http, @options ) = @_;
    my $request =
        WWW::Curl::UserAgent::Request->new( http_request => $http, $way eq 'curl_easy' ? () : ( $way => \@options ) );
    $request->curl_easy->setopts(@options) if $way eq 'curl_easy';
    my ( $ua, @result ) = agent( followlocation => 1 );
    $ua->add_handler(
        WWW::Curl::UserAgent::Handler->new(
            request    => $request,
            on_success => sub { @result = @_[ 1, 2 ] },
            on_failure => sub { @result = @_[ 2, 3 ] },
        )
    );
    $ua->perform;
    return @result;
}

sub seekable {
    my $is_read;
    return (
        READFUNCTION => sub { $is_read++ ? '' : 'abc' },
        SEEKFUNCTION => sub { $is_read = $_[0]; $_[2] },
        SEEKDATA     => 0
    );
}

for my $way (qw(curl_options curl_easy)) {
    subtest "$way: the method and the body" => sub {
        my $form  = 'application/x-www-form-urlencoded';
        my @cases = (
            [ [ GET => '/' ],                 [ POSTFIELDS => 'abc', POSTFIELDSIZE => 2 ],        "POST $form ab" ],
            [ [ GET => '/' ],                 [ POST => 1, READFUNCTION => pieces( 'abc', '' ) ], "POST $form abc" ],
            [ [ GET => '/' ],                 [ UPLOAD => 1, READDATA => reader('abc') ],         'PUT  abc' ],
            [ [ PUT => '/307/' ],             [ READDATA => reader('abc'), INFILESIZE => 2 ],     'PUT  ab' ],
            [ [ PUT => '/307/' ],             [ READDATA => \'abc' ],                             'PUT  abc' ],
            [ [ PUT => '/307/' ],             [ seekable() ],                                     'PUT  abc' ],
            [ [ DELETE => '/' ],              [ UPLOAD => 1, READDATA => \'abc' ],                'DELETE  abc' ],
            [ [ POST => '/', [], 'own' ],     [ READFUNCTION => pieces( 'abc', '' ) ],            "POST $form own" ],
            [ [ POST => '/', [], 'own' ],     [ HTTPGET => 1 ],                                   'GET  ' ],
            [ [ POST => '/302/', [], 'own' ], [ POSTREDIR => CURL_REDIR_POST_302 ],               "POST $form own" ],
            [ [ PUT => '/', [], 'abcd' ],     [ RESUME_FROM => 2 ],                               'PUT  cd' ],
            [ [ GET => '/' ],                 [ NOBODY => 1 ],                                    'HEAD  ' ],
            [ [ DELETE => '/' ],              [ NOBODY => 1 ],                                    'DELETE  ' ],
            [ [ GET => '/' ],                 [ CUSTOMREQUEST => 'purge' ],                       'purge  ' ],
        );
        for my $case (@cases) {
            my ( $method, $path, @rest ) = @{ $case->[0] };
            my ($response) = perform( $way, http( $method, "$server$path", @rest ), @{ $case->[1] } );
            my $last = ( $server->requests )[-1];
            is ref $response ? join( ' ', $last->method, scalar $last->content_type, $last->content ) : $response,
                $case->[2], "$method with $case->[1][0]";
        }
    };

    subtest "$way: the response" => sub {
        my $get = sub { ( perform( $way, http( GET => "$server/302/" ), @_ ) )[0] };
        is outcome( $get->( NOBODY         => 1, CUSTOMREQUEST => 'GET' ) ), '200 ',    'a GET whose body is not read';
        is outcome( $get->( RESUME_FROM    => 2 ) ),                         '206 llo', 'a range after a redirect';
        is outcome( $get->( FOLLOWLOCATION => 0 ) ),                         '302 moved';
        like $get->( MAXREDIRS => 0 ), qr/Maximum \(0\)/;
        is $get->( URL => "$server/other" )->request->uri, "$server/other";
        $get->( RANGE => '2-', ACCEPT_ENCODING => '' );
        is( ( $server->requests )[-1]->header('Accept-Encoding'), undef, 'a range is not asked for compressed' );
    };

    subtest "$way: getinfo is as if libcurl had followed the redirects" => sub {
        my ( $url, @options ) = ( "$server/302/307/end", REFERER => 'here', USERAGENT => 'a', PRIVATE => 'mine' );
        my $own = easy( $url, FOLLOWLOCATION => 1, @options );
        fetch($own);
        my ( undef, $lent ) = perform( $way, http( GET => $url ), @options );
        for my $name (
            qw(EFFECTIVE_URL RESPONSE_CODE REDIRECT_COUNT NUM_CONNECTS HEADER_SIZE REQUEST_SIZE SIZE_DOWNLOAD PRIVATE REFERER)
            )
        {
            my $info = WWW::Curl::Easy::constant("CURLINFO_$name");
            is $lent->getinfo($info), $own->getinfo($info), $name;
        }
        my @times = map { $lent->getinfo($_) } CURLINFO_REDIRECT_TIME, CURLINFO_TOTAL_TIME;
        ok 0 < $times[0] && $times[0] < $times[1], 'and so are the times';
    };
}

my $root = folder();
my ( $ftp, $address ) = python_server( ftp_server => $root );
for my $base ( "file://$root", "ftp://ann:secret\@$address" ) {
    subtest $base =~ s/:.*//r => sub {
        my $ua = agent();
        is $ua->put( "$base/file", Content => 'data' )->code . slurp("$root/file"), '200data',  'PUT stores';
        is outcome( $ua->get("$base/file") ),                                       '200 data', 'GET fetches';
        is $ua->head("$base/file")->content_length,                                 4,          'HEAD tells the size';
        like outcome( $ua->get("$base/none") ), qr/\Afailed: /;
        $ua->post( "$base/file", Content => $_ ) for 'posted', pieces('posted');
        $ua->post( "$base/file", Content => 'posted', curl_options => { CURLOPT_CUSTOMREQUEST => 'NLST' } );
        is slurp("$root/file"), 'data', 'POST does not replace a file';
        $ua->put( "$base/file", curl_options => { CURLOPT_READDATA => reader('more'), CURLOPT_APPEND => 1 } );
        $ua->get( "$base/file", save_to => scratch('copy') );
        like slurp( scratch('copy') ), qr/more\z/, 'a file handle is read, and save_to written';
    };
}

subtest "a cookie that a callback gives its handle reaches the jar" => sub {
    my ( $ua, $jar ) = ( agent(), spew( scratch('jar') ) );
    $ua->add_request(
        request    => http( GET => "$server" ),
        cookie_jar => $jar,
        map {
            $_ => sub { $_[-1]->setopt( CURLOPT_COOKIELIST, "a.example\tFALSE\t/\tFALSE\t0\ta\t1" ) }
        } qw(on_success on_failure)
    );
    $ua->perform;
    like slurp($jar), qr/^a[.]example\t/m;
};

done_testing;
