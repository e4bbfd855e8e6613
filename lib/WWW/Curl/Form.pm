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

Give a Form to C<CURLOPT_MIMEPOST> or C<CURLOPT_HTTPPOST>, on any number of handles. A transfer sends the parts that the
Form has when that transfer begins. The module exports the C<CURLFORM_> constants. Every other constant is a class
method, as in C<< WWW::Curl::Form->CURLE_OK >>. See L<curl_mime_init(3)>.

Encode text before you add it, whether it is a value, a name or a file name:

    $form->add_part( name => 'title', data => Encode::encode( 'UTF-8', $title ) );

A string is sent as Perl stores it: as UTF-8 if its UTF8 flag is on, and otherwise as one byte for each character. So
C<"caf\xE9"> is sent as four bytes, but as five after C<utf8::upgrade>, although Perl calls the two strings equal.

=head1 METHODS

=head2 new

    my $form = WWW::Curl::Form->new;

=head2 add_part

    $form->add_part( name => 'log', read => sub { shift @chunks }, filename => 'log.txt' );

Adds a part, and croaks on bad input. Give the content with exactly one of these keys:

    data       bytes
    file       a path. Each transfer reads the file, and fails with CURLE_READ_ERROR
               if the file cannot be read or shrinks while it is being sent
    read       a callback. It gets the number of bytes wanted, and returns bytes,
               or '' or undef at the end
    parts      nested parts: another Form, whose current parts are copied, or an
               array of hashes, each with the arguments of one add_part

These keys are optional:

    name       the field's name
    filename   the file name to send; by default, the base name of `file`
    type       the content type
    headers    an array of header lines
    encoder    binary, 8bit, 7bit, base64 or quoted-printable
    size       how many bytes `read` returns in all, so that the body need not be chunked

A line break in a name or a file name is sent as C<%0D> or C<%0A>.

=head2 formadd, formaddfile

    $form->formadd( $name, $value );
    $form->formaddfile( $file, $name, $type );

C<formadd> adds a field. C<formaddfile> adds a file, or standard input if C<$file> is C<->. They return nothing on
success. If a value is refused, such as a type with a line break in it, they return C<CURLE_BAD_FUNCTION_ARGUMENT>, and
every transfer of the form fails with that code.

=head2 constant

As in L<WWW::Curl::Easy>.

=cut
