/* What a struct basex_proxy speaks if its upstream is BaseX's REST API. */
#pragma once

#include "cache/net/listener.h"

extern const struct protocol basex_rest_protocol;
