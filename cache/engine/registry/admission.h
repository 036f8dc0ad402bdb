/* Whether an XPath may be tried on the views of a store's database, and on what terms. The proxies,
 * the library, `explain` and learning all ask here. Files and URLs have no store to agree with, so
 * they admit everything, and patterns and searches do not ask. Nothing here blocks. Every reason
 * except REASON_UNCOVERED comes with a failure_message(). */
#pragma once

#include "cache/engine/registry/source_views.h"
#include "planner/database.h"

struct admission {
    struct span source; /* its name */
    struct view_set *view_set;
    uint64_t key;           /* its cost_key(), on a store's database */
    unsigned preconditions; /* that the lease must show; see struct backend */
    struct allowance allowance;
};

/* The one database that a query reads while `open` is open, or nothing. If it computes the name,
 * that is taken to be `guess`, from query_guess_database(), or else the open one. */
struct span database_read_by(const struct query *query, struct span open, struct span guess);

/* For a query to the upstream, in a session with the usual options. `open` is the open database,
 * or empty. With REASON_NONE, the caller releases the view set. */
enum reason admit_to_upstream(struct engine *engine, const struct exec_params *params,
                              struct span open, struct admission *out);
/* For an XPath on this source. It borrows the view set, which may be NULL. */
enum reason admit_to_source(struct source_entry *source, const struct query *query,
                            struct view_set *view_set, struct admission *out);

/* Fails with ERR_UNSUPPORTED if the query names a database that is not this source. */
MUST_USE enum status source_check_databases(const struct source_entry *source,
                                            const struct query *query);
