MODULE = WWW::Curl    PACKAGE = WWW::Curl::Form

void
formadd(Form self, Text name, Text value)
  PROTOTYPE: $$$
  PPCODE:
    REPLY(wc_form_add_field(self, &name, &value));

void
formaddfile(Form self, Text file, Text name, Text type)
  PROTOTYPE: $$$$
  PPCODE:
    REPLY(wc_form_add_file(self, &file, &name, &type));

void
_add_part(Form self, ...)
  PPCODE:
    wc_value fields = new_list(aTHX_ WC_LIST);
    I32 i;
    for (i = 1; i < items; i += 2) {
        wc_value field = convert(aTHX_ ST(i), WC_WANT_TEXT, TRUE);
        push_item(aTHX_ &fields, field);
        if (i + 1 < items)
            push_item(aTHX_ &fields, convert(aTHX_ ST(i + 1), wc_form_want(&field), TRUE));
    }
    REPLY(wc_form_add_part(self, &fields));
