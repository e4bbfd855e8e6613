MODULE = WWW::Curl    PACKAGE = WWW::Curl::Share

void
setopt(Share self, Text_or_Integer option, Text_or_Integer value)
  PROTOTYPE: $$$
  PPCODE:
    REPLY(wc_share_setopt(self, &option, &value));
