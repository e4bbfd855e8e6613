/* The shim between Perl and the core. It converts values and traps exceptions;
 * every decision is the core's. */

#define PERL_NO_GET_CONTEXT
#include "EXTERN.h"
#include "perl.h"
#include "XSUB.h"
#include "perliol.h"
#include "ppport.h"

#include <poll.h>
#include <pthread.h>
#include <signal.h>

#include "www_curl.h"

#include "signals.h"
#include "trap.h"
#include "object.h"
#include "buffer.h"
#include "value.h"
#include "arguments.h"
#include "sigpipe.h"
#include "layers.h"
#include "stream.h"
#include "host.h"

/* The typemap's names: a method's object, and each conversion of an argument. */
typedef const void *Easy, *Multi, *Share, *Form, *URL, *Engine;
typedef wc_value Integer, Text, Any_Text, Text_or_Integer, Object, Held;

/* As constant subs, which Perl inlines. */
static void define_constants(pTHX)
{
    HV *stash = gv_stashpv(class_names[WC_EASY], GV_ADD);
    AV *exports = get_av("WWW::Curl::Easy::EXPORT", GV_ADD | GV_ADDMULTI);
    const char *name;
    wc_value value;
    size_t i;
    for (i = 0; (name = wc_constant_at(i, &value)); i++) {
        SV *constant = make_value(aTHX_ &value);
        SvREADONLY_on(constant);
        newCONSTSUB(stash, name, constant);
        av_push(exports, newSVpv(name, 0));
    }
}

static int64_t option_named(pTHX_ SV *option, wc_manner *manner)
{
    wc_value name = convert(aTHX_ option, WC_WANT_TEXT_OR_INTEGER, FALSE);
    wc_outcome outcome = IN_CORE(wc_easy_option(&name, manner));
    resume(aTHX_ outcome);
    return outcome.number;
}

#define option_of(sv, manner) (is_plain_integer(sv) ? SvIVX(sv) : option_named(aTHX_ sv, manner))

MODULE = WWW::Curl    PACKAGE = WWW::Curl

PROTOTYPES: DISABLE

BOOT:
{
    wc_install_host(&host);
    call_atexit(exit_hook, NULL);
    define_constants(aTHX);
}

void
version_info(...)
  PPCODE:
    PERL_UNUSED_VAR(items);
    REPLY(wc_version_info());

void
options(...)
  PPCODE:
    PERL_UNUSED_VAR(items);
    REPLY_LIST(wc_options(), ITS_COUNT);

void
getdate(Text text)
  PPCODE:
    REPLY(wc_getdate(&text));

INCLUDE: easy.xs

INCLUDE: multi.xs

INCLUDE: share.xs

INCLUDE: form.xs

INCLUDE: url.xs

INCLUDE: engine.xs
