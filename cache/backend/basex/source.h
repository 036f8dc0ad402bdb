/* A BaseX database as a source, and as the evaluator of what the views cannot answer.
 *
 * Every call blocks, under a deadline. With no password, the user admin tries the factory's.
 * A refused login or right is ERR_DENIED, a missing database ERR_NOT_FOUND, and a server that is
 * unreachable, too slow or out of protocol ERR_UPSTREAM. */
#pragma once

#include "base/clock.h"
#include "cache/backend/basex/location.h"
#include "planner/eval/evaluate.h"
#include "views/source/source.h"

/* Checks the URL, but does not connect yet. A pull is spooled to an unnamed file in TMPDIR.
 * The password and the CA file may be NULL, and must outlast the source. */
MUST_USE enum status basex_source_open(const char *url, const char *password, const char *ca_file,
                                       struct source_reader **out);

struct basex_item {
    enum item_type type; /* ITEM_STRING for a type that we do not model */
    enum node_kind kind; /* of a node */
    struct span text;    /* serialized */
};

struct basex_evaluation {
    struct span query;
    struct span path; /* as in struct basex_query */
    const struct binding *bindings;
    size_t binding_count;
    bool indent;       /* unless the query says otherwise */
    bool usual_indent; /* as the server's version does by default, whatever `indent` says */
    /* A status other than OK ends the evaluation, which returns it. */
    enum status (*take)(void *context, const struct basex_item *item);
    void *context;
    struct cancel_check *cancel; /* may be NULL */
    struct stopwatch *stopwatch; /* may be NULL; times the query alone */
};

/* Has the store evaluate a query with the database open, on a connection that lasts for this call
 * only. ERR_QUERY carries the store's own message, and may come after some items. */
MUST_USE enum status basex_evaluate(struct source_reader *source,
                                    const struct basex_evaluation *evaluation);

/* Whether the store, of this version, confirms these proofs for our user; see proof.h. */
MUST_USE enum status basex_prove(struct source_reader *source, unsigned preconditions,
                                 uint32_t major, bool *proven);
