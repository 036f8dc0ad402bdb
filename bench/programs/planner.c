/* Usage: planner FOLDER SOURCE
 * Loads a source's views from a cache folder, and then serves runs (see measure.h). Each request is
 * parsed, covered and joined anew, and a miss is left unanswered. The variant is any of these
 * words: "bytes" serializes the result, "pattern" and "count" are as in `twigcache match`, and the
 * others switch off one part of the planner. */
#include "bench/programs/measure.h"
#include "planner/serialize/render.h"
#include "views/view_set.h"

enum { PART_SIZE = 64 * 1024 };

static unsigned switched_off(const char *variant)
{
    return (strstr(variant, "no-bitmaps") ? WITHOUT_BITMAPS : 0) |
           (strstr(variant, "no-kept-rule") ? WITHOUT_KEPT_RULE : 0) |
           (strstr(variant, "no-summary-rule") ? WITHOUT_SUMMARY_RULE : 0);
}

static enum status render(struct answer *answer, struct digest *digest)
{
    static struct buffer part;
    struct rendering rendering = {.terminator = SPAN("\n")};
    struct renderer *renderer = NULL;
    enum status status = renderer_open(answer, &rendering, &renderer);
    for (bool done = false; status == OK && !done;) {
        buffer_clear(&part);
        status = renderer_write(renderer, &part, PART_SIZE, &done);
        if (digest)
            digest_add(digest, part.data, part.size);
    }
    renderer_close(renderer);
    return status;
}

static bool run_query(void *context, const char *variant, const char *text, struct digest *digest)
{
    const struct edition *edition = context;
    struct query *query;
    size_t offset;
    if ((strstr(variant, "pattern") ? query_compile_pattern : query_compile)(span_of(text), &query,
                                                                             &offset) != OK)
        die("%s: %s", text, failure_message());

    struct question question = {.query = query,
                                .snapshot = edition->snapshot,
                                .views = edition->views,
                                .portion.counted = strstr(variant, "count") != NULL,
                                .without = switched_off(variant)};
    struct answer *answer = NULL;
    enum status status = answer_open(&question, &answer);
    while (status == OK && answer_items(answer)->count) {
        if (digest || strstr(variant, "bytes"))
            status = render(answer, digest);
        if (status == OK)
            status = answer_continue(answer);
    }
    if (status != OK && status != ERR_UNCOVERED)
        die("%s: %s", text, failure_message());
    answer_close(answer);
    query_free(query);
    return status == OK;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        die("usage: planner FOLDER SOURCE");
    struct store *store;
    struct edition *edition;
    if (store_open(argv[1], SIZE_MAX, &store) != OK || edition_load(store, argv[2], &edition) != OK)
        die("%s", failure_message());
    serve_runs(run_query, edition);
    edition_release(edition);
    store_close(store);
    return 0;
}
