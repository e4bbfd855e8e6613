package WWW::Curl::Engine::JSON;

# JSON, from the fastest module that is installed. None is loaded until it is needed.

use v5.16;
use warnings;

our $VERSION = '5.00';

# A thread cannot use the XS objects of the thread that started it.
my $codec;
sub CLONE { undef $codec; return }

sub _codec {
    local $@ = undef;
    my $class = eval { require JSON::MaybeXS; 'JSON::MaybeXS' } // do { require JSON::PP; 'JSON::PP' };
    return $class->new->utf8->canonical->allow_nonref->convert_blessed;
}

# Each returns its result, or undef and the cause.
sub encode {
    my ($data) = @_;
    local $@ = undef;
    return eval { ( $codec //= _codec() )->encode($data) } // ( undef, _cause($@) );
}

sub decode {
    my ($text) = @_;
    my $data;
    local $@ = undef;
    $text =~ s/\A\xEF\xBB\xBF//;
    return eval { $data = ( $codec //= _codec() )->decode($text); 1 } ? $data : ( undef, _cause($@) );
}

# The codec names this file as its caller. Any other exception is a signal handler's or a TO_JSON's, and goes on.
sub _cause {
    my ($error) = @_;
    return $error =~ /\A(.*) at \Q${\__FILE__}\E line \d+.*\n\z/s && !ref $error ? $1 : die $error;
}

1;
