package TestCurl::Debian;

# Debian's packages, unpacked and not installed: several of them would bring WWW::Curl 4.17 along.

use v5.16;
use warnings;
use Exporter 'import';
use File::Path qw(make_path);
use File::Spec;
use File::Temp qw(tempdir);

our @EXPORT_OK = qw(unpacked);

# Returns the folder that stands for the package's /. It is downloaded once.
sub unpacked {
    my ($package) = @_;
    my $store = File::Spec->rel2abs( ( $ENV{CARGO_TARGET_DIR} || 'target' ) . '/debian' );
    return "$store/$package" if -d "$store/$package";

    make_path($store);
    my $work   = tempdir( DIR => $store, CLEANUP => 1 );
    my $output = qx{cd "$work" && apt-get download $package 2>&1 && dpkg-deb -x *.deb root 2>&1};
    die "cannot unpack $package: $output\n" if $?;
    rename "$work/root", "$store/$package" or -d "$store/$package" or die "cannot keep $package: $!\n";
    return "$store/$package";
}

1;
