/* The values that a client has bound to external variables. We keep only those that the server is
 * sure to accept, and to read as we do. They are kept as BIND sends them: a name, a value and a
 * type each, all terminated. */
#pragma once

#include "base/buffer.h"
#include "planner/eval/evaluate.h"

enum { MOST_BINDS = 256 };

/* Takes the three strings of one BIND off the front. */
struct span binds_next(struct span *binds);
/* Adds those of a BIND request. Returns false, and changes nothing, if it is not such a value, if
 * its name is bound already, or if there is no room. */
bool binds_add(struct buffer *binds, struct span bind);
/* Adds what the option BINDINGS says. After false, only some of it may have been added. */
bool binds_add_option(struct buffer *binds, struct span option);
/* Whether a name is in both. Versions differ on which of its values counts. */
bool binds_overlap(struct span binds, struct span others);

/* Zeroed, it is empty. Release `at` with free(). */
struct binding_list {
    struct binding *at;
    size_t count, capacity;
};

/* Appends one binding per item. They point into `binds`. */
MUST_USE enum status binds_list(struct span binds, struct binding_list *list);
