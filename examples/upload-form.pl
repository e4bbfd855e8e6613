#!/usr/bin/perl

# Posts fields and files as a browser would, and prints the reply.

use v5.16;
use warnings;
use WWW::Curl::Client;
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

print WWW::Curl::Client->new->post( $url, multipart => $form )->or_die->content;
