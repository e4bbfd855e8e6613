/* The C ABI of the core. The Rust side takes its types from this file, and a
 * test holds each function against it.
 *
 * The rules:
 *  - Nothing unwinds across it. A panic comes back as WC_MISUSE, and a host
 *    function traps whatever the host throws.
 *  - Arguments are borrowed. The core copies what it needs before it runs any
 *    host code, and keeps an object that is in use alive to the end of the call.
 *  - A wc_ref in a wc_outcome, or one that a host function returns, belongs
 *    to the receiver, who hands it on or releases it.
 *  - An object comes from wc_new() or wc_copy(), and goes to wc_free() once. One
 *    thread at a time uses it. */

#ifndef WWW_CURL_H
#define WWW_CURL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A value of the host's, which the core never looks into. */
typedef void *wc_ref;

typedef enum { WC_EASY, WC_MULTI, WC_SHARE, WC_FORM, WC_URL, WC_ENGINE, WC_OPTIONS, WC_CLASSES } wc_class;

/* How the core would like a host value converted. */
typedef enum {
    WC_WANT_NOTHING,
    WC_WANT_INTEGER,
    WC_WANT_NUMBER,          /* an integer, or the text of what is no number */
    WC_WANT_TEXT,
    WC_WANT_ANY_TEXT,        /* even a plain reference, as its name */
    WC_WANT_TEXT_OR_INTEGER, /* whichever it is */
    WC_WANT_LIST,            /* of texts */
    WC_WANT_PAIRS,           /* a hash, as a list of names and texts */
    WC_WANT_DESCRIPTOR,      /* an integer, or a file handle's */
    WC_WANT_OBJECT,          /* one of the core's */
    WC_WANT_STRING,          /* a text, as WC_BYTES or WC_CHARACTERS */
    WC_WANT_ARGUMENT,        /* an integer, a short string or an object of the core's, whichever it is */
    WC_WANT_ARGUMENTS,       /* an array or a hash of those */
    WC_WANT_HELD_ITEMS,      /* an array or a hash, with no conversion of its items */
    WC_WANT_HELD             /* no conversion */
} wc_want;

typedef enum {
    WC_UNDEF,
    WC_INTEGER,
    WC_UNSIGNED,
    WC_REAL,
    WC_BYTES,
    WC_CHARACTERS, /* in UTF-8 */
    WC_LIST,
    WC_PAIRS,
    WC_OBJECT,
    WC_HELD, /* not converted, by request or because it is of another kind */
    WC_EMPTY_SCALAR, /* for make(): a reference to a new one */
    WC_MADE  /* a result of make(), as an item for another */
} wc_kind;

typedef enum {
    WC_SHAPE_PLAIN,
    WC_SHAPE_SCALAR,
    WC_SHAPE_ARRAY,
    WC_SHAPE_HASH,
    WC_SHAPE_CODE,
    WC_SHAPE_HANDLE,
    WC_SHAPE_OBJECT
} wc_shape;

typedef struct {
    wc_kind kind;
    wc_shape shape;   /* WC_HELD */
    int64_t integer;  /* WC_INTEGER, WC_UNSIGNED; the class of a WC_OBJECT */
    double real;      /* WC_REAL */
    const void *data; /* bytes; items, each a wc_value; an object */
    size_t length;    /* of the bytes or items */
    wc_ref ref;       /* WC_HELD, WC_MADE */
} wc_value;

typedef enum {
    WC_NONE,   /* no result */
    WC_NUMBER, /* `number` */
    WC_ONE,    /* `ref` */
    WC_MANY,   /* the items of the list in `ref` */
    WC_MISUSE, /* `ref` is a message */
    WC_THROWN, /* `ref` is the host's own exception */
    WC_EXIT    /* the host is exiting */
} wc_status;

typedef struct {
    wc_status status;
    int64_t number;
    wc_ref ref;
} wc_outcome;

/* What the host is asked to do with `target`. Each may run host code. */
typedef enum {
    WC_CALL,   /* call it with `data`, which holds `length` wc_values, as `make` takes them */
    WC_WRITE,  /* append or print the bytes in `data`; reply 1, or 0 on failure */
    WC_FLUSH,  /* reply as for WC_WRITE */
    WC_READ,   /* reply with up to `number` bytes of a handle, or WC_UNDEF on failure */
    WC_TELL,   /* reply with a handle's position, or -1 */
    WC_SEEK,   /* move a handle to `number`; reply as for WC_WRITE */
    WC_FETCH,  /* reply with the text of a scalar */
    WC_ASSIGN, /* store the bytes in `data` in a variable */
    WC_RECAST, /* reply with the target itself */
    WC_DOUBT,  /* warn of the text in `data`, once for the caller's place; no target */
    WC_WARN,   /* report an exception that has nowhere to go */
    WC_WAIT    /* poll(2) `data` for up to `number` ms and run signal handlers; no target */
} wc_action;

typedef struct {
    wc_action action;
    wc_ref target;
    void *data;
    size_t length;
    int64_t number;
    wc_want want;
    void (*reply)(void *context, const wc_value *value);
    void *context;
} wc_request;

typedef struct {
    /* Gives WC_NONE, WC_THROWN or WC_EXIT. Only this one runs host code. */
    wc_outcome (*act)(const wc_request *request);
    bool (*is_in_memory)(wc_ref target); /* a scalar, or a handle on one */
    /* For a plain scalar of bytes: its length, or -1 for anything else. */
    ptrdiff_t (*measure)(wc_ref target);
    /* Appends to a scalar that measure() has just accepted, after making room
     * for `capacity` bytes in all. Returns the start of its buffer. */
    char *(*append)(wc_ref target, const char *bytes, size_t length, size_t capacity);
    /* Takes over the `ref` of a WC_MADE, copies that of a WC_HELD, and refers to
     * the peer in that of a WC_OBJECT. Each name among WC_PAIRS is WC_BYTES,
     * and shorter than 2 GiB. */
    wc_ref (*make)(const wc_value *value);
    wc_ref (*retain)(wc_ref value);
    void (*release)(wc_ref value); /* runs no host code before the core returns */
    /* The standard input (0) or output (1). */
    wc_ref (*standard)(int number);
} wc_host;

/* The library */
void wc_install_host(const wc_host *host);
const char *wc_constant_at(size_t index, wc_value *value);
wc_outcome wc_constant(const wc_value *name);
wc_outcome wc_version(void);
wc_outcome wc_version_info(void);
wc_outcome wc_options(void);
wc_outcome wc_getdate(const wc_value *text);
wc_outcome wc_escape(const wc_value *text);
wc_outcome wc_unescape(const wc_value *text);
wc_outcome wc_parse_head(const wc_value *text);
wc_outcome wc_strerror(wc_class class_, int64_t code);

/* Objects. `peer` is the host's side of the object, borrowed until wc_free(). */
wc_outcome wc_new(wc_class class_, wc_ref peer, const void **object);
wc_outcome wc_copy(wc_class class_, const void *original, wc_ref peer, const void **object);
const void *wc_for_thread(wc_class class_, const void *object); /* NULL if it stays behind */
wc_outcome wc_free(wc_class class_, const void *object);

/* How an option was given, which decides what becomes of an untidy value. */
typedef enum { WC_BY_NUMBER, WC_BY_NAME, WC_STRICTLY } wc_manner;

/* Easy */
wc_outcome wc_easy_option(const wc_value *name, wc_manner *manner); /* both reads and sets `manner` */
wc_want wc_easy_want(int64_t option);
wc_outcome wc_easy_setopt(const void *easy, int64_t option, const wc_value *value, bool append,
                          wc_manner manner);
wc_outcome wc_easy_insist(const void *easy, int64_t option, const wc_value *value);
wc_outcome wc_easy_getinfo(const void *easy, const wc_value *info);
wc_outcome wc_easy_perform(const void *easy);
wc_outcome wc_easy_errbuf(const void *easy);
wc_outcome wc_easy_revision(const void *easy);
wc_outcome wc_easy_reset(const void *easy);
wc_outcome wc_easy_finish(const void *easy);
wc_outcome wc_easy_end_loan(const void *easy); /* the host is about to free it, unless this retains it */
wc_outcome wc_easy_pause(const void *easy, const wc_value *mask);
wc_outcome wc_easy_upkeep(const void *easy);
wc_outcome wc_easy_header(const void *easy, const wc_value *name);
wc_outcome wc_easy_headers(const void *easy);
wc_outcome wc_easy_send(const void *easy, const wc_value *bytes);
wc_outcome wc_easy_recv(const void *easy, const wc_value *most);
wc_outcome wc_easy_ws_send(const void *easy, const wc_value *bytes, const wc_value *flags,
                           const wc_value *frame_size);
wc_outcome wc_easy_ws_recv(const void *easy, const wc_value *most);
wc_outcome wc_easy_ws_meta(const void *easy);

/* Multi */
wc_outcome wc_multi_setopt(const void *multi, const wc_value *option, const wc_value *value);
wc_outcome wc_multi_add(const void *multi, const wc_value *easy, const wc_value *on_done);
wc_outcome wc_multi_remove(const void *multi, const wc_value *easy);
wc_outcome wc_multi_perform(const void *multi);
wc_outcome wc_multi_poll(const void *multi, const wc_value *milliseconds);
wc_outcome wc_multi_info_read(const void *multi);
wc_outcome wc_multi_fdset(const void *multi);
wc_outcome wc_multi_timeout(const void *multi);
wc_outcome wc_multi_fileno(const void *multi);
wc_outcome wc_multi_handles(const void *multi);

/* Share */
wc_outcome wc_share_setopt(const void *share, const wc_value *option, const wc_value *value);

/* Form. `fields` is a list of names and values, each value as wc_form_want() asks. */
wc_want wc_form_want(const wc_value *field);
wc_outcome wc_form_add_part(const void *form, const wc_value *fields);
wc_outcome wc_form_add_field(const void *form, const wc_value *name, const wc_value *value);
wc_outcome wc_form_add_file(const void *form, const wc_value *file, const wc_value *name,
                            const wc_value *type);

/* URL */
wc_outcome wc_url_get(const void *url, const wc_value *part, const wc_value *flags);
wc_outcome wc_url_set(const void *url, const wc_value *part, const wc_value *text,
                      const wc_value *flags);

/* The request engine. `arguments` is a list, converted as WC_WANT_ARGUMENTS asks. */
wc_outcome wc_options_new(const wc_value *arguments, const void **options);
wc_outcome wc_engine_new(const wc_value *arguments, const void **engine);
wc_outcome wc_engine_limit(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_fetch(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_submit(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_reserve(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_wait_for(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_wait_for_all(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_cancel(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_open_jar(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_cookies(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_set_cookie(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_clear_cookies(const void *engine, const wc_value *arguments);
wc_outcome wc_engine_next(const void *engine);
wc_outcome wc_engine_step(const void *engine);
wc_outcome wc_engine_take(const void *engine);
wc_outcome wc_engine_unfinished(const void *engine);
wc_outcome wc_engine_unstarted(const void *engine);
wc_outcome wc_engine_is_busy(const void *engine);
wc_outcome wc_engine_fileno(const void *engine);
wc_outcome wc_engine_timeout(const void *engine);
wc_outcome wc_engine_save_jars(const void *engine);
/* Gives the host's object for a job's handle. If that has yet to be made, `peer` becomes it,
 * as for wc_new(); with a null `peer`, the outcome is then WC_NONE. */
wc_outcome wc_engine_handle(const void *engine, int64_t job, wc_ref peer, const void **easy);

#endif
