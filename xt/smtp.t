#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Programs qw(python_server parse_mime);
use WWW::Curl::Easy;
use WWW::Curl::Form;

my ( $server, $address ) = python_server( smtp_server => scratch() );

if ( !has_protocol('smtp') ) {
    my $easy = easy("smtp://$address/client.test");
    is $easy->perform, CURLE_UNSUPPORTED_PROTOCOL, 'a libcurl without SMTP refuses the URL';
    like $easy->errbuf, qr/smtp/, 'by name';
    done_testing;
    exit;
}

sub mail {
    my (@options) = @_;
    unlink scratch('message'), scratch('envelope');
    my @envelope = ( CURLOPT_MAIL_FROM, 'ann@example.test', CURLOPT_MAIL_RCPT, ['bob@example.test'] );
    return easy( "smtp://$address/client.test", CURLOPT_TIMEOUT, 60, @envelope, @options );
}

# Sends the parts, and returns the message that the server got.
sub deliver {
    my (@parts) = @_;
    my $form = WWW::Curl::Form->new;
    $form->add_part( %{$_} ) for @parts;
    is mail( CURLOPT_MIMEPOST, $form, CURLOPT_HTTPHEADER, ['Subject: Figures'] )->perform, CURLE_OK, 'it is sent';
    return parse_mime( scratch('message') );
}

subtest 'a written message reaches each recipient' => sub {
    my $text = "Subject: Dots\r\n\r\nbefore\r\n.\r\nafter\r\n";
    my $easy = mail( CURLOPT_UPLOAD, 1, CURLOPT_READDATA, \$text );
    $easy->pushopt( CURLOPT_MAIL_RCPT, ['cy@example.test'] );
    is $easy->perform,               CURLE_OK,                                               'code';
    is slurp( scratch('envelope') ), 'ann@example.test -> bob@example.test cy@example.test', 'envelope';
    is slurp( scratch('message') ),  $text, 'a lone dot does not end it';
};

subtest 'an attachment arrives intact' => sub {
    my $file    = spew( scratch('figures.bin'), pattern(300_000) );
    my $message = deliver( { data => 'See the file.' }, { file => $file, encoder => 'base64' } );
    my ( $text, $attachment ) = @{ $message->{parts} };
    is $message->{type},             'multipart/mixed', 'type';
    is $message->{headers}{subject}, 'Figures',         'subject';
    is $text->{data},                'See the file.',   'text';
    is $attachment->{filename},      'figures.bin',     'file name';
    like $attachment->{headers}{'content-disposition'}, qr/\Aattachment/, 'disposition';
    ok $attachment->{data} eq pattern(300_000), 'bytes';
};

subtest 'parts nest' => sub {
    my @versions = ( { data => 'plain', type => 'text/plain' }, { data => '<b>rich</b>', type => 'text/html' } );
    my $message  = deliver(
        { parts => \@versions,  type => 'multipart/alternative' },
        { data  => "\x89PNG\0", type => 'image/png', encoder => 'base64', headers => ['Content-ID: <logo>'] },
    );
    my ( $body, $logo ) = @{ $message->{parts} };
    is $body->{type}, 'multipart/alternative', 'the inner type';
    is_deeply [ map { +{ data => $_->{data}, type => $_->{type} } } @{ $body->{parts} } ], \@versions,
        'the inner parts';
    is $logo->{headers}{'content-id'}, '<logo>',    'the header of the part after them';
    is $logo->{data},                  "\x89PNG\0", 'and its bytes';
};

subtest 'each encoder is undone by the reader' => sub {
    my %samples = (
        '7bit'             => 'plain text',
        '8bit'             => "caf\xc3\xa9",
        'binary'           => "\x01\xfe",
        'base64'           => pattern(1000),
        'quoted-printable' => "caf\xc3\xa9 = " x 200,
    );
    my $message = deliver( map { +{ data => $samples{$_}, encoder => $_ } } keys %samples );
    my %found   = map { $_->{headers}{'content-transfer-encoding'} => $_->{data} } @{ $message->{parts} };
    is_deeply \%found, \%samples, 'data';
};

subtest 'a part of unknown size comes from a callback' => sub {
    my @pieces  = ( pattern(100_000), 'end' );
    my $message = deliver( { read => sub { shift(@pieces) // '' }, encoder => 'base64' } );
    ok $message->{parts}[0]{data} eq pattern(100_000) . 'end', 'bytes';
};

# libcurl goes on pointing at the headers of a mail with a form, and reads them to make a copy.
subtest 'a handle can be copied after its headers are replaced' => sub {
    is run_perl(<<"PERL"), '0 0', 'both send';
        my \$form = WWW::Curl::Form->new;
        \$form->add_part( data => 'text' );
        my \$easy = easy( 'smtp://$address/client.test', MAIL_RCPT => ['bob\@example.test'], MIMEPOST => \$form );
        \$easy->setopt( HTTPHEADER => [ map { "X-Line-\$_: first" } 1 .. 100 ] );
        print \$easy->perform;
        \$easy->setopt( HTTPHEADER => ['Subject: Second'] );
        print ' ', \$easy->duphandle->perform;
PERL
    is parse_mime( scratch('message') )->{headers}{subject}, 'Second', 'the copy has the new ones';
};

is run_perl(<<"PERL"), '0 3 ' x 70, 'and after a transfer that failed at once, however many mails it has sent';
    my \$form = WWW::Curl::Form->new;
    \$form->add_part( data => 'text' );
    my \$easy = easy( '/', MAIL_RCPT => ['bob\@example.test'], MIMEPOST => \$form );
    for ( 1 .. 70 ) {
        \$easy->setopts( URL => 'smtp://$address/client.test', HTTPHEADER => [ map { "X-Line-\$_: 1" } 1 .. 100 ] );
        print \$easy->perform, ' ';
        \$easy->setopts( URL => undef, HTTPHEADER => ['Subject: Second'] );
        print \$easy->perform, ' ';
        \$easy->duphandle;
    }
PERL

subtest 'a recipient that the server rejects fails the transfer' => sub {
    my $easy = mail( CURLOPT_UPLOAD, 1, CURLOPT_READDATA, \"\r\ntext\r\n" );
    $easy->pushopt( CURLOPT_MAIL_RCPT, ['dee@elsewhere.test'] );
    isnt $easy->perform,                       CURLE_OK, 'code';
    is $easy->getinfo(CURLINFO_RESPONSE_CODE), 550,      'reply';
    ok !-e scratch('message'), 'nothing is delivered';
};

subtest 'a line break in an address is refused' => sub {
    my $two_lines = "bob\@example.test>\r\nRCPT TO:<cy\@example.test";
    for ( [ CURLOPT_MAIL_FROM => $two_lines ], [ CURLOPT_MAIL_RCPT => [$two_lines] ] ) {
        my ( $name, $value ) = @{$_};
        my $easy = mail( CURLOPT_UPLOAD, 1, CURLOPT_READDATA, \"\r\ntext\r\n" );
        is $easy->setopt( $name, $value ), CURLE_BAD_FUNCTION_ARGUMENT, $name;
        is $easy->perform,                 CURLE_BAD_FUNCTION_ARGUMENT, 'the transfer fails';
        ok !-e scratch('message'), 'nothing is delivered';
    }
};

done_testing;
