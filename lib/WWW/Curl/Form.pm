package WWW::Curl::Form;

use v5.16;
use warnings;
use Exporter        ();
use WWW::Curl::Easy ();

our $VERSION = '5.00';
our @ISA     = 'Exporter';
our @EXPORT  = grep { /\ACURLFORM_/ } @WWW::Curl::Easy::EXPORT;

WWW::Curl::Easy::_lend( __PACKAGE__, @EXPORT, qw(constant AUTOLOAD DESTROY) );

# How many arrays of parts are being read, in case one contains itself.
our $DEPTH = 0;

sub add_part {
    my ( $self, @fields ) = @_;
    for my $i ( grep { $_ % 2 && ref $fields[$_] eq 'ARRAY' && $fields[ $_ - 1 ] eq 'parts' } keys @fields ) {
        my @parts = @{ $fields[$i] };
        next if grep { ref ne 'HASH' } @parts;
        local $DEPTH = $DEPTH + 1;
        $fields[$i] = __PACKAGE__->new;

        # By now the core is sure to refuse the depth.
        next if $DEPTH > 64;
        $fields[$i]->add_part( %{$_} ) for @parts;
    }

    # By goto, an error names the caller's line.
    @_ = ( $self, @fields );
    goto &_add_part;
}

1;
