use v5.20;
use warnings;
use Config;
use ExtUtils::MakeMaker 6.64;
use ExtUtils::Manifest qw(maniread);
use File::Spec;

my $LEAST_LIBCURL = '7.68';
my @PUBLIC        = ( 'WWW::Curl', map { "WWW::Curl::$_" } split ' ', <<'NAMES' );
Client Easy Form LWP Multi Response Share URL UserAgent UserAgent::Handler UserAgent::Request
NAMES

sub output_of {
    my ($command) = @_;
    my $nowhere   = File::Spec->devnull;
    my $output    = qx{$command 2>$nowhere};
    return $? ? undef : $output;
}

# A message, no Makefile and success: so CPAN's clients and testers tell a missing tool from a fault.
sub give_up {
    my ($why) = @_;
    unlink 'Makefile';
    print {*STDERR} "$why\nNo Makefile was written.\n";
    exit 0;
}

sub check_tools {
    give_up('OS unsupported: WWW::Curl needs a Unix-like system.') if $^O =~ /\A(?:MSWin32|VMS|os2|dos)\z/;
    my ($rust) = do { local ( @ARGV, $/ ) = 'Cargo.toml'; <> }
        =~ /^rust-version = "1[.](\d+)"/m;
    my $cargo = $ENV{CARGO} || 'cargo';
    my ($have) = ( output_of(qq{"$cargo" --version}) // '' ) =~ /1[.](\d+)/;
    give_up("WWW::Curl needs Rust 1.$rust or later. Install cargo (cargo-web on Debian 12), or use rustup.")
        if ( $have // 0 ) < $rust;
    my ($cc) = ( ( map { /\ACC=(.+)/i } @ARGV ), $Config{cc} );
    defined output_of( "$cc -E -x c " . File::Spec->devnull )
        or give_up("WWW::Curl needs a C compiler, and '$cc' does not run. Install gcc.");
    return;
}

# The linker's flags for a library, or undef. They are empty if it is in a folder of the system's.
sub library_flags {
    my ( $name, $version ) = @_;
    my $pkg_config = $ENV{PKG_CONFIG} || 'pkg-config';
    my $flags      = output_of(qq{$pkg_config --cflags --libs-only-L "$name >= $version"}) // return;
    return join ' ', map { "-L$_ -Wl,-rpath,$_" } $flags =~ /(?<!\S)-L((?:\\.|\S)+)/g;
}

# Returns the linker's flags, and the cargo feature if there is one.
sub choose_libcurl {
    my $choice = $ENV{WWW_CURL_LIBCURL} || '';
    die "WWW_CURL_LIBCURL is system, bundled or bundled-openssl, not '$choice'.\n"
        if $choice !~ /\A(?:system|bundled|bundled-openssl|)\z/;
    my $libcurl = $choice =~ /bundled/ ? undef : library_flags( libcurl => $LEAST_LIBCURL );
    return $libcurl if defined $libcurl;

    my $advice = 'pkg-config and libcurl4-openssl-dev (Debian) or libcurl-devel (Red Hat)';
    give_up("WWW::Curl needs libcurl $LEAST_LIBCURL or later. Install $advice.") if $choice eq 'system';
    print <<"NOTE";
Using the bundled libcurl. It has HTTP, HTTP/2, TLS, WebSocket and FTP. It lacks SMTP,
IMAP, POP3, SFTP, RTSP, NTLM, IDN and brotli, and gets no updates from your system.
To use the system's libcurl, $LEAST_LIBCURL or later, run this again after installing
$advice.
NOTE
    my $openssl = $choice eq 'bundled-openssl' ? undef : library_flags( openssl => 3 );
    return ( $openssl, 'bundled' ) if defined $openssl;

    for my $module (qw(FindBin IPC::Cmd Time::Piece)) {
        output_of(qq{perl -M$module -e "print 1"})
            or give_up( "OpenSSL's build needs $module. Install perl-" . $module =~ s/::/-/r . ' (Red Hat).' );
    }
    print <<'NOTE';
Using the bundled OpenSSL, which takes some minutes to build and gets no updates either.
The system's OpenSSL is used if pkg-config finds version 3 or later.
NOTE
    return ( '', 'bundled-openssl' );
}

# So that CPAN indexes the public packages, and no others.
sub index_metadata {
    my %file_of = map { m{\Alib/(.*)[.]pm\z} ? ( $1 =~ s{/}{::}gr => $_ ) : () } keys %{ maniread() };
    my %public  = map { $_ => delete $file_of{$_} } grep { $file_of{$_} } @PUBLIC;
    return (
        provides => { map { $_ => { file => $public{$_}, version => MM->parse_version( $public{$_} ) } } keys %public },
        no_index => { directory => [qw(bench examples fuzz scripts xt)], package => [ sort keys %file_of ] },
    );
}

check_tools();

# cargo runs pkg-config in other folders.
local $ENV{PKG_CONFIG_PATH} = join ':', map { File::Spec->rel2abs($_) } split /:/, $ENV{PKG_CONFIG_PATH} // '';
my ( $library_flags, @features ) = choose_libcurl();
push @features, 'portable' if $ENV{WWW_CURL_PORTABLE};

# The link that an earlier make has left is nothing to install.
unlink 'lib/auto';

WriteMakefile(
    NAME               => 'WWW::Curl',
    VERSION_FROM       => 'lib/WWW/Curl.pm',
    ABSTRACT_FROM      => 'lib/WWW/Curl.pm',
    AUTHOR             => 'The WWW::Curl maintainers',
    LICENSE            => 'mit',
    MIN_PERL_VERSION   => '5.020',
    CONFIGURE_REQUIRES => { 'ExtUtils::MakeMaker' => '6.64' },
    BUILD_REQUIRES     => { 'Devel::PPPort'       => 0,      'JSON::PP' => 0 },
    PREREQ_PM          => { 'HTTP::Message'       => '6.07', 'JSON::PP' => 0 },
    TEST_REQUIRES      => { 'Test::More'          => '0.98' },
    META_MERGE         => {
        'meta-spec' => { version => 2 },
        prereqs     => { runtime => { recommends => { 'JSON::MaybeXS' => 0, 'LWP' => 0 } } },
        index_metadata(),
    },
    OBJECT => 'xs/Curl$(OBJ_EXT)',
    LDFROM => '$(OBJECT) xs/core.a @xs/core.libs',
    INC    => '-Ixs -Isrc/ffi',
    DEFINE => $ENV{WWW_CURL_PORTABLE} ? '-DWWW_CURL_PORTABLE' : '',

    # First, since Perl's own flags may name a folder that has another libcurl.
    LDDLFLAGS => "$library_flags $Config{lddlflags}",
    $^O eq 'linux'
    ? ( dynamic_lib => { OTHERLDFLAGS => '-Wl,--version-script=xs/exports.map -Wl,--gc-sections' } )
    : (),
    clean     => { FILES => 'xs/Curl.c xs/Curl$(OBJ_EXT) xs/core.* xs/ppport.h lib/auto' },
    realclean => { FILES => 'target vendor' },
);

sub MY::postamble {
    my ($maker) = @_;

    # make must find the libcurl that was chosen here, whatever its own environment.
    my @settings = map { $maker->quote_literal("$_=$ENV{$_}") }
        grep { length $ENV{$_} } qw(CARGO PKG_CONFIG PKG_CONFIG_LIBDIR PKG_CONFIG_PATH);

    # zlib's headers come before the bundled OpenSSL's, and in a prefix they may lie beside an old OpenSSL's.
    push @settings, 'PKG_CONFIG_PATH=' if grep { $_ eq 'bundled-openssl' } @features;
    return <<"MAKE" . <<'MAKE';
CORE_SETTINGS = @settings
CORE_FEATURES = @features
XS_PARTS = @{[ glob 'xs/*.xs' ]}
XS_HEADERS = @{[ glob 'xs/*.h' ]}
MAKE

xs/core.a: FORCE
	+$(NOECHO) env $(CORE_SETTINGS) $(PERLRUN) scripts/build-core.pl $(CORE_FEATURES)

xs/ppport.h:
	$(PERLRUN) -MDevel::PPPort -e 'Devel::PPPort::WriteFile(shift)' $@

xs/Curl.c: $(XS_PARTS) xs/typemap
	$(PERLRUN) -MExtUtils::ParseXS -e 'ExtUtils::ParseXS->new->process_file(filename => shift, output => shift, die_on_error => 1)' xs/Curl.xs $@

xs/Curl$(OBJ_EXT): xs/Curl.c $(XS_HEADERS) xs/ppport.h src/ffi/www_curl.h
	$(CCCMD) $(CCCDLFLAGS) "-I$(PERL_INC)" $(DEFINE) -o $@ xs/Curl.c

$(INST_DYNAMIC): xs/core.a

# So that `prove -l` and `perl -Ilib` work in a built checkout.
pure_all :: $(INST_DYNAMIC)
	$(NOECHO) $(RM_RF) lib/auto
	$(NOECHO) ln -s ../blib/arch/auto lib/auto

# The release carries the crates of Cargo.lock, so that it builds without a network.
distdir: distcrates

distcrates: distmeta
	cd $(DISTVNAME) && env $(CORE_SETTINGS) sh -c '"$${CARGO:-cargo}" vendor --quiet --locked'
	cd $(DISTVNAME) && $(RM_F) vendor.tar.gz && $(TAR) cf vendor.tar vendor && $(RM_RF) vendor && gzip vendor.tar
	cd $(DISTVNAME) && $(PERLRUN) -MExtUtils::Manifest=maniadd -e 'maniadd({ "vendor.tar.gz" => "" })'
MAKE
}
