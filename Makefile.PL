use v5.16;
use warnings;
use ExtUtils::MakeMaker 6.64;
use File::Spec;

sub succeeds {
    my $nowhere = File::Spec->devnull;
    return system("@_ >$nowhere 2>&1") == 0;
}

sub need {
    my ( $what, $package ) = @_;
    die "WWW::Curl needs $what. On Debian, install $package.\n";
}

sub choose_libcurl {
    my $choice = $ENV{WWW_CURL_LIBCURL} || '';
    die "WWW_CURL_LIBCURL is system or bundled, not '$choice'.\n" if $choice !~ /\A(?:system|bundled|)\z/;
    return 'system' if $choice ne 'bundled' && succeeds('pkg-config --atleast-version=7.73.0 libcurl');
    need( 'libcurl 7.73 or later', 'libcurl4-openssl-dev and pkg-config' ) if $choice eq 'system';

    succeeds('pkg-config openssl')
        or need( 'libcurl, or OpenSSL for the bundled one', 'pkg-config, and libcurl4-openssl-dev or libssl-dev' );
    print <<'NOTE';
Using the bundled libcurl. It has HTTP, HTTP/2, TLS, WebSocket and FTP. It lacks SMTP,
IMAP, POP3, SFTP, RTSP, NTLM, IDN and brotli, and gets no updates from your system.
For the system's libcurl, install libcurl4-openssl-dev and run this again.
NOTE
    return 'bundled';
}

my ($rust) = do { local ( @ARGV, $/ ) = 'Cargo.toml'; <> }
    =~ /^rust-version = "1[.](\d+)"/m;
my $cargo = $ENV{CARGO} || 'cargo';
my ($have) = succeeds(qq{"$cargo" --version}) ? qx{"$cargo" --version} =~ /1[.](\d+)/ : 0;
$have >= $rust or need( "cargo, with Rust 1.$rust or later",  'cargo (cargo-web on Debian 12), or use rustup' );
my $libcurl = choose_libcurl();

# The link that an earlier make has left is nothing to install.
unlink 'lib/auto';

WriteMakefile(
    NAME               => 'WWW::Curl',
    VERSION_FROM       => 'lib/WWW/Curl.pm',
    ABSTRACT_FROM      => 'lib/WWW/Curl.pm',
    AUTHOR             => 'The WWW::Curl maintainers',
    LICENSE            => 'mit',
    MIN_PERL_VERSION   => '5.016',
    CONFIGURE_REQUIRES => { 'ExtUtils::MakeMaker' => '6.64' },
    BUILD_REQUIRES     => { 'Devel::PPPort'       => 0, 'JSON::PP' => 0 },
    TEST_REQUIRES      => { 'Test::More'          => '0.98' },
    META_MERGE         => {
        'meta-spec' => { version   => 2 },
        prereqs     => { runtime   => { recommends => { 'HTTP::Message' => '6.07' } } },
        no_index    => { directory => [qw(bench examples scripts xt)] },
    },
    OBJECT => 'xs/Curl$(OBJ_EXT)',
    LDFROM => '$(OBJECT) xs/core.a @xs/core.libs',
    INC    => '-Ixs -Isrc/ffi',
    $^O eq 'linux'
    ? ( dynamic_lib => { OTHERLDFLAGS => '-Wl,--version-script=xs/exports.map -Wl,--gc-sections' } )
    : (),
    clean     => { FILES => 'xs/Curl.c xs/Curl$(OBJ_EXT) xs/core.* xs/ppport.h lib/auto' },
    realclean => { FILES => 'target' },
);

sub MY::postamble {
    return <<"MAKE" . <<'MAKE';
LIBCURL = $libcurl
XS_PARTS = @{[ glob 'xs/*.xs' ]}
XS_HEADERS = @{[ glob 'xs/*.h' ]}
MAKE

xs/core.a: FORCE
	+$(NOECHO) $(PERLRUN) scripts/build-core.pl $(LIBCURL)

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
MAKE
}
