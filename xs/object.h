/* An object is a blessed reference to a read-only integer. The pointer that
 * counts is in its magic, which neither Perl code nor Storable can copy. */

static const char *const class_names[WC_CLASSES] = {
    "WWW::Curl::Easy", "WWW::Curl::Multi", "WWW::Curl::Share", "WWW::Curl::Form", "WWW::Curl::URL",
    "WWW::Curl::Engine", "WWW::Curl::Engine::Options",
};

static int free_object(pTHX_ SV *sv, MAGIC *magic)
{
    const void *object = magic->mg_ptr;
    wc_outcome outcome;
    PERL_UNUSED_ARG(sv);
    if (!object)
        return 0;
    magic->mg_ptr = NULL;
    outcome = IN_CORE(wc_free((wc_class)magic->mg_private, object));
    if (!PERL_IS_GONE) {
        /* Only a panic gives a result, and a croak would leave the value half freed. */
        SV *message = outcome.ref ? sv_2mortal(outcome.ref) : NULL;
        catch_up(aTHX);
        if (message)
            PerlIO_printf(Perl_error_log, "%s\n", SvPV_nolen(message));
    }
    return 0;
}

static int dup_object(pTHX_ MAGIC *magic, CLONE_PARAMS *params)
{
    PERL_UNUSED_CONTEXT;
    PERL_UNUSED_ARG(params);
    if (magic->mg_ptr)
        magic->mg_ptr = (char *)wc_for_thread((wc_class)magic->mg_private, magic->mg_ptr);
    return 0;
}

/* Without this, local would give the pointer a second owner. */
static int localize_object(pTHX_ SV *sv, MAGIC *magic)
{
    PERL_UNUSED_CONTEXT;
    PERL_UNUSED_ARG(sv);
    PERL_UNUSED_ARG(magic);
    return 0;
}

static MGVTBL object_vtable = {.svt_free = free_object, .svt_dup = dup_object, .svt_local = localize_object};

static MAGIC *magic_of(pTHX_ SV *sv)
{
    if (!SvROK(sv) || SvTYPE(SvRV(sv)) < SVt_PVMG)
        return NULL;
    return mg_findext(SvRV(sv), PERL_MAGIC_ext, &object_vtable);
}

/* Whether an object has that class, and no weak reference or other magic of a program's. */
#define is_as_made(peer, stash) (SvSTASH(peer) == (stash) && !SvMAGIC(peer)->mg_moremagic)

/* Keeps a value until the XSUB returns, whatever Perl code does meanwhile. */
static SV *pin(pTHX_ SV *sv)
{
    SAVEFREESV(SvREFCNT_inc_simple_NN(sv));
    return sv;
}

static const void *pointer_in(pTHX_ const MAGIC *magic)
{
    if (!magic->mg_ptr)
        croak("this %s belongs to another thread", class_names[magic->mg_private]);
    return magic->mg_ptr;
}

#define is_plain_integer(sv) ((SvFLAGS(sv) & (SVf_IOK | SVs_GMG)) == SVf_IOK)

/* Nothing keeps the op of `goto &method` alive. These stand in for it, one for each context. */
static const OP goto_ops[OPf_WANT + 1] = {
    {.op_type = OP_GOTO},
    {.op_type = OP_GOTO, .op_flags = OPf_WANT_VOID},
    {.op_type = OP_GOTO, .op_flags = OPf_WANT_SCALAR},
    {.op_type = OP_GOTO, .op_flags = OPf_WANT_LIST},
};

/* For an XSUB that is about to run Perl code. */
PERL_STATIC_INLINE void replace_goto(pTHX)
{
    if (PL_op && PL_op->op_type == OP_GOTO)
        PL_op = (OP *)&goto_ops[PL_op->op_flags & OPf_WANT];
}

/* Begins each method. Perl's stack does not keep arguments alive, so this does,
 * wherever converting one could run Perl code that frees the next. */
static const void *invocant(pTHX_ CV *cv, I32 ax, I32 items, wc_class class_)
{
    const MAGIC *magic;
    SV *self = ST(0);
    I32 i;
    replace_goto(aTHX);
    if (SvGMAGICAL(self) || items > 3 || (items == 3 && (class_ != WC_EASY || !is_plain_integer(ST(1)))))
        for (i = 0; i < items; i++)
            pin(aTHX_ ST(i));
    if (SvGMAGICAL(self)) {
        /* Nor does Perl keep an XSUB alive while it runs. */
        pin(aTHX_ (SV *)cv);
        self = sv_mortalcopy(self);
    }
    magic = magic_of(aTHX_ self);
    /* An XSUB that has come from a thread through join has no glob. */
    if (!magic || magic->mg_private != class_)
        croak("%s must be called on a %s that new has made", CvGV(cv) ? GvNAME(CvGV(cv)) : "this method",
              class_names[class_]);
    /* The core holds the object for its own call, so only conversions can free it too soon. */
    if (items > 1 && !(items <= 3 && is_plain_integer(ST(1)) && is_plain_integer(ST(items - 1))))
        pin(aTHX_ SvRV(self));
    return pointer_in(aTHX_ magic);
}

/* The class that a constructor was called on, or else the plain one. */
static HV *stash_for(pTHX_ SV *name, wc_class class_)
{
    if (name)
        name = sv_mortalcopy(name);
    if (name && SvOK(name) && !SvROK(name))
        return gv_stashsv(name, GV_ADD);
    return gv_stashpv(class_names[class_], GV_ADD);
}

/* `fill_object` must follow, and makes it mortal. Until then, an exit in a trap must not free it. */
static SV *empty_object(pTHX_ wc_class class_, HV *stash)
{
    SV *peer = newSViv(0);
    SV *self = newRV_noinc(peer);
    MAGIC *magic = sv_magicext(peer, NULL, PERL_MAGIC_ext, &object_vtable, NULL, 0);
    magic->mg_private = class_;
    magic->mg_flags |= MGf_DUP | MGf_LOCAL;
    return sv_bless(self, stash);
}

static void fill_object(pTHX_ SV *self, const void *object)
{
    magic_of(aTHX_ self)->mg_ptr = (char *)object;
    SvIV_set(SvRV(self), PTR2IV(object));
    SvREADONLY_on(SvRV(self));
    sv_2mortal(self);
}

/* Returns a mortal: a new object, or a copy of `original`. */
static SV *new_object(pTHX_ wc_class class_, HV *stash, const void *original)
{
    SV *self = empty_object(aTHX_ class_, stash), *peer = SvRV(self);
    const void *object = NULL;
    wc_outcome outcome = IN_CORE(original ? wc_copy(class_, original, peer, &object) : wc_new(class_, peer, &object));
    fill_object(aTHX_ self, object);
    resume(aTHX_ outcome);
    return self;
}
