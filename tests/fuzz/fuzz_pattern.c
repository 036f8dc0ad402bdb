/* Any bytes as a partial pattern: no crash, an error inside the text, and what parses has as many
 * tuples as it counts. */
#include <stdlib.h>

#include "planner/execute.h"
#include "planner/pattern/pattern.h"
#include "tests/support/corpus.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Larger patterns may take seconds to be refused. */
enum { MOST_NODES = 8, MOST_TUPLES = 500 };

static void check(const struct query *query, const struct edition *edition)
{
    struct question question = {query, edition->snapshot, edition->views,
                                .portion = {true, MOST_TUPLES, .counted = true}};
    struct answer *counted, *listed;
    if (answer_open(&question, &counted) != OK)
        abort();
    question.portion.counted = false;
    if (answer_open(&question, &listed) != OK)
        abort();
    size_t items = 0;
    while (answer_items(listed)->count) {
        items += answer_items(listed)->count;
        if (answer_continue(listed) != OK)
            abort();
    }
    if (items != (size_t)answer_items(counted)->at->integer * query_width(query))
        abort();
    answer_close(counted);
    answer_close(listed);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct corpus corpus;
    static struct edition *edition;
    if (!edition) {
        corpus_init(&corpus, 0);
        corpus_add(&corpus, "a.xml", SPAN("<a x='1'><b>2</b><b y='1'><a><c/><b/></a></b></a>"));
        edition = corpus_materialize(&corpus, NULL, "/");
    }
    struct query *query = NULL;
    size_t offset;
    if (query_compile_pattern((struct span){(const char *)data, size}, &query, &offset) != OK) {
        if (offset > size)
            abort();
    } else if (query->pattern->count <= MOST_NODES) {
        check(query, edition);
    }
    query_free(query);
    return 0;
}
