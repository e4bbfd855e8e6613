MODULE = WWW::Curl    PACKAGE = WWW::Curl::Engine

void
new(SV *class_name, ...)
  ALIAS:
    WWW::Curl::Engine::Options::new = 1
  PPCODE:
    const wc_class class_ = ix ? WC_OPTIONS : WC_ENGINE;
    const wc_value arguments = ARGUMENTS;
    SV *self = empty_object(aTHX_ class_, stash_for(aTHX_ NULL, class_));
    const void *object = NULL;
    wc_outcome outcome;
    PERL_UNUSED_VAR(class_name);
    outcome = IN_CORE((ix ? wc_options_new : wc_engine_new)(&arguments, &object));
    fill_object(aTHX_ self, object);
    resume(aTHX_ blame_caller(aTHX_ outcome));
    ST(0) = self;
    XSRETURN(1);

void
limit(Engine self, ...)
  ALIAS:
    fetch         = 1
    submit        = 2
    reserve       = 3
    wait_for      = 4
    wait_for_all  = 5
    cancel        = 6
    open_jar      = 7
    cookies       = 8
    set_cookie    = 9
    clear_cookies = 10
  PPCODE:
    static wc_outcome (*const methods[])(const void *, const wc_value *) = {
        wc_engine_limit,    wc_engine_fetch,        wc_engine_submit,        wc_engine_reserve,
        wc_engine_wait_for, wc_engine_wait_for_all, wc_engine_cancel,        wc_engine_open_jar,
        wc_engine_cookies,  wc_engine_set_cookie,   wc_engine_clear_cookies,
    };
    const wc_value arguments = ARGUMENTS;
    REPLY(blame_caller(aTHX_ methods[ix](self, &arguments)));

void
next(Engine self)
  ALIAS:
    step       = 1
    take       = 2
    unfinished = 3
    unstarted  = 4
    is_busy    = 5
    fileno     = 6
    timeout    = 7
    save_jars  = 8
  PPCODE:
    static wc_outcome (*const methods[])(const void *) = {
        wc_engine_next,    wc_engine_step,   wc_engine_take,    wc_engine_unfinished, wc_engine_unstarted,
        wc_engine_is_busy, wc_engine_fileno, wc_engine_timeout, wc_engine_save_jars,
    };
    REPLY(blame_caller(aTHX_ methods[ix](self)));

void
handle(Engine self, IV job)
  PPCODE:
    const void *object = NULL;
    wc_outcome outcome = wc_engine_handle(self, job, NULL, &object);
    SV *easy;
    if (outcome.status != WC_NONE)
        REPLY(outcome);
    easy = empty_object(aTHX_ WC_EASY, stash_for(aTHX_ NULL, WC_EASY));
    outcome = wc_engine_handle(self, job, SvRV(easy), &object);
    fill_object(aTHX_ easy, object);
    REPLY(outcome);
