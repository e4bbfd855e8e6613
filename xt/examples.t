#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent qw(reply sequence);
use TestCurl::Nginx;
use TestCurl::Programs qw(run perl_command python_server parse_mime);

my $nginx = TestCurl::Nginx->new->site( other => () )->site( main => config => <<'NGINX' )->start;
location = /moved { return 302 /deep/last.html; }
NGINX

sub page { return $nginx->url( main => $_[0] ) }

sub example {
    my ( $name, @arguments ) = @_;
    return run( perl_command(), "examples/$name.pl", @arguments );
}

sub prints {
    my ( $result, $lines, $name ) = @_;
    my @found = ( [ sort split /\n/, $result->{output} ], @{$result}{qw(errors status)} );
    return is_deeply \@found, [ [ sort @{$lines} ], '', 0 ], $name;
}

sub fails {
    my ( $result, $message, $name ) = @_;
    return like $result->{status} ? $result->{errors} : 'it succeeded', $message, $name;
}

subtest 'without arguments each says what it takes' => sub {
    my @names = map { m{(?<=/)(.*)[.]pl} } glob 'examples/*.pl';
    is "@names", 'anyevent crawl download fetch io-async mojo multi-anyevent upload-form websocket',
        'these are all the examples';
    fails example($_), qr/\Ausage: .* URL/, $_ for @names;
};

subtest 'fetch' => sub {
    prints example( fetch => page('/hello') ), ['hello'], 'prints the page';
    fails example( fetch => page('/missing') ), qr/404/, 'or the error';
};

subtest 'download' => sub {
    my ( $data, $file ) = ( pattern(2_000_000), scratch('my file') );
    spew( $nginx->path('www/data'), $data );
    prints example( download => page('/data'), $file ), [], 'succeeds';
    ok slurp($file) eq $data, 'saves the file';

    unlink $file;
    my $head = qq{ETag: "1"\r\nConnection: close\r\nContent-Length:};
    my ($url) = sequence(
        "HTTP/1.1 200 OK\r\n$head 9\r\n\r\nhalf",
        reply( 404, '' ),
        "HTTP/1.1 206 Rest\r\nContent-Range: bytes 4-8/9\r\n$head 5\r\n\r\n done",
    );
    fails example( download => $url, $file ), qr/404/, 'tries again after a cut, and reports an HTTP error';
    ok !-e $file, 'leaves no part under the final name';
    example( download => $url, $file );
    is slurp($file), 'half done', 'and fetches the rest in its next run';
};

subtest 'crawl' => sub {
    mkdir $nginx->path('www/deep');
    my %links = (
        'index.html'     => [ 'deep/a.html#top', '/missing', $nginx->url( other => '/hello' ), 'http://[', '#top' ],
        'deep/a.html'    => [ '../index.html',   '/moved',   'a.html?x=1&amp;y=2' ],
        'deep/last.html' => [],
    );
    spew( $nginx->path("www/$_"), map { qq{<a class="link" href="$_">link</a>} } @{ $links{$_} } ) for keys %links;
    my @found = map { '200 ' . page($_) } qw(/index.html /deep/a.html /deep/a.html?x=1&y=2 /deep/last.html);
    prints example( crawl => page('/index.html') ), [ @found, '404 ' . page('/missing'), '302 ' . page('/moved') ],
        'visits each page of the site once';
    prints example( crawl => page('/index.html'), 2 ), [ @found[ 0, 1 ] ], 'stops at the limit';
};

subtest 'upload-form' => sub {
    my $file    = spew( scratch('photo.png'), pattern(5000) );
    my $request = example( 'upload-form', url('/echo'), 'title=a=b', "photo=\@$file" )->{output};
    my $parts   = parse_mime( spew( scratch('request'), $request =~ s/\A.*\n//r ) )->{parts};
    is_deeply [ map { [ @{$_}{qw(name filename data)} ] } @{$parts} ],
        [ [ 'title', undef, 'a=b' ], [ 'photo', 'photo.png', pattern(5000) ] ], 'sends a field and a file';
    fails example( 'upload-form', url('/echo'),       "photo=\@$file.gone" ), qr/cannot read/, 'reports a missing file';
    fails example( 'upload-form', url('/status/403'), 'a=b' ),                qr/403/,         'and an HTTP error';
};

subtest 'websocket' => sub {
    my ( $server, $address ) = python_server('websocket_server');
    my @messages = ( 'hello', 'x' x 100_000 );
    my $result   = example( websocket => "ws://$address/echo", @messages );
    return fails $result, qr/no WebSocket support/, 'says what this libcurl lacks' if !has_protocol('ws');

    prints $result,                                                 \@messages,        'prints each reply';
    prints example( websocket => "ws://$address/fragments", 'go' ), ['one two three'], 'joins fragments';
    fails example( websocket => "ws://$address/close", 'go' ), qr/has closed/, 'reports a close';
};

for my $loop (qw(anyevent io-async mojo multi-anyevent)) {
    subtest $loop => sub {
        my %sizes = ( url('/sleep/0.3') => 5, map { url("/bytes/$_") => $_ } 1 .. 20, 3_000_000 );
        prints example( $loop, keys %sizes ), [ map { "$_: $sizes{$_} bytes" } keys %sizes ], 'fetches every URL';
        like example( $loop, url('/status/404') )->{output}, qr{/status/404: (?:404|HTTP .*error)}, 'reports a failure';

        my $result = example( $loop, 'nonsense://' );
        like "$result->{status} $result->{output}", qr{\A0 (?:GET )?nonsense://: \w},
            'ends when the first step is the last';
    };
}

done_testing;
