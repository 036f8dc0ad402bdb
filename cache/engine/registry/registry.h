/* The table of sources, by name. Nothing here blocks but opening and closing. */
#pragma once

#include "cache/engine/registry/admission.h"
#include "cache/engine/registry/differences.h"
#include "cache/engine/registry/outage.h"
#include "cache/engine/registry/schedule.h"
#include "cache/engine/registry/token_check.h"

/* Sets engine->registry, even on failure. */
MUST_USE enum status registry_open(struct engine *engine, const struct catalog *catalog);
/* When no other thread is left. Accepts NULL. */
void registry_close(struct registry *registry);

/* The table takes a reference. Fails with ERR_EXISTS. */
MUST_USE enum status registry_add(struct source_entry *source);
/* The caller has a reference, and the build lock. */
void registry_remove(struct source_entry *source);
size_t registry_count(struct engine *engine);

/* Retained, or NULL. */
struct source_entry *registry_get(struct engine *engine, struct span name);
/* The same, but any name may be a database of the upstream. Such an entry is made if need be, and
 * with `add`, it stays in the table. */
MUST_USE enum status registry_find(struct engine *engine, struct span name, bool add,
                                   struct source_entry **out);

struct source_list {
    struct source_entry **at; /* retained */
    size_t count;
};

MUST_USE enum status registry_list(struct engine *engine, struct source_list *out);
void source_list_free(struct source_list *list);

/* Gives the source, retained, that has a view of this name. */
MUST_USE enum status registry_find_view(struct engine *engine, const char *name,
                                        struct source_entry **source, uint64_t *id);
/* Fails with ERR_EXISTS if a view has this name. */
MUST_USE enum status registry_check_view_name(struct engine *engine, const char *name);

/* The rest go by name, so that a hit takes no reference to its source. */

/* The view set of the upstream's database, retained, or NULL. It may be stale: a hit also needs a
 * lease on its token. */
struct view_set *registry_view_set(struct engine *engine, struct span database);
/* A client's check gave this token. If the view set has another, a refresh follows. */
void registry_saw_token(struct engine *engine, struct span database, struct span token);
/* Counts a hit for the views with these indexes. */
void registry_count_hit(struct engine *engine, struct span name, const struct view_set *view_set,
                        const uint32_t *views, size_t count);
/* As source_invalidate(). */
void registry_invalidate(struct engine *engine, struct span name, const struct view_set *view_set,
                         const char *why);
