package WWW::Curl::Multi;

use v5.16;
use warnings;
use WWW::Curl ();

our $VERSION = '5.00';

sub run {
    my ($self) = @_;
    $self->poll while $self->perform;
    return;
}

sub DESTROY { }

1;

__END__

=head1 NAME

WWW::Curl::Multi - many transfers at once, in any event loop

=head1 SYNOPSIS

    use WWW::Curl::Easy;
    use WWW::Curl::Multi;

    my $multi = WWW::Curl::Multi->new;
    for my $url ( 'https://example.com/hello', 'https://example.com/status/404' ) {
        my $easy = WWW::Curl::Easy->new;
        $easy->setopts( CURLOPT_URL => $url, CURLOPT_WRITEDATA => \my $body );
        $multi->add_handle(
            $easy => sub {
                my ( $done, $code ) = @_;
                return warn $done->errbuf if $code;
                print $done->getinfo(CURLINFO_RESPONSE_CODE), " $body\n";    # prints 404 hello
            }
        );
    }
    $multi->run;

=head1 DESCRIPTION

A Multi runs the transfers of L<WWW::Curl::Easy> handles in parallel, and they share its connections. C<perform> works
only on the transfers that are ready, so idle transfers do not slow it down. See L<libcurl-multi(3)>.

=head1 METHODS

=head2 new

    my $multi = WWW::Curl::Multi->new;

=head2 add_handle

    $multi->add_handle($easy);
    $multi->add_handle( $easy, sub { my ( $easy, $code ) = @_; ... } );

Adds a handle. Its transfer begins at the next C<perform>, and you may set its options until then.

Without a callback, get the result from L</info_read>. Keep a reference to the handle: the Multi does not, and freeing
the handle cancels the transfer.

With a callback, the Multi keeps the handle alive. When the transfer ends, C<perform> calls the callback with the handle
and its C<CURLE_> code. This callback may call C<add_handle> and C<perform>.

C<add_handle> returns nothing on success. If the handle is already in use, it returns C<CURLM_ADDED_ALREADY>, or croaks
if you gave a callback.

=head2 remove_handle

    $multi->remove_handle($easy);

Cancels the transfer. C<info_read> will not report it, and the callback given to C<add_handle> is not called. Returns
nothing, or C<CURLM_BAD_EASY_HANDLE> if the handle is in another Multi.

=head2 perform

    my $running = $multi->perform;

Reads and writes whatever is ready, without blocking, and returns the number of unfinished transfers.

If a callback dies, only its own transfer ends, and C<perform> dies with the same exception. If several callbacks die,
each call of C<perform> throws one of the exceptions. C<perform> croaks if you call it from a libcurl callback, such as
C<CURLOPT_WRITEFUNCTION>, of a handle in this Multi.

=head2 run

    $multi->run;

Calls C<perform> and C<poll> until every transfer has finished.

=head2 info_read

    while ( my ( $private, $code ) = $multi->info_read ) { ... }

Returns the C<CURLOPT_PRIVATE> value and the C<CURLE_> code of the next finished transfer, or the empty list if there is
none. Its handle is removed from the Multi, and may be used again. Handles that were added with a callback are not
reported here.

=head2 poll

    $multi->poll(500) while $multi->perform;

Waits until C<perform> has something to do, for at most that many milliseconds (1000 by default). Returns how many
descriptors are ready.

=head2 fileno, timeout

    my ( $descriptor, $milliseconds ) = ( $multi->fileno, $multi->timeout );

For an event loop: call C<perform> when the descriptor is readable, or when the timeout has passed. A timeout of -1
means that you need only wait for the descriptor. Ask for the timeout again after each C<perform>, C<add_handle> and
C<pause>. Do not close the descriptor. It does not change, except in the child after a C<fork>. For a whole program, see
F<examples/multi-anyevent.pl> in the distribution.

=head2 fdset

    my ( $read, $write, $error ) = $multi->fdset;

Returns three array references of descriptors to C<select> on. With more than 64 sockets, it lists only the descriptor
that C<fileno> returns, which is readable when any socket is ready.

=head2 handles

    my @handles = $multi->handles;

Returns the handles that are in the Multi, in the order in which they were added.

=head2 setopt

    $multi->setopt( CURLMOPT_MAX_HOST_CONNECTIONS, 6 );

Sets an option that takes a number, and returns a C<CURLM_> code. Any other option, such as C<CURLMOPT_PUSHFUNCTION>,
croaks with a message that names it. See L<curl_multi_setopt(3)>.

=head2 strerror

    warn $multi->strerror($code);

Returns the message for a C<CURLM_> code. For the C<CURLE_> code of a transfer, use an Easy's C<strerror>.

=cut
