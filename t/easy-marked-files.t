#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use Encode qw(encode);
use WWW::Curl::Easy;

# Cookie files and .netrc files that start with a byte-order mark.

plan skip_all => 'there is no /dev/fd' if !has_dev_fd();
delete $ENV{NETRC};
url();

sub cookie { return "127.0.0.1\tFALSE\t/\tFALSE\t0\t$_[0]\t\x{E9}\n" }

sub cookies {
    return join ',', sort map { /(\w+)=\xC3\xA9(?:;|\z)/g } fetch( $_[0] ) =~ /^Cookie: (.*)\r/m;
}
sub login { return ( fetch( $_[0] ) =~ /^Authorization: Basic (\S+)/m )[0] // 'none' }

for my $encoding (qw(UTF-8 UTF-16LE UTF-16BE)) {
    for my $end ( "\n", "\r\n" ) {
        my $save   = sub { spew( scratch( $_[0] ), encode( $encoding, "\x{FEFF}$_[1]" =~ s/\n/$end/gr ) ) };
        my $before = descriptors();

        my $jar  = $save->( jar => cookie('a') . cookie('b') );
        my $easy = easy( '/echo', COOKIEFILE => $jar, COOKIEJAR => $jar );
        is cookies($easy), 'a,b', "cookies in $encoding" for 1, 2;
        undef $easy;
        is join( '', sort grep { /\t/ } split /^/, slurp($jar) ), encode( 'UTF-8', cookie('a') . cookie('b') );

        $easy = easy( '/echo', map { ( COOKIEFILE => $save->( $_ => cookie($_) ) ) } qw(c d) );
        $save->( d => '#HttpOnly_' . cookie('e') );
        my $copy = $easy->duphandle;
        undef $easy;
        is cookies($copy), 'c,e', 'several files, as they are when the transfer begins';

        # An old libcurl takes the CR for a part of each word in a .netrc file, with or without a mark.
        next if $end eq "\r\n" && LIBCURL_VERSION_NUM < 0x075800;
        my $netrc = $save->( '.netrc' => "machine 127.0.0.1\nlogin a\npassword b\n" );
        is login( easy( '/echo', NETRC => CURL_NETRC_OPTIONAL, NETRC_FILE => $netrc ) ), 'YTpi', 'a named .netrc';
        local $ENV{HOME} = scratch();
        $copy = easy( '/echo', NETRC => CURL_NETRC_OPTIONAL );
        is login($copy), 'YTpi', 'and the usual one';
        $copy->setopts( NETRC_FILE => spew( scratch('plain'), "machine 127.0.0.1 login c password d\n" ) );
        is login($copy), 'Yzpk';
        undef $copy;
        is descriptors(), $before;
    }
}

done_testing;
