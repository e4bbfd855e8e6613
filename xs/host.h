/* The table of functions through which the core reaches Perl. */

static SV *call(pTHX_ const wc_request *request)
{
    dSP;
    const wc_value *arguments = request->data;
    size_t i;
    PUSHMARK(SP);
    for (i = 0; i < request->length; i++)
        XPUSHs(sv_2mortal(make_value(aTHX_ &arguments[i])));
    PUTBACK;
    check_nesting(aTHX);
    check_memory(aTHX);
    call_sv(request->target, G_SCALAR);
    return *PL_stack_sp--;
}

static SV *variable_of(pTHX_ SV *target)
{
    GV *glob;
    if (refers_to_scalar(target))
        return pin(aTHX_ SvRV(target));
    /* get_sv gives NULL for a name that ends in "::". */
    glob = gv_fetchsv(target, GV_ADD, SVt_PV);
    if (!glob || !isGV_with_GP(glob))
        croak("'%" SVf "' names no variable", SVfARG(target));
    return pin(aTHX_ GvSVn(glob));
}

static SV *do_action(pTHX_ const wc_request *request)
{
    SV *target = request->target;
    if (request->action == WC_CALL)
        return call(aTHX_ request);
    check_nesting(aTHX);
    switch (request->action) {
    case WC_WRITE:
        return boolSV(write_to(aTHX_ target, request->data, request->length));
    case WC_FLUSH:
        return boolSV(flush_target(aTHX_ target));
    case WC_READ:
        return read_handle(aTHX_ io_of(aTHX_ target), request->number);
    case WC_TELL:
        return tell_handle(aTHX_ io_of(aTHX_ target));
    case WC_SEEK:
        return boolSV(seek_handle(aTHX_ io_of(aTHX_ target), request->number));
    case WC_FETCH:
        return variable_of(aTHX_ target);
    case WC_ASSIGN:
        sv_setsv_mg(variable_of(aTHX_ target), newSVpvn_flags(request->data, request->length, SVs_TEMP));
        break;
    case WC_RECAST:
        return target;
    case WC_DOUBT:
        warn_once(aTHX_ request->data, request->length);
        break;
    case WC_WARN:
        warn("\t(in cleanup) %" SVf, SVfARG(target));
        break;
    default:
        if (!PL_sig_pending && (request->length || request->number))
            (void)poll(request->data, request->length, (int)request->number);
        PERL_ASYNC_CHECK();
    }
    return &PL_sv_undef;
}

static void serve(pTHX_ const wc_request *request)
{
    SV *result = do_action(aTHX_ request);
    wc_value reply = is_for_engine(request->want)
                         ? convert_for_engine(aTHX_ pin(aTHX_ result), request->want)
                         : convert(aTHX_ is_plain_integer(result) ? result : pin(aTHX_ result), request->want, FALSE);
    IN_CORE(request->reply(request->context, &reply));
    if (held.released)
        free_released(aTHX);
}

static wc_outcome host_act(const wc_request *request)
{
    dTHX;
    return PERL_IS_GONE ? (wc_outcome){.status = WC_EXIT} : trap(aTHX_ request);
}

static const wc_host host = {
    .act = host_act,
    .is_in_memory = host_is_in_memory,
    .measure = host_measure,
    .append = host_append,
    .make = host_make,
    .retain = host_retain,
    .release = host_release,
    .standard = host_standard,
};
