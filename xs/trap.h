/* Keeps die, exit and loop exits from unwinding through Rust and libcurl, and
 * carries them on once the core has returned. */

/* Each level of callbacks within callbacks takes C stack. */
#define MAX_NESTING 200

/* What one more level may need at its deepest, as in a TLS handshake. */
#define STACK_MARGIN (64 * 1024)

/* How deep the freeing of one handle may lead to that of another. Each level may hold a trap open. */
#define MAX_FREEING 20

/* The reason that die gives to longjmp. */
#define JUMP_DIE 3

/* This describes the C stack, so it belongs to the thread and not to the
 * interpreter. That also lets an object or an XSUB work in an interpreter that
 * got it from join, and has never loaded the module. */
typedef struct {
    int jump;                /* the longjmp that is waiting for the core to return */
    bool is_short_of_memory; /* a result could not be made */
    int nesting;             /* how many traps are open */
    int freeing;             /* how many calls of free_released are under way */
    AV *released;            /* values whose freeing may run Perl code; NULL while any runs */
    uintptr_t stack_limit;   /* its lowest address, 1 if that is unknown, or 0 before it is needed */
} thread_state;

/* As with errno, a function then finds it once, and not at each use. */
__attribute__((noinline, const)) static thread_state *find_thread_state(void)
{
    static __thread thread_state state;
    return &state;
}

#define held (*find_thread_state())

/* After the last destructors, Perl runs its list of exit hooks and drops it. Then
 * it takes itself apart, and frees every value whoever holds it. */
#define PERL_IS_GONE (PL_dirty && !PL_in_clean_objs && !PL_exitlist)

/* Keeps that list from being empty while Perl closes layers, which comes before the destructors. */
static void exit_hook(pTHX_ void *unused)
{
    PERL_UNUSED_CONTEXT;
    PERL_UNUSED_ARG(unused);
}

/* For work that runs no Perl code but allocates: Perl exits when it has no
 * memory. Gives NULL if it did. */
static void *hold_exit(pTHX_ void *(*work)(pTHX_ const void *), const void *argument)
{
    dJMPENV;
    int jumped;
    void *volatile result = NULL;
    JMPENV_PUSH(jumped);
    if (jumped)
        held.jump = jumped;
    else
        result = work(aTHX_ argument);
    JMPENV_POP;
    return result;
}

static void *queue_release(pTHX_ const void *value)
{
    if (!held.released)
        held.released = newAV();
    av_push(held.released, (SV *)value);
    return NULL;
}

static void host_release(wc_ref ref)
{
    dTHX;
    SV *value = ref;
    if (PERL_IS_GONE)
        return;
    if (SvTYPE(value) < SVt_PVMG && (!SvROK(value) || SvREFCNT(SvRV(value)) > 1))
        SvREFCNT_dec(value);
    else
        hold_exit(aTHX_ queue_release, value);
}

static void free_released(pTHX)
{
    SV *values = (SV *)held.released;
    held.released = NULL;
    /* A value may hold the next handle of a long chain. From some depth on, an outer FREETMPS takes over. */
    if (held.jump || held.freeing > MAX_FREEING) {
        sv_2mortal(values);
        return;
    }
    ENTER;
    SAVETMPS;
    SAVEINT(held.freeing);
    held.freeing++;
    sv_2mortal(values);
    FREETMPS;
    LEAVE;
}

/* The frame of an eval block. call_sv(G_EVAL) would push the same, but only
 * around a sub, and reading a callback's result may die as well. */
#if PERL_VERSION >= 24
PERL_STATIC_INLINE void enter_eval(pTHX)
{
    cx_pusheval(cx_pushblock(CXt_EVAL | CXp_TRYBLOCK, G_VOID, PL_stack_sp, PL_savestack_ix), NULL, NULL);
    PL_in_eval = EVAL_INEVAL;
}

PERL_STATIC_INLINE void leave_eval(pTHX)
{
    PERL_CONTEXT *cx = CX_CUR();
    CX_LEAVE_SCOPE(cx);
    cx_popeval(cx);
    cx_popblock(cx);
    CX_POP(cx);
}
#else
#define enter_eval(context) Perl_create_eval_scope(aTHX_ G_KEEPERR), PL_in_eval = EVAL_INEVAL
#define leave_eval(context) Perl_delete_eval_scope(aTHX)
#endif

#define is_empty_string(sv) \
    ((SvFLAGS(sv) & (SVf_OK | SVs_GMG | SVs_SMG | SVf_READONLY)) == (SVf_POK | SVp_POK) && !SvCUR(sv))

PERL_STATIC_INLINE void push_stack(pTHX)
{
    dSP;
    PUSHSTACKi(PERLSI_MAGIC);
}

/* Stands for the op that calls the work. There may be no real one, as in global destruction. */
static const OP trap_op = {.op_type = OP_ENTERSUB, .op_flags = OPf_WANT_VOID};

static void serve(pTHX_ const wc_request *request);

/* Serves a request as if in `local $@; eval { ... }`, and holds an exit. */
static wc_outcome trap(pTHX_ const wc_request *request)
{
    dJMPENV;
    int jumped;
    OP *const op = PL_op;
    const I32 save_floor = PL_savestack_ix;
    const SSize_t tmps_floor = PL_tmps_floor;
    const bool had_no_error = is_empty_string(ERRSV);
    volatile bool is_in_eval = FALSE;
    SV *volatile exception = NULL;
    if (held.jump)
        return (wc_outcome){.status = WC_EXIT};

    held.nesting++;
    JMPENV_PUSH(jumped);
    if (!jumped) {
        /* The op that frees an object may hold pointers into the present stacks. */
        push_stack(aTHX);
        PL_op = (OP *)&trap_op;
        /* There is no statement while Perl frees the variables of a sub that has just freed itself. */
        if (!PL_curcop)
            PL_curcop = &PL_compiling;
        if (held.released)
            free_released(aTHX);
        /* Only now, so that what that has left to an outer FREETMPS is not freed here. */
        PL_tmps_floor = PL_tmps_ix;
        if (!had_no_error)
            sv_setpvs(save_scalar(PL_errgv), "");
        enter_eval(aTHX);
        is_in_eval = TRUE;
        release_signal_count(aTHX);
        /* From a stack of its own, goto cannot see the labels around the eval. */
        push_stack(aTHX);
        serve(aTHX_ request);
        if (held.jump)
            JMPENV_JUMP(held.jump);
        POPSTACK;
        leave_eval(aTHX);
        is_in_eval = FALSE;
    }
    else if (jumped == JUMP_DIE && is_in_eval && PL_restartjmpenv == PL_top_env) {
        /* Any other die came while an exit was unwinding, and is for an eval further out. */
        is_in_eval = FALSE;
        jumped = 0;
        PL_op = (OP *)&trap_op;
        exception = newSVsv(ERRSV);
    }
    if (!jumped) {
        const int cause = errno;
        FREETMPS;
        LEAVE_SCOPE(save_floor);
        if (had_no_error && !is_empty_string(ERRSV))
            CLEAR_ERRSV();
        PL_tmps_floor = tmps_floor;
        PL_op = op;
        POPSTACK;
        errno = cause;
    }
    hold_signal_count(aTHX);
    JMPENV_POP;
    held.nesting--;

    /* After a jump Perl has unwound its own stacks, so no more Perl code may run. */
    held.jump = jumped;
    return (wc_outcome){.status = jumped ? WC_EXIT : exception ? WC_THROWN : WC_NONE, .ref = exception};
}

/* It is never fatal, since the program ran on 4.17 under the same `use warnings`. */
static void warn_once(pTHX_ const char *text, size_t length)
{
    SV *place;
    if (!ckWARN(WARN_MISC))
        return;
    place = sv_2mortal(newSVpvf("WWW::Curl warned at %s %ld", CopFILE(PL_curcop), (long)CopLINE(PL_curcop)));
    if (!hv_exists_ent(PL_modglobal, place, 0)) {
        (void)hv_store_ent(PL_modglobal, place, newSV(0), 0);
        warn_sv(newSVpvn_flags(text, length, SVs_TEMP));
    }
}

/* musl would give only the part of the main thread's stack that has been used. */
static uintptr_t find_stack_limit(void)
{
    void *limit = NULL;
#ifdef __GLIBC__
    pthread_attr_t attributes;
    size_t size;
    if (!pthread_getattr_np(pthread_self(), &attributes)) {
        pthread_attr_getstack(&attributes, &limit, &size);
        pthread_attr_destroy(&attributes);
    }
#endif
    return limit ? (uintptr_t)limit : 1;
}

static void check_nesting(pTHX)
{
    if (held.nesting < 2)
        return;
    if (held.nesting > MAX_NESTING)
        croak("WWW::Curl callbacks nest at most %d deep", MAX_NESTING);
    if (!held.stack_limit)
        held.stack_limit = find_stack_limit();
    /* On a stack of Coro's, the difference is huge. */
    if ((uintptr_t)__builtin_frame_address(0) - held.stack_limit < STACK_MARGIN)
        croak("WWW::Curl callbacks nest too deep for this thread's stack");
}

static void check_memory(pTHX)
{
    if (held.is_short_of_memory) {
        held.is_short_of_memory = FALSE;
        croak("WWW::Curl ran out of memory");
    }
}

/* Frees what the core has released, and carries on an exit that a trap has held. */
PERL_STATIC_INLINE void catch_up(pTHX)
{
    const int jump = held.jump;
    release_signal_count(aTHX);
    if (held.released)
        free_released(aTHX);
    if (jump) {
        held.jump = 0;
        JMPENV_JUMP(jump);
    }
}

/* Follows each call into the core. Returns its result as a mortal, or NULL. */
static SV *resume(pTHX_ wc_outcome outcome)
{
    SV *result = outcome.ref ? sv_2mortal(outcome.ref) : NULL;
    /* The destructors that run now may call the core themselves. */
    const bool is_short_of_memory = held.is_short_of_memory;
    held.is_short_of_memory = FALSE;
    catch_up(aTHX);
    held.is_short_of_memory = is_short_of_memory;
    check_memory(aTHX);
    if (outcome.status == WC_THROWN && PL_in_eval) {
        /* $SIG{__DIE__} has seen it. It sees it again only to learn that nothing will catch it. */
        SAVESPTR(PL_diehook);
        PL_diehook = NULL;
    }
    if (outcome.status == WC_MISUSE || outcome.status == WC_THROWN)
        croak_sv(result);
    return result;
}
