package WWW::Curl::Engine;

# The request engine of src/http, for Client, UserAgent and LWP. Its methods are in xs/engine.xs.
# It is no part of the public interface.

use v5.16;
use warnings;
use Carp ();
use Exporter 'import';
use WWW::Curl ();

our $VERSION = '5.00';

# The engine croaks through Carp, so that an error names the line that called one of these.
our @CARP_NOT = map { "WWW::Curl::$_" } qw(Client UserAgent);

# The engine gives a response as an array, a "reply", with these parts:
#
#   PROTOCOL, STATUS, MESSAGE   undef without a status line
#   VALUES, NAMES               as Easy's parse_head returns them
#   BODY                        bytes, or a reference to them if they are many
#   CURL_CODE, ERROR            0 and undef, unless the transfer failed; undef while a pulled response goes on
#   REQUEST                     [ METHOD, URL, HEADER_LINES, BODY ], unless the face has it already
#   TIMINGS                     five doubles, packed
#   PREVIOUS                    a reply for each redirect, or undef
#   TAG                         what the job was submitted with
#   EXCEPTION                   [ ERROR ] if a callback ended the transfer by dying
#   PEER                        for a request with _lines, in the first and the last reply: [ HAS_ANSWERED,
#                               HAS_STALLED, ADDRESS, PORT, NEW_CONNECTIONS, ERRNO, STATUS_OF_CONNECT ], and then
#                               with TLS its version, its cipher, and the certificate's subject and issuer
my @PARTS;

BEGIN {
    @PARTS = qw(PROTOCOL STATUS MESSAGE VALUES NAMES BODY CURL_CODE ERROR REQUEST TIMINGS PREVIOUS TAG EXCEPTION PEER);
}
use constant { map { $PARTS[$_] => $_ } keys @PARTS };    ## no critic (ProhibitConstantPragma)
our @EXPORT_OK   = @PARTS;
our %EXPORT_TAGS = ( reply => \@PARTS );

sub _croak { Carp::croak(@_) }                            ## no critic (ProhibitUnusedPrivateSubroutines)

1;
