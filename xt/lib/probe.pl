#!/usr/bin/perl

# Usage: probe.pl PATIENCE <CASES
# Makes untidy calls on whichever WWW::Curl is in @INC. A case is a line of: the name of an option, an
# info or a call; its number; the name of a value; and a kind of request. What came of it is printed
# as one line. It must be started in an empty folder, since some values become the names of files.

use v5.16;
use warnings;
use IO::Handle   ();
use MIME::Base64 qw(decode_base64);
use POSIX        ();
use TestCurl::Recorder;
use TestCurl::Untidy qw(file untidy);
use WWW::Curl::Easy;
use WWW::Curl::Form;
use WWW::Curl::Multi;
use WWW::Curl::Share;

my %REQUESTS = (
    get  => sub { ( CURLOPT_USERPWD,    'ann:secret' ) },
    post => sub { ( CURLOPT_POSTFIELDS, 'a=1' ) },
    put  => sub { ( CURLOPT_UPLOAD,     1, CURLOPT_READDATA, file( '<', \'upload' ) ) },
);

# These choose where to connect or what name to look up, so no transfer follows them.
my $ROUTING = qr/_C?URL|PORT|PROXY\z|CONNECT_TO|RESOLVE\z|DNS_|INTERFACE|UNIX_SOCKET|ADDRESS_SCOPE/;

my $TIMED =
    qr/(?:_MS|SPEED_LARGE) (?:one|four|digits|padded|fraction|overloaded|huge|unit|constant)|READFUNCTION constant/;

sub returning {
    my ( $option, $usual, @options ) = @_;
    return sub {
        my ( $easy, $value ) = @_;
        my @first = $value;
        $easy->setopt( $options[0], $options[1] ) if @options;
        $easy->setopt( $option,     sub { @first ? shift @first : $usual // length $_[0] } );
    };
}

sub with_form {
    my ($fill) = @_;
    return sub {
        my ( $easy, $value ) = @_;
        state $form;
        print { file( '>', 'part' ) } 'text';
        $fill->( $form = WWW::Curl::Form->new, $value );
        $easy->setopt( CURLOPT_HTTPPOST, $form );
    };
}

# Sets both halves of a callback, and then one of them again. Its calls show in the result.
my $calls;

sub replacing {
    my ( $function, $data, $half, @options ) = @_;
    return sub {
        my ( $easy, $value ) = @_;
        my @all = ( @options, $function, sub { $calls = 'some'; @_ == 2 ? length $_[0] : 0 }, $data, \my $text );
        $easy->setopt( shift @all,                shift @all ) while @all;
        $easy->setopt( $half ? $data : $function, $value );
    };
}

# All else that takes a value.
my %CALLS = (
    option        => sub { $_[0]->setopt( $_[1], undef ) },
    info          => sub { $_[0]->getinfo( $_[1] ) },
    pushopt       => sub { $_[0]->pushopt( CURLOPT_HTTPHEADER, [ 'X-A: 1', $_[1] ] ) },
    strerror      => sub { $_[0]->strerror( $_[1] ) },
    constant      => sub { $_[0]->const_string( $_[1] ) },
    share_option  => sub { WWW::Curl::Share->new->setopt( $_[1], 2 ) },
    share_value   => sub { WWW::Curl::Share->new->setopt( 1,     $_[1] ) },
    add_handle    => sub { WWW::Curl::Multi->new->add_handle( $_[1] ) },
    remove_handle => sub { WWW::Curl::Multi->new->remove_handle( $_[1] ) },
    field_name    => with_form( sub { $_[0]->formadd( $_[1],  'value' ) } ),
    field_value   => with_form( sub { $_[0]->formadd( 'name', $_[1] ) } ),
    file_path     => with_form( sub { $_[0]->formaddfile( $_[1],  'name', 'a/b' ) } ),
    file_name     => with_form( sub { $_[0]->formaddfile( 'part', $_[1],  'a/b' ) } ),
    file_type     => with_form( sub { $_[0]->formaddfile( 'part', 'name', $_[1] ) } ),

    write_result    => returning(CURLOPT_WRITEFUNCTION),
    header_result   => returning(CURLOPT_HEADERFUNCTION),
    read_result     => returning( CURLOPT_READFUNCTION,     '', CURLOPT_UPLOAD,     1 ),
    progress_result => returning( CURLOPT_PROGRESSFUNCTION, 0,  CURLOPT_NOPROGRESS, 0 ),
    debug_result    => returning( CURLOPT_DEBUGFUNCTION,    0,  CURLOPT_VERBOSE,    1 ),
    map {
        (
            "write_half$_"    => replacing( CURLOPT_WRITEFUNCTION,    CURLOPT_WRITEDATA,    $_ ),
            "header_half$_"   => replacing( CURLOPT_HEADERFUNCTION,   CURLOPT_HEADERDATA,   $_ ),
            "debug_half$_"    => replacing( CURLOPT_DEBUGFUNCTION,    CURLOPT_DEBUGDATA,    $_, CURLOPT_VERBOSE,    1 ),
            "progress_half$_" => replacing( CURLOPT_PROGRESSFUNCTION, CURLOPT_PROGRESSDATA, $_, CURLOPT_NOPROGRESS, 0 ),
        )
    } 0,
    1
);

if ( $ARGV[0] eq '--calls' ) { say for sort keys %CALLS; exit }

my @cases  = map { [split] } readline STDIN;
my $server = TestCurl::Recorder->new( $ARGV[0] );
my $port   = $server->port;

# Takes out what differs from run to run.
sub steady {
    my ($text) = @_;
    return 'undef' if !defined $text;
    $text = join ',', @{$text} if ref $text eq 'ARRAY';
    $text        =~ s/^PROXY TCP4 .*/PROXY/m;
    $text        =~ s/^Authorization: Basic \K(\S+)/decode_base64($1)/me;
    $text        =~ s/\b$port\b/PORT/g;
    $text        =~ s/-{20,}\w+/BOUNDARY/g;
    $text        =~ s/0x[[:xdigit:]]{6,}|\b\d{14,19}\b/ADDRESS/gi;
    $text        =~ s/(?:Signature=|Credential=ann|-Date: )\K\S+//g;
    return $text =~ s/([^ -~])/sprintf '\\x%02X', ord $1/ger;
}

sub attempt {
    my ($code) = @_;
    return eval { steady( scalar $code->() ) } // 'died';
}

sub prepare {
    my ( $request, $body ) = @_;
    my $easy    = WWW::Curl::Easy->new;
    my @options = ( CURLOPT_URL, "http://127.0.0.1:$port/", CURLOPT_TIMEOUT_MS, 20_000, CURLOPT_WRITEDATA, $body );
    push @options, CURLOPT_HTTPHEADER, ['Expect:'], $REQUESTS{$request}->();
    $easy->setopt( shift @options, shift @options ) while @options;
    return $easy;
}

sub try_value {
    my ( $name, $id, $value, $request ) = @_;
    my ( $easy, $given ) = ( prepare( $request, \( my $body = '' ) ), untidy($value) );
    my $code = attempt( sub { $CALLS{$name} ? $CALLS{$name}->( $easy, $given ) : $easy->setopt( 0 + $id, $given ) } );

    # A few milliseconds, a few bytes a second or an endless upload would make the result a matter of timing.
    my $is_timed = "$name $value" =~ $TIMED;
    return "call=$code" if $name =~ $ROUTING || $is_timed || $code eq 'died';
    $calls = 'no';
    my $result  = attempt( sub { $easy->perform } );
    my $private = attempt( sub { $easy->getinfo(CURLINFO_PRIVATE) } );
    return "call=$code perform=$result private=$private calls=$calls body=" . steady($body);
}

sub try_info {
    my ( $name, $id, $spelling, $request ) = @_;
    my $easy = prepare( $request, \my $body );
    $easy->perform if $spelling ne 'early';
    my %spelled = ( digits => " $id\n", real => $id + 0.5, misspelt => "${name}_NOT" );
    my $value   = attempt( sub { $easy->getinfo( $spelled{$spelling} // 0 + $id ) } );
    $value =~ s/\A[\d.e+-]+\z/a number/ if $name =~ /_TIME|SPEED|LOCAL_PORT|SOCKET/ && $spelling ne 'misspelt';
    return "call=$value";
}

# 4.17 may crash or spoil its heap, so a child makes the cases of one name. Returns those that are left.
sub run_cases {
    my (@left) = @_;
    my $pid = open( my $child, '-|' ) // die "cannot fork: $!\n";
    if ( !$pid ) {
        my $parent = file( '>&', \*STDOUT );
        open STDOUT, '+>>', 'stdout' or die "$!\n";
        for my $case (@left) {
            alarm 30;
            truncate STDOUT, 0;
            my $result = ( $case->[0] =~ /^CURLINFO/ ? \&try_info : \&try_value )->( @{$case} );

            # After that, 4.17 never closes the connection.
            if ( $result =~ /\A(call=\S* perform=died)/ ) { syswrite $parent, "$1\n"; last }
            STDOUT->flush;
            syswrite $parent, "$result stdout=" . ( -s STDOUT ) . ' wire=' . steady( $server->received ) . "\n";
            unlink glob '*';
        }
        POSIX::_exit(0);
    }
    print "@{ shift @left }\t$_" while readline $child;
    my $has_crashed = !close $child;
    $server->received;
    say "@{ shift @left }\tcrashed" if $has_crashed;
    return @left;
}

open STDIN,  '<', '/dev/null' or die "$!\n";
open STDERR, '>', '/dev/null' or die "$!\n";
STDOUT->autoflush(1);

my %by_name;
push @{ $by_name{ $_->[0] } }, $_ for @cases;
for my $name ( sort keys %by_name ) {
    my @left = @{ $by_name{$name} };
    @left = run_cases(@left) while @left;
}
undef $server;
