/* The templates for which the views' answer has differed from the store's. Admission sends their
 * queries to the store, until an operator clears them.
 *
 * A template's hash may change with a release, so the catalog keeps the text of one of its queries,
 * which is compiled again at each start. The values of variables are not kept. Once the list is
 * full, a further difference is recorded for every query of its source. */
#pragma once

#include "cache/engine/handle.h"
#include "views/catalog.h"

/* Sets engine->differences, even on failure. */
MUST_USE enum status differences_open(struct engine *engine, const struct catalog *catalog);
/* Accepts NULL. */
void differences_close(struct differences *differences);

/* These two never block. The key is cost_key()'s. */
bool differences_include(struct differences *differences, struct span source, uint64_t key);
size_t differences_count(struct differences *differences);

/* Returns its id, or 0 if the template is included already or there is no memory. If the catalog
 * cannot be written, that is logged, and it lasts until the engine closes. */
uint64_t differences_add(struct differences *differences, const char *source,
                         const struct query *query, struct span store_version);
/* Removes those with this id and of this source, where 0 and NULL stand for any. */
MUST_USE enum status differences_remove(struct differences *differences, uint64_t id,
                                        const char *source, size_t *count);
/* Oldest first. `visit` must not change the list. */
void differences_visit(struct differences *differences,
                       void (*visit)(void *context, const struct catalog_difference *difference),
                       void *context);
