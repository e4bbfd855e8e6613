package TestCurl::LWP;

# Makes the same calls through LWP's own classes and through WWW::Curl::LWP.

use v5.16;
use warnings;
use Exporter 'import';
use LWP::UserAgent ();
use Test::More;
use WWW::Curl::LWP;

our @EXPORT = qw(by_lwp by_curl alike left_to_lwp summary);

sub by_lwp (&) {
    my ($code) = @_;
    LWP::Protocol::implementor( $_ => "LWP::Protocol::$_" ) for qw(http https);
    require LWP::Protocol::https;
    my $result = $code->();
    LWP::Protocol::implementor( $_ => "WWW::Curl::LWP::$_" ) for qw(http https);
    return $result;
}

# Returns the result, and how many requests LWP's own class then sent. Each of those asks for its socket class.
sub by_curl (&) {
    my ($code) = @_;
    my ( $original, $count ) = ( \&WWW::Curl::LWP::Protocol::socket_class, 0 );
    local *WWW::Curl::LWP::Protocol::socket_class = sub { $count++; goto &{$original} };
    my $result = $code->();
    return ( $result, $count );
}

sub _without_place { return $_[0] =~ s/ at \S+ line \d+.*//sr }

# All that a program can see of a response, but for the differences in the manual.
sub summary {
    my ($response) = @_;
    return [ map { summary($_) } @{$response} ] if ref $response eq 'ARRAY';
    return $response                            if ref $response ne 'HTTP::Response';
    my $headers = $response->headers->clone;
    $headers->remove_header(qw(Client-Date Date Client-SSL-Socket-Class));
    $headers->header( 'X-Died' => _without_place( $headers->header('X-Died') ) ) if $headers->header('X-Died');

    # The body may be the request, as /echo gives it.
    my $content = $response->content;
    $content =~ s/\A(\S+ \S+ HTTP\S+\r\n)((?:.+\r\n)*?)($_: .*\r\n)/$1$3$2/ for qw(Connection Host);
    $content = _without_place($content) =~ s/\n+\z//r if ( $headers->header('Client-Warning') // '' ) =~ /Internal/;
    return {
        status   => join( '|', map { $response->$_ // '' } qw(protocol code message) ),
        headers  => $headers->as_string,
        content  => $content,
        request  => $response->request->as_string =~ s/CODE\(\w+\)//r,
        previous => summary( $response->previous ),
    };
}

sub _compare {
    my ( $name, $code, $is_for_lwp ) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 2;
    my $theirs = by_lwp { $code->() };
    my ( $ours, $count ) = by_curl { $code->() };
    is_deeply [ summary($ours), $count ? 'LWP' : 'libcurl' ], [ summary($theirs), $is_for_lwp ? 'LWP' : 'libcurl' ],
        $name;
    return $ours;
}

# Both run the code each way, and return what it gave through WWW::Curl::LWP.
sub alike       { return _compare( @_, 0 ) }
sub left_to_lwp { return _compare( @_, 1 ) }

1;
