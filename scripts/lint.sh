#!/bin/sh
# Runs every linter, after make.
set -eu
cd "$(dirname "$0")/.."

sh scripts/bindings.sh --check
perl scripts/layers.pl
cargo fmt --check
# In the profile of build-copy.sh, so that the bundled libcurl is compiled once.
. scripts/quick-build.sh
cargo clippy --locked --release --all-targets -- -D warnings
cargo clippy --locked --release --all-targets --features bundled -- -D warnings
cargo clippy --locked --release --all-targets --features portable -- -D warnings

core=$(perl -MConfig -e 'print "$Config{archlibexp}/CORE"')
flags=$(perl -MConfig -e 'print $Config{ccflags}')
# shellcheck disable=SC2086 # The flags are several words.
cc -c -o /dev/null -O2 -Wall -Wextra -Werror $flags -isystem "$core" -Ixs -Isrc/ffi -DXS_VERSION='"0"' xs/Curl.c
cc -fsyntax-only -Wall -Wextra -Werror bench/floor.c xt/lib/scarce.c

perl_files() {
    find Makefile.PL bench examples lib scripts t xt -type f \( -name '*.p[lm]' -o -name '*.t' -o -name '*.PL' \)
}
perl_files | xargs perlcritic --quiet
perl_files | xargs -n 1 -P 2 perltidy --assert-tidy --standard-error-output --outfile=/dev/null
grep -rl '^=head1' lib/WWW | xargs podchecker
pyflakes3 xt/lib/python
shellcheck -x scripts/*.sh .ci/run
