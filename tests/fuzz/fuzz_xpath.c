/* Any bytes as a query: no crash, an error inside the text, and what parses can be made a pattern
 * and evaluated. A store's dialect may turn a result into ERR_UNSURE, but never changes it. */
#include <stdint.h>
#include <stdlib.h>

#include "planner/pattern/pattern.h"
#include "planner/syntax/effects.h"
#include "planner/syntax/template.h"
#include "planner/xdm/atomic.h"
#include "tests/support/dom.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Values are written as string() has them, which is the same in every dialect. */
static enum status run(struct evaluation *evaluation, struct buffer *out)
{
    const struct binding binding = {SPAN("v"), SPAN("1"), SPAN("")};
    struct items items;
    TRY(evaluation_bind(evaluation, &binding, 1));
    TRY(evaluation_run(evaluation, evaluation->xpath->body, &items));
    for (size_t i = 0; i < items.count; i++) {
        const struct item *item = &items.at[i];
        if (TYPE(item->type) & ATOMIC_TYPES)
            TRY(atomic_append_string(evaluation->dialect, item, out));
        else if (item->type == ITEM_NODE && item->node.segment < FIRST_TREE)
            buffer_printf(out, "<%u>", item->node.begin);
        else
            buffer_printf(out, "<%s>", type_name(item->type));
    }
    return OK;
}

static enum status evaluate(struct dom *dom, const struct xpath *xpath, struct dialect dialect,
                            struct arena *arena, struct buffer *out)
{
    struct evaluation evaluation = {xpath, dialect, arena, &dom->navigator, .work.limit = 20000};
    enum status status = run(&evaluation, out);
    evaluation_end(&evaluation);
    return status;
}

static void check(const struct xpath *xpath, struct arena *arena)
{
    struct dom dom;
    const struct pattern *pattern;
    struct buffer ours = {0}, theirs = {0};
    dom_init(&dom);
    if (dom_add(&dom, SPAN("a.xml"),
                SPAN("<a x='1'><b>2<!--c--></b><b y='\u00e9'>u<a/>v<?p d?></b></a>")) != OK ||
        pattern_build(arena, xpath, PUSHDOWN_SPECULATIVE, &pattern) == ERR_MEMORY)
        abort();
    const struct dialect basex = {.basex = 12, .longest_indexed = 96};
    if (evaluate(&dom, xpath, basex, arena, &theirs) == OK &&
        evaluate(&dom, xpath, (struct dialect){0}, arena, &ours) == OK &&
        !span_equal(buffer_span(&ours), buffer_span(&theirs)))
        abort();
    buffer_free(&ours);
    buffer_free(&theirs);
    dom_free(&dom);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct arena arena = ARENA((size_t)1 << 26);
    struct xpath *xpath;
    size_t offset;
    if (xpath_parse_any(&arena, (struct span){(const char *)data, size}, &xpath, &offset) == OK) {
        bool may_write = xpath_may_write(xpath);
        if (xpath_check_evaluable(xpath, &offset) == OK && quirks_find(&arena, xpath) == OK) {
            if (may_write)
                abort();
            xpath_template_hash(xpath);
            check(xpath, &arena);
        }
    }
    if (offset > size)
        abort();
    arena_free(&arena);
    return 0;
}
