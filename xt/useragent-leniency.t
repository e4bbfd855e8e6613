#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use POSIX ();

subtest 'as in 0.9.8, an unknown key is ignored, with one warning for each place' => sub {
    my $request = WWW::Curl::UserAgent::Request->new( http_request => http( GET => '/hello' ) );
    my @handler = map {
        $_ => sub { }
    } qw(on_success on_failure);
    my %calls = (
        new         => sub { WWW::Curl::UserAgent->new( colour => 1 ) },
        request     => sub { agent()->request( $request->http_request, colour => 1 ) },
        add_request => sub { agent()->add_request( request => $request->http_request, @handler, colour => 1 ) },
        Request => sub { WWW::Curl::UserAgent::Request->new( http_request => $request->http_request, colour => 1 ) },
        Handler => sub { WWW::Curl::UserAgent::Handler->new( request => $request, @handler, colour => 1 ) },
    );
    for my $name ( sort keys %calls ) {
        like warnings_of { $calls{$name}->() for 1, 2 }, qr/\Aunknown option colour is ignored at \Q$0\E.*\n\z/, $name;
    }
};

subtest 'as in 0.9.8, undef turns keep_alive off' => sub {
    my $ua = agent( keep_alive => undef );
    is seen( $ua->get( url('/echo') ) )->header('Connection'), 'close';
    isnt $ua->get( url('/port') )->content,                    $ua->get( url('/port') )->content;
};

subtest 'as in 0.9.8, a method is sent in upper case, and only a POST is taken for a form' => sub {
    for my $method (qw(post Put patch)) {
        my $sent = seen( agent()->request( http( $method => '/echo', [], 'a=1' ) ) );
        is $sent->method . ' ' . $sent->content_type,
            uc($method) . ( $method eq 'post' ? ' application/x-www-form-urlencoded' : ' ' );
    }
};

both_classes "a request's header takes the place of a standing line in CURLOPT_HTTPHEADER" => sub {
    my $user = $_[0]->( curl_options => { CURLOPT_HTTPHEADER => [ 'X-A: 1', 'X-A: 2', 'X-B;', 'Accept:' ] } );
    my $sent = seen( $user->request( http( GET => '/echo', [ 'x-a' => 'own', 'X-B' => 'own', Accept => 'own' ] ) ) );
    is join( '|', map { $sent->header($_) } qw(X-A X-B Accept) ), 'own|own|own';
    is seen( $user->get( url('/echo') ) )->header('X-A'), '1, 2', 'for that request alone';
};

subtest "a child that a callback forks does not send the rest of its parent's queue" => sub {
    my ( $server, $ua, $parent ) = ( ( serve { answer(200) } ), agent( parallel_requests => 1 ), $$ );
    my $fork = sub {
        waitpid $_, 0 for grep { $_ } $_[0]->uri =~ /a\z/ ? fork // die "cannot fork: $!\n" : ();
    };
    $ua->add_request( request => http( POST => "$server/$_" ), on_success => $fork, on_failure => $fork ) for qw(a b c);
    $ua->perform;
    if ( $$ != $parent ) {
        $ua->get("$server/child");
        POSIX::_exit(0);
    }
    is join( ' ', map { $_->uri } $server->requests ), '/a /child /b /c';
};

done_testing;
