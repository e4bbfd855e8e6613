/* Writing to a PerlIO stream. A signal handler may close it during any write. */

#define is_plain_file(stream) (is_layer(stream, "perlio") && is_layer(PerlIONext(stream), "unix"))

/* How many bytes wait in the buffer of a plain file. */
static size_t unwritten(PerlIO *stream)
{
    const PerlIOBuf *buffer = PerlIOSelf(stream, PerlIOBuf);
    return PerlIOBase(stream)->flags & PERLIO_F_WRBUF ? buffer->ptr - buffer->buf : 0;
}

static bool flush_stream(pTHX_ PerlIO *stream)
{
    bool is_flushed;
    if (is_plain_file(stream) && !unwritten(stream))
        return PerlIO_flush(stream) == 0;
    ENTER;
    hold_sigpipe(aTHX_ stream);
    is_flushed = PerlIO_flush(stream) == 0;
    LEAVE;
    return is_flushed;
}

static bool encodes_utf8(pTHX_ PerlIO *stream)
{
    SV *argument;
    const char *name;
    if (!is_layer(stream, "encoding"))
        return FALSE;
    /* This runs Perl code, and SvPV_nolen may evaluate its argument twice. */
    argument = sv_2mortal(PerlIOBase(stream)->tab->Getarg(aTHX_ stream, NULL, 0));
    name = SvPV_nolen(argument);
    return strEQ(name, "utf8") || strEQ(name, "utf-8-strict");
}

static PerlIO *layer_at(PerlIO *stream, int depth)
{
    for (; depth && PerlIOValid(stream); depth--)
        stream = PerlIONext(stream);
    return stream;
}

/* Bytes go in as they are. :encoding(UTF-8) would pass text on unchanged and mangle all else. */
static PerlIO *beneath_utf8(pTHX_ PerlIO *top)
{
    int depth = 0;
    /* Asking one layer may free them all, so each is found from the top. */
    if (!is_layer(top, "encoding") || flush_stream(aTHX_ top))
        while (encodes_utf8(aTHX_ layer_at(top, depth)))
            depth++;
    return layer_at(top, depth);
}

/* Writes past the buffer of a plain file, in one system call. */
static SSize_t write_unbuffered(pTHX_ PerlIO *stream, const char *bytes, size_t length)
{
    SSize_t count;
    if (PerlIO_flush(stream) != 0 || !is_plain_file(stream))
        return -1;
    count = PerlIO_write(PerlIONext(stream), bytes, length);
    if (count > 0 && is_plain_file(stream))
        PerlIOSelf(stream, PerlIOBuf)->posn += count;
    return count;
}

/* A layer such as :crlf or :encoding may make four bytes of one. */
#define PIECE (PIPE_BUF / 4)

/* Returns how many of the bytes it has written, or 0 or less on failure.
 *
 * If a signal cuts short a write to a pipe, a PerlIO buffer goes on writing,
 * and the handler waits for the reader. A write of up to PIPE_BUF is never cut
 * short, so no buffer gets more than that. */
static SSize_t write_some(pTHX_ PerlIO *top, const char *bytes, size_t length)
{
    PerlIO *stream;
    SSize_t count;
    if (is_plain_file(top) && unwritten(top) + length <= PIPE_BUF
        && !(PerlIOBase(top)->flags & (PERLIO_F_LINEBUF | PERLIO_F_UNBUF)))
        return PerlIO_write(top, bytes, length);

    stream = beneath_utf8(aTHX_ top);
    if (!reaches_descriptor(stream)) {
        /* A layer in Perl may return any count. As for print, it only tells success from failure. */
        if (PerlIO_write(stream, bytes, length) <= 0)
            return -1;
        /* Flushing a layer that has nothing of its own would not reach those beneath it. */
        return stream == top || PerlIO_flush(stream) == 0 ? (SSize_t)length : -1;
    }
    ENTER;
    hold_sigpipe(aTHX_ stream);
    if (is_plain_file(stream))
        count = write_unbuffered(aTHX_ stream, bytes, length);
    else if (is_layer(stream, "unix"))
        count = PerlIO_write(stream, bytes, length);
    else if ((count = PerlIO_write(stream, bytes, length < PIECE ? length : PIECE)) > 0 && PerlIO_flush(stream))
        count = -1;
    LEAVE;
    return count;
}
