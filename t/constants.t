#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Config;
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Share;

subtest 'every way to reach one' => sub {
    is $_, 10_002
        for CURLOPT_URL, &CURLOPT_URL, WWW::Curl::Easy::CURLOPT_URL(), WWW::Curl::Easy::constant('CURLOPT_URL'),
        WWW::Curl::Easy::const_string( undef, 'CURLOPT_URL' ), WWW::Curl::Share::constant('CURLOPT_URL'),
        map { ( $_->CURLOPT_URL, $_->new->CURLOPT_URL ) } map { "WWW::Curl::$_" } qw(Easy Share Form);
    ok exists $main::{CURLOPT_PROXY}, 'an import shows in the symbol table';
};

subtest 'they are inlined' => sub {
    require B::Deparse;
    like( B::Deparse->new->coderef2text( sub { $_[0] + ( CURLOPT_URL + 1 ) } ), qr/10003/ );
};

subtest 'casts, aliases and full width' => sub {
    is CURLAUTH_ONLY,            2**31;
    is CURLAUTH_ANY & 255,       255 - CURLAUTH_DIGEST_IE;
    is CURL_ZERO_TERMINATED,     ~0 >> 8 * ( $Config{ivsize} - $Config{sizesize} );
    is CURL_SOCKET_BAD,          -1;
    is CURLOPT_FILE,             CURLOPT_WRITEDATA;
    is CURLINFO_HTTP_CODE,       CURLINFO_RESPONSE_CODE;
    is LIBCURL_VERSION_NUM >> 8, WWW::Curl::version_info()->{version_num} >> 8, 'from the linked libcurl';
};

subtest 'an unknown name' => sub {
    local $! = 2;
    WWW::Curl::Easy::constant('CURLOPT_URL');
    is 0 + $!,                                    0;
    is WWW::Curl::Easy::constant('CURLOPT_NOPE'), 0;
    ok $!{EINVAL};
    ok( WWW::Curl::Easy->can('CURLOPT_SSLKEYPASSWD') );
    ok( !WWW::Curl::Easy->can('CURLOPT_NOPE') );
    like exception { WWW::Curl::Easy->CURLOPT_NOPE },
        qr/^Undefined subroutine &WWW::Curl::Easy::CURLOPT_NOPE called at \Q$0/;
};

package Borrower {
    no warnings 'once';
    *AUTOLOAD = \&WWW::Curl::Easy::AUTOLOAD;
    ::is CURLOPT_URL(), 10_002, 'a borrowed AUTOLOAD finds constants';
    ::like ::exception { other() }, qr/^Undefined subroutine &Borrower::other called/;
}

package OnlyShare {
    use WWW::Curl::Share;
    ::is_deeply [ CURLSHOPT_SHARE, CURL_LOCK_DATA_COOKIE ], [ 1, 2 ], 'Share exports its own';
    ::ok !__PACKAGE__->can('CURLOPT_URL');
}

package OnlyForm {
    use WWW::Curl::Form;
    ::is CURLFORM_COPYNAME, 1, 'Form exports its own';
}

done_testing;
