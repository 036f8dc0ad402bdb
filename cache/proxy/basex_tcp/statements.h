/* A session's statements: the prepared queries that BaseX calls query objects. We give out their
 * ids, as the store would, and keep their texts and bindings, so that a hit costs no round trip.
 * The store is sent a statement only when it needs it, and then gives it an id of its own. */
#pragma once

#include "cache/engine/query/query_cache.h"
#include "cache/proxy/basex_tcp/commands.h"

enum { MOST_STATEMENTS = 1 << 20, STATEMENTS_BUDGET = 4 << 20 };

struct statement {
    uint32_t id;
    uint32_t upstream_id;
    bool closed;
    bool prepared_upstream;
    bool pinned_upstream; /* the store has state that we lack, until it executes it */
    bool compiled;        /* the store has compiled it before an execution */
    unsigned effects;     /* of an execution */
    uint32_t hits;
    uint64_t last_duration;     /* of a hit */
    struct cached_query *query; /* NULL if the store alone has the text */
    struct buffer binds;        /* those that the store lacks */
};

/* Zeroed, it is empty. A statement's address is valid until the next one is added or removed. */
struct statements {
    struct statement *at; /* by id, with closed ones in between */
    size_t count, capacity, closed_count;
    uint32_t next_id;
    size_t weight;         /* bytes of texts and bindings */
    size_t oldest_kept;    /* none before this one has a text */
    size_t bound_count;    /* of those with bindings */
    size_t prepared_count; /* of those that the store has */
};

/* The effects of running a query. NULL is one whose text we do not have. */
unsigned query_effects(const struct cached_query *query);

/* Retains the query, which may be NULL. Fails with ERR_LIMIT or ERR_MEMORY. */
MUST_USE enum status statements_add(struct statements *statements, struct cached_query *query,
                                    struct statement **out);
/* NULL if there is none. */
struct statement *statements_find(struct statements *statements, uint32_t id);
void statements_remove(struct statements *statements, struct statement *statement);
void statements_free(struct statements *statements);

/* As binds_add(). */
bool statements_bind(struct statements *statements, struct statement *statement, struct span bind);
/* Forgets this many bytes of its bindings, from the first on. */
void statements_unbind(struct statements *statements, struct statement *statement, size_t size);
void statements_forget_text(struct statements *statements, struct statement *statement);

/* The oldest one with a text, if the budget is exceeded. */
struct statement *statements_surplus(struct statements *statements);
/* One with bindings, if there is any. */
struct statement *statements_bound(struct statements *statements);
/* One that the store has, if there is any. */
struct statement *statements_prepared(struct statements *statements);
