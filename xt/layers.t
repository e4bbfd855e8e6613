#!/usr/bin/perl

use v5.16;
use warnings;
use Test::More;
use File::Basename qw(dirname);
use File::Path     qw(make_path);
use File::Temp     qw(tempdir);

# scripts/layers.pl passes this tree, and fails on each way to break its rules.
# The same on every libcurl, so it runs once.

sub lint {
    my ($tree) = @_;
    my $output = qx{"$^X" scripts/layers.pl "$tree" 2>&1};
    return $? ? "fails: $output" : "passes$output";
}

sub lint_with {
    my @given = @_;
    my %files = (
        'src/lib.rs'          => 'mod object; mod driver; mod curl;',
        'bindings/libcurl.rs' => 'pub type curl_off_t = i64; pub fn curl_easy_perform();',
        'xs/Curl.xs'          => '',
        @given
    );
    my $tree = tempdir( CLEANUP => 1 );
    for my $path ( keys %files ) {
        make_path( dirname("$tree/$path") );
        open my $out, '>', "$tree/$path" or die "cannot write $path: $!\n";
        print {$out} "\n$files{$path}\n";
        close $out or die "cannot write $path: $!\n";
    }
    return lint($tree);
}

is lint('.'), 'passes', 'this tree';

for (
    [ 'src/driver/a.rs'     => 'use crate::object::Easy;' ],
    [ 'src/driver/a.rs'     => 'use crate::{curl::{sys, Url}, object::Easy};' ],
    [ 'src/driver/a.rs'     => q{fn f() { g('"', "//"); crate::object::Easy::new() }} ],
    [ 'src/driver/a.rs'     => 'macro_rules! m { () => { $crate::object::f() } }' ],
    [ 'src/driver/a.rs'     => 'use super::super::object;' ],
    [ 'src/driver/mod.rs'   => 'use super::object;' ],
    [ 'src/driver/tests.rs' => 'use crate::object::Easy;' ],
    )
{
    is lint_with( @{$_} ), "fails: $_->[0]:2: driver/ uses object/, which is above it\n", $_->[1];
}
like lint_with( 'src/curl/a.rs' => $_ ), qr/^fails: .* names the whole crate/, $_
    for 'use crate::*;', 'use crate as all;';
like lint_with( $_ => '' ), qr/^fails: \Q$_\E.* is in no folder/, $_ for 'src/loose.rs', 'src/other/a.rs';

for (
    [ 'src/driver/a.rs' => 'unsafe { sys::curl_easy_perform() }' ],
    [ 'src/driver/a.rs' => 'use crate::curl::sys::curl_easy_perform as go;' ],
    [ 'src/object/a.rs' => 'use curl_sys::*;' ],
    [ 'xs/easy.xs'      => 'curl_easy_perform(handle);' ],
    )
{
    like lint_with( @{$_} ), qr/^fails: \Q$_->[0]\E:2: curl_\w+ is libcurl's/, $_->[1];
}

is lint_with(
    'src/curl/a.rs'     => 'pub(crate) fn f() { sys::curl_easy_perform() }',
    'src/driver/a.rs'   => 'use crate::{curl::{object}, driver}; use super::object; // crate::object',
    'src/driver/mod.rs' => "mod tests {\n use super::*;\n}",
    'src/object/a.rs'   => 'let size: sys::curl_off_t = f("curl_easy_perform");',
    ),
    'passes', 'imports that go down, types, comments and strings';

done_testing;
