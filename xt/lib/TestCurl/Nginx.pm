package TestCurl::Nginx;

# nginx on 127.0.0.1, with certificate authorities made for the occasion.

use v5.16;
use warnings;
use File::Temp       qw(tempdir);
use TestCurl::Daemon qw(free_port);

sub new {
    my ($class) = @_;
    my $folder = tempdir( CLEANUP => 1 );
    mkdir "$folder/www" or die "cannot make $folder/www: $!\n";
    return bless { folder => $folder, sites => {} }, $class;
}

# What is put in path('www') is served.
sub path {
    my ( $self, $name ) = @_;
    return "$self->{folder}/$name";
}

sub openssl {
    my ( $self, $arguments ) = @_;
    my $output = qx{cd "$self->{folder}" && openssl $arguments 2>&1};
    die "openssl $arguments failed: $output\n" if $?;
    return $output;
}

# Makes NAME.pem and NAME.key, and returns the path of the first. Without an issuer it is a root.
# With one it is for localhost and 127.0.0.1, unless it is an authority itself.
sub certificate {
    my ( $self, $name, %how ) = @_;
    return $self->path("$name.pem")    if -e $self->path("$name.pem");
    $self->certificate( $how{issuer} ) if $how{issuer};
    my @arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 -subj /CN=$name";
    push @arguments, "-CA $how{issuer}.pem -CAkey $how{issuer}.key" if $how{issuer};
    push @arguments, '-addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost,IP:127.0.0.1'
        if $how{issuer} && !$how{is_authority};
    $self->openssl("@arguments -keyout $name.key -out $name.pem");
    return $self->path("$name.pem");
}

# Adds a server. With an issuer it speaks TLS and HTTP/2, under the certificate NAME.pem.
# Each has /hello and /connection, which gives the connection's number, and then any `config`.
sub site {
    my ( $self, $name, %how ) = @_;
    my $port = free_port();
    my $tls  = '';
    if ( $how{issuer} ) {
        $self->certificate( $name, issuer => $how{issuer} );
        $tls = "ssl_certificate $name.pem; ssl_certificate_key $name.key; ssl_protocols TLSv1.2 TLSv1.3;";
    }
    my $flags = $tls ? 'ssl http2' : '';
    $self->{sites}{$name} = { port => $port, scheme => $tls ? 'https' : 'http', config => <<"NGINX" };
server {
    listen 127.0.0.1:$port backlog=16384 $flags;
    $tls
    location = /hello      { return 200 hello; }
    location = /connection { return 200 \$connection; }
    @{[ $how{config} // '' ]}
}
NGINX
    return $self;
}

sub url {
    my ( $self, $name, $path ) = @_;
    my $site = $self->{sites}{$name} // die "there is no site $name\n";
    return "$site->{scheme}://127.0.0.1:$site->{port}" . ( $path // '' );
}

# Takes any directives for the http block.
sub start {
    my ( $self, @directives ) = @_;
    my @sites = values %{ $self->{sites} };
    open my $out, '>', $self->path('nginx.conf') or die "cannot write nginx.conf: $!\n";
    print {$out} <<"NGINX";
daemon off;
master_process off;
pid nginx.pid;
events { worker_connections 16384; }
http {
    access_log off;
    root www;
    sendfile on;
    keepalive_requests 10000000;
    client_max_body_size 0;
    @directives
    @{[ map { "${_}_temp_path temp_$_;" } qw(client_body proxy fastcgi uwsgi scgi) ]}
    @{[ map { $_->{config} } @sites ]}
}
NGINX
    close $out or die "cannot write nginx.conf: $!\n";
    local $ENV{PATH} = "$ENV{PATH}:/usr/sbin";
    my @command = ( 'nginx', '-e', 'stderr', '-p', $self->{folder}, '-c', 'nginx.conf' );
    $self->{daemon} = TestCurl::Daemon->start( $sites[0]{port}, @command );
    return $self;
}

1;
