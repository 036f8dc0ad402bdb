/* The engine's record of one source. It is reference-counted. The rest of this folder has the
 * functions on its views, its schedule and its token. */
#pragma once

#include <pthread.h>

#include "cache/engine/handle.h"
#include "views/catalog.h"
#include "views/policy/learning.h"

struct source_entry {
    /* These never change. */
    struct engine *engine;
    const struct backend *backend;
    char *name;
    char *location;   /* NULL for a database of an upstream that is not known */
    char *database;   /* what queries call it */
    bool of_upstream; /* a database of the upstream, with no record in the catalog */
    struct url_options url_options;

    atomic_uint references;
    _Atomic uint32_t version; /* the store's major one, by its last token; 0 if unknown */
    struct progress progress; /* of the current pull */
    atomic_bool pulling;
    atomic_bool distrusts_peers; /* a view set was bad, and theirs may be the same */
    _Atomic uint64_t hits_since_pull;
    _Atomic uint64_t miss_cost; /* a running mean of the time that a miss takes */

    /* For build/miss_log.c alone. */
    pthread_mutex_t miss_lock;
    struct learner learner;

    struct source_state *state; /* private to this folder */
};

/* With no `def`, it is a database of the upstream. It is not in the registry yet. */
MUST_USE enum status source_entry_new(struct engine *engine, struct span name,
                                      const struct catalog_source *def, struct source_entry **out);
struct source_entry *source_retain(struct source_entry *source);
/* Accepts NULL. */
void source_release(struct source_entry *source);

/* The reader lasts as long as the entry. */
MUST_USE enum status source_reader(struct source_entry *source, struct source_reader **out);
/* Reads the stored view set from the disk, unless that has been done. */
void source_load(struct source_entry *source);
