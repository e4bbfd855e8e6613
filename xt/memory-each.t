#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Config;
use Test::More;
use TestCurl;

# Each call is run once for each of its large allocations, with that one and all later ones failing.

plan skip_all => "this needs glibc's allocator" if !$Config{gnulibc_version};

# $long is too much for the core's reserve. $most is as much as libcurl takes, and two of those are too much.
my @CALLS = (
    ( map { "\$easy->setopt( $_ => \$most ); \$easy->duphandle" } qw(URL CAINFO NETRC_FILE) ),
    '$easy->setopts( COOKIEFILE => "", COOKIE => $most, has_option("SSLCERT_BLOB") ? ( SSLCERT_BLOB => 1 ) : () );'
        . ' eval { $easy->duphandle }; undef $easy',
    '$easy->setopt( HTTPHEADER => ["A: 1\n $long"] )',
    '$easy->setopt( HTTPHEADER => [ ("A: 1") x 600_000 ] )',
    '$easy->setopt( HEADERFUNCTION => sub { $easy->setopt( REFERER => $long ); $easy->duphandle; 0 } ); fetch($easy)',
    '$easy->setopt( CURLU => WWW::Curl::URL->new( url() )->set( fragment => " " x 4.3e6 ) ); fetch($easy)',
    '@ENV{qw(HOME NETRC)} = ( $long, $long ); $easy->setopts( NETRC => 1, PRIVATE => $long ); fetch($easy)',
    '$easy->parse_head("HTTP/1.1 200 $long\nA: $long\n $long\n")',
    '$easy->parse_head( "a:\n" x 300_000 )',
    '$form->formadd( "\n" x 4.3e6, 1 )',
    '$form->add_part( name => q{"} x 4.3e6, data => 1 ); $client->post( url(), multipart => $form, @mock )',

    '$client->get( url("/\xFF$long"), query => [ a => 1 ], @mock )',
    '$client->get("http://$long@127.0.0.1:1/")',
    '$client->get("$long:/")',
    '$client->request( $long, url() )',
    'WWW::Curl::Client->new( base_url => url("/$long/") )->get( "\xFF", @mock )',
    'WWW::Curl::Client->new( headers => [ A => $long ] )->get( url(), headers => [ B => 1 ] )',
    '$client->get( url(), headers => [ Cookie => $long, "Proxy-Authorization" => $long ] )',
    '$client->post( url(), content => 1, headers => [ "Content-Length" => $long ], @mock )',
    '$client->get( url(), auth => [ a => "\xFF" x 7e6 ], @mock )',
    '$client->get( url(), bearer => $long, @mock )',
    '$client->post( url(), form => { "\xFF$long" => 1, a => 1 }, @mock )',
    '$client->get( url(), curl_options => [ URL => $most, REFERER => $most, USERAGENT => $most ], @mock )',
    '$client->get( url("/$long"), save_to => scratch("file"), resume => 1, @mock )',
    '$client->get( url("/$long"), curl_options => [ AUTOREFERER => 1 ], max_redirects => 1,'
        . ' mock => sub { HTTP::Response->new( 302, "", [ Location => "?a" ] ) } )',
    '$client->get( url(), mock => sub { HTTP::Response->new( 200, "", [ "Set-Cookie" => "a=$long" ] ) } )',
    '$client->set_cookie( name => 1, value => 1, domain => $long )',
    'WWW::Curl::Client->new( cookie_jar => spew( scratch("jar"), "a\tTRUE\t/\tTRUE\t0\tb\t$long\n" ) )'
        . '->get( url("/cookie") )',
    '$client->get( url(), timeout => "\xFF$long" )',
    '$client->get( url(), "\xFF$long" => 1 )',
    '$client->get( url(), save_to => $long )',
);

# In these, the small allocations fail as well, and libcurl's are most of those.
my @SMALL_CALLS = (
    '$easy->setopts( COOKIEFILE => "", FOLLOWLOCATION => 1 ); fetch($easy); $easy->duphandle; undef $easy',
    '$client->post( url("/cookie"), json => [1], headers => [ A => 1 ] ); undef $client',
);

my $program = <<'PERL';
    use HTTP::Response;
    use POSIX ();
    use WWW::Curl::Client;
    use WWW::Curl::URL;
    my ( $client, $form, $easy ) = ( WWW::Curl::Client->new, WWW::Curl::Form->new, easy('/hello') );
    my ( $long, $most, @mock ) = ( 'x' x 13e6, 'x' x 7e6, mock => sub { HTTP::Response->new(200) } );
    my ( $blocks, $has_failed ) = ( 0, 1 );
    $SIG{USR1} = sub { $has_failed = 1 };
    scratch();
    while ($has_failed) {
        $has_failed = 0;
        my $pid = fork // die "cannot fork: $!\n";
        if ( !$pid ) {
            @ENV{qw(TEST_CURL_BLOCK_SIZE TEST_CURL_BLOCKS)} = ( SIZE, $blocks );
            eval { CALL; 1 } or $@ !~ /internal/ or print $@;
            POSIX::_exit(0);
        }
        waitpid $pid, 0;
        print "status $? after $blocks " if $?;
        $blocks++;
    }
    print $blocks > 1 ? 'ok' : 'none has failed';
PERL

my $library = scratch('scarce.so');
system( split( ' ', $Config{cc} ), qw(-O2 -shared -fPIC -o), $library, 'xt/lib/scarce.c', '-ldl' ) == 0
    or die "cannot compile xt/lib/scarce.c\n";
url();
local $ENV{LD_PRELOAD} = $library;
is run_perl( $program =~ s/SIZE,/4e6,/r =~ s/CALL/$_/r ), 'ok', $_ for @CALLS;
is run_perl( $program =~ s/SIZE,/1,/r   =~ s/CALL/$_/r ), 'ok', $_ for @SMALL_CALLS;
{
    local $ENV{TEST_CURL_FAILS_ONCE} = 1;
    is run_perl( $program =~ s/SIZE,/1,/r =~ s/CALL/fetch(\$easy) for 1, 2/r ), 'ok',
        'a small allocation that fails once';
}

is run_perl(<<'PERL'), 'no memory, kept', 'a jar is not emptied when libcurl cannot list its cookies';
    use WWW::Curl::Client;
    $SIG{__WARN__} = sub { };
    my $jar = spew( scratch('jar'), my $line = "a.test\tFALSE\t/\tFALSE\t0\tk\t" . 'v' x 3001 . "\n" );
    $SIG{USR1} = 'IGNORE';
    if ( !( fork // die "cannot fork: $!\n" ) ) {
        my $client = WWW::Curl::Client->new( cookie_jar => $jar );
        $client->set_cookie( name => 1, value => 1, domain => 'a.test' );
        @ENV{qw(TEST_CURL_BLOCK_SIZE TEST_CURL_BLOCKS)} = ( 3000, 0 );
        print +( exception { $client->cookies } ) =~ /(no memory)/, ', ';
        undef $client;
        exit;
    }
    wait;
    print index( slurp($jar), $line ) < 0 ? 'lost' : 'kept';
PERL

done_testing;
