#!/usr/bin/perl

# Downloads a file with a progress bar. Run it again after an interruption, and it fetches only the rest.

use v5.16;
use warnings;
use WWW::Curl::Easy;

@ARGV == 2 or die "usage: $0 URL FILE\n";
my ( $url, $file ) = @ARGV;

# The file gets its name only when it is whole.
my $partial = "$file.part";
open my $out, '>>:raw', $partial or die "cannot write $partial: $!\n";
my $had = -s $out || 0;

sub show_progress {
    my ( undef, $expected, $received ) = @_;
    state $shown = -1;
    return 0 if !$expected;
    my $percent = int( 100 * ( $had + $received ) / ( $had + $expected ) );
    printf STDERR "\r[%-50s] %3d%%", '#' x ( $percent / 2 ), $percent if $percent != $shown;
    $shown = $percent;
    return 0;
}

my $easy = WWW::Curl::Easy->new;
$easy->setopts(
    CURLOPT_URL               => $url,
    CURLOPT_FOLLOWLOCATION    => 1,
    CURLOPT_FAILONERROR       => 1,
    CURLOPT_WRITEDATA         => $out,
    CURLOPT_RESUME_FROM_LARGE => $had,
    CURLOPT_XFERINFOFUNCTION  => \&show_progress,
    CURLOPT_NOPROGRESS        => 0,
);
my $code = $easy->perform;

# A server that cannot resume has to start over.
if ( $code == CURLE_RANGE_ERROR ) {
    truncate $out, $had = 0 or die "cannot empty $partial: $!\n";
    $easy->setopt( CURLOPT_RESUME_FROM_LARGE, 0 );
    $code = $easy->perform;
}
print STDERR "\n";
die "$url: ", $easy->errbuf || $easy->strerror($code), "\n" if $code;

close $out or die "cannot write $partial: $!\n";
rename $partial, $file or die "cannot rename $partial: $!\n";
