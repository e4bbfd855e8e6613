#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use File::Find qw(find);
use Pod::Simple::SimpleTree;

# Runs each SYNOPSIS, each recipe of the cookbook and each program in the README, on the loopback server.

sub programs_in {
    my ($path) = @_;
    return map { [ $path, $_ ] } slurp($path) =~ /^```perl\n(.*?)^```/msg if $path eq 'README.md';
    my ( undef, undef, @nodes ) = @{ Pod::Simple::SimpleTree->new->parse_file($path)->root };
    my ( $heading, @programs );
    for my $node (@nodes) {
        $heading = $node->[2] if $node->[0] =~ /\Ahead/;
        push @programs, [ "$path, $heading", $node->[2] ]
            if $node->[0] eq 'Verbatim' && ( $heading eq 'SYNOPSIS' || $path =~ /Cookbook|Async/ );
    }
    return @programs;
}

my @pages = 'README.md';
find( sub { push @pages, $File::Find::name if -f && slurp($_) =~ /^=head1/m }, 'lib/WWW' );
my @programs = map { programs_in($_) } sort @pages;
cmp_ok scalar @programs, '>=', 18;

my $base = url();
chdir scratch() or die "$!\n";
spew( 'photo.jpg', pattern(1000) );
spew( 'ca.pem',    slurp('/etc/ssl/certs/ca-certificates.crt') );
for (@programs) {
    my ( $name, $program ) = @{$_};

    # A comment that starts "prints" says what the line gives.
    my @expected = $program =~ /# prints (.*)/g;
    $program =~ s{https?://(?:proxy[.])?example[.]com(?::\d+)?}{$base}g;
    my $output = run_perl( "package Reader; use strict; $program", $program =~ /use threads/ ? '-Mthreads' : () );
    unlike $output, qr/\[status \d+\]\z| line \d+[.]$/m, $name;
    like $output,   qr/\Q$_/,                            "prints $_" for @expected;
}
chdir '/';

done_testing;
