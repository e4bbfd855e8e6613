#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use File::Spec;
use File::Temp       qw(tempdir);
use POSIX            ();
use TestCurl::Debian qw(unpacked);
use TestCurl::Untidy qw(untidy_names);
use WWW::Curl::Easy;

# Gives every option, info and other call a spread of untidy values, here and on Debian's build of
# 4.17, and then makes a transfer. The return codes, the body and the bytes on the wire must be the
# same, or differ for a reason that WWW::Curl::Migration gives.
#
# Options that bear on a request's body get a GET, a POST and a PUT, and the others a GET.
# TEST_CURL_ALL=1 gives each all three.

my $REFERENCE = 'closed|code|handle|hash|\w*list|object|scalar';
my $LISTS     = 'HTTPHEADER|PROXYHEADER|\w*QUOTE|HTTP200ALIASES|MAIL_RCPT|TELNETOPTIONS|RESOLVE|CONNECT_TO';
my $ANY       = '.*';

# The manual's words; the names and the values that they cover; and what must be so on 4.17, and here.
#<<<
my @REASONS = (
    [ 'may hold NUL bytes', '(?:COPY)?POSTFIELDS|PRIVATE|field_value', 'nul', 'perform=0', 'perform=0.*a\\\\x00b' ],
    [ 'Text with a NUL byte is refused', $ANY, 'nul', '', '(?:call|perform)=43' ],
    [ 'text with a line break inside it', $ANY, 'lines', '', '(?:call|perform)=43' ],
    [ 'A trailing line break is removed', $ANY, 'padded', ' 2\\\\x0A', 'perform=0' ],
    [ 'as a request body or a form', '(?:COPY)?POSTFIELDS|field_value|read_result', "$REFERENCE|glob",
        'perform=0', '=died' ],
    [ 'entry of a list is skipped', 'HTTPHEADER|pushopt', 'gappy_list|glob', 'perform=0', 'perform=0' ],
    [ 'shorter than its stated size fails', 'INFILESIZE.*', $ANY, 'perform=0', 'perform=26' ],
    [ 'longer is cut at that size', 'INFILESIZE.*', $ANY, 'perform=0.*upload$', 'perform=0' ],
    [ 'by more than one byte', 'POSTFIELDSIZE.*', "$REFERENCE|large|unit", '', 'perform=43' ],
    [ 'uses the constant', $ANY, 'constant', '', '' ],
    [ 'croaks on a value of the wrong kind', "$LISTS|.*_BLOB|CURLU", $ANY, '', 'call=died' ],
    [ 'Every list, blob and callback option works', "$LISTS|.*_BLOB|.*FUNCTION", $ANY, 'crashed|call=(?:died|4)',
        'call=0' ],
    [ 'clears a list, a form, a Share or a callback', 'HTTPPOST|MIMEPOST|SHARE', 'undef', '', 'perform=0' ],
    [ 'takes any file handle, or a reference to a scalar', 'STDERR', $ANY, 'call=died', 'call=0' ],
    [ 'may be a reference to a scalar', 'READDATA', 'scalar', 'perform=died', 'perform=0' ],
    [ 'is read from the offset', 'RESUME_FROM.*', $ANY, 'perform=26', 'perform=(?:0|18)' ],
    [ 'reads its value as Perl reads a number', '.*_LARGE', 'huge|overloaded', '', '' ],
    [ 'a fixed, very large number', '.*(?:AUTH|SSLVERSION|PROTOCOLS)|option|info', $REFERENCE, '', '' ],
    [ 'tell it from an unknown option', $ANY, $ANY, 'call=48', 'call=4 |call=4$' ],
    [ 'more TLS options are accepted', 'SSLENGINE.*|.*TLS13_CIPHERS|SSL_CTX_DATA', $ANY, 'call=4 ', 'call=(?:0|53)' ],
    [ 'the GnuTLS flavour', 'CURLINFO_(?:SSL_ENGINES|CAINFO)', $ANY, '', '' ],
    [ 'returns the 64-bit values', 'CURLINFO_(?:\w+_T|RETRY_AFTER|CERTINFO)', $ANY, 'call=43|crashed', 'call=(?!died)' ],
    [ 'are C pointers', 'CURLINFO_TLS_.*', $ANY, '', 'call=died' ],
    [ 'Given an unknown option number', 'info|share_option|strerror', $ANY, '', 'call=(?:undef|1 |Unknown)' ],
    [ 'chooses one by the file', 'file_type', 'empty|undef', '', 'application/octet-stream' ],
);
#>>>

my @ours = map { File::Spec->rel2abs($_) } grep { !ref } @INC;
my @old  = (
    glob( unpacked('libwww-curl-perl') . '/usr/lib/*/perl5/5.*' ),
    map { File::Spec->rel2abs($_) } qw(t/lib xt/lib)
);
my $probe = File::Spec->rel2abs('xt/lib/probe.pl');

sub output_of {
    my ( $libraries, @arguments ) = @_;
    local $ENV{PERL5LIB} = join ':', @{$libraries};
    open my $output, '-|', $^X, @arguments or die "cannot run perl: $!\n";
    chomp( my @lines = readline $output );
    close $output or die "perl @arguments failed\n";
    return @lines;
}

# Returns what came of each case on 4.17, and here. A request that stops short is answered after `patience` seconds.
sub run_both {
    my ( $patience, @cases ) = @_;
    my $list = spew( scratch('cases'), map { "$_\n" } @cases );
    my @runs = map { { libraries => $_, output => tempdir( DIR => scratch() ) } } \@old, \@ours;
    for my $run (@runs) {
        next if $run->{pid} = fork // die "cannot fork: $!\n";
        local @ENV{qw(PERL5LIB HOME)} = ( join( ':', @{ $run->{libraries} } ), $run->{output} );
        open STDIN,  '<', $list                or die "$!\n";
        open STDOUT, '>', "$run->{output}.txt" or die "$!\n";
        chdir $run->{output} and exec $^X, $probe, $patience;
        POSIX::_exit(1);
    }
    waitpid $_->{pid}, 0 for @runs;
    return map { +{ split /[\t\n]/, slurp("$_->{output}.txt") } } @runs;
}

my ( $version, $libcurl ) =
    output_of( \@old, '-MWWW::Curl::Easy', '-E', 'say for WWW::Curl::Easy->VERSION, WWW::Curl::Easy::version()' );
plan skip_all => '4.17 has another version of libcurl'
    if ( split ' ', $libcurl )[0] ne ( split ' ', WWW::Curl::Easy::version() )[0];
is $version, '4.17';

my @cases;
for my $subject ( WWW::Curl::options(), map { { name => $_, id => 0 } } output_of( \@ours, $probe, '--calls' ) ) {
    my $sends    = $ENV{TEST_CURL_ALL} || $subject->{name} =~ /POST|PUT|UPLOAD|INFILE|READ|RESUME|NOBODY|HTTPGET|CRLF/;
    my @requests = $sends ? qw(get post put) : 'get';
    for my $value ( untidy_names() ) { push @cases, "$subject->{name} $subject->{id} $value $_" for @requests }
}
for my $name ( grep { /^CURLINFO_/ } @WWW::Curl::Easy::EXPORT ) {
    my $id = WWW::Curl::Easy::constant($name);
    next if !( $id & CURLINFO_MASK && $id & CURLINFO_TYPEMASK );
    push @cases, "$name $id $_ post" for qw(number early digits real misspelt);
}

my ( $old, $new ) = run_both( 0.05, @cases );
is scalar( keys %{$_} ), scalar @cases, 'every case was run' for $old, $new;
is_deeply [ grep { $new->{$_} eq 'crashed' } @cases ], [], 'none crashes here';

my %uses;

sub is_unexplained {
    my ($case) = @_;
    return 0 if $old->{$case} eq $new->{$case};
    my ( $name, undef, $value ) = split ' ', $case =~ s/\ACURLOPT_//r;
    for my $reason (@REASONS) {
        my ( undef, $names, $values, $was, $is ) = @{$reason};
        next if $name         !~ /\A(?:$names)\z/ || $value        !~ /\A(?:$values)\z/;
        next if $old->{$case} !~ /(?:$was)/       || $new->{$case} !~ /(?:$is)/;
        $uses{ $reason->[0] }++;
        return 0;
    }
    return 1;
}

# On a busy machine, the server may have answered too soon.
my @doubtful = grep { is_unexplained($_) } @cases;
if ( @doubtful && @doubtful < 50 ) {
    my @again = run_both( 2, @doubtful );
    @{$old}{@doubtful} = @{ $again[0] }{@doubtful};
    @{$new}{@doubtful} = @{ $again[1] }{@doubtful};
}
my @unexplained = grep { is_unexplained($_) } @doubtful;
is scalar @unexplained, 0, 'each difference has a reason'
    or diag map { "$_\n  4.17: $old->{$_}\n  here: $new->{$_}\n" } @unexplained;

my $manual = slurp('lib/WWW/Curl/Migration.pod') =~ s/\s+/ /gr;
for my $words ( map { $_->[0] } @REASONS ) {
    ok $uses{$words} && index( $manual, $words ) >= 0, "seen, and in the manual: $words";
}
note scalar(@cases), ' cases, of which ', scalar( grep { $old->{$_} ne $new->{$_} } @cases ), ' differ';

done_testing;
