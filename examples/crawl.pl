#!/usr/bin/perl

# Follows the links of one site, several at a time, and prints the status of each page.

use v5.16;
use warnings;
use URI;
use WWW::Curl::Client;

@ARGV == 1 or @ARGV == 2 or die "usage: $0 URL [MOST_PAGES]\n";
my ( $start, $most ) = ( URI->new( $ARGV[0] )->canonical, $ARGV[1] // 100 );

# A redirect counts as a link, so that it cannot lead off the site.
my $client = WWW::Curl::Client->new( parallel => 4, max_redirects => 0, max_size => 10 * 2**20 );
my %seen;

sub site { return $_[0]->can('host_port') ? $_[0]->scheme . ' ' . ( $_[0]->host_port // '' ) : '' }

sub visit {
    my ($url) = @_;
    return if site($url) ne site($start) || keys %seen >= $most || $seen{$url}++;
    $client->start( GET => $url, on_done => sub { report( $url, @_ ) } );
    return;
}

sub report {
    my ( $url, $response ) = @_;
    return say "failed $url: ", $response->message if $response->curl_code;
    say $response->code, " $url";

    # Real HTML deserves a real parser.
    my @links = $response->header('Location');
    push @links, $response->content =~ /<a\s[^>]*?href=["']([^"'#]+)/gi if $response->content_is_html;
    visit( URI->new_abs( s/&amp;/&/gr, $url )->canonical ) for @links;
    return;
}

visit($start);
$client->run;
