#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;

my $info = WWW::Curl::version_info();
like( WWW::Curl::Easy->new->version, qr{^libcurl/\Q$info->{version}} );
is WWW::Curl::Easy::version(), WWW::Curl::Easy->version;
ok has_protocol('https'),                                 'protocols are a list';
ok scalar( grep { $_ eq 'SSL' } @{ $info->{features} } ), 'and so are features';
is $info->{zstd_version}, undef, 'a field that libcurl lacks is undefined' if !grep { /zstd/i } @{ $info->{features} };
note WWW::Curl::Easy::version();

is WWW::Curl::getdate('Sun, 06 Nov 1994 08:49:37 GMT'), 784_111_777;
is WWW::Curl::getdate($_), -1 for 'soon', '', "06 Nov 1994\0x";

my ($url) = grep { $_->{id} == CURLOPT_URL } WWW::Curl::options();
is_deeply $url, { name => 'CURLOPT_URL', id => CURLOPT_URL, type => CURLOT_STRING };

subtest 'escape and unescape' => sub {
    my $easy = WWW::Curl::Easy->new;
    is $easy->escape("a b/\0\x{20AC}~"), 'a%20b%2F%00%E2%82%AC~';
    is $easy->unescape('a%20b%00+%zz'),  "a b\0+%zz";
    is $easy->$_(''),                    '' for qw(escape unescape);
    my $large = pattern(3_100_000);
    ok $easy->unescape( $easy->escape($large) ) eq $large, 'beyond the limit of one libcurl call';
    like exception { $easy->escape( [] ) }, qr/^escape takes a string, not an array reference/;
};

is run_perl('WWW::Curl::Easy::global_cleanup(); print fetch(easy("/hello"))'), 'hello', 'global_cleanup is harmless';
is run_perl('fetch(easy("/hello")); print grep { /^(HTTP|URI)/ } keys %INC'),  '',      'HTTP::Message is not loaded';

done_testing;
