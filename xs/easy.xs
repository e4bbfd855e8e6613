MODULE = WWW::Curl    PACKAGE = WWW::Curl::Easy

void
new(...)
  PROTOTYPE: ;@
  ALIAS:
    WWW::Curl::Easy::init = WC_EASY
    WWW::Curl::Multi::new = WC_MULTI
    WWW::Curl::Share::new = WC_SHARE
    WWW::Curl::Form::new  = WC_FORM
    WWW::Curl::URL::_new  = WC_URL
  PPCODE:
    SV *self = new_object(aTHX_ ix, stash_for(aTHX_ items ? ST(0) : NULL, ix), NULL);
    ST(0) = self;
    XSRETURN(1);

void
strerror(SV *self, SV *code)
  PROTOTYPE: $$
  ALIAS:
    WWW::Curl::Multi::strerror = WC_MULTI
    WWW::Curl::Share::strerror = WC_SHARE
  PPCODE:
    PERL_UNUSED_VAR(self);
    replace_goto(aTHX);
    REPLY(wc_strerror(ix, SvIV(code)));

void
duphandle(Easy self)
  PROTOTYPE: $
  PPCODE:
    SV *copy = new_object(aTHX_ WC_EASY, stash_for(aTHX_ NULL, WC_EASY), self);
    ST(0) = copy;
    XSRETURN(1);

void
constant(Any_Text name)
  PROTOTYPE: $
  PPCODE:
    SSize_t found = push_outcome(aTHX_ ax, wc_constant(&name), ITS_LAST);
    errno = found ? 0 : EINVAL;
    if (!found)
        XSRETURN_IV(0);
    XSRETURN(1);

void
version(...)
  PROTOTYPE: ;@
  PPCODE:
    PERL_UNUSED_VAR(items);
    REPLY(wc_version());

void
setopt(Easy self, SV *option, SV *value, SV *append = NULL)
  PROTOTYPE: $$$;$
  PPCODE:
    bool appends = append && SvTRUE(append);
    wc_manner manner = WC_BY_NUMBER;
    int64_t id = option_of(option, &manner);
    wc_value converted = convert(aTHX_ value, wc_easy_want(id), FALSE);
    REPLY_CODE(wc_easy_setopt(self, id, &converted, appends, manner));

void
setopts(Easy self, ...)
  PPCODE:
    I32 i;
    if (items % 2 == 0)
        croak_xs_usage(cv, "self, option => value, ...");
    for (i = 1; i < items; i += 2) {
        wc_manner manner = WC_STRICTLY;
        int64_t id = option_of(ST(i), &manner);
        wc_value converted = convert(aTHX_ ST(i + 1), wc_easy_want(id), FALSE);
        resume(aTHX_ IN_CORE(wc_easy_insist(self, id, &converted)));
    }
    XSRETURN_IV(0);

void
getinfo(Easy self, Text_or_Integer info, ...)
  PROTOTYPE: $$;@
  PPCODE:
    SV *output = items > 2 ? pin(aTHX_ ST(2)) : NULL;
    SSize_t count = push_outcome(aTHX_ ax, IN_CORE(wc_easy_getinfo(self, &info)), ITS_LAST);
    SV *result = ST(0);
    if (output && count)
        SvSetMagicSV_nosteal(output, result);
    XSRETURN(count);

void
perform(Easy self)
  PROTOTYPE: $
  PPCODE:
    REPLY(wc_easy_perform(self));

void
errbuf(Easy self)
  PROTOTYPE: $
  PPCODE:
    REPLY(wc_easy_errbuf(self));

void
revision(Easy self)
  PPCODE:
    REPLY_CODE(wc_easy_revision(self));

void
reset(Easy self)
  PPCODE:
    REPLY(wc_easy_reset(self));

void
DESTROY(SV *self, ...)
  PPCODE:
    const MAGIC *magic = magic_of(aTHX_ self);
    if (!magic || !magic->mg_ptr || magic->mg_private != WC_EASY)
        XSRETURN_EMPTY;
    /* Perl's own call passes a read-only reference, and freeing the object does the rest. */
    if (!SvREADONLY(self))
        resume(aTHX_ IN_CORE(wc_easy_finish(magic->mg_ptr)));
    else if (!PL_dirty && CvGV(cv) && is_as_made(SvRV(self), GvSTASH(CvGV(cv))))
        resume(aTHX_ wc_easy_end_loan(magic->mg_ptr));
    XSRETURN_EMPTY;

void
pause(Easy self, Integer mask)
  PPCODE:
    REPLY(wc_easy_pause(self, &mask));

void
upkeep(Easy self)
  PPCODE:
    REPLY(wc_easy_upkeep(self));

void
escape(SV *self, Text text)
  PPCODE:
    PERL_UNUSED_VAR(self);
    REPLY(wc_escape(&text));

void
unescape(SV *self, Text text)
  PPCODE:
    PERL_UNUSED_VAR(self);
    REPLY(wc_unescape(&text));

void
parse_head(SV *self, Text text)
  PPCODE:
    PERL_UNUSED_VAR(self);
    REPLY_LIST(wc_parse_head(&text), ITS_FIRST);

void
header(Easy self, Text name)
  PPCODE:
    REPLY_LIST(wc_easy_header(self, &name), ITS_FIRST);

void
headers(Easy self)
  PPCODE:
    REPLY_LIST(wc_easy_headers(self), ITS_COUNT);

void
send(Easy self, Text bytes)
  PPCODE:
    REPLY_LIST(wc_easy_send(self, &bytes), ITS_FIRST);

void
recv(Easy self, Integer most = no_value)
  PPCODE:
    REPLY_LIST(wc_easy_recv(self, &most), ITS_FIRST);

void
ws_send(Easy self, Text bytes, Integer flags = no_value, Integer frame_size = no_value)
  PPCODE:
    REPLY_LIST(wc_easy_ws_send(self, &bytes, &flags, &frame_size), ITS_FIRST);

void
ws_recv(Easy self, Integer most = no_value)
  PPCODE:
    REPLY_LIST(wc_easy_ws_recv(self, &most), ITS_FIRST);

void
ws_meta(Easy self)
  PPCODE:
    REPLY(wc_easy_ws_meta(self));
