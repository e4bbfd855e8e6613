#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use IO::Compress::Deflate    qw(deflate);
use IO::Compress::RawDeflate qw(rawdeflate);

my $plain = join ',', 1 .. 30_000;
deflate( \$plain, \my $zlib );
rawdeflate( \$plain, \my $bare );

# Brotli's plainest form: meta-blocks that are not compressed, and an empty last one.
my $window = 1;
my $brotli = join '',
    map( { substr( pack( 'V', ( ( length() - 1 ) << 3 | 1 << 19 ) << $window-- * ( $window >= 0 ) ), 0, 3 ) . $_ }
    unpack '(a65536)*',
    $plain ),
    "\x03";

my %PACKED = (
    gzip           => [ gzip                 => gzipped($plain) ],
    'gzip, twice'  => [ 'GZIP, x-gzip'       => gzipped( gzipped($plain) ) ],
    'gzip members' => [ gzip                 => join '', map { gzipped($_) } unpack '(a50000)*', $plain ],
    deflate        => [ deflate              => $zlib ],
    'bare deflate' => [ deflate              => $bare ],
    brotli         => [ br                   => $brotli ],
    mixed          => [ 'br, identity, gzip' => gzipped($brotli) ],
);

# /NAME/MISSING/FRAMING
my $server = serve {
    my ( undef, $name, $missing, $framing ) = $_[0]->uri->path_segments;
    my ( $encoding, $body ) = @{ $PACKED{$name} };
    $body = substr $body, 0, length($body) - $missing;
    my $head = "HTTP/1.1 200 OK\r\nContent-Encoding: $encoding\r\n";
    return answer( 200, $body, "Content-Encoding: $encoding" ) if !$framing;
    return "${head}Connection: close\r\n\r\n$body"             if $framing eq 'close';
    return join '', "${head}Transfer-Encoding: chunked\r\n\r\n",
        map { sprintf "%x\r\n%s\r\n", length, $_ } unpack( '(a)20 (a5000)*', $body ), '';
};

both_classes 'a body is decoded, and must be whole' => sub {
    my ( $user, $file ) = ( $_[0]->(), scratch('file') );
    for my $name ( sort keys %PACKED ) {
        for my $framing ( '', 'close', 'chunks' ) {
            ok $user->get("$server/$name/0/$framing")->content eq $plain, "$name $framing";
            like outcome( $user->get("$server/$name/$_/$framing") ), qr/\Afailed: .*stops short/ for 1, 100;
        }
        $user->get( "$server/$name/$_", save_to => $file ) for 0, 1;
        ok slurp($file) eq $plain, 'in a file too';
    }
    my $response = $user->get("$server/gzip/0");
    is_deeply [ map { $response->header($_) } qw(Content-Encoding Content-Length) ], [ length $plain ],
        'the headers describe what the response holds';
};

both_classes 'odd bodies' => sub {
    my $user = $_[0]->();
    my $get =
        sub { outcome( $user->get( canned( answer( @_[ 0, 1 ], "Content-Encoding: $_[2]", 'Connection: close' ) ) ) ) };
    is $get->( $_,  '',                    'gzip' ),  "$_ ",          "an empty $_" for 200, 204, 304;
    is $get->( 404, gzipped('gone'),       'gzip' ),  '404 gone',     'an error';
    is $get->( 200, gzipped('a') . "\0\0", 'gzip' ),  '200 a',        'padding';
    is $get->( 200, 'as it is',            'UTF-8' ), '200 as it is', 'an unknown encoding';
    like $get->( 200, 'plain text, no less',              $_ ), qr/failed: cannot decompress/, "not $_" for qw(gzip br);
    like $get->( 200, gzipped('a') =~ s/.(?=.{4}\z)/!/sr, 'gzip' ), qr/failed: cannot decompress/, 'a wrong checksum';
    like $get->( 200, 'a',                                'gzip,' x 6 ), qr/failed: .*too many/,   'too many layers';
    is $user->head("$server/gzip/0/close")->code, 200, 'HEAD';

    my $hollow = gzipped( gzipped( gzipped('a') . "\0" x 10_000_000 ) );
    like $get->( 200, $hollow, 'gzip, gzip, gzip' ), qr/failed: cannot decompress/, 'layers that unpack to nothing';
};

both_classes 'compressed => 0' => sub {
    my $user = $_[0]->();
    like seen( $user->get( url('/echo') ) )->header('Accept-Encoding'), qr/gzip/;
    is seen( $user->get( url('/echo'), compressed => 0 ) )->header('Accept-Encoding'), undef;
    ok $user->get( "$server/gzip/0", compressed => 0 )->content eq $PACKED{gzip}[1], 'leaves the body alone';
};

done_testing;
