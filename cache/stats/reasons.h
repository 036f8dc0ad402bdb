/* How a query ended, and why. A miss is a query that we understand and did not answer from the
 * views. A pass is one that views could never answer. */
#pragma once

#include "base/status.h"

enum verdict { VERDICT_HIT, VERDICT_MISS, VERDICT_PASS };

/* To add a reason:
 * 1. Add a line below. The metrics, `stats`, the query log and Cache-Status follow this list.
 * 2. Give it at the step that knows, in cache/engine:
 *    - from the text alone, as a pass on every way in: compile() in query/query_cache.c;
 *    - before the views of a store's database are tried: registry/admission.c;
 *    - while any source's views answer: fail with a status that reason_for_miss() maps to it.
 * 3. query/accounting.c decides by reason whether the store's time counts, and what is learned.
 * 4. List it in docs/cli.md, docs/rest.md and docs/openapi.yaml. */
#define REASONS(X)                                                                    \
    X(REASON_NONE, VERDICT_HIT, "hit")                                                \
    X(REASON_UNCOVERED, VERDICT_MISS, "uncovered") /* no views cover it */            \
    X(REASON_STALE, VERDICT_MISS, "stale")         /* the views are out of date */    \
    X(REASON_NO_LEASE, VERDICT_MISS, "no-lease")   /* the token check failed */       \
    X(REASON_UNSURE, VERDICT_MISS, "unsure")       /* the store might differ */       \
    X(REASON_DIFFERS, VERDICT_MISS, "differs")     /* the store has differed */       \
    X(REASON_SLOWER, VERDICT_MISS, "slower")       /* the store is faster at it */    \
    X(REASON_ERROR, VERDICT_MISS, "error")         /* the query raises an error */    \
    X(REASON_FAULT, VERDICT_MISS, "fault")         /* damage, no memory, and so on */ \
    X(REASON_SYNTAX, VERDICT_PASS, "syntax")                                          \
    X(REASON_LANGUAGE, VERDICT_PASS, "language") /* an unsupported construct */       \
    X(REASON_LIMIT, VERDICT_PASS, "limit")                                            \
    X(REASON_SESSION, VERDICT_PASS, "session")     /* an option changes the result */ \
    X(REASON_NO_SOURCE, VERDICT_PASS, "no-source") /* it reads no database, or several */

enum reason {
#define X(name, verdict, word) name,
    REASONS(X)
#undef X
        REASON_COUNT
};

enum verdict reason_verdict(enum reason reason);
const char *reason_word(enum reason reason);
const char *verdict_word(enum reason reason);
/* For a failure of query_compile(). */
enum reason reason_for_pass(enum status status);
/* For how execution_open() or renderer_open() ended. OK is a hit, and ERR_LIMIT a pass. */
enum reason reason_for_miss(enum status status);
