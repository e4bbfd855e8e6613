MODULE = WWW::Curl    PACKAGE = WWW::Curl::Multi

void
setopt(Multi self, Text_or_Integer option, Integer value)
  PPCODE:
    REPLY(wc_multi_setopt(self, &option, &value));

void
add_handle(Multi self, Object easy, Held on_done = no_value)
  PROTOTYPE: $$
  PPCODE:
    REPLY(wc_multi_add(self, &easy, &on_done));

void
remove_handle(Multi self, Object easy)
  PROTOTYPE: $$
  PPCODE:
    REPLY(wc_multi_remove(self, &easy));

void
perform(Multi self)
  PROTOTYPE: $
  PPCODE:
    REPLY(wc_multi_perform(self));

void
info_read(Multi self)
  PROTOTYPE: $
  PPCODE:
    REPLY(wc_multi_info_read(self));

void
fdset(Multi self)
  PROTOTYPE: $
  PPCODE:
    REPLY(wc_multi_fdset(self));

void
poll(Multi self, Integer milliseconds = no_value)
  PPCODE:
    REPLY(wc_multi_poll(self, &milliseconds));

void
timeout(Multi self)
  PPCODE:
    REPLY(wc_multi_timeout(self));

void
fileno(Multi self)
  PPCODE:
    REPLY(wc_multi_fileno(self));

void
handles(Multi self)
  PPCODE:
    REPLY_LIST(wc_multi_handles(self), ITS_COUNT);
