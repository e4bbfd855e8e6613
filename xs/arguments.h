/* The arguments of the request engine. A reference goes down as it is, and the
 * core asks for its text or its items once it knows what the value is for. */

/* A longer string goes down as it is too, as does a fraction, so that the core can hand it back unchanged. */
#define SHORT_STRING 4096

#define is_for_engine(want) ((want) >= WC_WANT_STRING && (want) <= WC_WANT_HELD_ITEMS)

static wc_value convert_string(pTHX_ SV *sv)
{
    STRLEN length;
    const char *text;
    if (SvGMAGICAL(sv) || SvAMAGIC(sv))
        sv = sv_mortalcopy(sv);
    if (!SvOK(sv))
        return no_value;
    /* An overload's result sets the UTF8 flag of the very scalar that was read. */
    text = SvPV_nomg_const(sv, length);
    return (wc_value){.kind = SvUTF8(sv) ? WC_CHARACTERS : WC_BYTES, .data = text, .length = length};
}

/* Looking for an overload warns of a parent class that is missing, and so may run a handler. */
#define may_run_code(sv) (SvGMAGICAL(sv) || (SvAMAGIC(sv) && !magic_of(aTHX_ sv)))

/* For a value without magic. */
static wc_value convert_argument(pTHX_ SV *sv)
{
    const MAGIC *magic = magic_of(aTHX_ sv);
    if (!SvOK(sv))
        return no_value;
    if (magic)
        return (wc_value){.kind = WC_OBJECT, .integer = magic->mg_private, .data = pointer_in(aTHX_ magic)};
    if (SvROK(sv) || isGV_with_GP(sv) || (SvPOK(sv) ? SvCUR(sv) > SHORT_STRING : !SvIOK(sv) || SvIsUV(sv))) {
        const bool acts_as_code = SvAMAGIC(sv) && gv_fetchmeth_pvn(SvSTASH(SvRV(sv)), "(&{}", 4, -1, 0);
        const wc_shape shape = acts_as_code ? WC_SHAPE_CODE : shape_of(aTHX_ sv);
        return (wc_value){.kind = WC_HELD, .shape = shape, .ref = sv_2mortal(copy_of(aTHX_ sv))};
    }
    if (!SvPOK(sv))
        return (wc_value){.kind = WC_INTEGER, .integer = SvIVX(sv)};
    return convert_string(aTHX_ sv);
}

/* Reading one value may run Perl code that changes the others, so then all are copied first. */
static SV **without_magic(pTHX_ SV **values, SSize_t count)
{
    SSize_t i = 0;
    AV *copies;
    while (i < count && values[i] && !may_run_code(values[i]))
        i++;
    if (i == count)
        return values;
    copies = (AV *)sv_2mortal((SV *)newAV());
    for (i = 0; i < count; i++)
        av_push(copies, values[i] ? SvREFCNT_inc_simple_NN(values[i]) : newSV(0));
    for (i = 0; i < count; i++) {
        SvGETMAGIC(AvARRAY(copies)[i]);
        av_store(copies, i, copy_of(aTHX_ AvARRAY(copies)[i]));
    }
    return AvARRAY(copies);
}

static wc_value convert_values(pTHX_ SV **values, SSize_t count, wc_kind kind, wc_want want)
{
    SV *room = sv_2mortal(newSV(0));
    wc_value *items;
    SSize_t i;
    if (!reserve(aTHX_ room, count * sizeof *items))
        croak("WWW::Curl ran out of memory");
    items = (wc_value *)SvPVX(room);
    values = without_magic(aTHX_ values, count);
    for (i = 0; i < count; i++)
        items[i] = want == WC_WANT_ARGUMENTS ? convert_argument(aTHX_ values[i])
                                             : convert(aTHX_ values[i], WC_WANT_HELD, FALSE);
    return (wc_value){.kind = kind, .data = items, .length = count};
}

/* A mortal array of the items of a tied array, or of the names and values of a hash. */
static AV *items_of(pTHX_ SV *container)
{
    AV *items = (AV *)sv_2mortal((SV *)newAV());
    if (SvTYPE(container) == SVt_PVHV) {
        HE *entry;
        hv_iterinit((HV *)container);
        while ((entry = hv_iternext((HV *)container))) {
            av_push(items, SvREFCNT_inc(hv_iterkeysv(entry)));
            av_push(items, SvREFCNT_inc(hv_iterval((HV *)container, entry)));
        }
    }
    else {
        SSize_t i, last = av_len((AV *)container);
        for (i = 0; i <= last; i++) {
            SV **item = av_fetch((AV *)container, i, 0);
            av_push(items, item ? SvREFCNT_inc(*item) : newSV(0));
        }
    }
    return items;
}

static wc_value convert_for_engine(pTHX_ SV *sv, wc_want want)
{
    svtype type;
    if (SvGMAGICAL(sv))
        sv = sv_mortalcopy(sv);
    if (want == WC_WANT_STRING)
        return SvROK(sv) && !SvAMAGIC(sv) ? convert_argument(aTHX_ sv) : convert_string(aTHX_ sv);

    /* An object's fields are its own. */
    type = SvROK(sv) && !SvOBJECT(SvRV(sv)) ? SvTYPE(SvRV(sv)) : SVt_NULL;
    if (want != WC_WANT_ARGUMENT && (type == SVt_PVAV || type == SVt_PVHV)) {
        SV *container = pin(aTHX_ SvRV(sv));
        AV *items = type == SVt_PVAV && !SvRMAGICAL(container) ? (AV *)container : items_of(aTHX_ container);
        return convert_values(aTHX_ AvARRAY(items), AvFILLp(items) + 1, type == SVt_PVAV ? WC_LIST : WC_PAIRS, want);
    }
    return convert_argument(aTHX_ sv);
}

/* The arguments of an XSUB, after the first. */
#define ARGUMENTS convert_values(aTHX_ &ST(1), items - 1, WC_LIST, WC_WANT_ARGUMENTS)

/* Misuse croaks through Carp, so that it names the line that called the engine's face. */
static wc_outcome blame_caller(pTHX_ wc_outcome outcome)
{
    if (outcome.status == WC_MISUSE) {
        SV *message = resume(aTHX_ (wc_outcome){.status = WC_ONE, .ref = outcome.ref});
        dSP;
        PUSHMARK(SP);
        XPUSHs(message);
        PUTBACK;
        call_pv("WWW::Curl::Engine::_croak", G_VOID | G_DISCARD);
        croak_sv(message);
    }
    return outcome;
}
