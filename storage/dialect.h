/* The ways in which BaseX servers differ, and that our answers must copy. */
#pragma once

#include <stdint.h>

#include "base/span.h"

/* Stored by number. */
enum newline { NEWLINE_LF, NEWLINE_CR_LF, NEWLINE_CR, NEWLINES };

static inline struct span newline_bytes(enum newline newline)
{
    return newline == NEWLINE_LF ? SPAN("\n") : newline == NEWLINE_CR ? SPAN("\r") : SPAN("\r\n");
}

struct dialect {
    /* The major version of the BaseX server whose answers ours must equal, or 0 for a source that
     * evaluates no queries, where ours are the only ones. */
    uint32_t basex;
    /* The longest value in the server's indexes, in bytes. Its range lookups miss longer ones. */
    uint32_t longest_indexed;
    /* What the server writes for each line feed in a result. Stored content has line feeds. */
    enum newline newline;
    /* The rest are 0 if they are not known, as in a snapshot from an older release. */
    uint32_t minor; /* of the server's version */
    /* The server's statistics list a path's distinct values, unless there are more than this. */
    uint32_t most_listed_values;
};
