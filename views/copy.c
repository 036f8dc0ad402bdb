#include "views/copy.h"

#include "base/memory.h"
#include "storage/data.h"

struct copy {
    struct storage *storage;
    struct peer_reader *peer_reader;
    const struct copy_params *params;
    struct buffer bytes;
    struct snapshot *theirs; /* with no segments */
    uint64_t *original_ids;
    size_t id_count;
    uint32_t *view_map; /* for each of their views, the index of ours */
    struct view_set *view_set;
};

static enum status get(struct copy *copy, const uint64_t *original_id)
{
    buffer_clear(&copy->bytes);
    TRY(copy->peer_reader->get(copy->peer_reader, original_id, &copy->bytes));
    return buffer_status(&copy->bytes);
}

static bool same_view(const struct view_definition *a, const struct view_definition *b)
{
    return a->structure_only == b->structure_only && span_equal(a->xpath, b->xpath);
}

static enum status map_views(struct copy *copy)
{
    const struct copy_params *params = copy->params;
    size_t count = params->view_count;
    if (copy->theirs->view_count != count)
        return fail(ERR_NOT_FOUND, "it has other views");
    if (!(copy->view_map = NEW_ARRAY(uint32_t, count)))
        return ERR_MEMORY;
    for (size_t i = 0; i < count; i++)
        copy->view_map[i] = (uint32_t)i;
    for (size_t i = 0; i < count; i++) {
        size_t at = i;
        while (at < count &&
               !same_view(&copy->theirs->views[i], &params->views[copy->view_map[at]]))
            at++;
        if (at == count)
            return fail(ERR_NOT_FOUND, "it has other views");
        uint32_t ours = copy->view_map[at];
        copy->view_map[at] = copy->view_map[i];
        copy->view_map[i] = ours;
    }
    return OK;
}

static enum status check_patterns(const struct snapshot *theirs)
{
    struct view_set *view_set;
    enum status status = view_set_begin(theirs->views, theirs->view_count, &view_set);
    if (status == OK && view_set->snapshot->fingerprint != theirs->fingerprint)
        status = fail(ERR_DAMAGED, "its views were built for other patterns");
    view_set_release(view_set);
    return status;
}

static enum status read_manifest(struct copy *copy)
{
    TRY(get(copy, NULL));
    TRY(snapshot_new(NULL, 0, &copy->theirs));
    TRY(snapshot_import(buffer_span(&copy->bytes), copy->theirs, &copy->original_ids,
                        &copy->id_count));
    if (!span_equal(copy->theirs->token, copy->params->token))
        return fail(ERR_NOT_FOUND, "it has another state of the source");
    TRY(map_views(copy));
    return check_patterns(copy->theirs);
}

static enum status add_segment(struct copy *copy, uint64_t original_id)
{
    const struct view_set *base = copy->params->base;
    struct snapshot *snapshot = copy->view_set->snapshot;
    struct segment *segment = base ? snapshot_segment_from(base->snapshot, original_id) : NULL;
    if (segment)
        return snapshot_add_segment(snapshot, segment_retain(segment));

    TRY(get(copy, &original_id));
    TRY(segment_new(&segment));
    TRY(snapshot_add_segment(snapshot, segment));
    TRY(data_import(buffer_span(&copy->bytes), original_id, segment));
    if (segment->view_count != snapshot->view_count)
        return fail(ERR_DAMAGED, "a segment has other views than its snapshot");
    TRY(segment_move_views(segment, copy->view_map));
    return data_save(copy->storage, segment);
}

static enum status run(struct copy *copy)
{
    TRY(read_manifest(copy));
    TRY(view_set_begin(copy->params->views, copy->params->view_count, &copy->view_set));
    TRY(snapshot_set_token(copy->view_set->snapshot, copy->params->token, copy->theirs->dialect));
    for (size_t i = 0; i < copy->id_count; i++)
        TRY(add_segment(copy, copy->original_ids[i]));
    return OK;
}

enum status view_set_copy(struct storage *storage, struct peer_reader *peer_reader,
                          const struct copy_params *params, struct view_set **out)
{
    struct copy copy = {.storage = storage, .peer_reader = peer_reader, .params = params};
    enum status status = run(&copy);
    if (status == OK)
        *out = copy.view_set;
    else
        view_set_release(copy.view_set);
    free(copy.view_map);
    snapshot_free(copy.theirs);
    buffer_free(&copy.bytes);
    return status;
}
