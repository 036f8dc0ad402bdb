#include "views/view_set.h"

#include "base/memory.h"
#include "storage/data.h"
#include "views/build/bitmaps.h"
#include "views/build/compact.h"
#include "views/build/pull.h"

enum status view_check(struct span xpath, size_t *error_offset)
{
    struct query *query;
    TRY(query_compile(xpath, &query, error_offset));
    bool has_path = query->pattern->count > 0;
    query_free(query);
    return has_path ? OK : fail(ERR_UNSUPPORTED, "a view needs a path into the documents");
}

static enum status compile_views(struct view_set *view_set)
{
    const struct snapshot *snapshot = view_set->snapshot;
    TRY(view_index_new(&view_set->views));
    for (size_t i = 0; i < snapshot->view_count; i++)
        TRY(view_index_add(view_set->views, snapshot->views[i].xpath,
                           snapshot->views[i].structure_only));
    return OK;
}

static enum status new_view_set(struct view_set **out)
{
    if (!(*out = NEW(struct view_set)))
        return ERR_MEMORY;
    (*out)->references = 1;
    return OK;
}

enum status view_set_begin(const struct view_definition *views, size_t count, struct view_set **out)
{
    TRY(new_view_set(out));
    TRY(snapshot_new(views, count, &(*out)->snapshot));
    TRY(compile_views(*out));
    (*out)->snapshot->fingerprint = (*out)->views->fingerprint;
    return OK;
}

static enum status return_or_release(struct view_set *view_set, enum status status,
                                     struct view_set **out)
{
    if (status == OK)
        *out = view_set;
    else
        view_set_release(view_set);
    return status;
}

/* Takes the segment's reference, even on failure. */
static enum status add_segment(struct view_set *view_set, struct storage *storage,
                               struct segment *segment)
{
    TRY(snapshot_add_segment(view_set->snapshot, segment));
    return storage ? data_save(storage, segment) : OK;
}

struct build {
    struct pull_params pull;
    struct view_set *view_set;
    struct storage *storage;
    const struct progress *progress;
    struct build_params *params;
};

static enum status materialize(struct pull_params *pull, struct segment *raw)
{
    struct build *build = CONTAINER_OF(pull, struct build, pull);
    struct segment *segment;
    enum status status = bitmaps_add(raw, build->view_set->views, build->progress);
    if (status == OK)
        status = segment_compact(raw, build->view_set->views, NULL, &segment);
    segment_release(raw);
    return status == OK ? add_segment(build->view_set, build->storage, segment) : status;
}

static enum status resolve_views(struct pull_params *pull)
{
    struct build *build = CONTAINER_OF(pull, struct build, pull);
    struct build_params *params = build->params;
    if (params->resolve_views)
        TRY(params->resolve_views(params));
    TRY(view_set_begin(params->views, params->count, &build->view_set));
    if (!params->base)
        pull->base = NULL;
    if (pull->base && pull->base->fingerprint != build->view_set->snapshot->fingerprint)
        return fail(ERR_INVALID, "the earlier edition has other views");
    pull->views = build->view_set->views->views;
    pull->view_count = params->count;
    pull->snapshot = build->view_set->snapshot;
    return OK;
}

enum status view_set_build(struct storage *storage, struct source_reader *reader,
                           struct build_params *params, struct progress *progress,
                           struct view_set **out)
{
    struct build build = {{.take = materialize, .resolve_views = resolve_views, .tee = params->tee},
                          .storage = storage,
                          .progress = progress,
                          .params = params};
    /* With only one segment, any change rebuilds it, so looking for segments to reuse would be
     * wasted. */
    if (params->base && params->base->snapshot->segment_count > 1)
        build.pull.base = params->base->snapshot;
    enum status status = pull_segments(reader, &build.pull, progress);
    if (!build.pull.built) {
        view_set_release(build.view_set);
        build.view_set = NULL;
    }
    return return_or_release(build.view_set, status, out);
}

static enum status keep_raw(struct pull_params *pull, struct segment *raw)
{
    return add_segment(CONTAINER_OF(pull, struct build, pull)->view_set, NULL, raw);
}

/* Raw segments list whole path classes, so the path summary alone shows that they cover the query.
 * No view or bitmap is needed. */
enum status view_set_build_temp(const struct query *query, struct source_reader *reader,
                                struct progress *progress, struct view_set **out)
{
    struct view_set *view_set;
    struct compiled_view wanted = {query->pattern, .keeps = query->pattern->atomized};
    enum status status = view_set_begin(NULL, 0, &view_set);
    if (status == OK) {
        struct build build = {{&wanted, 1, keep_raw, .snapshot = view_set->snapshot},
                              .view_set = view_set};
        status = pull_segments(reader, &build.pull, progress);
    }
    return return_or_release(view_set, status, out);
}

static enum status drop_views(struct storage *storage, const struct view_set *old,
                              const bool *stays, struct view_set **out)
{
    const struct snapshot *snapshot = old->snapshot;
    struct view_definition *views = NEW_ARRAY(struct view_definition, snapshot->view_count);
    if (!views)
        return ERR_MEMORY;
    size_t count = 0;
    for (size_t i = 0; i < snapshot->view_count; i++)
        if (stays[i])
            views[count++] = snapshot->views[i];
    enum status status = view_set_begin(views, count, out);
    free(views);
    TRY(status);

    TRY(snapshot_set_token((*out)->snapshot, snapshot->token, snapshot->dialect));
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        struct segment *segment;
        TRY(segment_compact(snapshot->segments[i], old->views, stays, &segment));
        TRY(add_segment(*out, storage, segment));
    }
    return OK;
}

enum status view_set_drop_views(struct storage *storage, const struct view_set *view_set,
                                const bool *stays, struct view_set **out)
{
    struct view_set *smaller = NULL;
    enum status status = drop_views(storage, view_set, stays, &smaller);
    return return_or_release(smaller, status, out);
}

static enum status load(struct storage *storage, const char *name, struct view_set *view_set)
{
    TRY(snapshot_load(storage, name, &view_set->snapshot));
    enum status status = compile_views(view_set);
    if (status == ERR_MEMORY)
        return status;
    if (status != OK || view_set->views->fingerprint != view_set->snapshot->fingerprint)
        return fail(ERR_DAMAGED, "the stored views were built for other patterns");
    return OK;
}

enum status view_set_load(struct storage *storage, const char *name, struct view_set **out)
{
    struct view_set *view_set;
    TRY(new_view_set(&view_set));
    return return_or_release(view_set, load(storage, name, view_set), out);
}

struct view_set *view_set_retain(struct view_set *view_set)
{
    if (view_set)
        view_set->references++;
    return view_set;
}

void view_set_release(struct view_set *view_set)
{
    if (!view_set || --view_set->references > 0)
        return;
    view_index_free(view_set->views);
    snapshot_free(view_set->snapshot);
    free(view_set);
}
