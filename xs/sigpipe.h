/* Turns SIGPIPE into a write error while PerlIO writes to a target. libcurl
 * would ignore the signal during the whole transfer, which races between
 * threads and reaches the children of callbacks. */

/* A layer that a signal handler has popped stays in place, without its table. */
#define is_layer(stream, layer) (PerlIOValid(stream) && PerlIOBase(stream)->tab && strEQ(PerlIOBase(stream)->tab->name, layer))

/* While the signal is blocked, the hook by which Perl runs signal handlers; else NULL. */
static __thread despatch_signals_proc_t perls_signal_hook;

static void run_handlers_unblocked(pTHX);

static sigset_t only_sigpipe(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGPIPE);
    return set;
}

/* If the program has blocked the signal itself, that is left as it is. */
static void block_sigpipe(pTHX)
{
    sigset_t set = only_sigpipe(), before;
    if (pthread_sigmask(SIG_BLOCK, &set, &before) == 0 && !sigismember(&before, SIGPIPE)) {
        perls_signal_hook = PL_signalhook;
        PL_signalhook = run_handlers_unblocked;
    }
}

/* Another thread that ignores the signal discards it too, and sigwait would then
 * wait for the next. So that is only for systems that lack sigtimedwait. */
static void discard_pending(const sigset_t *set)
{
#if _POSIX_REALTIME_SIGNALS > 0 && !defined(WWW_CURL_PORTABLE)
    static const struct timespec no_wait;
    while (sigtimedwait(set, NULL, &no_wait) < 0 && errno == EINTR)
        continue;
#else
    sigset_t pending;
    int taken;
    if (sigpending(&pending) == 0 && sigismember(&pending, SIGPIPE))
        sigwait(set, &taken);
#endif
}

static void unblock_sigpipe(pTHX_ void *unused)
{
    const int cause = errno;
    sigset_t set = only_sigpipe();
    PERL_UNUSED_ARG(unused);
    if (!perls_signal_hook)
        return;
    PL_signalhook = perls_signal_hook;
    perls_signal_hook = NULL;
    discard_pending(&set);
    pthread_sigmask(SIG_UNBLOCK, &set, NULL);
    errno = cause;
}

/* PerlIO runs handlers when a signal interrupts its write. */
static void run_handlers_unblocked(pTHX)
{
    if (!perls_signal_hook) {
        /* A thread that an encoding's own code has started has a copy of the hook. */
        Perl_despatch_signals(aTHX);
        return;
    }
    unblock_sigpipe(aTHX_ NULL);
    PL_signalhook(aTHX);
    block_sigpipe(aTHX);
}

/* Whether the layers end in a descriptor, with no Perl code on the way. */
static bool reaches_descriptor(PerlIO *stream)
{
    for (; PerlIOValid(stream) && !is_layer(stream, "via"); stream = PerlIONext(stream))
        if (is_layer(stream, "unix") || is_layer(stream, "stdio"))
            return TRUE;
    return FALSE;
}

/* Blocks the signal until the next LEAVE, unless an outer write has. */
static void hold_sigpipe(pTHX_ PerlIO *stream)
{
    if (!perls_signal_hook && reaches_descriptor(stream)) {
        SAVEDESTRUCTOR_X(unblock_sigpipe, NULL);
        block_sigpipe(aTHX);
    }
}
