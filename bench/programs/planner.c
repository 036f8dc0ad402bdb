/* Usage: planner FOLDER SOURCE
 * Loads a source's views from a cache folder, and then serves runs (see measure.h). Each request is
 * parsed, covered and joined anew, and a miss is left unanswered. The variant is any of these
 * words: "bytes" serializes the result, "pattern" and "count" are as in `twigcache match`, and the
 * others switch off one part of the planner. */
#include "bench/programs/measure.h"
#include "planner/serialize/render.h"
#include "views/view_set.h"

enum { BATCH_SIZE = 64 * 1024 };

static unsigned switched_off(const char *variant)
{
    return (strstr(variant, "no-bitmaps") ? WITHOUT_BITMAPS : 0) |
           (strstr(variant, "no-kept-rule") ? WITHOUT_KEPT_RULE : 0) |
           (strstr(variant, "no-summary-rule") ? WITHOUT_SUMMARY_RULE : 0);
}

static enum status render(struct execution *execution, struct digest *digest)
{
    static struct buffer batch;
    struct rendering rendering = {.match_store = true, .terminator = SPAN("\n")};
    struct renderer *renderer = NULL;
    enum status status = renderer_open(execution, &rendering, &renderer);
    for (bool done = false; status == OK && !done;) {
        buffer_clear(&batch);
        status = renderer_write(renderer, &batch, BATCH_SIZE, &done);
        if (digest)
            digest_add(digest, batch.data, batch.size);
    }
    renderer_close(renderer);
    return status;
}

static bool run_query(void *context, const char *variant, const char *text, struct digest *digest)
{
    const struct view_set *view_set = context;
    struct query *query;
    size_t offset;
    if ((strstr(variant, "pattern") ? query_compile_pattern : query_compile)(span_of(text), &query,
                                                                             &offset) != OK)
        die("%s: %s", text, failure_message());

    struct exec_params params = {.query = query,
                                 .snapshot = view_set->snapshot,
                                 .views = view_set->views,
                                 .limit_clause.counted = strstr(variant, "count") != NULL,
                                 .without = switched_off(variant)};
    struct execution *execution = NULL;
    enum status status = execution_open(&params, &execution);
    while (status == OK && execution_items(execution)->count) {
        if (digest || strstr(variant, "bytes"))
            status = render(execution, digest);
        if (status == OK)
            status = execution_continue(execution);
    }
    if (status != OK && status != ERR_UNCOVERED)
        die("%s: %s", text, failure_message());
    execution_close(execution);
    query_free(query);
    return status == OK;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        die("usage: planner FOLDER SOURCE");
    struct storage *storage;
    struct view_set *view_set;
    if (storage_open(argv[1], SIZE_MAX, &storage) != OK ||
        view_set_load(storage, argv[2], &view_set) != OK)
        die("%s", failure_message());
    serve_runs(run_query, view_set);
    view_set_release(view_set);
    storage_close(storage);
    return 0;
}
