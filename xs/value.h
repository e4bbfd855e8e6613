/* Perl values in and out. Converting one may run Perl code, which may die or
 * change any other, so it is done before the core is called or inside a trap. */

#ifndef G_LIST
#define G_LIST G_ARRAY
#endif

#ifdef SV_COW_OTHER_PVS
#define MAY_SHARE_BUFFER (SV_COW_SHARED_HASH_KEYS | SV_COW_OTHER_PVS)
#else
#define MAY_SHARE_BUFFER 0
#endif

#if IVSIZE >= 8
#define new_integer(number) newSViv(number)
#define integer_of(sv) SvIV_nomg(sv)
#else
#define new_integer(number) ((number) == (IV)(number) ? newSViv((IV)(number)) : newSVnv((NV)(number)))
#define integer_of(sv) ((int64_t)SvNV_nomg(sv))
#endif

/* Before 5.36, printing a number made it a string as well. */
#define is_integer(sv) (SvIOK(sv) && (PERL_VERSION < 36 || !SvPOK(sv)))

#define is_plain_string(sv) ((SvFLAGS(sv) & (SVf_POK | SVs_GMG)) == SVf_POK)

/* One with a number beside its text, as $! has, counts. Perl's false does not. */
#define is_numeric_string(sv) (SvCUR(sv) && (SvNIOK(sv) || looks_like_number(sv)))

static const wc_value no_value = {.kind = WC_UNDEF};

/* Runs no magic, and takes nothing from a mortal. */
static SV *copy_of(pTHX_ SV *sv)
{
    SV *copy = newSV(0);
    sv_setsv_flags(copy, sv, SV_NOSTEAL | MAY_SHARE_BUFFER);
    return copy;
}

static const char *lasting_copy(pTHX_ const char *text, size_t length)
{
    SV *copy = sv_2mortal(new_bytes(aTHX_ text, length));
    check_memory(aTHX);
    return SvPVX(copy);
}

static bool refers_to_scalar(SV *sv)
{
    SV *target = SvROK(sv) ? SvRV(sv) : NULL;
    return target && (SvTYPE(target) <= SVt_PVMG || (SvTYPE(target) == SVt_PVLV && !isGV_with_GP(target)));
}

static wc_shape shape_of(pTHX_ SV *sv)
{
    SV *target = SvROK(sv) ? SvRV(sv) : sv;
    if (isGV_with_GP(target) || SvTYPE(target) == SVt_PVIO)
        return WC_SHAPE_HANDLE;
    if (!SvROK(sv))
        return WC_SHAPE_PLAIN;
    if (SvTYPE(target) == SVt_PVCV)
        return WC_SHAPE_CODE;
    if (refers_to_scalar(sv) && !SvAMAGIC(sv) && !magic_of(aTHX_ sv))
        return WC_SHAPE_SCALAR;
    if (SvOBJECT(target))
        return WC_SHAPE_OBJECT;
    return SvTYPE(target) == SVt_PVAV ? WC_SHAPE_ARRAY : SvTYPE(target) == SVt_PVHV ? WC_SHAPE_HASH : WC_SHAPE_OBJECT;
}

/* The array or hash that a value stands for, or NULL. */
static SV *container_of(pTHX_ SV *sv, svtype type, int overload)
{
    if (SvAMAGIC(sv))
        sv = amagic_deref_call(sv, overload);
    return SvROK(sv) && SvTYPE(SvRV(sv)) == type ? pin(aTHX_ SvRV(sv)) : NULL;
}

/* A list's items live in the buffer of a mortal. */
static wc_value new_list(pTHX_ wc_kind kind)
{
    wc_value list = {.kind = kind, .ref = sv_2mortal(newSV(4 * sizeof list))};
    sv_setpvs((SV *)list.ref, "");
    return list;
}

static void push_item(pTHX_ wc_value *list, wc_value item)
{
    if (!append_bytes(aTHX_ list->ref, (const char *)&item, sizeof item, 0))
        held.is_short_of_memory = TRUE;
    check_memory(aTHX);
    list->data = SvPVX((SV *)list->ref);
    list->length++;
}

static wc_value convert_any(pTHX_ SV *sv, wc_want want, bool must_last);

/* With `must_last`, the result outlives any later change to `sv`. */
PERL_STATIC_INLINE wc_value convert(pTHX_ SV *sv, wc_want want, bool must_last)
{
    if (is_plain_integer(sv) && (want == WC_WANT_INTEGER || (want == WC_WANT_NUMBER && !SvPOK(sv))))
        return (wc_value){.kind = WC_INTEGER, .integer = SvIVX(sv)};
    if (want == WC_WANT_TEXT && !must_last && is_plain_string(sv))
        return (wc_value){.kind = WC_BYTES, .data = SvPVX(sv), .length = SvCUR(sv)};
    return convert_any(aTHX_ sv, want, must_last);
}

static wc_value convert_array(pTHX_ AV *array, wc_kind kind, bool must_last)
{
    wc_value list = new_list(aTHX_ kind);
    SSize_t i, last;
    /* One item that runs Perl code could change the others. Asking for the length could untie the array. */
    must_last |= SvRMAGICAL(array) != 0;
    last = av_len(array);
    for (i = 0; i <= last && !must_last; i++)
        must_last = AvARRAY(array)[i] && !is_plain_string(AvARRAY(array)[i]);
    for (i = 0; i <= last; i++) {
        SV **item = av_fetch(array, i, 0);
        if (item)
            push_item(aTHX_ &list, convert(aTHX_ must_last ? pin(aTHX_ *item) : *item, WC_WANT_TEXT, must_last));
    }
    return list;
}

static wc_value convert_hash(pTHX_ HV *hash)
{
    AV *pairs = (AV *)sv_2mortal((SV *)newAV());
    HE *entry;
    hv_iterinit(hash);
    while ((entry = hv_iternext(hash))) {
        av_push(pairs, SvREFCNT_inc(hv_iterkeysv(entry)));
        av_push(pairs, SvREFCNT_inc(hv_iterval(hash, entry)));
    }
    return convert_array(aTHX_ pairs, WC_PAIRS, TRUE);
}

static wc_value convert_any(pTHX_ SV *sv, wc_want want, bool must_last)
{
    wc_value value = no_value;
    const MAGIC *magic;
    SV *container;
    bool is_simple;
    if (want == WC_WANT_NOTHING)
        return value;
    replace_goto(aTHX);
    if (SvGMAGICAL(sv) || SvAMAGIC(sv))
        sv = sv_mortalcopy(sv);
    if (!SvOK(sv))
        return value;
    is_simple = SvROK(sv) ? SvAMAGIC(sv) : !isGV_with_GP(sv);
    if (want == WC_WANT_NUMBER)
        want = isGV_with_GP(sv) || (SvPOK(sv) && !is_numeric_string(sv)) ? WC_WANT_ANY_TEXT : WC_WANT_INTEGER;
    is_simple |= want == WC_WANT_INTEGER && !SvROK(sv);

    if (want == WC_WANT_DESCRIPTOR && shape_of(aTHX_ sv) == WC_SHAPE_HANDLE) {
        PerlIO *stream = IoIFP(sv_2io(sv));
        value.kind = WC_INTEGER;
        value.integer = stream ? PerlIO_fileno(stream) : -1;
    }
    else if (is_simple && (want == WC_WANT_INTEGER || want == WC_WANT_DESCRIPTOR
                           || (want == WC_WANT_TEXT_OR_INTEGER && is_integer(sv)))) {
        value.kind = WC_INTEGER;
        value.integer = integer_of(sv);
    }
    else if (want == WC_WANT_ANY_TEXT || (is_simple && (want == WC_WANT_TEXT || want == WC_WANT_TEXT_OR_INTEGER))) {
        STRLEN length;
        const char *text = SvPV_nomg_const(sv, length);
        value.kind = WC_BYTES;
        value.data = must_last ? lasting_copy(aTHX_ text, length) : text;
        value.length = length;
    }
    else if (want == WC_WANT_LIST && (container = container_of(aTHX_ sv, SVt_PVAV, to_av_amg))) {
        value = convert_array(aTHX_ (AV *)container, WC_LIST, must_last);
    }
    else if (want == WC_WANT_PAIRS && (container = container_of(aTHX_ sv, SVt_PVHV, to_hv_amg))) {
        value = convert_hash(aTHX_ (HV *)container);
    }
    else if (want == WC_WANT_OBJECT && (magic = magic_of(aTHX_ sv))) {
        value.kind = WC_OBJECT;
        value.integer = magic->mg_private;
        value.data = pointer_in(aTHX_ magic);
        pin(aTHX_ SvRV(sv));
    }
    else {
        value.kind = WC_HELD;
        value.shape = shape_of(aTHX_ sv);
        value.ref = sv_2mortal(copy_of(aTHX_ sv));
    }
    return value;
}

/* `convert` has made the copy, where running out of memory does no harm. */
static wc_ref host_retain(wc_ref value)
{
    return SvREFCNT_inc_simple_NN((SV *)value);
}

static SV *make_value(pTHX_ const wc_value *value)
{
    const wc_value *items = value->data;
    size_t i;
    switch (value->kind) {
    case WC_INTEGER:
        return new_integer(value->integer);
    case WC_UNSIGNED:
        return newSVuv((UV)value->integer);
    case WC_REAL:
        return newSVnv(value->real);
    case WC_BYTES:
        return new_bytes(aTHX_ value->data, value->length);
    case WC_CHARACTERS:
        return newSVpvn_utf8(value->length ? value->data : "", value->length, TRUE);
    case WC_HELD:
        return copy_of(aTHX_ value->ref);
    case WC_MADE:
        return value->ref;
    case WC_EMPTY_SCALAR:
        return newRV_noinc(newSVpvs(""));
    case WC_OBJECT:
        /* Other magic on an object may run code while Perl is freeing it. */
        return SvREFCNT((SV *)value->ref) ? newRV_inc((SV *)value->ref) : newSV(0);
    case WC_LIST: {
        AV *array = newAV();
        if (value->length)
            av_extend(array, value->length - 1);
        for (i = 0; i < value->length; i++)
            av_push(array, make_value(aTHX_ &items[i]));
        return newRV_noinc((SV *)array);
    }
    case WC_PAIRS: {
        HV *hash = newHV();
        for (i = 0; i + 1 < value->length; i += 2)
            (void)hv_store(hash, items[i].data, (I32)items[i].length, make_value(aTHX_ &items[i + 1]), 0);
        return newRV_noinc((SV *)hash);
    }
    default:
        return newSV(0);
    }
}

static void *make(pTHX_ const void *value)
{
    return make_value(aTHX_ value);
}

static wc_ref host_make(const wc_value *value)
{
    dTHX;
    SV *made = PERL_IS_GONE || held.jump ? NULL : hold_exit(aTHX_ make, value);
    return made ? made : SvREFCNT_inc_simple_NN(&PL_sv_undef);
}

/* What a list gives in scalar context. */
typedef enum { ITS_LAST, ITS_FIRST, ITS_COUNT } in_scalar;

/* Puts the core's result on the stack, and returns the number of values. */
static SSize_t push_outcome(pTHX_ I32 ax, wc_outcome outcome, in_scalar choice)
{
    SV *result = resume(aTHX_ outcome);
    SV **sp = PL_stack_base + ax - 1;
    SSize_t i, count = outcome.status == WC_MANY && SvROK(result) ? av_len((AV *)SvRV(result)) + 1 : 0;
    EXTEND(sp, count + 1);
    if (outcome.status == WC_NUMBER || outcome.status == WC_ONE) {
        ST(0) = result ? result : sv_2mortal(new_integer(outcome.number));
        return 1;
    }
    for (i = 0; i < count; i++)
        ST(i) = sv_2mortal(av_shift((AV *)SvRV(result)));
    if (choice == ITS_LAST || (PL_op && GIMME_V == G_LIST))
        return count;
    if (choice == ITS_COUNT)
        ST(0) = sv_2mortal(newSViv(count));
    return count || choice == ITS_COUNT;
}

/* There is no op after a goto from a sub that has been freed. */
#define IS_CALLED_BY_ENTERSUB (PL_op && PL_op->op_type == OP_ENTERSUB)

/* A result that is a libcurl code or a count, in the calling op's own scalar.
 * After an exit that op may have been freed, so `resume` comes first. Before
 * Perl 5.38, dXSTARG takes the flags of `reverse sort` for those of a call. */
#define REPLY_CODE(call)                    \
    STMT_START {                            \
        wc_outcome code = IN_CORE(call);    \
        resume(aTHX_ code);                 \
        if (!IS_CALLED_BY_ENTERSUB)         \
            XSRETURN_IV((IV)code.number);   \
        {                                   \
            dXSTARG;                        \
            XSprePUSH;                      \
            PUSHi((IV)code.number);         \
        }                                   \
        XSRETURN(1);                        \
    } STMT_END

#define REPLY_LIST(call, choice) XSRETURN(push_outcome(aTHX_ ax, IN_CORE(call), choice))
#define REPLY(call) REPLY_LIST(call, ITS_LAST)
