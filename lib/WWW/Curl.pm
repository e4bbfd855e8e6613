package WWW::Curl;

use v5.16;
use warnings;
use XSLoader ();

our $VERSION = '5.00';

XSLoader::load( __PACKAGE__, $VERSION );

1;

__END__

=head1 NAME

WWW::Curl - Perl binding to libcurl, on a Rust core

=cut
