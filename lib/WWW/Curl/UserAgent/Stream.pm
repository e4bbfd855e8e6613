package WWW::Curl::UserAgent::Stream;

# libcurl's callbacks for one attempt that needs more than two buffers: on_data, save_to, max_size,
# on_progress, and content from code.
#
# One that has to end the transfer leaves a `failure` (a libcurl code and a description) or an `exception`.

use v5.16;
use warnings;
use Scalar::Util qw(weaken);
use WWW::Curl::Easy;
use WWW::Curl::UserAgent::AtomicFile ();

our $VERSION = '5.00';

sub new {
    my ( $class, $transfer ) = @_;
    my $self = bless { transfer => $transfer, options => $transfer->{options}, received => 0, sent => 0 }, $class;
    weaken $self->{transfer};
    return $self;
}

# The options that call this object. It has a failure already if save_to cannot be written.
# A sink is the caller's own target, which gets every body in the response's place.
sub curl_options {
    my ( $self, $request, $sink ) = @_;
    my $options = $self->{options};
    $self->{sink} = $sink;
    my @list;
    if ( defined $options->{save_to} && $request->method ne 'HEAD' ) {
        my $file = $self->{file} = WWW::Curl::UserAgent::AtomicFile->new( $options->{save_to} );
        $self->_fail( CURLE_WRITE_ERROR, $file->error ) if !$file->create( oct 666 );
    }
    if ( $sink || $self->{file} || $options->{on_data} || $options->{max_size} ) {
        push @list, CURLOPT_WRITEFUNCTION, $self->_hook( \&_write, -1 );
    }
    if ( ref $request->content eq 'CODE' ) {
        @{$self}{qw(source promised)} = ( $request->content, scalar $request->header('Content-Length') );
        push @list, CURLOPT_READFUNCTION, $self->_hook( \&_read, CURL_READFUNC_ABORT );
        push @list, CURLOPT_SEEKFUNCTION, $self->_hook( \&_seek, CURL_SEEKFUNC_FAIL );
    }

    # libcurl never asks for content of length 0, so that is checked along with the progress.
    $self->{is_unasked} = defined $self->{promised} && $self->{promised} == 0;
    if ( $options->{on_progress} || $self->{is_unasked} ) {
        push @list, CURLOPT_NOPROGRESS, 0, CURLOPT_XFERINFOFUNCTION, $self->_hook( \&_progress, 1 );
    }
    return @list;
}

# Each method returns undef to end the transfer. The reference is weak because a caller may keep the handle.
sub _hook {
    my ( $self, $method, $abort ) = @_;
    weaken $self;
    return sub {
        my @arguments = @_;
        return $abort if !$self || $self->{exception};
        my $result;
        local $@ = undef;
        eval { $result = $self->$method(@arguments); 1 } or $self->{exception} = [$@];
        return $result // $abort;
    };
}

sub _fail {
    my ( $self, @failure ) = @_;
    $self->{failure} //= \@failure;
    return;
}

sub _write {
    my ( $self, $chunk ) = @_;
    my ( $options, $transfer, $file ) = @{$self}{qw(options transfer file)};
    return 0 if !length $chunk;
    return $self->_fail( CURLE_FILESIZE_EXCEEDED, "the body is larger than max_size, $options->{max_size} bytes" )
        if $options->{max_size} && $self->{received} + length $chunk > $options->{max_size};
    if ( $self->{sink} ) {
        $self->{is_spent} = 1;
        my $taken = $self->{sink}->($chunk);
        return $taken if ( $taken // -1 ) != length $chunk;
    }
    $self->{received} += length $chunk;

    # An error page is not the data that was asked for, so it stays in the response.
    my $on_data = $options->{on_data};
    if ( !( ( $file || $on_data ) && ( $self->{head} //= $transfer->head )->is_success ) ) {
        $transfer->{body} .= $chunk if !$self->{sink};
        return length $chunk;
    }
    return $self->_fail( CURLE_WRITE_ERROR, $file->error ) if $file && !$file->append($chunk);
    my $size = length $chunk;
    if ($on_data) {
        $self->{is_spent} = 1;
        $on_data->( $chunk, $self->{head} );
    }
    return $size;
}

sub _progress {
    my ( $self, undef, @counts ) = @_;
    return if delete $self->{is_unasked} && !defined $self->_read;
    $self->{options}{on_progress}->( @counts, $self->{transfer}{original} ) if $self->{options}{on_progress};
    return 0;
}

sub _read {
    my ($self) = @_;
    return $self->_fail( CURLE_SEND_FAIL_REWIND, 'content from code cannot be sent twice' ) if $self->{is_rewound};
    return ''                                                                               if $self->{is_drained};
    $self->{is_spent} = 1;
    my $chunk = $self->{source}->() // '';
    $chunk = "$chunk";
    return $self->_fail( CURLE_BAD_FUNCTION_ARGUMENT, 'the content has wide characters: encode it' )
        if !utf8::downgrade( $chunk, 1 );
    $self->{sent} += length $chunk;
    $self->{is_drained} = !length $chunk;
    my $promised = $self->{promised} // return $chunk;
    return $self->_fail( CURLE_READ_ERROR, "the content is longer than its Content-Length, $promised bytes" )
        if $self->{sent} > $promised;

    # libcurl stops asking at the length, and so would not notice that there is more.
    return if $self->{sent} == $promised && !defined $self->_read;
    return $chunk;
}

# libcurl also rewinds for a redirect that drops the content, so only a later read fails.
sub _seek {
    my ($self) = @_;
    $self->{is_rewound} = $self->{sent};
    return CURL_SEEKFUNC_OK;
}

# Puts the file in place. That too can leave a failure.
sub commit {
    my ($self) = @_;
    my $file = $self->{file};
    return $self->_fail( CURLE_WRITE_ERROR, $file->error ) if $file && !$file->commit;
    return;
}

1;
