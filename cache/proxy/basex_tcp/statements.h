/* A session's query objects. We give out their ids, as the server would, and keep their texts and
 * bindings, so that a hit costs no round trip. The server learns of an object only when it is
 * needed for something, and then knows it under an id of its own. */
#pragma once

#include "cache/engine/query/query_cache.h"

enum { MOST_OBJECTS = 1 << 20, OBJECTS_BUDGET = 4 << 20 };

struct query_object {
    uint32_t id;
    uint32_t store_id;
    bool closed;
    bool at_store;
    bool held;     /* the server knows more of it than we do, until it has executed it */
    bool compiled; /* at some time, by the server, ahead of an execution */
    bool read_only;
    uint32_t hits;
    uint64_t last_duration;    /* of a hit */
    struct known_query *query; /* NULL if the server alone has the text */
    struct buffer binds;       /* those that the server lacks */
};

/* Zeroed, it is empty. An object's address is valid until the next one is added or removed. */
struct objects {
    struct query_object *at; /* by id, with closed ones in between */
    size_t count, capacity, closed_count;
    uint32_t next_id;
    size_t weight;      /* bytes of texts and bindings */
    size_t oldest_kept; /* none before this one has a text */
    size_t bound_count; /* of those with bindings */
};

/* Retains the query, which may be NULL. Fails with ERR_LIMIT or ERR_MEMORY. */
MUST_USE enum status objects_add(struct objects *objects, struct known_query *query,
                                 struct query_object **out);
/* NULL if there is none. */
struct query_object *objects_find(struct objects *objects, uint32_t id);
void objects_remove(struct objects *objects, struct query_object *object);
void objects_free(struct objects *objects);

/* As binds_add(). */
bool objects_bind(struct objects *objects, struct query_object *object, struct span bind);
/* Forgets this many bytes of its bindings, from the first on. */
void objects_unbind(struct objects *objects, struct query_object *object, size_t size);
void objects_forget_text(struct objects *objects, struct query_object *object);

/* The oldest one with a text, if the budget is exceeded. */
struct query_object *objects_surplus(struct objects *objects);
/* One with bindings, if there is any. */
struct query_object *objects_bound(struct objects *objects);
