#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use WWW::Curl::Share;

sub cookies { return join ' ', sort split /; /, seen( shift->get(@_) )->header('Cookie') // '' }

my $plain = agent();
$plain->get( url('/cookie') );
is cookies( $plain, url('/echo') ), '', 'no cookies are kept without a jar';

my $jar = scratch('jar');
my $ua  = agent( cookie_jar => $jar, followlocation => 1 );
queue( $ua, [], "/cookie/$_=1" ) for qw(a b c);
$ua->perform;
is scalar( () = slurp($jar) =~ /\t[abc]\t1$/mg ), 3, 'the jar is written when perform returns';
is( ( stat $jar )[2] & oct 77, 0, 'for its owner only' );
is cookies( $ua, url('/echo') ),                                  'a=1 b=1 c=1', 'parallel requests share it';
is cookies( agent( cookie_jar => $jar ), url('/echo') ),          'a=1 b=1 c=1', 'another agent reads it';
is cookies( $ua, url( '/redirect/302/' . other_host('/echo') ) ), '', 'its cookies do not go to another host';
is cookies( $ua, url('/echo'), cookie_jar => undef ),             '', 'a request may do without';
is cookies( $ua, url('/echo'), cookie_jar => scratch('other') ),  '', 'or have its own';

$ua->get( url('/cookie/a=1;Max-Age=0') );
unlike slurp($jar), qr/\ta\t1/, 'a cookie that expires leaves the file';

queue( $ua, [], '/cookie/d=1', on_success => sub { die "no\n" } );
is exception { $ua->perform }, "no\n", 'after an exception';
like slurp($jar), qr/\td\t1/, 'it is written too';

$ua->get( url('/hello'), on_data => sub { $ua->get( url('/cookie/e=1') ) } );
like slurp($jar), qr/\te\t1/, 'a request inside a transfer shares it';

like exception { $plain->get( url('/cookie'), cookie_jar => scratch('no/jar') ) },
    qr/\Acookie_jar: cannot write .* at \Q$0\E/,
    'a jar that cannot be written croaks';
is $plain->get( url('/hello') )->code, 200, 'and only for the request that named it';

subtest 'two agents keep one file' => sub {
    my ( $one, $other ) = map { agent( cookie_jar => scratch('common') ) } 1, 2;
    $one->get( url("/cookie/$_=1") )   for qw(gone both);
    $other->get( url("/cookie/$_=2") ) for qw(other both);
    $one->get( url("/cookie/$_") )     for 'one=1', 'gone=1;Max-Age=0', 'both=3';
    is cookies( agent( cookie_jar => scratch('common') ), url('/echo') ), 'both=3 one=1 other=2',
        "with each one's changes";
};

subtest 'a handler takes no jar to another agent' => sub {
    my $handler = queue( $ua, \my @log, '/echo' );
    $handler->request->curl_easy;
    $ua->perform;
    $plain->add_handler($handler);
    $plain->perform;
    is_deeply [ map { /^Cookie:/m ? 1 : 0 } @log ], [ 1, 0 ], 'on its own handle';
};

my $foreign = "#LWP-Cookies-1.0\nSet-Cookie3: a=1; path=\"/\"; domain=localhost\n";
like $plain->get( url('/cookie'), cookie_jar => spew( scratch('foreign'), $foreign ) )->content,
    qr/not in the Netscape format/, 'a file in another format is refused';
is slurp( scratch('foreign') ), $foreign, 'and kept';
like $ua->get( url('/cookie'), curl_options => { CURLOPT_SHARE => WWW::Curl::Share->new } )->content,
    qr/\Acookie_jar: .*CURLOPT_SHARE/, 'a Share would displace the jar';

my $forgetful = agent( cookie_jar => '/dev/null' );
$forgetful->get( url('/cookie') );
is cookies( $forgetful, url('/echo') ), 'k=v', '/dev/null is a jar in memory';

done_testing;
