package TestCurl::Untidy;

# Values that a careless program may pass anywhere, by name.

use v5.16;
use warnings;
use Exporter 'import';

our @EXPORT_OK = qw(file untidy untidy_names);

package TestCurl::Untidy::Three {
    use overload '""' => sub { '3' }, fallback => 1;
}

sub file {
    my ( $mode, $name ) = @_;
    open my $handle, $mode, $name or die "cannot open $name: $!\n";
    return $handle;
}

# Returns what suits a write, a header, a progress or a read callback.
sub callback { return defined $_[0] && $_[0] =~ /\A\d+\z/ ? '' : @_ == 2 ? length $_[0] : 0 }

my %PLAIN = (
    undef    => undef,
    empty    => '',
    zero     => 0,
    one      => 1,
    four     => 4,
    negative => -1,
    digits   => '2',
    padded   => " 2\n",
    fraction => 2.5,
    large    => 2**33,
    huge     => 1e30,
    unit     => '20M',
    word     => 'true',
    constant => 'CURLAUTH_BASIC',
    sub_name => 'TestCurl::Untidy::callback',
    nul      => "a\0b",
    lines    => "a\nb",
    wide     => "\x{20AC}",
);
my %MADE = (
    no_list    => sub { [] },
    list       => sub { ['X-A: 1'] },
    odd_list   => sub { [ 'X-A: 1', {},    7, 'X-B: 2' ] },
    gappy_list => sub { [ 'X-A: 1', undef, 'X-B: 2' ] },
    hash       => sub { {} },
    scalar     => sub { \( my $text = 'text' ) },
    code       => sub { \&callback },
    handle     => sub { file( '+>', 'handle' ) },
    glob       => sub { *{ file( '+>', 'handle' ) } },
    closed     => sub { my $handle = file( '+>', 'handle' ); close $handle; $handle },
    object     => sub { bless {}, 'Plain' },
    overloaded => sub { bless {}, 'TestCurl::Untidy::Three' },
);

sub untidy_names { return ( sort( keys %PLAIN ), sort keys %MADE ) }
sub untidy       { return $MADE{ $_[0] } ? $MADE{ $_[0] }->() : $PLAIN{ $_[0] } }

1;
