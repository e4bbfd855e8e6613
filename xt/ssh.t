#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Programs qw(python_server);
use MIME::Base64       qw(decode_base64);
use WWW::Curl::Easy;

my ( $server, $address ) = python_server( sftp_server => scratch() );
spew( scratch('note'), 'hello' );

if ( !has_protocol('sftp') ) {
    my $easy = easy("sftp://$address/note");
    is $easy->perform, CURLE_UNSUPPORTED_PROTOCOL, 'a libcurl without SFTP refuses the URL';
    like $easy->errbuf, qr/sftp/, 'by name';
    for my $name (qw(CURLOPT_SSH_KEYFUNCTION CURLOPT_SSH_HOSTKEYFUNCTION)) {
        like exception {
            $easy->setopts( $name, sub { 0 } )
        }, qr/$name/, "and $name too";
    }
    done_testing;
    exit;
}

my %key = map { $_ => ( split ' ', slurp( scratch("$_.pub") ) )[1] } qw(host other);

sub sftp {
    my ( $path, @options ) = @_;
    my @login = ( CURLOPT_USERPWD, 'ann:secret', CURLOPT_SSH_AUTH_TYPES, CURLSSH_AUTH_PASSWORD );
    return easy( "sftp://$address/$path", @login, CURLOPT_TIMEOUT, 60, @options );
}

# A handle whose known_hosts has the named key for the server, or nothing.
sub knowing {
    my ( $name, $callback ) = @_;
    my $host = $address =~ s/(.*):/[$1]:/r;
    my $file = spew( scratch('known_hosts'), $name ? "$host ssh-ed25519 $key{$name}\n" : '' );
    return sftp( 'note', CURLOPT_SSH_KNOWNHOSTS, $file, CURLOPT_SSH_KEYFUNCTION, $callback );
}

sub bytes_of { return $_[0]{base64} ? decode_base64( $_[0]{key} ) : $_[0]{key} }

subtest 'a file goes up and comes down' => sub {
    my $data = pattern(300_000);
    is sftp( 'data', CURLOPT_UPLOAD, 1, CURLOPT_READDATA, \$data )->perform, CURLE_OK, 'upload';
    ok slurp( scratch('data') ) eq $data, 'the server has it';
    ok fetch( sftp('data') ) eq $data,    'download';
};

subtest 'the key callback sees the known key and the offered one' => sub {
    my %matches = ( host => CURLKHMATCH_OK, other => CURLKHMATCH_MISMATCH, '' => CURLKHMATCH_MISSING );
    for my $name ( sort keys %matches ) {
        my @arguments;
        my $easy = knowing( $name, sub { @arguments = @_; CURLKHSTAT_FINE } );
        $easy->setopt( CURLOPT_SSH_KEYDATA, 'mine' );
        is fetch($easy), 'hello', 'with ' . ( $name ? "the $name key" : 'no key' ) . ' on file';
        my ( $known, $offered, @rest ) = @arguments;
        is $known && bytes_of($known), $name ? decode_base64( $key{$name} ) : undef, 'the known key';
        is bytes_of($offered),         decode_base64( $key{host} ),                  'the offered key';
        is $offered->{keytype},        CURLKHTYPE_ED25519,                           'its type';
        is_deeply \@rest, [ $matches{$name}, 'mine' ], 'how they compare, and the user data';
    }
};

subtest 'the key callback decides' => sub {
    is fetch( knowing( host => sub { CURLKHSTAT_REJECT } ) ), 'error 60', 'to reject';
    is fetch( knowing( host => sub { return } ) ),            'error 60', 'no answer rejects';
    is exception {
        fetch( knowing( host => sub { die "unsure\n" } ) )
    }, "unsure\n", 'an exception comes out';
    is fetch( knowing( '', sub { CURLKHSTAT_FINE_ADD_TO_FILE } ) ), 'hello', 'to accept for good';
    like slurp( scratch('known_hosts') ), qr/\Q$key{host}/, 'which puts the key on file';
};

subtest 'without the callback the file decides' => sub {
    is fetch( knowing( host  => undef ) ), 'hello',    'the right key';
    is fetch( knowing( other => undef ) ), 'error 60', 'another key';
};

subtest 'the host key callback sees the key, and decides' => sub {
    my @arguments;
    my $accept = sub { @arguments = @_; CURLKHMATCH_OK };
    is fetch( sftp( 'note', CURLOPT_SSH_HOSTKEYFUNCTION, $accept, CURLOPT_SSH_HOSTKEYDATA, 'mine' ) ), 'hello',
        'to accept';
    is_deeply \@arguments, [ CURLKHTYPE_ED25519, decode_base64( $key{host} ), 'mine' ], 'type, key and user data';

    my $judged_by = sub { fetch( sftp( 'note', CURLOPT_SSH_HOSTKEYFUNCTION, $_[0] ) ) };
    is $judged_by->( sub { CURLKHMATCH_MISMATCH } ), 'error 60', 'to reject';
    is $judged_by->( sub { return } ),               'error 60', 'no answer rejects';
    is exception {
        $judged_by->( sub { die "unsure\n" } )
    }, "unsure\n", 'an exception comes out';
};

done_testing;
