/* Keeps die, exit and loop exits from unwinding through Rust and libcurl, and
 * carries them on once the core has returned. */

/* Each level of callbacks within callbacks takes C stack. */
#define MAX_NESTING 200

typedef struct {
    void (*work)(pTHX_ const wc_request *);
    const wc_request *request;
    bool is_done;
} job;

#define MY_CXT_KEY "WWW::Curl::_guts" XS_VERSION

typedef struct {
    void *owner;  /* the interpreter */
    CV *runner;   /* an XSUB, since only a sub can be called in an eval */
    job *next;    /* for the runner */
    AV *released; /* values whose freeing may run Perl code */
    int nesting;
    int freeing; /* how many calls of free_released are under way */
    int jump; /* the longjmp that is waiting for the core to return */
} my_cxt_t;

START_MY_CXT

/* Late in global destruction, Perl frees every value whoever holds it. */
#define PERL_IS_GONE (PL_in_clean_all || !PL_errgv)

static void free_released(pTHX)
{
    dMY_CXT;
    /* A value may hold the next handle of a long chain, which an outer call then frees. */
    if (AvFILLp(MY_CXT.released) < 0 || MY_CXT.freeing > MAX_NESTING)
        return;
    ENTER;
    SAVEINT(MY_CXT.freeing);
    MY_CXT.freeing++;
    while (AvFILLp(MY_CXT.released) >= 0) {
        SV *value = av_pop(MY_CXT.released);
        SvREFCNT_dec(value);
    }
    LEAVE;
}

static void host_release(wc_ref ref)
{
    dTHX;
    SV *value = ref;
    if (PERL_IS_GONE)
        return;
    if (SvTYPE(value) < SVt_PVMG && (!SvROK(value) || SvREFCNT(SvRV(value)) > 1)) {
        SvREFCNT_dec(value);
    }
    else {
        dMY_CXT;
        av_push(MY_CXT.released, value);
    }
}

XS_INTERNAL(run_job)
{
    dXSARGS;
    dMY_CXT;
    job *current = MY_CXT.next;
    PERL_UNUSED_VAR(cv);
    PERL_UNUSED_VAR(items);
    /* From a stack of its own, last and goto cannot see a label outside. */
    PUSHSTACKi(PERLSI_MAGIC);
    current->work(aTHX_ current->request);
    POPSTACK;
    current->is_done = TRUE;
    XSRETURN_EMPTY;
}

#define is_empty_string(sv) \
    ((SvFLAGS(sv) & (SVf_OK | SVs_GMG | SVs_SMG | SVf_READONLY)) == (SVf_POK | SVp_POK) && !SvCUR(sv))

/* Returns the exception, if there was one. The caller's $@ is left alone. */
static SV *run_in_eval(pTHX_ job *current)
{
    dSP;
    dMY_CXT;
    SV *exception = NULL;
    bool is_clear = is_empty_string(ERRSV);
    int cause;
    PUSHSTACKi(PERLSI_MAGIC);
    ENTER;
    SAVETMPS;
    if (!is_clear)
        save_scalar(PL_errgv);
    free_released(aTHX);
    MY_CXT.next = current;
    PUSHMARK(SP);
    call_sv((SV *)MY_CXT.runner, G_EVAL | G_VOID | G_NODEBUG);
    cause = errno;
    /* A newer Perl runs signal handlers after the job too, still within the eval. */
    if (!current->is_done || SvROK(ERRSV) || (SvPOK(ERRSV) && SvCUR(ERRSV)))
        exception = newSVsv(ERRSV);
    FREETMPS;
    LEAVE;
    if (is_clear && !is_empty_string(ERRSV))
        CLEAR_ERRSV();
    POPSTACK;
    errno = cause;
    return exception;
}

static wc_outcome trap(pTHX_ job *current)
{
    dMY_CXT;
    dJMPENV;
    int jumped;
    SV *volatile exception = NULL;
    wc_outcome outcome = {WC_EXIT, 0, NULL};
    if (MY_CXT.jump)
        return outcome;
    MY_CXT.nesting++;
    JMPENV_PUSH(jumped);
    if (!jumped)
        exception = run_in_eval(aTHX_ current);
    JMPENV_POP;
    MY_CXT.nesting--;
    /* Perl has unwound its own stacks by now, so no more Perl code may run. */
    MY_CXT.jump = jumped;
    outcome.status = jumped ? WC_EXIT : exception ? WC_THROWN : WC_NONE;
    outcome.ref = exception;
    return outcome;
}

static void check_nesting(pTHX)
{
    dMY_CXT;
    if (MY_CXT.nesting > MAX_NESTING)
        croak("WWW::Curl callbacks nest at most %d deep", MAX_NESTING);
}

/* Follows each call into the core. Returns its result as a mortal, or NULL. */
static SV *resume(pTHX_ wc_outcome outcome)
{
    dMY_CXT;
    SV *result = outcome.ref ? sv_2mortal(outcome.ref) : NULL;
    int jump = MY_CXT.jump;
    if (jump) {
        MY_CXT.jump = 0;
        while (AvFILLp(MY_CXT.released) >= 0)
            sv_2mortal(av_pop(MY_CXT.released));
        JMPENV_JUMP(jump);
    }
    if (AvFILLp(MY_CXT.released) >= 0)
        free_released(aTHX);
    if (outcome.status == WC_THROWN && PL_in_eval) {
        /* $SIG{__DIE__} has seen it. It sees it again only to learn that nothing will catch it. */
        SAVESPTR(PL_diehook);
        PL_diehook = NULL;
    }
    if (outcome.status == WC_MISUSE || outcome.status == WC_THROWN)
        croak_sv(result);
    return result;
}

static void fill_context(pTHX_ my_cxt_t *context)
{
    Zero(context, 1, my_cxt_t);
    context->owner = PERL_GET_THX;
    context->runner = newXS(NULL, run_job, __FILE__);
    context->released = newAV();
}
