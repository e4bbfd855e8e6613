/* Strings whose size a server chooses. Perl would exit if it had no memory for
 * one, so these ask its allocator to fail instead. */

#define owns_buffer(sv) (SvTYPE(sv) >= SVt_PV && SvLEN(sv) && !SvOOK(sv) && !SvIsCOW(sv))

/* Room for the closing NUL, and for the count that lets Perl share the buffer with copies. */
#define SPARE_BYTES 2

static char *try_realloc(pTHX_ char *buffer, size_t size)
{
    const bool was_ok = PL_nomemok;
    if (size > (size_t)SSize_t_MAX)
        return NULL;
    PL_nomemok = TRUE;
    buffer = saferealloc(buffer, size);
    PL_nomemok = was_ok;
    return buffer;
}

/* Makes a string, or an undefined scalar, a string of its own with room for `capacity` bytes. */
static bool reserve(pTHX_ SV *sv, size_t capacity)
{
    const size_t length = SvPOK(sv) ? SvCUR(sv) : 0;
    const bool is_owner = owns_buffer(sv);
    if (!is_owner || SvLEN(sv) <= capacity) {
        /* It grows by a quarter at least, so that appending takes linear time. */
        const size_t size = (capacity > length + length / 4 ? capacity : length + length / 4) + SPARE_BYTES;
        char *buffer = try_realloc(aTHX_ is_owner ? SvPVX(sv) : NULL, size);
        if (!buffer) {
            errno = ENOMEM;
            return FALSE;
        }
        if (!is_owner) {
            if (length)
                Copy(SvPVX(sv), buffer, length, char);
            SV_CHECK_THINKFIRST_COW_DROP(sv);
            SvUPGRADE(sv, SVt_PV);
            SvPV_free(sv);
        }
        SvPV_set(sv, buffer);
        SvLEN_set(sv, size);
    }
    SvCUR_set(sv, length);
    *SvEND(sv) = '\0';
    SvPOK_only_UTF8(sv);
    return TRUE;
}

/* Appends to a string or an undefined scalar. In a character string, each byte becomes a character. */
static bool append_bytes(pTHX_ SV *sv, const char *bytes, size_t length, size_t capacity)
{
    const size_t before = SvPOK(sv) ? SvCUR(sv) : 0;
    /* An empty string has no characters to keep, and its owner will decode what comes. */
    const bool is_wide = before && SvUTF8(sv);
    const size_t most = before + (is_wide ? 2 * length : length);
    U8 *end;
    size_t i;
    if (!reserve(aTHX_ sv, most > capacity ? most : capacity))
        return FALSE;
    end = (U8 *)SvEND(sv);
    if (is_wide) {
        for (i = 0; i < length; i++)
            end = uvchr_to_utf8(end, (U8)bytes[i]);
    }
    else {
        SvUTF8_off(sv);
        if (length)
            Copy(bytes, end, length, char);
        end += length;
    }
    *end = '\0';
    SvCUR_set(sv, (char *)end - SvPVX(sv));
    return TRUE;
}

/* Up to this size, a string is no more likely to fail than any other allocation. */
#define SMALL_STRING 65536

/* Undef if there is no memory, which check_memory then reports. */
static SV *new_bytes(pTHX_ const char *bytes, size_t length)
{
    SV *sv;
    if (length <= SMALL_STRING)
        return newSVpvn(length ? bytes : "", length);
    sv = newSV(0);
    if (!append_bytes(aTHX_ sv, bytes, length, 0))
        held.is_short_of_memory = TRUE;
    return sv;
}
