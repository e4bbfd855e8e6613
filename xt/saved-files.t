#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use TestCurl::Programs qw(run);
use Encode             qw(encode_utf8);
use WWW::Curl::Easy;

my $nginx = TestCurl::Nginx->new->site( secure => issuer => 'ca' )->site( plain => config => <<'NGINX' )->start;
location = /cookies { return 200 "$cookie_first,$cookie_middle,$cookie_last"; }
location = /login   { return 200 "$http_authorization"; }
NGINX

my $BOM   = "\xef\xbb\xbf";
my @NAMES = ( 'two words', encode_utf8("\x{e9}t\x{e9} \x{65e5}\x{672c}"), "Latin-1 \xe9" );
my %FORMS = (
    'as written'            => sub { $_[0] },
    'CRLF'                  => sub { $_[0] =~ s/\n/\r\n/gr },
    'no final line end'     => sub { $_[0] =~ s/\n\z//r },
    'blank lines'           => sub { "\n$_[0]\n\n" },
    'byte-order mark'       => sub { $BOM . $_[0] },
    'as Notepad saves them' => sub { $BOM . $_[0] =~ s/\n\z//r =~ s/\n/\r\n/gr },
);

# What the curl command gives, in the form that `fetch` has.
sub command {
    my (@arguments) = @_;
    my $result = run( qw(curl --disable --silent), @arguments );
    return $result->{status} ? "error $result->{status}" : $result->{output};
}

# Checks the module and the command with a file in each form and under each name. `with_mark` is
# the command's result where libcurl takes a byte-order mark for a part of the first line.
sub check_forms {
    my (%case) = @_;
    my %files = map { $_ => $FORMS{$_}->( $case{text} ) } keys %FORMS;
    $files{$_} = $case{text} for @NAMES;
    for my $name ( sort keys %files ) {
        my $path     = spew( scratch($name), $files{$name} );
        my $expected = $files{$name} =~ /\A$BOM/ ? $case{with_mark} // $case{result} : $case{result};
        my $label    = $name         =~ s/[^ -~]/?/gr;
        is fetch( easy( $case{url}, @{ $case{options} }, $path ) ), $case{result}, $label;
        is command( $case{switch}, $path, $case{url} ),             $expected,     "$label, with the command";
    }
    return;
}

subtest 'a cookie jar' => sub {
    my $cookies = join '', map { "$_->[0]127.0.0.1\tFALSE\t/\tFALSE\t0\t$_->[1]\t$_->[2]\n" } [ '', first => 1 ],
        [ '#HttpOnly_', middle => 2 ], [ '', last => 3 ];
    my %jar = ( url => $nginx->url( plain => '/cookies' ), options => [CURLOPT_COOKIEFILE], switch => '--cookie' );
    subtest 'with a heading' => sub { check_forms( %jar, text => "# Cookies\n$cookies", result => '1,2,3' ) };
    subtest 'without one' => sub { check_forms( %jar, text => $cookies, result => '1,2,3', with_mark => ',2,3' ) };
};

subtest 'a .netrc' => sub {
    my @options = ( CURLOPT_NETRC, CURL_NETRC_OPTIONAL, CURLOPT_NETRC_FILE );
    my %netrc   = ( url => $nginx->url( plain => '/login' ), options => \@options, switch => '--netrc-file' );
    my ( $entry, $login ) = ( "machine 127.0.0.1\nlogin ann\npassword secret\n", 'Basic YW5uOnNlY3JldA==' );
    my $other = "machine other.test login bob password other\n";
    subtest 'with the host last' => sub { check_forms( %netrc, text => $other . $entry, result => $login ) };
    subtest 'with the host first' =>
        sub { check_forms( %netrc, text => $entry . $other, result => $login, with_mark => '' ) };
};

subtest 'a CA bundle' => sub {
    my ( $ours, $other ) = map { slurp( $nginx->certificate($_) ) } qw(ca stranger);
    my %bundle = ( url => $nginx->url( secure => '/hello' ), options => [CURLOPT_CAINFO], switch => '--cacert' );
    subtest 'with the authority first' => sub { check_forms( %bundle, text => $ours . $other, result => 'hello' ) };
    subtest 'with the authority last'  => sub { check_forms( %bundle, text => $other . $ours, result => 'hello' ) };
    subtest 'without the authority'    => sub { check_forms( %bundle, text => $other,         result => 'error 60' ) };
    subtest 'with no certificate'      => sub { check_forms( %bundle, text => "# empty\n",    result => 'error 77' ) };
};

subtest 'a jar is written under any name, and the command reads it' => sub {
    for my $name ( @NAMES, "decoded \x{263a}" ) {
        my $path = scratch("jar $name");
        fetch( easy( '/cookie/first=saved', CURLOPT_COOKIEJAR, $path ) );
        is command( '--cookie', $path, $nginx->url( plain => '/cookies' ) ), 'saved,,', $name =~ s/[^ -~]/?/gr;
    }
};

done_testing;
