#!/usr/bin/perl

# Usage: build-core.pl [CARGO_FEATURE...]
# Builds the Rust core as xs/core.a, and writes what it must be linked with to xs/core.libs.

use v5.16;
use warnings;
use File::Copy qw(copy);
use File::Find qw(find);
use JSON::PP   qw(decode_json);

my $archive = 'xs/core.a';
my $stamp   = 'xs/core.inputs';

sub slurp {
    my ($path) = @_;
    open my $in, '<', $path or return '';
    my $text = do { local $/ = undef; <$in> };
    close $in;
    return $text;
}

sub spew {
    my ( $path, $text ) = @_;
    open my $out, '>', $path or die "cannot write $path: $!\n";
    print {$out} $text;
    close $out or die "cannot write $path: $!\n";
    return;
}

# cargo would know, but `sudo make install` has no cargo to ask.
sub inputs {
    require Time::HiRes;
    my @files = qw(Cargo.toml Cargo.lock build.rs Makefile);
    find( { no_chdir => 1, wanted => sub { push @files, $_ if -f } }, qw(bindings src) );
    return join '', map { "$_\n" } "@ARGV", map { join ' ', $_, ( Time::HiRes::stat($_) )[ 7, 9 ] } sort @files;
}

# A release has its crates in an archive, and a checkout has none. Returns cargo's flags.
sub vendored_crates {
    return if !-f 'vendor.tar.gz';
    if ( !-e 'vendor/.unpacked' ) {
        system('gzip -dc vendor.tar.gz | tar xf -') == 0 or die "cannot unpack vendor.tar.gz\n";
        spew( 'vendor/.unpacked', '' );
    }
    return map { ( '--config', "source.$_" ) } 'crates-io.replace-with="vendor"', 'vendor.directory="vendor"';
}

my $inputs = inputs();
exit 0 if -f $archive && slurp($stamp) eq $inputs;

# curl-sys leaves out the setting that lets its libcurl use descriptors above 1023.
local $ENV{HOST_CFLAGS} = join ' ', '-DHAVE_POLL', $ENV{HOST_CFLAGS} // ();

my @cargo = ( $ENV{CARGO} || 'cargo', qw(rustc --release --locked --message-format=json) );
push @cargo, "--features=@ARGV", vendored_crates();
open my $messages, '-|', @cargo, qw(-- --print=native-static-libs) or die "cannot run cargo: $!\n";
my @messages = map { decode_json($_) } <$messages>;
my $is_built = close $messages;

my ( $built, @paths, $libraries );
for (@messages) {
    push @paths, map { s/^\w+=//r } @{ $_->{linked_paths} // [] };
    $built = ( grep { /[.]a\z/ } @{ $_->{filenames} // [] } )[0] // $built;
    my $note = $_->{message} or next;
    $libraries = $1 if $note->{message} =~ /^native-static-libs: (.*)/;
    print {*STDERR} $note->{rendered} if $note->{level} ne 'note';
}
die "cargo could not build the core\n" if !$is_built || !$built || !$libraries;

utf8::encode($_) for $built, @paths;
copy( $built, $archive ) or die "cannot copy $built: $!\n";
spew( 'xs/core.libs', join( ' ', ( map { '-L' . quotemeta } @paths ), $libraries ) . "\n" );
spew( $stamp,         $inputs );
