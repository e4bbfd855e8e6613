package WWW::Curl::Client::ProgressBar;

# The bar of `progress => 1`.

use v5.16;
use warnings;

our $VERSION = '5.00';

my $WIDTH = 50;

# Returns a callback that takes the counts of on_progress, and nothing at the end. Undef without a terminal.
sub callback {
    return if !-t *STDERR;    ## no critic (ProhibitInteractiveTest)
    my $shown = '';
    return sub {
        my ( $to_download, $downloaded, $to_upload, $uploaded ) = @_;
        local ( $,, $\ ) = ( undef, undef );
        return length $shown && print {*STDERR} "\n" if !@_;
        return if !$downloaded && !$uploaded;

        my $line = $uploaded > $downloaded ? _line( $uploaded, $to_upload ) : _line( $downloaded, $to_download );
        printf {*STDERR} "\r%-*s", length $shown, $line if $line ne $shown;
        return $shown = $line;
    };
}

sub _line {
    my ( $done, $total ) = @_;
    return sprintf '%.1f MiB', $done / 2**20 if $total < $done;
    return sprintf '[%-*s] %3d%%', $WIDTH, '#' x ( $WIDTH * $done / $total ), 100 * $done / $total;
}

1;
