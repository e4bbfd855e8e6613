/* Perl's C signal handler only counts a signal, but it dies on the spot at the
 * 120th that has not been dispatched. So while the core runs, the count is far
 * below zero. If Perl code runs all the same, it dispatches and resets the count. */

#define SIGNALS_HELD (INT_MIN / 2)

/* No signal may come between the load and the store. One instruction will do, and costs less than a lock. */
PERL_STATIC_INLINE void add_to_signal_count(pTHX_ int number)
{
#if defined(__x86_64__) || defined(__i386__)
    __asm__("addl %1, %0" : "+m"(PL_sig_pending) : "ir"(number) : "cc");
#else
    __atomic_fetch_add(&PL_sig_pending, number, __ATOMIC_RELAXED);
#endif
}

PERL_STATIC_INLINE void hold_signal_count(pTHX)
{
    if (PL_sig_pending >= 0)
        add_to_signal_count(aTHX_ SIGNALS_HELD);
}

PERL_STATIC_INLINE void release_signal_count(pTHX)
{
    if (PL_sig_pending == SIGNALS_HELD)
        add_to_signal_count(aTHX_ -SIGNALS_HELD);
    else if (PL_sig_pending < 0)
        PL_sig_pending = 1;
}

/* For any call that may take time. `catch_up`, or the next trap, releases the count. */
#define IN_CORE(call) (hold_signal_count(aTHX), (call))
