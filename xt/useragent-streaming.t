#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use File::Temp  qw(tempdir);
use Time::HiRes qw(alarm);

my $ua      = agent();
my $HEAD    = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n";
my $STALLED = url( wire( send => "${HEAD}part", sleep => 60 ) );

# Each file of a folder, with its content.
sub files {
    my ($folder) = @_;
    opendir my $listing, $folder or die "cannot list $folder: $!\n";
    return { map { $_ => slurp("$folder/$_") } grep { -f "$folder/$_" } readdir $listing };
}

sub mode { return sprintf '%o', ( stat $_[0] )[2] & oct 777 }

subtest 'on_data' => sub {
    my ( $data, $head ) = '';
    my @collect  = ( on_data => sub { $data .= $_[0]; $head = $_[1]; return }, followlocation => 1 );
    my $response = $ua->get( url('/redirect/302/bytes/900000'), @collect );
    ok $data eq pattern(900_000), 'gets the last body';
    is $head->content_length . $head->request->uri, 900_000 . url('/bytes/900000'), 'and its head';
    is $response->content,                          '',                             'which the response does not keep';
    is $ua->get( url('/status/404'), @collect )->content, 'hello', 'an error page stays in the response';
    is length $data,                                      900_000, 'and only there';
};

subtest 'on_progress' => sub {
    my @last;
    my $request = http( PUT => '/bytes/5000', [], 'a' x 300 );
    agent( on_progress => sub { @last = @_; 1 } )->request($request);
    is_deeply \@last, [ 5000, 5000, 300, 300, $request ], 'ends with the totals';
};

subtest 'save_to writes a whole file' => sub {
    my $folder = tempdir( DIR => scratch() );
    my $umask  = umask oct 27;
    my $is_early;
    my $response =
        $ua->get( url('/bytes/900000'), save_to => "$folder/a", on_data => sub { $is_early ||= -e "$folder/a" } );
    umask $umask;
    ok slurp("$folder/a") eq pattern(900_000), 'with every byte';
    ok !$is_early,                             'only at the end';
    is $response->code . $response->content, 200, 'and not into the response';
    is mode("$folder/a"),                    640, 'under the umask';

    chmod oct 604, "$folder/a";
    symlink 'a', "$folder/link";
    $ua->get( url('/text/'), save_to => "$folder/link" );
    is_deeply files($folder), { a => '', link => '' }, 'an empty one too, through a link';
    is mode("$folder/a"), 604, 'with the permissions that it had';
};

subtest 'or leaves what was there' => sub {
    my $folder = tempdir( DIR => scratch() );
    my @save   = ( save_to => spew( "$folder/a", 'old' ) );
    local $SIG{ALRM} = sub { die "alarm\n" };
    my %ways = (
        'an error status' => sub { $ua->get( url('/status/404'), @save )->content eq 'hello' },
        'a HEAD'          => sub { $ua->head( url('/hello'), @save )->is_success },
        'a short body'    => sub { $ua->get( canned("${HEAD}part"), @save )->code == 500 },
        'a timeout'       => sub { $ua->get( $STALLED,              @save, timeout  => 200 )->code == 500 },
        'max_size'        => sub { $ua->get( url('/hello'),         @save, max_size => 2 )->code == 500 },
        'an exception'    => sub {
            exception {
                $ua->get( $STALLED, @save, on_data => sub { die "no\n" } )
            }
        },
        'a signal' => sub {
            alarm 0.2;
            exception { $ua->get( $STALLED, @save ) }
        },
        'exit' =>
            sub { run_perl("use TestCurl::Agent; agent()->get('$STALLED', qw(@save), on_data => sub { exit })") eq '' },
    );
    for my $way ( sort keys %ways ) {
        ok $ways{$way}->(), $way;
        is_deeply files($folder), { a => 'old' }, 'and nothing else';
    }
    like $ua->get( url('/hello'), save_to => "$folder/no/a" )->content, qr{cannot write \Q$folder\E/no/a: },
        'no folder';
    like $ua->get( url('/hello'), save_to => $_ )->content, qr/not a plain file/, 'not a file'
        for $folder, "$folder/new/";
};

done_testing;
