/* The catalog: the sources, view definitions and differences of a cache folder. It is the user's
 * data, kept as one JSON record each, so that a later release can add fields and kinds. Callers
 * must serialize their changes to a record. */
#pragma once

#include "base/arena.h"
#include "storage/storage.h"
#include "views/source/url_source.h"

struct catalog_source {
    const char *name, *location;
    struct url_options url_options; /* a zero field means the cache's default */
    uint64_t confirmed;             /* when a URL's views were last fresh, by clock_calendar() */
};

struct catalog_view {
    uint64_t id;
    const char *source; /* a catalog_source, or else a database of the upstream */
    const char *name, *xpath;
    bool structure_only, learned;
};

/* A query whose answer from the views differed from the store's. */
struct catalog_difference {
    uint64_t id;
    const char *source;
    const char *query; /* NULL stands for all of the source's */
    const char *store_version;
    uint64_t found; /* by clock_calendar() */
};

struct catalog {
    const char *upstream;  /* the last one that was served; may be NULL */
    uint64_t last_view_id; /* no view has ever had a higher one */
    /* The names in the configuration file when it was last applied, each followed by a space; may
     * be NULL. */
    const char *declared_sources, *declared_views;
    struct catalog_source *sources;
    struct catalog_view *views;             /* by rising id */
    struct catalog_difference *differences; /* likewise */
    size_t source_count, source_capacity, view_count, view_capacity;
    size_t difference_count, difference_capacity;
    struct arena arena;
};

#define EMPTY_CATALOG ((struct catalog){.arena = ARENA(SIZE_MAX)})

/* Free the catalog even if this fails. */
MUST_USE enum status catalog_read(struct storage *storage, struct catalog *out);
/* Adds one record; they come in the order of their keys. It ignores a kind that it does not know,
 * and otherwise fails with ERR_DAMAGED. */
MUST_USE enum status catalog_decode(struct catalog *catalog, struct record record);
/* NULL if there is none. */
const struct catalog_source *catalog_source_named(const struct catalog *catalog, const char *name);
void catalog_free(struct catalog *catalog);

/* Edits that take effect together. Start from CATALOG_CHANGE, and end with catalog_commit(), which
 * also reports a failure of any edit. */
struct catalog_change {
    struct arena arena;
    struct record *records;
    size_t count, capacity;
    enum status status;
};

#define CATALOG_CHANGE ((struct catalog_change){.arena = ARENA(SIZE_MAX)})

void catalog_set_upstream(struct catalog_change *change, const char *url);
void catalog_set_last_view_id(struct catalog_change *change, uint64_t id);
void catalog_set_declared(struct catalog_change *change, const struct catalog *declared);
void catalog_put_source(struct catalog_change *change, const struct catalog_source *source);
void catalog_remove_source(struct catalog_change *change, const char *name);
void catalog_put_view(struct catalog_change *change, const struct catalog_view *view);
void catalog_remove_view(struct catalog_change *change, uint64_t id);
void catalog_put_difference(struct catalog_change *change,
                            const struct catalog_difference *difference);
void catalog_remove_difference(struct catalog_change *change, uint64_t id);

/* The change is on disk when this succeeds, and is released either way. */
MUST_USE enum status catalog_commit(struct storage *storage, struct catalog_change *change);
