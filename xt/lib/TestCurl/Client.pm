package TestCurl::Client;

# What the tests of WWW::Curl::Client share. Some of them hold for WWW::Curl::UserAgent too.

use v5.16;
use warnings;
use Exporter 'import';
use IO::Compress::Gzip ();
use Test::More         ();
use TestCurl;
use TestCurl::Agent qw(agent canned http other_host seen);
use TestCurl::Scripted;
use WWW::Curl::Client;

our @EXPORT = qw(
    client agent both_classes serve answer cut canned http other_host seen
    outcome gzipped pieces reader folder names_in
);

sub client { return WWW::Curl::Client->new(@_) }

sub serve (&) { return TestCurl::Scripted->new(@_) }

# Runs the test with a constructor for each class. The agent is given the client's defaults.
sub both_classes {
    my ( $name, $test ) = @_;
    Test::More::subtest( "Client: $name" => sub { $test->( \&client ) } );
    Test::More::subtest(
        "UserAgent: $name" => sub {
            $test->( sub { agent( followlocation => 1, compressed => 1, @_ ) } );
        }
    );
    return;
}

# The bytes of a response, after which the connection stays open.
sub answer {
    my ( $status, $body, @headers ) = @_;
    return join "\r\n", "HTTP/1.1 $status Status", 'Content-Length: ' . length( $body //= '' ), @headers, '', $body;
}

# The same, but the connection closes that many bytes too soon.
sub cut {
    my ( $missing, @answer ) = @_;
    return substr answer( @answer, 'Connection: close' ), 0, -$missing;
}

# The status and the body, or "failed" and the cause, for either class.
sub outcome {
    my ($response) = @_;
    return join ' ', $response->header('Client-Warning') ? 'failed:' : $response->code, $response->content;
}

sub gzipped {
    my ($plain) = @_;
    IO::Compress::Gzip::gzip( \$plain, \my $packed, Minimal => 1 ) or die "cannot compress\n";
    return $packed;
}

# Code that returns these in turn.
sub pieces {
    my @pieces = @_;
    return sub { shift @pieces };
}

# A handle on a new file with those bytes.
sub reader {
    my ( $bytes, $layers ) = @_;
    open my $handle, '<' . ( $layers // '' ), spew( folder() . '/source', $bytes ) or die "cannot read: $!\n";
    return $handle;
}

sub folder {
    state $serial = 0;
    mkdir( my $folder = scratch( 'folder-' . $serial++ ) ) or die "cannot make a folder: $!\n";
    return $folder;
}

sub names_in {
    my ($folder) = @_;
    opendir my $names, $folder or die "cannot list $folder: $!\n";
    return join ' ', sort grep { !/\A[.]+\z/ } readdir $names;
}

1;
