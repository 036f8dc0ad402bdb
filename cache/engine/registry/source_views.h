/* What is published of a source: its views, and the view set that was built for them.
 * Only the holder of the source's build lock changes the views. Nothing here blocks, unless it
 * deletes from the disk. */
#pragma once

#include "cache/engine/registry/source_entry.h"
#include "views/view_set.h"

/* A view that is given no name gets this and its id. */
#define AUTOMATIC_NAME "view-"

/* It belongs to the lists that have it, and must not outlast its source. */
struct view_entry {
    struct catalog_view def;
    atomic_uint references;
    _Atomic uint64_t hits;
    /* These are for the holder of the build lock. */
    bool committed;
    bool named; /* by the user, so another view might have the name */
    struct view_score score;
    char text[];
};

/* Zeroed, it is empty. */
struct view_list {
    struct view_entry **at; /* by rising id */
    size_t count, capacity;
    struct view_set *view_set; /* has exactly these views in this order, or is NULL */
    uint64_t generation;       /* how often the source's view set had changed when it was listed */
};

/* Appends a new view of this source. */
MUST_USE enum status view_list_add(struct view_list *list, const struct source_entry *source,
                                   struct catalog_view def);
/* Keeps the views whose flag is set, and leaves the view set alone. */
void view_list_filter(struct view_list *list, const bool *stays);
/* NULL if there is none. */
struct view_entry *const *view_list_find(const struct view_list *list, uint64_t id);
/* After a failure, `out` is empty. */
MUST_USE enum status view_list_copy(const struct view_list *list, struct view_list *out);
void view_list_free(struct view_list *list);

/* A copy, as view_list_copy() makes it. */
MUST_USE enum status source_list_views(struct source_entry *source, struct view_list *out);
size_t source_view_count(struct source_entry *source);
/* Retained, or NULL. It may be stale. */
struct view_set *source_view_set(struct source_entry *source);

/* The view set may be NULL. */
static inline bool view_set_has_token(const struct view_set *view_set, struct span token)
{
    return view_set && span_equal(view_set->snapshot->token, token);
}

struct source_status {
    size_t view_count;
    bool built; /* it has a view set */
    bool stale; /* at the last check */
    uint64_t built_at;
    struct snapshot_size size;
    char last_error[FAILURE_MESSAGE_SIZE];
};

void source_get_status(struct source_entry *source, struct source_status *out);

/* How a list's view set was made. */
enum how_made {
    MADE_BY_DROPPING,   /* from the published one, by dropping views */
    MADE_INCREMENTALLY, /* from the published one and the documents that have changed */
    MADE_BY_PULL,       /* from the source alone */
};

/* Takes over the list, and makes it the source's in memory. It ends the engine's own lease. */
void source_publish(struct source_entry *source, struct view_list views, enum how_made how);
/* For a view set that is damaged, or gave a wrong answer: stops serving it, and has it rebuilt. */
void source_invalidate(struct source_entry *source, const struct view_set *view_set,
                       const char *why);
/* Both delete the stored view set, and log a failure. The second does so only if it was
 * invalidated, so that a restart does not serve it. */
void source_delete_snapshot(struct source_entry *source);
void source_delete_if_invalid(struct source_entry *source);
