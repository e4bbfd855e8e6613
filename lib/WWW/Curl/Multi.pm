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

A Multi runs the transfers of L<WWW::Curl::Easy> handles side by side, over connections that they share. A step costs
what is ready, not what is open. See L<libcurl-multi(3)>.

=head1 METHODS

=head2 new

    my $multi = WWW::Curl::Multi->new;

=head2 add_handle

    $multi->add_handle($easy);
    $multi->add_handle( $easy, sub { my ( $easy, $code ) = @_; ... } );

Adds a transfer, which begins at the next C<perform>; its options may be set until then.

Without a callback, the Multi does not own the handle, so dropping it cancels the transfer, and C<info_read> gives the
result. With one, the Multi owns the handle until C<perform> has called the callback, which may add handles and may
perform.

It returns nothing, or C<CURLM_ADDED_ALREADY> for a handle that is in use. With a callback, that croaks.

=head2 remove_handle

    $multi->remove_handle($easy);

Cancels the transfer, with no result and no callback. It returns nothing, or C<CURLM_BAD_EASY_HANDLE> for a handle of
another Multi.

=head2 perform

    my $running = $multi->perform;

Does all that can be done without waiting, and returns how many transfers are not done. An exception from a callback
ends only its own transfer, and comes out of this call; if there are several, each later call raises the next. It
croaks inside a callback that one of its own transfers is making.

=head2 run

    $multi->run;

Performs and waits until all are done.

=head2 info_read

    while ( my ( $private, $code ) = $multi->info_read ) { ... }

The C<CURLOPT_PRIVATE> and the result of the next finished transfer that has no callback, or the empty list. The handle
leaves the Multi, and may be used again.

=head2 poll

    $multi->poll(500) while $multi->perform;

Waits until C<perform> has something to do, for at most that many milliseconds (1000 by default). Returns how many
descriptors are ready.

=head2 fileno, timeout

    my ( $descriptor, $milliseconds ) = ( $multi->fileno, $multi->timeout );

For an event loop: call C<perform> when the descriptor is readable, or when the timeout has passed. -1 means that there
is none. Ask for the timeout again after each C<perform>, C<add_handle> and C<pause>. The descriptor stays the same, and
is the Multi's to close. The distribution's F<examples/multi-anyevent.pl> shows how.

=head2 fdset

    my ( $read, $write, $error ) = $multi->fdset;

Arrays of the descriptors to C<select> on. Above 64 sockets, the one of C<fileno> stands for them all.

=head2 handles

    my @handles = $multi->handles;

The handles that are in the Multi, in the order of adding.

=head2 setopt

    $multi->setopt( CURLMOPT_MAX_HOST_CONNECTIONS, 6 );

Sets an option that takes a number, and returns a C<CURLM_> code. The others croak by name. See
L<curl_multi_setopt(3)>.

=head2 strerror

    warn $multi->strerror($code);

The text for a C<CURLM_> code. A transfer's result is for an Easy's C<strerror>.

=cut
