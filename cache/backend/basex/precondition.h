/* What the server must confirm before a query is answered from a view set, and the query text that
 * asks it. It is the same for both of its protocols. `open` is the open database, or empty. */
#pragma once

#include "base/buffer.h"
#include "cache/backend/backend.h"

/* Starts a query that knows the system as $s. Then a condition: whether any option changes what a
 * query gives. The options' names are the same in every language, but their section's is not. */
#define LET_OPTIONS "let $s := db:system() let $o := $s/*[bindings] return "
#define OPTIONS_ARE_UNUSUAL                                                                      \
    "$o/(serialize, runquery, withdb, checkstrings, copynode) != 'true' or "                     \
    "$o/(queryinfo, xmlplan, defaultdb, enforceindex, mainmem) != 'false' or $o/runs != '1' or " \
    "not(matches($o/serializer, '^(" OUTPUT_PARAMETER_NAMES "=([^,]|,,)*,?)*$'))"
/* Starts a query whose result is a string, so that none of those parameters changes the reply. */
#define AS_PLAIN_TEXT "declare option output:method 'text'; "

/* What a check can show besides the right to read the database. */
enum precondition {
    /* The open database is this one, and no private one of the same name. */
    PRECONDITION_OPEN = 1,
    /* The user may call doc(), which takes more than that right from version 11.9 on. */
    PRECONDITION_DOC = 2,
    /* The server first tries a URI as the file that a database in use was made from. These show
     * that no URI in this database could be taken for its own input, or for the open one's. */
    PRECONDITION_OWN_INPUT = 4,
    PRECONDITION_OTHER_INPUT = 8,
    /* The server takes a REST path that has such a character, and reads it as we do. Some refuse
     * the first two, or decode another charset, and BaseX 11 garbles the last. */
    PRECONDITION_PERCENT_SIGN = 16,
    PRECONDITION_BRACKET = 32, /* not encoded */
    PRECONDITION_NON_ASCII = 64,
    PRECONDITION_SUPPLEMENTARY = 128, /* above U+FFFF */
    PRECONDITIONS_OF_PATH = PRECONDITION_PERCENT_SIGN | PRECONDITION_BRACKET |
                            PRECONDITION_NON_ASCII | PRECONDITION_SUPPLEMENTARY,
    /* The server is configured with no serialization parameters. Over REST, they apply only to a
     * query that declares some. */
    PRECONDITION_SERIALIZER = 256,
};

unsigned basex_preconditions(const struct query *query, struct span database, struct span open,
                             uint32_t major);
/* An expression whose result is a database's dates (see token.h), or empty if a precondition does
 * not hold. */
void precondition_append_check(struct buffer *out, struct span database, struct span open,
                               unsigned preconditions, uint32_t major);
