MODULE = WWW::Curl    PACKAGE = WWW::Curl::URL

void
get(URL self, Text part, Integer flags = no_value)
  PPCODE:
    REPLY(wc_url_get(self, &part, &flags));

void
set(URL self, Text part, Text text, Integer flags = no_value)
  PPCODE:
    /* Reading a tied invocant again could change the text. */
    SV *invoked = sv_2mortal(copy_of(aTHX_ ST(0)));
    resume(aTHX_ IN_CORE(wc_url_set(self, &part, &text, &flags)));
    ST(0) = invoked;
    XSRETURN(1);

void
_clone(URL self, SV *class_name)
  PPCODE:
    SV *copy = new_object(aTHX_ WC_URL, stash_for(aTHX_ class_name, WC_URL), self);
    ST(0) = copy;
    XSRETURN(1);
