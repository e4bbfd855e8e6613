#!/usr/bin/perl

# Follows the links of one site, several at a time, and prints the status of each page.

use v5.16;
use warnings;
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::URL;

@ARGV == 1 or @ARGV == 2 or die "usage: $0 URL [MOST_PAGES]\n";
my ( $start, $most ) = ( WWW::Curl::URL->new( $ARGV[0] ), $ARGV[1] // 100 );

my $multi = WWW::Curl::Multi->new;
$multi->setopt( CURLMOPT_MAX_HOST_CONNECTIONS, 4 );
my %seen;

sub site {
    my ($url) = @_;
    return join ' ', map { $url->get($_) // '' } qw(scheme host port);
}

sub visit {
    my ( $base, $link ) = @_;
    my $url = $base->clone;
    eval { $url->set( url => $link ); 1 } or return;
    return if site($url) ne site($start) || keys %seen >= $most || $seen{$url}++;

    my $easy = WWW::Curl::Easy->new;
    my $page = '';
    $easy->setopts( CURLOPT_CURLU => $url, CURLOPT_WRITEDATA => \$page, CURLOPT_ACCEPT_ENCODING => '' );
    $multi->add_handle( $easy, sub { report( $url, $page, @_ ) } );
    return;
}

sub report {
    my ( $url, $page, $easy, $code ) = @_;
    return say "failed $url: ", $easy->errbuf || $easy->strerror($code) if $code;
    say $easy->getinfo(CURLINFO_RESPONSE_CODE), " $url";

    # A redirect counts as a link, so that it cannot lead off the site. Real HTML deserves a real parser.
    my @links = $easy->header('Location');
    push @links, $page =~ /<a\s[^>]*?href=["']([^"'#]+)/gi if ( $easy->header('Content-Type') // '' ) =~ /html/;
    visit( $url, s/&amp;/&/gr ) for @links;
    return;
}

visit( $start, "$start" );
$multi->run;
