#!/usr/bin/perl

# Usage: binding.pl WORK COUNT URL [ARGUMENT]
# One measurement, written for 4.17. @INC chooses which WWW::Curl runs it.

use v5.16;
use warnings;
use Digest::MD5;
use File::Temp ();
use Measure;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my ( $work, $count, $url, $argument ) = @ARGV;

sub handle {
    my ( $target, $ca_file ) = @_;
    my $easy = WWW::Curl::Easy->new;
    $easy->setopt( CURLOPT_URL,       $url );
    $easy->setopt( CURLOPT_WRITEDATA, $target );
    $easy->setopt( CURLOPT_CAINFO,    $ca_file ) if $ca_file;
    return $easy;
}

sub wait_for {
    my ($multi) = @_;
    my @sets = map { my $set = ''; vec( $set, $_, 1 ) = 1 for @{$_}; $set } $multi->fdset;
    return select $sets[0], $sets[1], $sets[2], 0.05;
}

# Makes $total requests on new handles, $width at a time.
sub through {
    my ( $multi, $total, $width, $ca_file ) = @_;
    my ( $started, %open ) = 0;
    while ( $started < $total || %open ) {
        while ( $started < $total && keys %open < $width ) {
            my $easy = handle( \my $body, $ca_file );
            $easy->setopt( CURLOPT_PRIVATE, ++$started );
            $open{$started} = [ $easy, \$body ];
            $multi->add_handle($easy);
        }
        my $before = keys %open;
        $multi->perform;
        while ( my ( $id, $code ) = $multi->info_read ) { expect( $code . ${ delete( $open{$id} )->[1] }, '0hello' ) }
        wait_for($multi) if keys %open == $before;
    }
    return;
}

sub download {
    my ($easy) = @_;
    return measure( 1, sub { expect( $easy->perform, 0 ) } );
}

my %WORK = (
    kept_handle => sub {
        my $easy = handle( \my $body );
        my $get  = sub { $body = ''; $easy->setopt( CURLOPT_URL, $url ); expect( $easy->perform . $body, '0hello' ) };
        measure( $count, sub { $get->() for 1 .. $count } );
    },
    new_handle => sub {
        my $get = sub { my $body; expect( handle( \$body, $argument )->perform . $body, '0hello' ) };
        measure( $count, sub { $get->() for 1 .. $count } );
    },
    new_multi => sub {
        measure( $count, sub { through( WWW::Curl::Multi->new, 1, 1, $argument ) for 1 .. $count } );
    },
    wide => sub {
        measure( $count, sub { through( WWW::Curl::Multi->new, $count, $argument ) } );
    },
    stalled => sub {
        my $multi = WWW::Curl::Multi->new;
        through( $multi, 1, 1 );
        my @stalled = map { handle( \my $body ) } 1 .. $argument;
        $_->setopt( CURLOPT_URL, $url =~ s/hello/stall/r ) for @stalled;
        $multi->add_handle($_) for @stalled;
        for my $easy (@stalled) { wait_for($multi) while !$easy->getinfo(CURLINFO_REQUEST_SIZE) && $multi->perform }

        # Each connection has left a timer, which is no part of a request's cost.
        sleep 1;
        through( $multi, 1, 1 );
        measure( $count, sub { through( $multi, $count, 1 ) } );
        expect( $multi->perform, $argument );
    },
    scalar => sub {
        download( handle( \my $body ) );
        expect( Digest::MD5::md5_hex($body), $argument );
    },
    file => sub {
        my $file = File::Temp->new;
        download( handle($file) );
        seek $file, 0, 0;
        expect( Digest::MD5->new->addfile($file)->hexdigest, $argument );
    },
    callback => sub {
        my ( $easy, $size ) = ( handle(undef), 0 );
        $easy->setopt( CURLOPT_WRITEFUNCTION, sub { $size += length $_[0]; length $_[0] } );
        download($easy);
        expect( $size, $argument );
    },
    small_callback => sub {
        my ( $easy, $body ) = handle(undef);
        $easy->setopt( CURLOPT_HEADERFUNCTION, sub { length $_[0] } );
        $easy->setopt( CURLOPT_WRITEFUNCTION,  sub { length( $body = $_[0] ) } );
        measure(
            $count,
            sub {
                for ( 1 .. $count ) { $body = ''; expect( $easy->perform . $body, '0hello' ) }
            }
        );
    },
    setopt => sub {
        my $easy = handle(undef);
        my $set  = sub {
            for ( 1 .. $count / 2 ) {
                $easy->setopt( CURLOPT_TIMEOUT, 5 )    and die "refused\n";
                $easy->setopt( CURLOPT_URL,     $url ) and die "refused\n";
            }
        };
        measure( $count, $set );
    },
);

$WORK{$work}->();
