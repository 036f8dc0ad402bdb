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

static enum status compile_views(struct edition *edition)
{
    const struct snapshot *snapshot = edition->snapshot;
    TRY(view_index_new(&edition->views));
    for (size_t i = 0; i < snapshot->view_count; i++)
        TRY(view_index_add(edition->views, snapshot->views[i].xpath,
                           snapshot->views[i].structure_only));
    return OK;
}

static struct edition *new_edition(void)
{
    struct edition *edition = NEW(struct edition);
    if (edition)
        edition->references = 1;
    return edition;
}

/* Gives the edition its views, and no segments yet. */
static enum status start(struct edition *edition, const struct view_definition *views, size_t count)
{
    if (!edition)
        return ERR_MEMORY;
    TRY(snapshot_new(views, count, &edition->snapshot));
    TRY(compile_views(edition));
    edition->snapshot->fingerprint = edition->views->fingerprint;
    return OK;
}

static enum status conclude(struct edition *edition, enum status status, struct edition **out)
{
    if (status == OK)
        *out = edition;
    else
        edition_release(edition);
    return status;
}

enum status edition_begin(const struct view_definition *views, size_t count, struct edition **out)
{
    struct edition *edition = new_edition();
    return conclude(edition, start(edition, views, count), out);
}

/* Takes the segment's reference, even on failure. */
static enum status add_segment(struct edition *edition, struct store *store,
                               struct segment *segment)
{
    TRY(snapshot_add_segment(edition->snapshot, segment));
    return store ? data_save(store, segment) : OK;
}

struct build {
    struct pull_plan plan;
    struct edition *edition;
    struct store *store;
    const struct progress *progress;
    struct view_choice *choice;
};

static enum status materialize(struct pull_plan *plan, struct segment *drafted)
{
    struct build *build = CONTAINER_OF(plan, struct build, plan);
    struct segment *segment;
    enum status status = bitmaps_add(drafted, build->edition->views, build->progress);
    if (status == OK)
        status = segment_compact(drafted, build->edition->views, NULL, &segment);
    segment_release(drafted);
    return status == OK ? add_segment(build->edition, build->store, segment) : status;
}

static enum status settle_views(struct pull_plan *plan)
{
    struct build *build = CONTAINER_OF(plan, struct build, plan);
    struct view_choice *choice = build->choice;
    if (choice->settle)
        TRY(choice->settle(choice));
    TRY(start(build->edition, choice->views, choice->count));
    if (!choice->earlier)
        plan->earlier = NULL;
    if (plan->earlier && plan->earlier->fingerprint != build->edition->snapshot->fingerprint)
        return fail(ERR_INVALID, "the earlier edition has other views");
    plan->views = build->edition->views->views;
    plan->view_count = choice->count;
    plan->snapshot = build->edition->snapshot;
    return OK;
}

enum status edition_build(struct store *store, struct source *source, struct view_choice *choice,
                          struct progress *progress, struct edition **out)
{
    struct build build = {
        {.take = materialize, .settle = settle_views, .onlooker = choice->onlooker},
        new_edition(),
        store,
        progress,
        choice};
    /* With one segment, looking for changes could only add to the work. */
    if (choice->earlier && choice->earlier->snapshot->segment_count > 1)
        build.plan.earlier = choice->earlier->snapshot;
    enum status status = build.edition ? pull_segments(source, &build.plan, progress) : ERR_MEMORY;
    if (!build.plan.fulfilled) {
        edition_release(build.edition);
        build.edition = NULL;
    }
    return conclude(build.edition, status, out);
}

static enum status keep_as_drafted(struct pull_plan *plan, struct segment *drafted)
{
    return add_segment(CONTAINER_OF(plan, struct build, plan)->edition, NULL, drafted);
}

/* A draft lists whole path classes, so the summary alone covers the query: it needs no view. */
enum status edition_build_for(const struct query *query, struct source *source,
                              struct progress *progress, struct edition **out)
{
    struct edition *edition = new_edition();
    struct view wanted = {query->pattern, .keeps = query->pattern->atomized};
    enum status status = start(edition, NULL, 0);
    if (status == OK) {
        struct build build = {{&wanted, 1, keep_as_drafted, .snapshot = edition->snapshot},
                              .edition = edition};
        status = pull_segments(source, &build.plan, progress);
    }
    return conclude(edition, status, out);
}

static enum status narrow(struct store *store, const struct edition *wide, const bool *stays,
                          struct edition *edition)
{
    const struct snapshot *snapshot = wide->snapshot;
    struct view_definition *views = NEW_ARRAY(struct view_definition, snapshot->view_count);
    if (!views)
        return ERR_MEMORY;
    size_t count = 0;
    for (size_t i = 0; i < snapshot->view_count; i++)
        if (stays[i])
            views[count++] = snapshot->views[i];
    enum status status = start(edition, views, count);
    free(views);
    TRY(status);

    edition->snapshot->dialect = snapshot->dialect;
    edition->snapshot->token = snapshot->token;
    TRY(arena_keep(&edition->snapshot->arena, &edition->snapshot->token));
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        struct segment *segment;
        TRY(segment_compact(snapshot->segments[i], wide->views, stays, &segment));
        TRY(add_segment(edition, store, segment));
    }
    return OK;
}

enum status edition_narrow(struct store *store, const struct edition *edition, const bool *stays,
                           struct edition **out)
{
    struct edition *narrowed = new_edition();
    return conclude(narrowed, narrow(store, edition, stays, narrowed), out);
}

static enum status load(struct store *store, const char *name, struct edition *edition)
{
    if (!edition)
        return ERR_MEMORY;
    TRY(snapshot_load(store, name, &edition->snapshot));
    enum status status = compile_views(edition);
    if (status == ERR_MEMORY)
        return status;
    if (status != OK || edition->views->fingerprint != edition->snapshot->fingerprint)
        return fail(ERR_DAMAGED, "the stored views were built for other patterns");
    return OK;
}

enum status edition_load(struct store *store, const char *name, struct edition **out)
{
    struct edition *edition = new_edition();
    return conclude(edition, load(store, name, edition), out);
}

struct edition *edition_retain(struct edition *edition)
{
    edition->references++;
    return edition;
}

void edition_release(struct edition *edition)
{
    if (!edition || --edition->references > 0)
        return;
    view_index_free(edition->views);
    snapshot_free(edition->snapshot);
    free(edition);
}
