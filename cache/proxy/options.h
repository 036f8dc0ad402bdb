/* What a proxy is told, whichever protocol it speaks. */
#pragma once

#include "base/address.h"
#include "cache/engine/engine.h"

struct proxy_options {
    struct engine *engine; /* must outlast the proxy */
    struct address listen; /* port 0 lets the system choose */
    const char *upstream;  /* a URL */
    uint64_t timeout;      /* the longest silence of a REST upstream; 0 for no limit */
    double verify;         /* the share of hits that are compared with the store's reply */

    unsigned threads;         /* event loops; 0 for one per core */
    unsigned max_connections; /* 0 for the default */
};
