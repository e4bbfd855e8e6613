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

sub add_part {    ## no critic (RequireArgUnpacking)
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

__END__

=head1 NAME

WWW::Curl::Form - a multipart body, for HTTP or mail

=head1 SYNOPSIS

    use WWW::Curl::Easy;
    use WWW::Curl::Form;

    my $form = WWW::Curl::Form->new;
    $form->add_part( name => 'title', data => 'A photo' );
    $form->add_part( name => 'photo', file => 'photo.jpg', type => 'image/jpeg' );

    my $easy = WWW::Curl::Easy->new;
    $easy->setopts( CURLOPT_URL => 'https://example.com/body', CURLOPT_MIMEPOST => $form );
    die $easy->errbuf if $easy->perform;    # prints filename="photo.jpg"

=head1 DESCRIPTION

A Form serves both C<CURLOPT_MIMEPOST> and C<CURLOPT_HTTPPOST>, on any number of handles. Each transfer sends the parts
that it has as the transfer begins. It exports the C<CURLFORM_> constants, and answers to all the others as class
methods. See L<curl_mime_init(3)>.

=head1 METHODS

=head2 new

    my $form = WWW::Curl::Form->new;

=head2 add_part

    $form->add_part( name => 'log', read => sub { shift @chunks }, filename => 'log.txt' );

Adds a part, and croaks on bad input. Its content is exactly one of:

    data       bytes
    file       a file's name; it is read by each transfer, and fails it with
               CURLE_READ_ERROR if it cannot be, or shrinks meanwhile
    read       a callback that gets a size, and returns bytes, or '' at the end
    parts      another Form, as it is now, or an array of hashes of these fields

It may also have:

    name       the field's name
    filename   by default, the last part of `file`
    type       the content type
    headers    an array of header lines
    encoder    binary, 8bit, 7bit, base64 or quoted-printable
    size       how many bytes `read` gives, so that the body need not be chunked

A line break in a name or a file name is sent as C<%0D> or C<%0A>.

=head2 formadd, formaddfile

    $form->formadd( $name, $value );
    $form->formaddfile( $file, $name, $type );

Add a field or a file, where C<-> is standard input. They return nothing. If a value is refused, such as a type with a
line break in it, they return C<CURLE_BAD_FUNCTION_ARGUMENT>, and every transfer of the form fails with that code.

=head2 constant

As in L<WWW::Curl::Easy>.

=cut
