/* The proxy's protocol for an upstream that is BaseX's REST API. */
#pragma once

#include "cache/proxy/listener.h"

/* For the front of a struct basex_proxy. */
extern const struct protocol rest_protocol;
