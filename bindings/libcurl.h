/* libcurl's headers, as build.rs and scripts/bindings.sh read them. */

#define CURL_DISABLE_DEPRECATION
#define CURL_DISABLE_TYPECHECK
#include <curl/curl.h>

/* libcurl has no table of its options before 7.73, so build.rs makes one with the same interface. */
#if LIBCURL_VERSION_NUM < 0x074900
typedef enum {
    CURLOT_LONG,
    CURLOT_VALUES,
    CURLOT_OFF_T,
    CURLOT_OBJECT,
    CURLOT_STRING,
    CURLOT_SLIST,
    CURLOT_CBPTR,
    CURLOT_BLOB,
    CURLOT_FUNCTION
} curl_easytype;

struct curl_easyoption {
    const char *name;
    CURLoption id;
    curl_easytype type;
    unsigned int flags;
};
#endif
