/* The floor: a plain loop over libcurl.
 * Usage: floor WORK COUNT URL [CAINFO]. Prints as bench/binding.pl does. */

#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

static char body[64];
static size_t length;

static size_t keep(char *data, size_t size, size_t count, void *unused)
{
    (void)unused;
    if (length + size * count > sizeof body)
        return 0;
    memcpy(body + length, data, size * count);
    length += size * count;
    return size * count;
}

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

int main(int argc, char **argv)
{
    CURL *easy = NULL;
    struct rusage usage;
    if (argc < 4 || curl_global_init(CURL_GLOBAL_DEFAULT))
        return 2;
    int keeps_handle = strcmp(argv[1], "kept_handle") == 0, count = atoi(argv[2]);
    double start = cpu_seconds();
    for (int i = 0; i < count; i++) {
        if (!easy) {
            easy = curl_easy_init();
            curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, keep);
            if (argc > 4)
                curl_easy_setopt(easy, CURLOPT_CAINFO, argv[4]);
        }
        length = 0;
        curl_easy_setopt(easy, CURLOPT_URL, argv[3]);
        if (curl_easy_perform(easy) || length != 5 || memcmp(body, "hello", 5)) {
            fputs("wrong response\n", stderr);
            return 1;
        }
        if (!keeps_handle) {
            curl_easy_cleanup(easy);
            easy = NULL;
        }
    }
    getrusage(RUSAGE_SELF, &usage);
    printf("%.9f %ld\n", (cpu_seconds() - start) / count, usage.ru_maxrss);
    return 0;
}
