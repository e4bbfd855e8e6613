#!/usr/bin/perl

# Posts fields and files as a browser would, and prints the reply.

use v5.16;
use warnings;
use WWW::Curl::Easy;
use WWW::Curl::Form;

my $usage = "usage: $0 URL NAME=VALUE... NAME=\@FILE...\n";
my ( $url, @fields ) = @ARGV;
@fields or die $usage;

my $form = WWW::Curl::Form->new;
for (@fields) {
    my ( $name, $is_file, $value ) = /\A([^=]+)=(\@?)(.*)\z/s or die $usage;
    die "cannot read $value\n" if $is_file && !-r $value;
    $form->add_part( name => $name, ( $is_file ? 'file' : 'data' ) => $value );
}

my $easy = WWW::Curl::Easy->new;
$easy->setopts( CURLOPT_URL => $url, CURLOPT_MIMEPOST => $form, CURLOPT_FAILONERROR => 1 );
my $code = $easy->perform;
die "$url: ", $easy->errbuf || $easy->strerror($code), "\n" if $code;
