/* Any bytes as a partial pattern: no crash, an error inside the text, and what parses has as many
 * tuples as it counts. */
#include <stdlib.h>

#include "planner/execute.h"
#include "planner/pattern/pattern.h"
#include "tests/support/corpus.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Larger patterns may take seconds to be refused. */
enum { MOST_NODES = 8, MOST_TUPLES = 500 };

static void check(const struct query *query, const struct view_set *view_set)
{
    struct exec_params params = {query, view_set->snapshot, view_set->views,
                                 .limit_clause = {true, MOST_TUPLES, .counted = true}};
    struct execution *counted, *listed;
    if (execution_open(&params, &counted) != OK)
        abort();
    params.limit_clause.counted = false;
    if (execution_open(&params, &listed) != OK)
        abort();
    size_t items = 0;
    while (execution_items(listed)->count) {
        items += execution_items(listed)->count;
        if (execution_continue(listed) != OK)
            abort();
    }
    if (items != (size_t)execution_items(counted)->at->integer * query_width(query))
        abort();
    execution_close(counted);
    execution_close(listed);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct corpus corpus;
    static struct view_set *view_set;
    if (!view_set) {
        corpus_init(&corpus, 0);
        corpus_add(&corpus, "a.xml", SPAN("<a x='1'><b>2</b><b y='1'><a><c/><b/></a></b></a>"));
        view_set = corpus_materialize(&corpus, NULL, "/");
    }
    struct query *query = NULL;
    size_t offset;
    if (query_compile_pattern((struct span){(const char *)data, size}, &query, &offset) != OK) {
        if (offset > size)
            abort();
    } else if (query->pattern->count <= MOST_NODES) {
        check(query, view_set);
    }
    query_free(query);
    return 0;
}
