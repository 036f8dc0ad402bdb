#include "cache/engine/refresh/freshness.h"

#include "cache/engine/build/rebuild.h"

struct view_set *source_ready_view_set(struct source_entry *source)
{
    if (source_view_count(source) == 0)
        return NULL;
    source_load(source);
    if (source->backend->is_remote)
        return source_leased_view_set(source);
    struct view_set *view_set;
    return source_checked_view_set(source, &view_set) == OK ? view_set : NULL;
}

/* If the refresh fails, the query is merely a miss. */
static enum status refresh_inline(struct source_entry *source, struct view_set **out)
{
    TRY(source_lock_build(source));
    /* Another thread may have done it while we waited. */
    enum status status = source_checked_view_set(source, out);
    if (status == OK && !*out && source_rebuild(source, REBUILD_CHANGES, COMMAND_TIMEOUT) == OK)
        *out = source_view_set(source);
    source_unlock_build(source);
    return status;
}

enum status source_fresh_view_set(struct source_entry *source, bool may_refresh,
                                  struct view_set **out)
{
    *out = NULL;
    if (source_view_count(source) == 0)
        return OK;
    source_load(source);
    enum status status = source_checked_view_set(source, out);
    if (*out)
        return OK;
    source_schedule_check(source);
    if (status == OK && may_refresh && !source->engine->options.background)
        return refresh_inline(source, out);
    return status;
}
