#!/usr/bin/perl

use v5.20;
use warnings;
use lib qw(t/lib);
use Test::More;
use TestCurl;
use HTTP::Request;
use WWW::Curl::Client;
use WWW::Curl::Form;

sub parts {
    my ($message) = @_;
    return [ map { [ $_->headers->as_string =~ s/boundary=.*//r, $_->parts ? parts($_) : $_->content ] }
            $message->parts ];
}

my $form = WWW::Curl::Form->new;
$form->add_part( name => 'a "b"', data  => '--boundary', headers => ['X-Note: 1'] );
$form->add_part( name => 'photo', file  => spew( scratch('photo.png'), pattern(9000) ) );
$form->add_part( name => 'more',  parts => [ { data => 'inner', filename => 'a.txt' } ] );

my $shown;
my $client = WWW::Curl::Client->new( mock => sub { $shown = $_[0]; return } );
my $sent   = HTTP::Request->parse( $client->post( url('/echo'), multipart => $form )->content );
is scalar @{ parts($shown) }, 3, 'a mock sees the parts of a form';
is_deeply parts($shown), parts($sent), 'as a server does';
is $shown->content_length, length $shown->content, 'and their length';

$form->add_part( name => 'echo', data => $shown->content );
$client->post( url('/hello'), multipart => $form );
is scalar @{ parts($shown) }, 4, 'a part may hold an earlier boundary';

$form->add_part( name => 'gone', file => scratch('gone') );
like $client->post( url('/echo'), multipart => $form, mock => sub { HTTP::Response->new(200) } )->message,
    qr/cannot read the form's file/, 'a file that is missing fails as it would without a mock';

my @answers = map { HTTP::Response->new( $_, 'No luck' ) } 599, 599, 200;
my $broken  = WWW::Curl::Client->new( mock => sub { shift @answers } );
is_deeply [ map { $_->curl_code, $_->message } $broken->get( url() ) ],
    [ WWW::Curl::Easy::CURLE_RECV_ERROR, 'No luck' ],
    'status 599 stands for a broken connection';
is $broken->get( url(), retries => 1 )->code, 200, 'which is retried';

done_testing;
