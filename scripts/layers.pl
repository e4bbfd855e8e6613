#!/usr/bin/perl

# Usage: layers.pl [TREE]
# Fails if a folder of src/ uses one above it, or if anything outside src/curl/ calls libcurl.
# src/lib.rs lists the folders from the top down. Tests are held to the same rules.

use v5.16;
use warnings;
use File::Find qw(find);

chdir( $ARGV[0] // '.' ) or die "cannot enter $ARGV[0]: $!\n";

# A file's code, with its comments and strings blanked and its lines kept.
sub code_of {
    my ($path) = @_;
    open my $in, '<', $path or die "cannot read $path: $!\n";
    my $code = do { local $/ = undef; <$in> };
    close $in;
    my $raw_string = qr{ \b[bc]?r (?<hashes>[#]*) " .*? " \k<hashes> }sx;
    my $literal    = qr{ "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])' }sx;
    return $code =~ s{ ( //[^\n]* | /[*].*?[*]/ | $raw_string | $literal ) }{ $1 =~ tr/\n/ /cr }gersx;
}

my @layers    = code_of('src/lib.rs') =~ /\bmod (\w+);/g;
my %rank      = map { $layers[$_] => $_ } keys @layers;
my %libcurl   = map { $_ => 1 } 'curl_sys', code_of('bindings/libcurl.rs') =~ /\bfn (curl_\w+)/g;
my $has_fault = 0;

sub complain {
    my ( $path, $code, $offset, $why ) = @_;
    printf {*STDERR} "%s:%d: %s\n", $path, 1 + substr( $code, 0, $offset ) =~ tr/\n//, $why;
    return $has_fault = 1;
}

# The first name of each path that starts at the crate's root: `a` for `::a::b`, `a` and `c` for `::{a::b, c}`.
sub roots {
    my ($rest) = @_;
    my ($tree) = $rest =~ /\A \s*::\s* ( \w+ | ( [{] (?: [^{}]++ | (?2) )* [}] ) )/x or return '*';
    $tree =~ s/\A[{]|[}]\z//g;
    1 while $tree =~ s/::\s*[{][^{}]*[}]//;
    return map { /(\w+|[*])/ } split /,/, $tree;
}

sub check_imports {
    my ( $path, $code ) = @_;
    my ($layer) = $path =~ m{\Asrc/(\w+)/};
    return complain( $path, '', 0, 'is in no folder that src/lib.rs lists' ) if !defined $rank{ $layer // '' };

    # So many times `super` leads to the root. Within an inline module it takes more.
    my $depth = ( $path =~ s{/mod[.]rs\z}{}r ) =~ tr{/}{};
    while ( $code =~ /(?<!pub[(])\b(crate|super(?:::super){@{[ $depth - 1 ]},})\b/g ) {
        my ( $start, $rest, $is_super ) = ( $-[0], substr( $code, $+[0] ), $1 ne 'crate' );
        for my $used ( roots($rest) ) {
            my $is_inline = $is_super && substr( $code, 0, $start ) =~ /^mod \w+ [{](?:(?!^[}]).)*\z/ms;
            next if $used eq '*' ? $is_inline : ( $rank{$used} // @layers ) >= $rank{$layer};
            complain( $path, $code, $start,
                $used eq '*' ? "$layer/ names the whole crate" : "$layer/ uses $used/, which is above it" );
        }
    }
    return;
}

my @files;
find( { no_chdir => 1, wanted => sub { push @files, $_ if /[.](?:rs|h|xs)\z/ && !/ppport/ } }, qw(src xs) );
for my $path ( sort @files ) {
    my $code = code_of($path);
    check_imports( $path, $code ) if $path =~ /[.]rs\z/ && $path ne 'src/lib.rs';
    while ( $path !~ m{\Asrc/curl/} && $code =~ /\b(curl_\w+)/g ) {
        complain( $path, $code, $-[0], "$1 is libcurl's, which only src/curl/ may call" ) if $libcurl{$1};
    }
}
exit $has_fault;
