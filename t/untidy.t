#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use Scalar::Util qw(dualvar);
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Multi;
use WWW::Curl::Share;

# Sloppy calls that WWW::Curl 4.17 takes without harm. xt/differential.t compares the two on many more.

chdir scratch() or die "$!\n";
url();

my @REFERENCES = ( [], {}, \1, sub { }, \*STDIN, *STDIN, qr/x/, bless {}, 'Some::Class' );

# Calls a method from a place of its own, and returns its result. It must warn once, naming that place.
sub doubted {
    my ( $pattern, $object, $method, @arguments ) = @_;
    state $line = 0;
    $line++;
    my $result;
    my $call = eval qq{#line $line "place"\nsub { \$object->\$method(\@arguments) }}  ## no critic (ProhibitStringyEval)
        or die "$@\n";
    like warnings_of { $result = $call->() }, qr/\A.*$pattern.* at place line $line[.]\n\z/, "$method warns: $pattern";
    return $result;
}

subtest 'a warning comes once for each place, and only under use warnings' => sub {
    my $easy     = easy('/hello');
    my $warnings = warnings_of {
        $easy->setopt( CURLOPT_VERBOSE, "word $_" ) for 1 .. 3;
        WWW::Curl::Easy->new->getinfo('CURLINFO_NOPE') for 1 .. 3;
    };
    is $warnings =~ tr/\n//, 2;
    is warnings_of { no warnings 'misc'; $easy->setopt( CURLOPT_VERBOSE, 'word' ) }, '';    ## no critic (NoWarnings)
    like warnings_of { use warnings FATAL => 'all'; $easy->setopt( CURLOPT_COOKIEFILE, {} ) }, qr/hash/, 'never fatal';
    is warnings_of { $easy->setopt( CURLOPT_TIMEOUT, $_ ) for !1, !0, undef, " 2\n", 2.5, dualvar( 1, 'a' ) }, '';

    local $SIG{__WARN__} = sub { undef $easy; die "handled\n" };
    is exception { $easy->setopt( CURLOPT_TIMEOUT, '1s' ) }, "handled\n", 'a handler may die, and free the handle';
};

subtest 'unknown names' => sub {
    my $easy = easy('/hello');
    is doubted( 'ignored', $easy, setopt => $_, 1 ), CURLE_UNKNOWN_OPTION for 'CURLOPT_NOPE', 'nope', '', [];
    is doubted( 'CURLOPT_ constant', $easy, pushopt => 'CURLOPT_NOPE', [] ), CURLE_UNKNOWN_OPTION;
    is fetch($easy),                                                         'hello';
    is doubted( 'ignored', $easy, getinfo => $_ ),                           43 for 'CURLINFO_NOPE', {};
    is doubted( 'digits', $easy, getinfo => CURLINFO_RESPONSE_CODE . 'x' ),  200;

    my $share = WWW::Curl::Share->new;
    is doubted( 'ignored', $share, setopt => $_, 2 ), CURLSHE_OK for 'CURLSHOPT_NOPE', [];
    is doubted( 'ignored', $share, setopt => CURLSHOPT_SHARE, $_ ), CURLSHE_BAD_OPTION for 'CURL_LOCK_DATA_NOPE', {};
};

subtest 'a reference for a number' => sub {
    for my $reference ( grep { ref } @REFERENCES ) {
        my $easy = easy('/echo');
        doubted( 'taken as true', $easy, setopt => $_, $reference )
            for CURLOPT_HEADER, CURLOPT_MAXFILESIZE, CURLOPT_SSL_VERIFYHOST;
        like fetch($easy), qr{\AHTTP/1.1 200};
    }
};

subtest 'a reference for a string, a path or an entry of a list' => sub {
    for my $reference (@REFERENCES) {
        my $easy = easy('/cookie');
        is doubted( 'takes a string', $easy, setopt => $_, $reference ), 0 for CURLOPT_COOKIEFILE, CURLOPT_USERAGENT;
        doubted( 'skipped', $easy, setopt => CURLOPT_HTTPHEADER, [ 'X-A: 1', $reference, 'X-B: 2' ] );
        fetch($easy);
        $easy->setopt( CURLOPT_URL, url('/echo') );
        like fetch($easy), qr/Agent: \Q$reference\E\r.*Cookie: k=v\r\nX-A: 1\r\nX-B: 2\r\n\r/s;
    }
};

subtest 'a reference as data to send' => sub {
    my ( $easy, $form ) = ( easy('/body'), WWW::Curl::Form->new );
    doubted( 'takes a string', $easy, setopt => CURLOPT_POSTFIELDS, {} );
    like fetch($easy), qr/\AHASH/;
    for my $full ( { a => 1 }, ['a'], \'a' ) {
        like exception { $easy->setopt( CURLOPT_POSTFIELDS, $full ) }, qr/takes a string/, 'its contents would be lost';
        like exception { $form->formadd( 'name', $full ) }, qr/takes a string/;
    }
    doubted( 'name', $form, formadd     => [],     'value' );
    doubted( 'data', $form, formadd     => 'name', {} );
    doubted( 'type', $form, formaddfile => spew( 'file', 'text' ), 'file', [] );
    $easy->setopt( CURLOPT_HTTPPOST, $form );
    like fetch($easy), qr/name="ARRAY.*value.*HASH.*Type: ARRAY.*text/s;
};

subtest 'a value that is never used' => sub {
    my $easy = easy('/hello');
    doubted( 'will die', $easy, setopt => CURLOPT_PROGRESSFUNCTION, [] );
    is doubted( 'ignored', $easy, setopt => $_, {} ), 0 for CURLOPT_ERRORBUFFER, CURLOPT_IOCTLDATA;
    is doubted( 'ignored', $easy, setopt => CURLOPT_MIMEPOST, 'text' ), 43;
    is fetch($easy), 'hello';
    $easy->setopt( CURLOPT_NOPROGRESS, 0 );
    like exception { fetch($easy) }, qr/Not a CODE reference/;
};

subtest 'what is no number leaves a 64-bit option as it was' => sub {
    my $easy = easy( '/body', POSTFIELDS => 'abcdef', POSTFIELDSIZE_LARGE => 4 );
    for my $value ( undef, '', !1, '2M', 'all', '0x10', @REFERENCES ) {
        is doubted( 'ignored', $easy, setopt => $_, $value ), 0
            for CURLOPT_POSTFIELDSIZE_LARGE, CURLOPT_MAXFILESIZE_LARGE;
        is fetch($easy), 'abcd';
    }
    is $easy->setopt( CURLOPT_POSTFIELDSIZE_LARGE, $_ ) . fetch($easy), '0ab' for " 2\n", '2.5', '2e0';
    $easy->setopts( POSTFIELDSIZE_LARGE => undef );
    is fetch($easy), 'abcdef', 'setopts clears it';
    like exception { $easy->setopts( MAXFILESIZE_LARGE => '2M' ) }, qr/takes a number, not '2M'/;
};

subtest 'text for a number' => sub {
    my $login = sub { fetch( $_[0] ) =~ /^Authorization: (\w+)/m ? $1 : 'none' };
    for my $option ( CURLOPT_HTTPAUTH, 'CURLOPT_HTTPAUTH' ) {
        my $easy = easy( '/echo', USERPWD => 'ann:secret', HTTPAUTH => CURLAUTH_DIGEST );
        is $login->($easy), 'none';
        doubted( 'taken as 1', $easy, setopt => $option, 'CURLAUTH_BASIC' );
        is $login->($easy), 'Basic', "a constant's name";
    }
    my $easy = easy( '/status/404', FAILONERROR => 1 );
    is doubted( 'ignored', $easy, setopt => CURLOPT_FAILONERROR => $_ ), 43 for 'yes', [];
    is fetch($easy), 'error 22', 'by name, as in 4.17, nothing changes';
    doubted( 'taken as 0', $easy, setopt => CURLOPT_FAILONERROR, 'no' );
    is fetch($easy), 'hello';
    doubted( 'taken as 10', $easy, setopt => CURLOPT_FAILONERROR, '10 times' );
    is fetch($easy), 'error 22';
    doubted( 'turned off', $easy, setopt => CURLOPT_SSL_VERIFYPEER, undef );
    like exception { $easy->setopts( SSL_VERIFYPEER => 'true' ) }, qr/takes a number, not 'true'/;
};

subtest 'no value for an option that is given by name ends the program' => sub {
    my $easy = easy('/hello');
    is doubted( 'ignored', $easy, setopt => "CURLOPT_$_", 'text' ), 43 for qw(HTTPHEADER SHARE SSL_CTX_FUNCTION);
    is fetch($easy),                                                'hello';
};

for my $name (qw(HEADER DEBUG PROGRESS)) {
    subtest "clearing either half of $name stops both" => sub {
        my ( $function, $data ) = map { WWW::Curl::Easy::constant("CURLOPT_$name$_") } qw(FUNCTION DATA);
        my $easy = easy( '/hello', VERBOSE => 1, NOPROGRESS => 0, STDERR => \my $log );
        my %seen;
        my $callback = sub { $_[ $name eq 'PROGRESS' ? 0 : 1 ]{calls}++; $name eq 'HEADER' ? length $_[0] : 0 };
        my $after    = sub { %seen = (); $easy->setopt( $_[0], $_[1] ); fetch($easy) . ( %seen ? ' called' : '' ) };
        $easy->setopt( $function, $callback );
        is $after->( $data,     \%seen ),    'hello called';
        is $after->( $function, undef ),     'hello';
        is $after->( $function, $callback ), 'hello called', 'the data is still there';
        my $calls = 0;
        $easy->setopt( $function, sub { $calls++; goto &{$callback} } );
        is $after->( $data, undef ) . $calls,  'hello0';
        is fetch( $easy->duphandle ) . $calls, 'hello0';
        is $after->( $data, \%seen ),          'hello called', 'and so is the callback';

        $calls = 0;
        $easy->setopts( $data => undef );
        ok fetch($easy) && $calls, 'setopts clears only what it names';
    };
}

subtest 'a size that counts the closing NUL' => sub {
    for my $body ( 'a=1', '', 'x' x 100_000 ) {
        my @options = ( [ POSTFIELDS => $body ], [ POSTFIELDSIZE_LARGE => 1 + length $body ] );
        for my $easy ( map { easy( '/body', @{ $options[$_] }, @{ $options[ 1 - $_ ] } ) } 0, 1 ) {
            $easy->setopt( CURLOPT_WRITEDATA, \my $sent );
            doubted( 'a NUL is sent', $_, 'perform' ) for $easy, $easy->duphandle;
            ok $sent eq "$body\0" x 2;
            $easy->setopt( CURLOPT_POSTFIELDSIZE, -1 );
            ok fetch($easy) eq $body;
            $easy->setopt( CURLOPT_POSTFIELDSIZE, 2 + length $body );
            is fetch($easy), 'error 43';
        }
    }
};

subtest 'calling DESTROY' => sub {
    my ( $first, $second ) = map { easy( "/cookie/$_=v", COOKIEJAR => 'jar', COOKIEFILE => 'jar' ) } qw(a b);
    my $saved = sub {
        join '', sort map { /(\w)\tv$/ } split /\n/, slurp('jar');
    };
    my $before = descriptors();
    fetch($_), $_->DESTROY for $first, $second;    ## no critic (ProhibitCommaSeparatedStatements)
    is $saved->(),    'ab',    'writes the jar';
    is descriptors(), $before, 'and closes the connections';
    undef $first;
    is $saved->(), 'ab', 'the jar is not written again';
    $second->setopt( CURLOPT_URL, url('/cookie/c=v') );
    fetch($second);
    undef $second;
    is $saved->(), 'abc', 'unless the handle is used again';

    my ( $multi, $easy ) = ( WWW::Curl::Multi->new, easy('/sleep/5') );
    $multi->add_handle($easy);
    $multi->perform;
    $easy->DESTROY;
    is $multi->perform, 0, 'it leaves a Multi';
    $easy->setopts( URL => url('/hello'), HEADERFUNCTION => sub { $easy->DESTROY; length $_[0] } );
    is fetch($easy), 'hello', 'a blocking transfer goes on';
};

package Logged {
    our @ISA = 'WWW::Curl::Easy';
    our @CALLS;

    sub setopt {
        my ( $self, @arguments ) = @_;
        push @CALLS, \@arguments;
        return $self->SUPER::setopt(@arguments);
    }
}
Logged->new->pushopt( CURLOPT_HTTPHEADER, ['X-A: 1'] );
is_deeply \@Logged::CALLS, [ [ CURLOPT_HTTPHEADER, ['X-A: 1'], 1 ] ], "a subclass's setopt sees pushopt";
is run_perl('print "[$WWW::Curl::Easy::headers$WWW::Curl::Easy::content]"'), '[]', 'the old package variables';

chdir '/';
done_testing;
