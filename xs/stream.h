/* Scalars and file handles as targets and sources. */

#define is_layer(stream, layer) (PerlIOValid(stream) && strEQ(PerlIOBase(stream)->tab->name, layer))
#define is_plain_file(stream) (is_layer(stream, "perlio") && is_layer(PerlIONext(stream), "unix"))

/* PerlIO would cut a write of this size or more into pieces of 8 KiB. */
#define LARGE_WRITE 16384

static bool host_is_in_memory(wc_ref ref)
{
    dTHX;
    SV *glob;
    if (PERL_IS_GONE || refers_to_scalar(ref))
        return TRUE;
    glob = SvROK((SV *)ref) ? SvRV((SV *)ref) : ref;
    return isGV_with_GP(glob) && GvIOp(glob) && is_layer(IoOFP(GvIOp(glob)), "scalar");
}

static ptrdiff_t host_measure(wc_ref ref)
{
    dTHX;
    SV *scalar;
    if (PERL_IS_GONE || !refers_to_scalar(ref))
        return -1;
    scalar = SvRV((SV *)ref);
    if (SvMAGICAL(scalar) || SvREADONLY(scalar) || SvOBJECT(scalar) || SvUTF8(scalar))
        return -1;
    return SvPOK(scalar) ? (ptrdiff_t)SvCUR(scalar) : SvOK(scalar) ? -1 : 0;
}

static char *host_append(wc_ref ref, const char *bytes, size_t length, size_t capacity)
{
    dTHX;
    SV *scalar = SvRV((SV *)ref);
    if (!SvOK(scalar))
        sv_setpvs(scalar, "");
    sv_catpvn_nomg(scalar, bytes, length);
    return SvGROW(scalar, capacity + 1);
}

static wc_ref host_standard(int number)
{
    dTHX;
    return newRV_inc((SV *)gv_fetchpv(number ? "main::STDOUT" : "main::STDIN", GV_ADD, SVt_PVIO));
}

static SV *without_overloading(pTHX_ SV *target)
{
    return SvAMAGIC(target) ? amagic_deref_call(target, to_gv_amg) : target;
}

static IO *io_of(pTHX_ SV *target)
{
    target = without_overloading(aTHX_ target);
    if (shape_of(aTHX_ target) == WC_SHAPE_OBJECT)
        croak("Bad filehandle: an object of class %s", sv_reftype(SvRV(target), TRUE));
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

/* Bytes go in as they are. :encoding(UTF-8) would pass text on unchanged and mangle all else. */
static PerlIO *beneath_utf8(pTHX_ PerlIO *stream)
{
    const char *name;
    if (!is_layer(stream, "encoding"))
        return stream;
    name = SvPV_nolen(sv_2mortal(PerlIOBase(stream)->tab->Getarg(aTHX_ stream, NULL, 0)));
    if ((strEQ(name, "utf8") || strEQ(name, "utf-8-strict")) && PerlIO_flush(stream) == 0 && PerlIOValid(stream))
        return PerlIONext(stream);
    return stream;
}

static bool write_layer(pTHX_ PerlIO *stream, const char *bytes, size_t length)
{
    if (length >= LARGE_WRITE && is_plain_file(stream) && PerlIO_flush(stream) == 0) {
        /* A signal handler may close the handle during any write. */
        while (length && is_plain_file(stream)) {
            SSize_t count = PerlIO_write(PerlIONext(stream), bytes, length);
            if (count <= 0 || !is_plain_file(stream))
                return FALSE;
            PerlIOSelf(stream, PerlIOBuf)->posn += count;
            bytes += count;
            length -= count;
        }
    }
    return !length || PerlIO_write(stream, bytes, length) == (SSize_t)length;
}

/* Flushing a layer that has nothing of its own does not reach those beneath it. */
static bool write_stream(pTHX_ PerlIO *top, const char *bytes, size_t length)
{
    PerlIO *stream = beneath_utf8(aTHX_ top);
    return write_layer(aTHX_ stream, bytes, length) && (stream == top || PerlIO_flush(stream) == 0);
}

static bool flush_handle(pTHX_ IO *io)
{
    return tie_of(aTHX_ io) || !IoOFP(io) || PerlIO_flush(IoOFP(io)) == 0;
}

static bool write_to(pTHX_ SV *target, const char *bytes, size_t length)
{
    IO *io;
    SV *tie;
    target = without_overloading(aTHX_ target);
    if (refers_to_scalar(target)) {
        SV *scalar = pin(aTHX_ SvRV(target));
        SvGETMAGIC(scalar);
        if (!SvOK(scalar))
            sv_setpvs(scalar, "");
        sv_catpvn_flags(scalar, bytes, length, SV_CATBYTES);
        SvSETMAGIC(scalar);
        return TRUE;
    }
    io = io_of(aTHX_ target);
    if ((tie = tie_of(aTHX_ io))) {
        SV *result;
        save_scalar(gv_fetchpvs("\\", GV_ADD | GV_NOTQUAL, SVt_PV));
        result = call_tied(aTHX_ tie, "PRINT", newSVpvn_flags(bytes, length, SVs_TEMP), NULL);
        return SvTRUE(result);
    }
    errno = EBADF;
    return IoOFP(io) && write_stream(aTHX_ IoOFP(io), bytes, length)
           && (!(IoFLAGS(io) & IOf_FLUSH) || flush_handle(aTHX_ io));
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
