/* Preloaded, it stands in for a thread that takes the last memory at any moment. Once the module and libcurl have
 * made $TEST_CURL_BLOCKS allocations of $TEST_CURL_BLOCK_SIZE bytes or more, all further ones fail, or only the next
 * with $TEST_CURL_FAILS_ONCE. The parent process then gets a SIGUSR1. Perl's own allocations are left alone. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);

static int fails(size_t size, void *caller)
{
    static long count;
    const char *most = getenv("TEST_CURL_BLOCKS");
    Dl_info from;
    if (!most || size < strtoul(getenv("TEST_CURL_BLOCK_SIZE"), NULL, 10) || !dladdr(caller, &from)
        || !strcasestr(basename(from.dli_fname), "curl") || count++ < atol(most)
        || (count > atol(most) + 1 && getenv("TEST_CURL_FAILS_ONCE")))
        return 0;
    kill(getppid(), SIGUSR1);
    errno = ENOMEM;
    return 1;
}

void *malloc(size_t size)
{
    return fails(size, __builtin_return_address(0)) ? NULL : __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    return fails(count * size, __builtin_return_address(0)) ? NULL : __libc_calloc(count, size);
}

void *realloc(void *block, size_t size)
{
    return fails(size, __builtin_return_address(0)) ? NULL : __libc_realloc(block, size);
}
