#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::Share;

# TLS is where a child's goodbye, or one record of its own, would ruin the parent's connection.

my $nginx = TestCurl::Nginx->new->site( tls => issuer => 'ca' )->start;

sub child {
    my ($work) = @_;
    my $pid = fork // die "cannot fork: $!\n";
    exit !$work->() if !$pid;
    waitpid $pid, 0;
    return $?;
}

for my $version ( CURL_HTTP_VERSION_1_1, CURL_HTTP_VERSION_2_0 ) {
    for my $owner (qw(Easy Multi Share)) {
        my ( $multi, $share ) = ( WWW::Curl::Multi->new, WWW::Curl::Share->new );
        $share->setopt( CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT );
        my $easy =
            easy( $nginx->url( tls => '/connection' ), CAINFO => $nginx->path('ca.pem'), HTTP_VERSION => $version );
        $easy->setopt( SHARE => $share ) if $owner eq 'Share';
        my $connection = sub {
            return fetch($easy) if $owner ne 'Multi';
            $easy->setopt( WRITEDATA => \my $body );
            $multi->add_handle( $easy, sub { } );
            $multi->run;
            return $body;
        };

        my $first = $connection->();
        like $first, qr/\A\d+\z/, "the connection of a $owner, with HTTP version $version";
        is child( sub { 1 } ),                                        0;
        is $connection->(),                                           $first, 'outlives a child that exits';
        is child( sub { undef $_ for $easy, $multi, $share; 1 } ),    0;
        is $connection->(),                                           $first, 'one that drops it';
        is child( sub { $connection->() =~ /\A(?!$first\z)\d+\z/ } ), 0;
        is $connection->(),                                           $first, 'and one that uses it';
    }
}

done_testing;
