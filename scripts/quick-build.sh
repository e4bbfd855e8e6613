# shellcheck shell=sh
# Sourced at the top of the tree, for builds that are only checks. They share their compiled crates, and skip LTO.
export CARGO_TARGET_DIR="$PWD/target/quick"
export CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16 CARGO_PROFILE_RELEASE_OPT_LEVEL=1
export CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0
