#!/usr/bin/perl

use v5.16;
use warnings;
use Config;
use if $Config{useithreads}, 'threads';
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use TestCurl::Programs qw(python_server);
use TestCurl::Random;

# t/property.t, over the other protocols. TEST_CURL_SCHEMES=ftp,https chooses among them.

my $nginx = TestCurl::Nginx->new->site( main => issuer => 'ca' )->start;
my $root  = $nginx->path('www');
spew( "$root/$_.txt", pattern($_) ) for 5, 70_000;

my %PATHS = (
    ftp   => [ '*.txt', '*.txt', '5.txt', '70000.txt', '', 'upload' ],
    smtp  => ['client.test'],
    rtsp  => ['film'],
    ws    => [qw(echo feed ping)],
    https => [qw(5.txt 70000.txt)],
    file  => [qw(5.txt 70000.txt)],
);
my %SERVERS = ( ftp   => 'ftp_server', smtp => 'smtp_server', rtsp => 'rtsp_server', ws => 'websocket_server' );
my %address = ( https => $nginx->url('main') =~ s{.*/}{}r, file => $root );
my @servers;

for my $scheme ( grep { has_protocol($_) } split /,/, $ENV{TEST_CURL_SCHEMES} // join ',', sort keys %PATHS ) {
    ( $servers[@servers], $address{$scheme} ) = python_server( $SERVERS{$scheme}, $root ) if $SERVERS{$scheme};
    push @TestCurl::Random::URLS, map { "$scheme://$address{$scheme}/$_" } @{ $PATHS{$scheme} };
}

@TestCurl::Random::USUAL = ( USERPWD => 'ann:secret', CAINFO => $nginx->path('ca.pem'), WILDCARDMATCH => 1 );
push @TestCurl::Random::USUAL, MAIL_RCPT => ['bob@example.test'] if has_protocol('smtp');

my @hooks = qw(CHUNK_BGN_ CHUNK_END_ FNMATCH_ INTERLEAVE);
push @TestCurl::Random::SETTINGS, (
    sub {
        my $name = TestCurl::Random::pick(@hooks);
        return ( "${name}FUNCTION", scalar TestCurl::Random::callback( sub { $name =~ /_/ ? 0 : length $_[0] } ) );
    },
    sub { return ( TestCurl::Random::pick(qw(WILDCARDMATCH RTSP_REQUEST PIPEWAIT CONNECT_ONLY)), int rand 3 ) },
) x 2;

TestCurl::Random::test_seeds(10_000);

done_testing;
