#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::Share;

# Returns what the code gives in a child, which then exits in the ordinary way.
sub in_child {
    my ($code) = @_;
    my $pid = open( my $from, '-|' ) // die "cannot fork: $!\n";
    if ( !$pid ) { print $code->(); exit 0 }
    my $output = do { local $/ = undef; <$from> };
    return close $from ? $output : "status $?";
}

sub through {
    my ( $multi, $easy, $result ) = @_;
    $easy->setopt( WRITEDATA => \my $body );
    $multi->add_handle( $easy, sub { $result = $_[1] ? "error $_[1]" : $body } );
    $multi->run;
    return $result;
}

subtest 'a child that leaves a handle alone' => sub {
    my $easy = easy( '/cookie', COOKIEJAR => scratch('jar') );
    fetch($easy);
    $easy->setopt( URL => url('/port') );
    my $port = fetch($easy);
    is in_child( sub { $easy->getinfo(CURLINFO_HTTP_CODE) } ), 200;
    ok !-e scratch('jar'), 'does not write its jar';
    is fetch($easy), $port;
};

my ( $multi, $share ) = ( WWW::Curl::Multi->new, WWW::Curl::Share->new );
$share->setopt( CURLSHOPT_SHARE, $_ ) for CURL_LOCK_DATA_CONNECT, CURL_LOCK_DATA_COOKIE;
$multi->fileno;
my %ways = ( Easy => [ \&fetch ], Multi => [ sub { through( $multi, @_ ) } ], Share => [ \&fetch, SHARE => $share ] );
for my $way ( sort keys %ways ) {
    subtest "a child that uses the $way" => sub {
        my ( $get, @options ) = @{ $ways{$way} };
        my $easy = easy( '/cookie', @options, COOKIEFILE => '', HTTPHEADER => ['X-Kept: 1'] );
        my $at   = sub { $easy->setopt( URL => url(@_) ); $get->($easy) };
        $get->($easy);
        my $port = $at->('/port');
        like in_child( sub { $at->('/port') } ), qr/\A(?!$port)\d+\z/,        'opens its own connection';
        like in_child( sub { $at->('/echo') } ), qr/Cookie: k=v.*X-Kept: 1/s, 'keeps options and cookies';
        is $at->('/port'), $port, "and the parent's still works";
    };
}

subtest 'transfers under way' => sub {
    my %results;
    for my $name (qw(GET POST)) {
        my $easy = easy( '/sleep/1', WRITEDATA => \my $body, $name eq 'POST' ? ( POSTFIELDS => 'once' ) : () );
        $multi->add_handle( $easy, sub { $results{$name} = $_[1] ? $_[0]->errbuf : $body } );
    }
    $multi->poll(10) while $multi->perform && grep { !$_->getinfo(CURLINFO_REQUEST_SIZE) } $multi->handles;
    my $finish = sub { $multi->run; "@results{qw(GET POST)}" };
    is in_child( sub { undef $multi; 'dropped' } ), 'dropped';
    my $refusal = 'the transfer belongs to the parent process';
    my $get     = WWW::Curl::Easy->can('CURLINFO_EFFECTIVE_METHOD') ? 'hello' : $refusal;
    is in_child($finish), "$get $refusal", 'a child repeats only what it knows to be safe';
    is $finish->(), 'hello hello';
};

for my $get ( 'fetch($easy)', 'my $m = WWW::Curl::Multi->new; $m->add_handle($easy); $m->run; ($m->info_read)[1]' ) {
    for my $leave ( 'exit 0', 'return length $_[0]' ) {
        is run_perl(<<"PERL"), 'whole', "a fork inside a callback, and then $leave";
            my ( \$parent, \$body, \$forked ) = ( \$\$, '' );
            my \$easy = easy( '/bytes/3000000', WRITEFUNCTION => sub {
                if ( !\$forked++ ) { if (fork) { wait; print "child \$?" if \$? } else { $leave } }
                \$body .= \$_[0];
                length \$_[0];
            } );
            my \$result = do { $get };
            exit( \$result =~ /42/ ? 0 : 1 ) if \$\$ != \$parent;
            print \$body eq pattern(3_000_000) ? 'whole' : 'damaged';
PERL
    }
}

done_testing;
