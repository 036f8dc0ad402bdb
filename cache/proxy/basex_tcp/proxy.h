/* What a struct basex_proxy speaks if its upstream is BaseX's client/server protocol. */
#pragma once

#include "cache/net/listener.h"

extern const struct protocol basex_tcp_protocol;
