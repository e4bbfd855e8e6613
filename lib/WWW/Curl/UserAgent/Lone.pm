package WWW::Curl::UserAgent::Lone;

# A handle for plain GETs, one at a time. No callback ever sees it, so it keeps its options between them.

use v5.16;
use warnings;
use WWW::Curl::Easy;
use WWW::Curl::UserAgent::Incoming ();
use WWW::Curl::UserAgent::Outgoing ();
use WWW::Curl::UserAgent::Transfer ();

our $VERSION = '5.00';

# Returns nothing if the options ask for more than this class does.
sub new {
    my ( $class, $options ) = @_;
    my $plan = $options->{_plan} //= WWW::Curl::UserAgent::Transfer::plan($options);
    return if !$plan->{is_plain};
    my $self = bless { options => $options, easy => WWW::Curl::Easy->new }, $class;
    $self->{easy}
        ->setopts( @{ $plan->{list} }, CURLOPT_HEADERDATA, \$self->{heads}, CURLOPT_WRITEDATA, \$self->{body} );
    return $self;
}

# Returns the response, or nothing if this is no plain GET.
sub fetch {
    my ( $self, $multi, $request ) = @_;
    my ( $url,  $has_headers ) = WWW::Curl::UserAgent::Outgoing::plain_get($request) or return;
    my ( $easy, $keep_alive )  = ( $self->{easy}, $self->{options}{keep_alive} );
    if ( $has_headers || $self->{had_headers} || !$keep_alive ) {
        my ( undef, $objection, @list ) = WWW::Curl::UserAgent::Outgoing::describe( $request, $keep_alive );
        return if $objection;
        $easy->setopts( @list ? @list : ( CURLOPT_HTTPHEADER, undef ) );
        $self->{had_headers} = $has_headers;
    }
    $easy->setopts( CURLOPT_URL, $url );
    $multi->add_handle($easy);
    $multi->poll while $multi->perform;
    my $code = ( $multi->info_read )[1];
    my $response =
        $code
        ? WWW::Curl::UserAgent::Incoming::failure( $request, $easy->strerror($code), $easy->errbuf )
        : WWW::Curl::UserAgent::Incoming::response( $self->{heads}, $request, $self->{body} );
    undef $self->{heads};
    undef $self->{body};
    return $response;
}

1;
