/* Scalars and file handles as targets and sources. */

/* The core's names for STDIN and STDOUT, whatever those are when it uses them.
 * Any other value that it holds is a copy, and so is never one of these. */
#define STANDARD_INPUT (&PL_sv_no)
#define STANDARD_OUTPUT (&PL_sv_yes)

/* For use outside a trap, where gv_fetchpv might croak. It need not be a glob. */
static SV *entry_for_stdout(pTHX)
{
    SV *stash = (SV *)PL_defstash, **entry;
    if (SvREADONLY(stash) || SvGMAGICAL(stash) || SvTIED_mg(stash, PERL_MAGIC_tied))
        return NULL;
    entry = hv_fetchs(PL_defstash, "STDOUT", FALSE);
    return entry ? *entry : NULL;
}

static bool host_is_in_memory(wc_ref ref)
{
    dTHX;
    SV *glob;
    if (PERL_IS_GONE || refers_to_scalar(ref))
        return TRUE;
    if (ref == STANDARD_OUTPUT)
        glob = entry_for_stdout(aTHX);
    else
        glob = SvROK((SV *)ref) ? SvRV((SV *)ref) : ref;
    return glob && isGV_with_GP(glob) && GvIOp(glob) && is_layer(IoOFP(GvIOp(glob)), "scalar");
}

static ptrdiff_t host_measure(wc_ref ref)
{
    dTHX;
    SV *scalar;
    if (PERL_IS_GONE || !refers_to_scalar(ref))
        return -1;
    scalar = SvRV((SV *)ref);
    if (SvMAGICAL(scalar) || SvREADONLY(scalar) || SvOBJECT(scalar) || SvUTF8(scalar) || SvFAKE(scalar))
        return -1;
    return SvPOK(scalar) ? (ptrdiff_t)SvCUR(scalar) : SvOK(scalar) ? -1 : 0;
}

typedef struct {
    SV *scalar;
    const char *bytes;
    size_t length, capacity;
} appendix;

static void *append(pTHX_ const void *argument)
{
    const appendix *it = argument;
    return append_bytes(aTHX_ it->scalar, it->bytes, it->length, it->capacity) ? SvPVX(it->scalar) : NULL;
}

static char *host_append(wc_ref ref, const char *bytes, size_t length, size_t capacity)
{
    dTHX;
    appendix it = {SvRV((SV *)ref), bytes, length, capacity};
    return hold_exit(aTHX_ append, &it);
}

static wc_ref host_standard(int number)
{
    dTHX;
    return SvREFCNT_inc_simple_NN(number ? STANDARD_OUTPUT : STANDARD_INPUT);
}

/* After `local *STDOUT` with no open, that is still the process's own, as in 4.17. */
static IO *standard_io(pTHX_ int number)
{
    IO *io = GvIOn(gv_fetchpv(number ? "main::STDOUT" : "main::STDIN", GV_ADD, SVt_PVIO));
    PerlIO *stream = number ? PerlIO_stdout() : PerlIO_stdin();
    if (IoIFP(io) || IoTYPE(io) == IoTYPE_CLOSED || SvRMAGICAL(io) || PerlIO_fileno(stream) != number)
        return (IO *)pin(aTHX_ (SV *)io);
    /* Perl closes no standard stream when it frees a handle. */
    io = (IO *)sv_2mortal((SV *)newIO());
    IoIFP(io) = IoOFP(io) = stream;
    return io;
}

static SV *without_overloading(pTHX_ SV *target)
{
    return SvAMAGIC(target) ? amagic_deref_call(target, to_gv_amg) : target;
}

static IO *io_of(pTHX_ SV *target)
{
    int depth;
    if (target == STANDARD_INPUT || target == STANDARD_OUTPUT)
        return standard_io(aTHX_ target == STANDARD_OUTPUT);
    target = without_overloading(aTHX_ target);
    if (shape_of(aTHX_ target) == WC_SHAPE_OBJECT)
        croak("Bad filehandle: an object of class %s", sv_reftype(SvRV(target), TRUE));
    /* sv_2io would follow a cycle for ever. */
    for (depth = 0; refers_to_scalar(target); depth++) {
        if (depth == MAX_NESTING)
            croak("Bad filehandle: a cycle of references");
        target = sv_mortalcopy(SvRV(target));
    }
    return (IO *)pin(aTHX_ (SV *)sv_2io(target));
}

/* The object behind a tied handle, or NULL. */
static SV *tie_of(pTHX_ IO *io)
{
    const MAGIC *magic = SvTIED_mg((SV *)io, PERL_MAGIC_tiedscalar);
    return magic ? sv_mortalcopy(SvTIED_obj((SV *)io, magic)) : NULL;
}

static SV *call_tied(pTHX_ SV *tie, const char *method, SV *first, SV *second)
{
    dSP;
    PUSHMARK(SP);
    XPUSHs(tie);
    if (first)
        XPUSHs(first);
    if (second)
        XPUSHs(second);
    PUTBACK;
    errno = EIO; /* the cause, if it fails without one */
    call_method(method, G_SCALAR);
    return *PL_stack_sp--;
}

static bool tie_can(pTHX_ SV *tie, const char *method)
{
    return sv_isobject(tie) && gv_fetchmethod_autoload(SvSTASH(SvRV(tie)), method, FALSE);
}

static bool flush_handle(pTHX_ IO *io)
{
    return tie_of(aTHX_ io) || !IoOFP(io) || flush_stream(aTHX_ IoOFP(io));
}

static bool flush_target(pTHX_ SV *target)
{
    target = without_overloading(aTHX_ target);
    return refers_to_scalar(target) || flush_handle(aTHX_ io_of(aTHX_ target));
}

static bool write_handle(pTHX_ IO *io, const char *bytes, size_t length)
{
    while (length) {
        SSize_t count;
        PERL_ASYNC_CHECK();
        errno = EBADF;
        if (!IoOFP(io) || (count = write_some(aTHX_ IoOFP(io), bytes, length)) <= 0)
            return FALSE;
        bytes += count;
        length -= count;
    }
    return !(IoFLAGS(io) & IOf_FLUSH) || flush_handle(aTHX_ io);
}

static bool write_scalar(pTHX_ SV *scalar, const char *bytes, size_t length)
{
    SvGETMAGIC(scalar);
    if (SvOK(scalar))
        (void)SvPV_force_nomg_nolen(scalar);
    else
        sv_setpvs(scalar, "");
    /* Turning an object into its text runs code, which may have put anything there. */
    if (!SvPOK(scalar) || SvREADONLY(scalar) || SvFAKE(scalar))
        croak("cannot append to the target");
    if (!append_bytes(aTHX_ scalar, bytes, length, 0))
        return FALSE;
    SvSETMAGIC(scalar);
    return TRUE;
}

static bool write_to(pTHX_ SV *target, const char *bytes, size_t length)
{
    IO *io;
    SV *tie;
    target = without_overloading(aTHX_ target);
    if (refers_to_scalar(target))
        return write_scalar(aTHX_ pin(aTHX_ SvRV(target)), bytes, length);
    io = io_of(aTHX_ target);
    if ((tie = tie_of(aTHX_ io))) {
        SV *result;
        save_scalar(gv_fetchpvs("\\", GV_ADD | GV_NOTQUAL, SVt_PV));
        result = call_tied(aTHX_ tie, "PRINT", newSVpvn_flags(bytes, length, SVs_TEMP), NULL);
        return SvTRUE(result);
    }
    /* A daemon's `open STDOUT, '/dev/null'` opens it for reading, and 4.17 let that pass. */
    if (target == STANDARD_OUTPUT && IoTYPE(io) == IoTYPE_RDONLY) {
        static const char why[] = "STDOUT is open only for input, so the response is dropped";
        warn_once(aTHX_ why, sizeof why - 1);
        return TRUE;
    }
    return write_handle(aTHX_ io, bytes, length);
}

/* Undef on failure, and empty at the end. */
static SV *read_handle(pTHX_ IO *io, size_t most)
{
    SV *buffer = sv_2mortal(newSVpvs("")), *tie = tie_of(aTHX_ io);
    SSize_t count;
    if (tie) {
        SV *result = call_tied(aTHX_ tie, "READ", buffer, sv_2mortal(newSVuv(most)));
        return !SvOK(result) ? &PL_sv_undef : SvTRUE(result) ? buffer : &PL_sv_no;
    }
    errno = EBADF;
    if (!IoIFP(io))
        return &PL_sv_undef;
    PerlIO_clearerr(IoIFP(io));
    count = PerlIO_read(IoIFP(io), SvGROW(buffer, most + 1), most);
    if (count < 0 || (count == 0 && (!IoIFP(io) || PerlIO_error(IoIFP(io)))))
        return &PL_sv_undef;
    SvCUR_set(buffer, count);
    return buffer;
}

static SV *tell_handle(pTHX_ IO *io)
{
    SV *tie = tie_of(aTHX_ io);
    if (tie)
        return tie_can(aTHX_ tie, "TELL") ? call_tied(aTHX_ tie, "TELL", NULL, NULL) : &PL_sv_undef;
    return IoIFP(io) ? sv_2mortal(newSVnv((NV)PerlIO_tell(IoIFP(io)))) : &PL_sv_undef;
}

static bool seek_handle(pTHX_ IO *io, int64_t position)
{
    SV *result, *tie = tie_of(aTHX_ io);
    if (!tie)
        return IoIFP(io) && PerlIO_seek(IoIFP(io), position, SEEK_SET) == 0;
    if (!tie_can(aTHX_ tie, "SEEK"))
        return FALSE;
    result = call_tied(aTHX_ tie, "SEEK", sv_2mortal(new_integer(position)), sv_2mortal(newSViv(SEEK_SET)));
    return SvTRUE(result);
}
