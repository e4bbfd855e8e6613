#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Share;
use WWW::Curl::URL;

# Walks every option and every info of the linked libcurl.

my $manual = slurp( $INC{'WWW/Curl.pm'} =~ s{[.]pm\z}{/Easy.pod}r );
my %listed = map { $_ => 1 } ( $manual =~ /^=head2 With no meaning in Perl\n(.*?)^=head/ms )[0] =~ /(CURL\w+)/g;

my %BY_TYPE = (
    CURLOT_LONG()     => [ 0, 1, 2, 100 ],
    CURLOT_VALUES()   => [ 0, 1 ],
    CURLOT_OFF_T()    => [ 2**33 ],
    CURLOT_STRING()   => [ scratch('name'), qw(http 127.0.0.1 SRP dynamic false) ],
    CURLOT_SLIST()    => [ ['a: b'] ],
    CURLOT_BLOB()     => ["a\0b"],
    CURLOT_FUNCTION() => [ sub { 0 } ],
    CURLOT_CBPTR()    => [ \my $sink ],
    CURLOT_OBJECT()   => [ 'text', map { "WWW::Curl::$_"->new } qw(Form Share URL) ],
);
my @anything =
    ( undef, -1, 1e30, '', "\x{20AC}", \my $scalar, {}, qr/x/, \*STDERR, *STDERR, map { @{$_} } values %BY_TYPE );

# libcurl's own verdicts on the value: there is no engine to load, and 7.88 refuses every type.
my %EXCUSED =
    ( CURLOPT_SSLENGINE => CURLE_SSL_ENGINE_NOTFOUND, CURLOPT_PROXY_TLSAUTH_TYPE => CURLE_BAD_FUNCTION_ARGUMENT );

chdir scratch() or die "$!\n";
my @options = WWW::Curl::options();
cmp_ok scalar @options, '>', 260;

for my $option (@options) {
    my $name = $option->{name};
    my ( @codes, $error );
    local $SIG{__WARN__} = sub { };
    for my $value ( @{ $BY_TYPE{ $option->{type} } } ) {
        $error = exception { push @codes, WWW::Curl::Easy->new->setopt( $option->{id}, $value ) };
    }
    if ( $listed{$name} ) { like $error, qr/^$name is not supported/, "$name croaks by name"; next }
    my $works = grep { $_ == CURLE_OK || $_ == ( $EXCUSED{$name} // 0 ) || $_ == CURLE_NOT_BUILT_IN } @codes;
    ok $works, "$name takes its type" or diag "@codes ", $error // '';
}

subtest 'any other value gets a code or an exception that names the option' => sub {
    local $SIG{__WARN__} = sub { };
    my @vague;
    for my $option (@options) {
        my $easy = WWW::Curl::Easy->new;
        for my $value (@anything) {
            my $error = exception { $easy->setopt( $option->{id}, $value ) };
            push @vague, $error if $error && $error !~ /$option->{name}\b/;
        }
        $easy->reset;
        $easy->duphandle;
    }
    is_deeply \@vague, [];
};

my %SHAPES = (
    CURLINFO_STRING() => qr/\A[^\0]*\z/,
    CURLINFO_LONG()   => qr/\A-?\d+\z/,
    CURLINFO_OFF_T()  => qr/\A-?\d+\z/,
    CURLINFO_SOCKET() => qr/\A\d+\z/,
    CURLINFO_DOUBLE() => qr/\A-?[\d.e-]+\z/,
    CURLINFO_SLIST()  => qr/\AARRAY/,
);
my $easy = easy('/hello');
fetch($easy);
for my $name ( grep { /^CURLINFO_/ } @WWW::Curl::Easy::EXPORT ) {
    my $id    = WWW::Curl::Easy::constant($name);
    my $shape = $id & CURLINFO_MASK && $SHAPES{ $id & CURLINFO_TYPEMASK } or next;
    if ( $listed{$name} ) {
        like exception { $easy->getinfo($id) }, qr/^$name is not supported/, $name;
    }
    else { like $easy->getinfo($id) // '', $shape, $name }
}
is $easy->getinfo($_), undef for 0, -1, 12_345, CURLINFO_LONG + 999, CURLINFO_STRING + 999, 2**40;
chdir '/';

done_testing;
