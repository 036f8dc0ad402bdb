/* What a snapshot's source would answer, where sources differ. */
#pragma once

#include <stdint.h>

struct dialect {
    /* The major version of the BaseX server whose answers ours must equal, or 0 for a source that
     * evaluates no queries, where ours are the only ones. */
    uint32_t basex;
    /* The longest value in the server's indexes, in bytes. Its ranges miss longer ones. */
    uint32_t longest_indexed;
};
