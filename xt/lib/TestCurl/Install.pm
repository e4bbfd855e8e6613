package TestCurl::Install;

# For tests that build and install the distribution outside the checkout.

use v5.16;
use warnings;
use Cwd qw(getcwd);
use Exporter 'import';
use Test::More ();
use TestCurl;

our @EXPORT = qw(run_in succeeds copy_source files_in fetches cpanm_installs);

my $CHECKOUT = getcwd();
delete @ENV{qw(PERL5LIB WWW_CURL_LIBCURL WWW_CURL_PORTABLE)};

# The command's output, after "failed: " unless it succeeds.
sub run_in {
    my ( $folder, $command ) = @_;
    my $output = qx{cd "$folder" && ( $command ) 2>&1};
    return $? ? "failed: $output" : $output;
}

sub succeeds {
    my ( $folder, $command ) = @_;
    return Test::More::unlike( run_in( $folder, $command ), qr/\Afailed|^Warning/m, $command );
}

sub copy_source {
    my ($name) = @_;
    mkdir( my $folder = scratch($name) ) or die "cannot make $name: $!\n";
    succeeds( $CHECKOUT, qq{tar c -T MANIFEST | tar x -C "$folder"} );
    return $folder;
}

sub files_in {
    my ($folder) = @_;
    return [ sort split /\n/, run_in( $folder, 'find . ! -type d -printf "%P\n"' ) ];
}

# Tests the module that is installed somewhere under $root.
sub fetches {
    my ($root)  = @_;
    my ($lib)   = run_in( $root, 'find "$PWD" -name auto -prune' ) =~ m{^(.*)/auto$}m;
    my $program = qq{$^X "-I$lib" "$CHECKOUT/examples/fetch.pl" } . url('/hello');
    return Test::More::is( run_in( '/', $program ), 'hello', 'it fetches a page' );
}

sub cpanm_installs {
    my ($arguments) = @_;
    local $ENV{PERL_CPANM_HOME} = scratch('cpanm');

    # Nothing is to come from CPAN, so its mirror is an empty folder.
    my $mirror = '--mirror-only --mirror file://' . scratch('mirror');
    succeeds( scratch(), "mkdir mirror && cpanm -v $mirror -l local $arguments >log 2>&1 || ! cat log" );
    succeeds( scratch(), 'rm -r cpanm' );
    return scratch('local');
}

1;
