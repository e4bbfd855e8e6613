#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use WWW::Curl::Easy;

my %CALLBACKS = ( on_success => sub { }, on_failure => sub { } );

sub handler {
    my ( $log, $request ) = @_;
    my $note = sub { push @{$log}, ref $_[1] ? $_[1]->content : $_[1] };
    return WWW::Curl::UserAgent::Handler->new( request => $request, on_success => $note, on_failure => $note );
}

subtest 'options have defaults, getters and setters' => sub {
    my $ua       = WWW::Curl::UserAgent->new;
    my %defaults = (
        user_agent_string => 'www.curl.useragent/5.00',
        connect_timeout   => 300,
        timeout           => 0,
        parallel_requests => 5,
        keep_alive        => 1,
        followlocation    => 0,
        max_redirects     => -1,
    );
    for my $name ( sort keys %defaults ) {
        is $ua->$name, $defaults{$name}, "$name has its default";
        $ua->$name(7);
        is $ua->$name, 7, 'and can be set';
    }
    ok !$ua->$_, "$_ is off"
        for qw(retries max_per_host max_size compressed cookie_jar on_data on_progress curl_options);
};

subtest 'a request keeps the options that held when it was queued' => sub {
    my $ua = agent( user_agent_string => 'first' );
    $ua->get( url('/hello') );
    queue( $ua, \my @log, '/echo' );
    $ua->user_agent_string('second');
    is seen( $ua->get( url('/echo') ) )->user_agent, 'second', 'a new one has the new value';
    like $log[0], qr/^User-Agent: first\r$/m, 'and the old one the old';
};

subtest 'misuse croaks by name, at the caller' => sub {
    my ( $ua, $get ) = ( agent(), http( GET => '/hello' ) );
    my @cases = (
        [ 'save_to is an option of the request',    sub { WWW::Curl::UserAgent->new( save_to => 'x' ) } ],
        [ 'parallel_requests takes a whole number', sub { $ua->parallel_requests(0) } ],
        [ 'user_agent_string takes one line',       sub { $ua->user_agent_string("a\nb") } ],
        [ 'timeout takes a number',                 sub { $ua->request( $get, timeout      => 'soon' ) } ],
        [ 'max_per_host is an option of the agent', sub { $ua->request( $get, max_per_host => 1 ) } ],
        [ 'on_data takes a code reference',         sub { $ua->request( $get, on_data      => 1 ) } ],
        [ 'CURLOPT_NOPE',                           sub { $ua->curl_options( { CURLOPT_NOPE => 1 } ) } ],
        [ 'request takes an HTTP::Request',         sub { $ua->request('http://127.0.0.1/') } ],
        [ 'request is required',                    sub { $ua->add_request(%CALLBACKS) } ],
        [
            'on_failure is required',
            sub {
                $ua->add_request( request => $get, on_success => sub { } );
            }
        ],
        [ 'on_success takes a code', sub { $ua->add_request( request => $get, %CALLBACKS, on_success => [] ) } ],
        [ 'handler takes a WWW::Curl::UserAgent::Handler', sub { $ua->add_handler($get) } ],
        [ 'request takes a WWW::Curl::UserAgent::Request', sub { handler( [], $get ) } ],
        [ 'http_request is required',                      sub { WWW::Curl::UserAgent::Request->new } ],
        [ 'get takes a URL',                               sub { $ua->get } ],
        [ 'get cannot take a reference to HASH',           sub { $ua->get( url(), { timeout => 5 } ) } ],
        [ 'put cannot take a reference to SCALAR',         sub { $ua->put( url(), Content => \'a' ) } ],
        [ 'max_per_host is an option of the agent',        sub { $ua->get( url(), max_per_host => 1 ) } ],
        [ 'add_request takes pairs', sub { $ua->add_request( request => $get, %CALLBACKS, 'timeout' ) } ],
        [
            'timeout of a request cannot be changed',
            sub { WWW::Curl::UserAgent::Request->new( { http_request => $get } )->timeout(5) }
        ],
    );
    like exception { $_->[1]->() }, qr/\Q$_->[0]\E.* at \Q$0\E line/s, $_->[0] for @cases;
    is $ua->request_queue_size, 0, 'nothing was queued';
};

subtest 'an unknown option is ignored, with one warning for each place' => sub {
    my $ua;
    like warnings_of { $ua = agent( timeuot => 1 ) }, qr/\Aunknown option timeuot is ignored at /, 'by new';
    my @codes;
    like warnings_of { push @codes, $ua->request( http( GET => '/hello' ), nope => 1 )->code for 1, 2 },
        qr/\Aunknown option nope is ignored at \Q$0\E line \d+[.]\n\z/, 'by request';
    is "@codes", '200 200', 'which goes on';
};

subtest 'add_request returns a handler with getters' => sub {
    my $get     = http( GET => '/hello' );
    my $handler = agent( max_redirects => 3 )->add_request( request => $get, %CALLBACKS, timeout => 9 );
    is $handler->$_,                    $CALLBACKS{$_}, $_ for sort keys %CALLBACKS;
    is $handler->request->http_request, $get,           'http_request';
    is_deeply [ map { $handler->request->$_ } qw(connect_timeout timeout keep_alive followlocation max_redirects) ],
        [ 30_000, 9, 1, 0, 3 ], "its own options over the agent's";
};

subtest 'curl_easy may be changed' => sub {
    my ( $ua, @log ) = agent( user_agent_string => 'agent' );
    my $request = WWW::Curl::UserAgent::Request->new( http_request => http( GET => '/echo', [ A => 1 ] ) );
    isa_ok $request->curl_easy, 'WWW::Curl::Easy';
    $request->curl_easy->setopt( CURLOPT_USERAGENT, 'mine' );
    $request->curl_easy->pushopt( CURLOPT_HTTPHEADER, ['B: 2'] );
    $request->curl_easy->setopts( CURLOPT_PRIVATE => 'tag' );
    $ua->add_handler( handler( \@log, $request ) ) for 1 .. 2;
    $ua->perform;
    like $log[$_], qr/User-Agent: mine\r\n.*A: 1\r\nB: 2\r\n\r\n/s, "the changes win in transfer $_" for 0, 1;
    is $request->curl_easy->getinfo(CURLINFO_RESPONSE_CODE), 200,   'it is the handle that ran';
    is $request->curl_easy->getinfo(CURLINFO_PRIVATE),       'tag', "PRIVATE is the caller's";

    queue( $ua, \@log, '/hello' )->request->curl_easy->setopt( CURLOPT_WRITEDATA, \my $body );
    $ua->perform;
    is $body, 'hello', 'after add_request too';

    my @collect = ( WRITEFUNCTION => sub { push @{ $_[1] }, $_[0]; length $_[0] }, WRITEDATA => \my @chunks );
    queue( $ua, \@log, '/hello' )->request->curl_easy->setopts(@collect);
    $ua->perform;
    is "@chunks", 'hello', "a callback's array is not copied";
};

subtest 'curl_options' => sub {
    my $ua   = agent( curl_options => { CURLOPT_REFERER => 'agent', CURLOPT_HTTPHEADER => ['B: 2'] } );
    my $seen = seen( $ua->get( url('/echo'), A => 1, curl_options => [ CURLOPT_USERPWD, 'u:p' ] ) );
    is_deeply [ map { $seen->header($_) } qw(Referer A B Authorization) ], [ 'agent', 1, 2, 'Basic dTpw' ], 'all apply';

    $ua = agent();
    $ua->get( url('/cookie'), curl_options => { CURLOPT_COOKIEFILE => '', CURLOPT_REFERER => 'once' } );
    unlike $ua->get( url('/echo') )->content, qr/Cookie|Referer/, 'and none reaches the next request';
};

subtest 'shortcuts take the arguments of HTTP::Request::Common' => sub {
    my $ua = agent();
    is seen( $ua->$_( url('/echo') ) )->method,            uc,      $_ for qw(get post put patch delete);
    is $ua->head( url('/hello') )->content_length,         5,       'head';
    is $ua->post( url('/body'), [ a => 'b c' ] )->content, 'a=b+c', 'a form';
    like $ua->post( url('/body'), Content_Type => 'form-data', Content => [ a => 'b' ] )->content,
        qr/name="a"\r\n\r\nb/,
        'a multipart form';
    my @pieces = qw(a b);
    is $ua->put( url('/body'), Content => sub { shift @pieces } )->content, 'ab', 'code';
    unlike $ua->get( url('/echo'), timeout => 9000.5 )->content, qr/timeout/i, 'an option is not a header';
};

package Signing {
    use parent -norequire, 'WWW::Curl::UserAgent';

    sub user_agent_string { return 'subclass' }

    sub add_handler {
        my ( $self, $handler ) = @_;
        $handler->request->http_request->header( Signed => 'yes' );
        return $self->SUPER::add_handler($handler);
    }
}

subtest 'a subclass sees every request' => sub {
    my $ua = Signing->new( connect_timeout => 30_000 );
    my @responses;
    queue( $ua, [], '/hello', on_success => sub { push @responses, $ua->get( url('/echo') ) } );
    push @responses, $ua->get( url('/echo') );
    is_deeply [ map { ( seen($_)->header('Signed'), seen($_)->user_agent ) } @responses ], [ (qw(yes subclass)) x 2 ],
        'inside a callback and out';
    is $ua->get( canned('') )->code, 500, 'and gets a failure as a response';
};

package Wrapping {
    use parent -norequire, 'WWW::Curl::UserAgent';

    sub add_handler {
        my ( $self, $handler ) = @_;
        my %parts = map { $_ => $handler->$_ } qw(on_success on_failure);
        $parts{request} =
            Referring->new( http_request => $handler->request->http_request, on_data => $handler->request->on_data );
        $self->SUPER::add_handler( WWW::Curl::UserAgent::Handler->new( \%parts ) );
        return $handler;
    }
}

package Referring {
    use parent -norequire, 'WWW::Curl::UserAgent::Request';

    sub curl_easy {
        my ($self) = @_;
        my $easy = $self->SUPER::curl_easy;
        $easy->setopt( CURLOPT_REFERER => 'subclass' );
        return $easy;
    }
}

subtest 'a subclass may put in a handler and a request of its own' => sub {
    my ( $ua, $inner ) = Wrapping->new( connect_timeout => 30_000 );
    $ua->get( url('/hello'), on_data => sub { $inner = $ua->get( url('/echo') ) } );
    is seen($inner)->referer, 'subclass', 'even inside a transfer';

    no warnings 'once';
    local *Wrapping::parallel_requests = sub { undef };
    like exception { $ua->get( url('/hello') ) }, qr/\Aparallel_requests takes/, 'its getters are checked';
};

is run_perl('print grep { m{^(HTTP|Moose)} } keys %INC'), '', 'the other classes do not load HTTP::Message';

done_testing;
