package Measure;

use v5.16;
use warnings;
use Exporter 'import';
use Time::HiRes qw(clock_gettime CLOCK_PROCESS_CPUTIME_ID);

our @EXPORT = qw(cpu_seconds measure report expect);

sub cpu_seconds { return clock_gettime(CLOCK_PROCESS_CPUTIME_ID) }

# Prints the CPU seconds of one unit of work, and the peak memory of the process in KiB.
sub report {
    my ($seconds) = @_;
    open my $status, '<', '/proc/self/status' or die "cannot read the process's status: $!\n";
    printf "%.12f %d\n", $seconds, map { /^VmHWM:\s*(\d+)/ } <$status>;
    return;
}

sub measure {
    my ( $count, $work ) = @_;
    my $start = cpu_seconds();
    $work->();
    return report( ( cpu_seconds() - $start ) / $count );
}

sub expect {
    my ( $got, $wanted ) = @_;
    return if $got eq $wanted;
    die "wanted '$wanted', got '" . substr( $got, 0, 200 ) . "'\n";
}

1;
