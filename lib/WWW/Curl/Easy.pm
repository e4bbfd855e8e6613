package WWW::Curl::Easy;

use v5.16;
use warnings;
use Exporter  ();
use WWW::Curl ();

our $VERSION = '5.00';
our @ISA     = 'Exporter';

# The XS fills @EXPORT as it defines the constants.
our ( @EXPORT, $AUTOLOAD );

# 4.17 declared these and never filled them. Old programs still read them.
our ( $headers, $content ) = ( '', '' );

# By goto, a warning or an error names the caller's line.
sub pushopt {    ## no critic (RequireArgUnpacking)
    splice @_, 3, @_ - 3, 1 if @_ >= 3;
    goto &{ ref $_[0] && UNIVERSAL::can( $_[0], 'setopt' ) || \&setopt };    ## no critic (ProhibitUniversalCan)
}

sub const_string {
    my ( undef, $name ) = @_;
    return constant($name);
}

# Reached by classes that borrow it, to answer to the constants as well.
sub AUTOLOAD {
    my $name = $AUTOLOAD // 'AUTOLOAD';
    local $! = 0;
    my $value = constant( $name =~ s/.*:://sr );
    return $value if !$!;
    my ( undef, $file, $line ) = caller;
    die "Undefined subroutine &$name called at $file line $line.\n";
}

# The same subs, so that importing one from two classes draws no warning.
sub _lend {
    my ( $class, @names ) = @_;
    no strict 'refs';
    *{"${class}::$_"} = \&{$_} for @names;
    return;
}

sub internal_setopt ($$$) { die "internal_setopt is not supported: use a callback\n" }

sub cleanup ($) { return 0 }

sub global_cleanup { return }

1;
