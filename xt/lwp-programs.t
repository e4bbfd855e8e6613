#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;
use Config;

# Whole programs, under -MWWW::Curl::LWP.

my $nginx = TestCurl::Nginx->new->site( tls => issuer => 'ca', config => <<"NGINX" )->start;
    location = /login  { proxy_pass @{[ url('/cookie/session=1') ]}; }
    location = /upload { proxy_pass @{[ url('/echo') ]}; }
    location ~ [.]html { default_type text/html; }
NGINX
local $ENV{PERL_LWP_SSL_CA_FILE} = $nginx->path('ca.pem');
local $ENV{SITE}                 = $nginx->url('tls');
local $ENV{FOLDER}               = scratch();

sub unchanged { return run_perl( $_[0], '-MWWW::Curl::LWP' ) }

spew( $nginx->path('www/in.html'),
    '<form action="/login" method="post"><input name="user"></form><a href="up.html">Up</a>' );
spew( $nginx->path('www/up.html'),
    '<form action="/upload" method="post" enctype="multipart/form-data"><input type="file" name="photo"></form>' );
spew( scratch('photo.jpg'), 'a picture' );

like unchanged(<<'PERL'), qr{\AHTTP/2 POST /echo.*^cookie: session=1\r.*filename="photo.jpg".*\r\na picture\r}ms,
    use WWW::Mechanize;
    my $mech = WWW::Mechanize->new;
    $mech->get("$ENV{SITE}/in.html");
    $mech->submit_form( with_fields => { user => 'ann' } );
    $mech->back;
    $mech->follow_link( text => 'Up' );
    chdir $ENV{FOLDER};
    $mech->submit_form( with_fields => { photo => 'photo.jpg' } );
    print $mech->response->protocol, ' ', $mech->content;
PERL
    'WWW::Mechanize logs in and uploads a file';

is unchanged(<<'PERL'), 'hello 200 304 same HTTP/2 HTTP/2 HTTP/2', 'LWP::Simple fetches and mirrors';
    use LWP::Simple qw($ua get mirror);
    my @protocols;
    $ua->add_handler( response_done => sub { push @protocols, $_[0]->protocol } );
    my @results = ( get("$ENV{SITE}/hello"), map { mirror( "$ENV{SITE}/in.html", "$ENV{FOLDER}/copy" ) } 1, 2 );
    print "@results ", slurp("$ENV{FOLDER}/copy") =~ /\A<form.*<\/a>\z/ ? 'same' : 'other', " @protocols";
PERL

my $PROTOCOL = 'print LWP::UserAgent->new->get("$ENV{SITE}/hello")->protocol;';

subtest 'the order of loading' => sub {
    is run_perl("$_; $PROTOCOL"), 'HTTP/2', $_
        for 'use LWP; use LWP::Protocol::https; use WWW::Curl::LWP', 'use WWW::Curl::LWP; require LWP',
        'use LWP; LWP::UserAgent->new->get("$ENV{SITE}/hello"); require WWW::Curl::LWP';
    is unchanged('BEGIN { print grep { /^(?:LWP|HTTP)/ } keys %INC } print grep { /SSL|^Net/ } keys %INC'), '',
        'the program still chooses its LWP and its TLS library';
};

subtest "the program's own ways win" => sub {
    my $mine = '@Mine::ISA = "LWP::Protocol::https"; require LWP; require LWP::Protocol::https;';
    is unchanged(
        "$_ { $mine LWP::Protocol::implementor(https => 'Mine'); \@Mine::Socket::ISA = 'LWP::Protocol::https::Socket' } $PROTOCOL"
        ), 'HTTP/1.1', "an implementor, set in a block $_"
        for 'BEGIN', '';
    for my $method (qw(LWP::Protocol::http::request LWP::Protocol::http::_new_socket IO::Socket::SSL::connect)) {
        is unchanged(
            "use LWP; $PROTOCOL { no warnings; local *$method = sub { print ' mine '; die }; $PROTOCOL } $PROTOCOL"),
            'HTTP/2 mine HTTP/2', $method;
    }
};

my $KEPT = <<'PERL';
    use LWP;
    my $agent = LWP::UserAgent->new( keep_alive => 1 );
    sub connection { $agent->get("$ENV{SITE}/connection")->content }
    my $first = connection();
    sub compare { my $now = connection(); print $now =~ /\D/ ? $now : $now == $first ? 'same ' : 'new ' }
PERL
is unchanged("$KEPT if (!fork) { compare(); exit } wait; compare()"), 'new same ', 'a child has its own connection';
SKIP: {
    skip 'this Perl has no threads', 1 if !$Config{useithreads};
    is unchanged("use threads; $KEPT $PROTOCOL threads->create(sub { compare(); $PROTOCOL })->join; compare()"),
        'HTTP/2new HTTP/2same ', 'and so has a thread';
}

spew( $nginx->path('www/large'), "\0" x ( 128 << 20 ) );
is unchanged(<<'PERL'), '134217728 flat', 'a streamed body is not held in memory';
    use LWP;
    my ( $agent, $count ) = LWP::UserAgent->new;
    $agent->get("$ENV{SITE}/hello");
    my $before = resident('VmHWM');
    $agent->get( "$ENV{SITE}/large", ':content_cb' => sub { $count += length $_[0] } );
    my $growth = resident('VmHWM') - $before;
    print "$count ", $growth < 32 << 10 ? 'flat' : $growth;
PERL

done_testing;
