package WWW::Curl::URL;

use v5.16;
use warnings;
use WWW::Curl ();

use overload
    '""'     => sub { $_[0]->get('url') // '' },
    bool     => sub { 1 },
    fallback => 1;

our $VERSION = '5.00';

sub new {    ## no critic (RequireArgUnpacking)
    my ( $class, $text, $flags ) = @_;
    my $self = _new($class);
    return $self if !defined $text;

    # By goto, an error names the caller's line.
    @_ = ( $self, url => $text, $flags );
    goto &set;
}

sub clone {
    my ($self) = @_;
    return _clone( $self, ref $self );
}

1;

__END__

=head1 NAME

WWW::Curl::URL - a URL, as libcurl parses it

=head1 SYNOPSIS

    use WWW::Curl::Easy;
    use WWW::Curl::URL;

    my $url = WWW::Curl::URL->new('https://example.com/echo');
    $url->set( query => 'q=two words', CURLU_APPENDQUERY | CURLU_URLENCODE );

    my $easy = WWW::Curl::Easy->new;
    $easy->setopt( CURLOPT_CURLU, $url );
    $easy->perform;    # prints GET /echo?q=two+words

=head1 DESCRIPTION

The parts have libcurl's names, in lower case: C<url>, C<scheme>, C<user>, C<password>, C<options>, C<host>, C<zoneid>,
C<port>, C<path>, C<query> and C<fragment>. C<new>, C<get> and C<set> take optional C<CURLU_> flags as their last
argument; L<WWW::Curl::Easy> exports these. If they fail, they croak with the reason. The object stringifies to the
whole URL. See L<libcurl-url(3)>.

=head1 METHODS

=head2 new

    my $url = WWW::Curl::URL->new($text);

Parses C<$text>. With no argument, it returns an empty URL, whose parts you can then set.

=head2 get

    my $port = $url->get( 'port', CURLU_DEFAULT_PORT );

Returns one part, or undef if the URL does not have it. See L<curl_url_get(3)>.

=head2 set

    $url->set( url => '../other' )->set( fragment => undef );

Sets a part, or removes it if the value is undef, and returns the object. A relative C<url> is resolved against the
current URL. If C<set> croaks, the URL is unchanged. White space that you set without C<CURLU_URLENCODE> is
percent-encoded when the request is sent, so the query C<a b> is sent as C<a%20b>. See L<curl_url_set(3)>.

=head2 clone

    my $copy = $url->clone;

=cut
