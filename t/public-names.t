#!/usr/bin/perl

use v5.16;
use warnings;
use Test::More;
use WWW::Curl::Engine ();

# Each name is a promise. A prototype follows its name.
my %NAMES = (
    ''       => 'getdate options version_info',
    '::Easy' => 'AUTOLOAD DESTROY cleanup($) const_string constant($) duphandle($) errbuf($) escape getinfo($$;@)
        global_cleanup header headers init(;@) internal_setopt($$$) new(;@) parse_head pause perform($) pushopt recv
        reset revision send setopt($$$;$) setopts strerror($$) unescape upkeep version(;@) ws_meta ws_recv ws_send',
    '::Multi' => 'DESTROY add_handle($$) fdset($) fileno handles info_read($) new(;@) perform($) poll remove_handle($$)
        run setopt strerror($$) timeout',
    '::Share'  => 'AUTOLOAD DESTROY constant($) new(;@) setopt($$$) strerror($$)',
    '::Form'   => 'AUTOLOAD DESTROY add_part constant($) formadd($$$) formaddfile($$$$) new(;@)',
    '::URL'    => 'clone get new set',
    '::Client' => 'all clear_cookies cookies delete delete_async fileno get get_async head head_async new next_timeout
        patch patch_async post post_async put put_async request request_async run set_cookie start step',
    '::Response' => 'clone curl_code json or_die request timings',
);

for my $suffix ( sort keys %NAMES ) {
    my $class = "WWW::Curl$suffix";
    require_ok $class;
    my $stash = do { no strict 'refs'; \%{"${class}::"} };
    my @names = grep { /\A[a-zA-Z]\w*\z/ && !/\A(?:(?:LIB)?CURL|CLONE|bootstrap)/ && defined &{"${class}::$_"} }
        keys %{$stash};

    # What a class has imported for its own use is no promise.
    my %is_imported = map { $_ => 1 } qw(croak blessed reftype), @WWW::Curl::Engine::EXPORT_OK;
    @names = grep { !$is_imported{$_} } @names;
    my @found =
        map { my $prototype = prototype "${class}::$_"; defined $prototype ? "$_($prototype)" : $_ } sort @names;
    is_deeply \@found, [ split ' ', $NAMES{$suffix} ];
    is $class->VERSION('4.17'), WWW::Curl->VERSION;
}

done_testing;
