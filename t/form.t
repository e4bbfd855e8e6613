#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Form;

sub lines {
    my ( $form, $path, @options ) = @_;
    return join '|', grep { length && !/^--/ } split /\r\n/,
        fetch( easy( $path // '/body', MIMEPOST => $form, @options ) );
}

sub form_of {
    my @fields = @_;
    my $form   = WWW::Curl::Form->new;
    $form->add_part(@fields);
    return $form;
}

my $FIELD = 'Content-Disposition: form-data; name=';

subtest 'fields and files, also those added after setopt' => sub {
    my $form = WWW::Curl::Form->new;
    is_deeply [ $form->formadd( n => "a\0b" ) ], [];
    my $easy = easy( '/body', HTTPPOST => $form );
    $form->formaddfile( spew( scratch('a.txt'), 'FILE' ), 'up', 'text/x-a' );
    is lines($form), qq{$FIELD"n"|a\0b|$FIELD"up"; filename="a.txt"|Content-Type: text/x-a|FILE};
    undef $form;
    spew( scratch('a.txt'), 'A LONGER FILE' );
    like fetch($easy), qr/a\0b.*A LONGER FILE/s, "the form has gone, time $_" for 1, 2;

    unlink scratch('a.txt');
    is fetch($easy), 'error 26';
    like $easy->errbuf, qr/a[.]txt/;
};

subtest 'the last option chooses the method' => sub {
    my $form = form_of( name => 'a', data => 'b' );
    like fetch( easy( '/echo', HTTPPOST => $form, HTTPGET    => 1 ) ),     qr/\AGET/;
    like fetch( easy( '/echo', HTTPPOST => $form, POSTFIELDS => 'raw' ) ), qr/\APOST.*\r\nraw\z/s;
    like fetch( easy( '/echo', HTTPGET  => 1,     HTTPPOST   => $form ) ), qr/\APOST.*name="a"/s;
    my $easy = easy( '/echo', HTTPPOST => $form );
    fetch($easy);
    $easy->setopt( HTTPPOST => undef );
    like fetch($easy), qr/\AGET/;
};

subtest 'add_part' => sub {
    is lines(
        form_of( name => 'n', data => 'hi', filename => 'f', type => 'a/b', headers => ['X: 1'], encoder => 'base64' )
        ),
        qq{$FIELD"n"; filename="f"|Content-Type: a/b|Content-Transfer-Encoding: base64|X: 1|aGk=};
    my $inner = form_of( data => 'inner' );
    like lines( form_of( name => 'n', parts => $_ ) ), qr{multipart/mixed.*\|inner\z}
        for $inner, [ { data => 'inner' } ];

    my @chunks = ( 'x' x 200_000, 'y' );
    is lines( form_of( name => 'n',        read => sub { shift @chunks } ) ), qq{$FIELD"n"|} . 'x' x 200_000 . 'y';
    is lines( form_of( read => sub { '' }, size => 5 ) ),                     'error 26';
    is lines( form_of( read => sub { 'too long' }, size => 5 ) ),             'error 26';
    is lines( form_of( file => scratch() ) ), 'error 26', 'a folder';
    like lines( WWW::Curl::Form->new, '/echo' ), qr/\APOST.*Content-Length: 0/, 'an empty form';
    is exception {
        lines( form_of( read => sub { die "no\n" } ) )
    }, "no\n";
    like lines( form_of( name => 'n', data => 'again' ), '/redirect/307/body', FOLLOWLOCATION => 1 ), qr/again\z/;
};

subtest 'a form may change while it is sent' => sub {
    my ( $form, @chunks ) = ( WWW::Curl::Form->new, 'a', 'b' );
    $form->add_part( name => 'n', read => sub { $form->formadd( late => 1 ) if $form; undef $form; shift @chunks } );
    is lines($form), qq{$FIELD"n"|ab};
};

subtest 'text stays text' => sub {
    my @unescaped = has_option('MIME_OPTIONS') ? ( MIME_OPTIONS => CURLMIMEOPT_FORMESCAPE() ) : ();
    is lines( form_of( name => "a\r\nX: 1", filename => "\n", data => 'v' ), undef, @unescaped ) =~
        s/\|Content-Type.*\|/|/r,
        qq{$FIELD"a%0D%0AX: 1"; filename="%0A"|v};
    my $form = WWW::Curl::Form->new;
    is $form->formaddfile( $0, 'n', "a/b\r\nX: 1" ), CURLE_BAD_FUNCTION_ARGUMENT;
    my $easy = easy( '/body', HTTPPOST => $form );
    is fetch($easy), 'error 43';
    like $easy->errbuf, qr/CURLOPT_HTTPPOST was refused: a part's type has a line break/;
};

subtest 'misuse' => sub {
    my @loop;
    push @loop, { parts => \@loop };
    my @cases = (
        [ 'exactly one of',           name => 'n' ],
        [ 'exactly one of',           data => 1, file => 2 ],
        [ "no field 'nme'",           nme  => 1 ],
        [ 'odd number',               'data' ],
        [ 'has a NUL',                data  => 1, name    => "a\0" ],
        [ 'has a line break',         data  => 1, headers => ["A: 1\nB: 2"] ],
        [ 'encoder is one of',        data  => 1, encoder => 'rot13' ],
        [ 'data takes a string',      data  => [] ],
        [ 'takes a Form or an array', parts => ['x'] ],
    );
    like exception { form_of( @{$_}[ 1 .. $#{$_} ] ) }, qr/\Q$_->[0]\E.* at \Q$0/ for @cases;
    like exception { form_of( parts => \@loop ) },      qr/nest at most 16 deep/;
    @loop = ();
    my $form = form_of( data => 1 );
    like exception { $form->add_part( parts => $form ) while 1 }, qr/nest at most 16 deep/;
};

subtest 'a file that changes while it is sent' => sub {
    my $send = sub {
        my ( $size, @options ) = @_;
        my $file = spew( scratch('log'), 'a' x 9000 );
        push @options, SOCKOPTFUNCTION => sub { truncate $file, $size; 0 };
        return fetch( easy( '/body', MIMEPOST => form_of( name => 'f', file => $file ), TIMEOUT => 60, @options ) );
    };
    like $send->(20_000), qr/\r\na{9000}\r\n--\S+--\r\n\z/, 'goes at the size that it had';
    is $send->(100), 'error ' . CURLE_READ_ERROR, 'or fails if that is no longer there';

    my $before = descriptors();
    my $form   = form_of( name => 'f', file => spew( scratch('large'), pattern(3_000_000) ) );
    my $easy   = easy( '/redirect/307/body', MIMEPOST => $form, FOLLOWLOCATION => 1, FORBID_REUSE => 1 );
    ok index( fetch($easy), pattern(3_000_000) ) > 0, 'it is sent again after a redirect';
    $easy->setopts( NOPROGRESS => 0, XFERINFOFUNCTION => sub { $_[4] > 0 } );
    is fetch($easy), 'error ' . CURLE_ABORTED_BY_CALLBACK;
    is descriptors(), $before, 'and is not left open';
};

subtest 'a file of more than 4 GiB' => sub {
    my $size = 2**32 + 1000;
    truncate spew( scratch('sparse'), '' ), $size or plan skip_all => "no room for such a file: $!";
    require IO::Socket::INET;
    my $listener = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 1 ) or die "cannot listen: $!\n";
    my $easy     = easy( 'http://127.0.0.1:' . $listener->sockport, HTTPHEADER => ['Expect:'], TIMEOUT => 60 );
    my ( $total, $sent );
    $easy->setopts( MIMEPOST => form_of( file => scratch('sparse') ), NOPROGRESS => 0 );
    $easy->setopt( XFERINFOFUNCTION => sub { ( $total, $sent ) = @_[ 3, 4 ]; $sent > 5000 } );
    is fetch($easy), 'error ' . CURLE_ABORTED_BY_CALLBACK, 'is under way when the callback stops it';
    cmp_ok $total, '>', $size;
};

subtest 'a file whose size is not known' => sub {
    plan skip_all => 'there is no /dev/fd' if !has_dev_fd();
    like lines( form_of( name => 'f', file => '/proc/self/status' ) ), qr/\|Name:/ if -e '/proc/self/status';
    is run_perl(<<'PERL'), 'first second', 'a pipe, with a signal amid it';
        open my $pipe, '-|', 'sh', '-c', 'printf "first "; sleep 1; kill -USR1 $PPID; sleep 1; printf second' or die;
        $SIG{USR1} = sub { };
        my $form = WWW::Curl::Form->new;
        $form->add_part( file => '/dev/fd/' . fileno $pipe );
        print fetch( easy( '/body', MIMEPOST => $form ) ) =~ /\r\n\r\n(.*)\r\n/;
PERL
};

subtest "a file's type follows its name" => sub {
    for my $case (
        [ 'a.PNG', 'image/png' ],
        [ 'a.png', 'text/html', filename => 'b.htm' ],
        [ 'a.png', 'image/png', filename => 'b' ],
        [ 'a.zzz', 'application/octet-stream' ],
        [ 'a.png', 'own/type', headers => ['content-type: own/type'] ]
        )
    {
        my ( $name, $type, @fields ) = @{$case};
        is_deeply [ lines( form_of( file => spew( scratch($name), 'a' ), @fields ) ) =~ /Content-Type: ([^|]+)/gi ],
            [$type];
    }
};

done_testing;
