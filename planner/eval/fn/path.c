/* path(). The parser spells `path($n)` out as
 * `op:path($n/ancestor-or-self::node() ! op:path-step(., ../node()), '/')`, so that the pattern has
 * the nodes that it counts. */
#include <inttypes.h>

#include "planner/eval/fn/builtin.h"
#include "planner/eval/tree.h"
#include "planner/syntax/namespaces.h"

static void write_test(struct buffer *out, struct node_facts node)
{
    if (node.kind == NODE_ATTRIBUTE)
        buffer_append(out, SPAN("@"));
    if (node.kind == NODE_ELEMENT || node.name.uri.size)
        buffer_printf(out, "Q{%.*s}", SPAN_ARG(node.name.uri));
    if (node.kind == NODE_ELEMENT || node.kind == NODE_ATTRIBUTE) {
        buffer_append(out, node.name.local);
        return;
    }
    buffer_printf(out, "%s(", node_kind_word(node.kind));
    buffer_append(out, node.name.local);
    buffer_append(out, SPAN(")"));
}

/* The node's step, with its position unless that is 0. */
static enum status make_step(struct evaluation *evaluation, const struct item *node,
                             int64_t position, struct item *out)
{
    struct buffer step = {0};
    write_test(&step, describe_node(evaluation, node));
    if (position)
        buffer_printf(&step, "[%" PRId64 "]", position);
    *out = STRING(buffer_span(&step));
    enum status status = buffer_status(&step);
    if (status == OK)
        status = arena_keep(evaluation->arena, &out->text);
    buffer_free(&step);
    return status;
}

/* The integer that the map has for the key, to read or change. A new one is 0. */
static enum status find_counter(struct evaluation *evaluation, struct map *map, struct item key,
                                int64_t **out)
{
    const struct items *value = map_find(map, &key);
    struct item *counter = value ? value->at : ARENA_NEW(evaluation->arena, struct item);
    if (!counter)
        return arena_failure(evaluation->arena);
    *out = &counter->integer;
    if (value)
        return OK;
    *counter = INTEGER(0);
    eval_pin(evaluation);
    return map_put(evaluation->arena, map, (struct map_entry){key, items_borrow(counter, 1)});
}

static enum status find_position(struct evaluation *evaluation, const struct item *node,
                                 int64_t **out)
{
    if (!evaluation->sibling_positions)
        TRY(map_copy(evaluation->arena, NULL, &evaluation->sibling_positions));
    return find_counter(evaluation, evaluation->sibling_positions, INTEGER(node_rank(node)), out);
}

/* Numbers all the node's siblings at once, so that a loop over them does not count them again. */
static enum status number_siblings(struct builtin_call *call)
{
    enum { WORK_PER_SIBLING = 40 };
    struct evaluation *evaluation = call->evaluation;
    struct items siblings = {0};
    struct map *counts;
    TRY(eval_expr(evaluation, call->expr->operands[1], call->focus, &siblings));
    TRY(map_copy(evaluation->arena, NULL, &counts));
    for (size_t i = 0; i < siblings.count; i++) {
        struct item test;
        int64_t *count, *position;
        TRY(spend(evaluation, WORK_PER_SIBLING));
        TRY(make_step(evaluation, &siblings.at[i], 0, &test));
        TRY(find_counter(evaluation, counts, test, &count));
        TRY(find_position(evaluation, &siblings.at[i], &position));
        *position = ++*count;
    }
    return OK;
}

enum status fn_path_step(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct item *node = call->focus->item;
    enum node_kind kind = describe_node(evaluation, node).kind;
    if (is_constructed(node->node) && evaluation->dialect.basex)
        return fail(ERR_UNSURE, "the store may give a constructed node another path");
    if (kind == NODE_DOCUMENT)
        return yield(evaluation, out, STRING(SPAN("")));
    if (is_constructed(node->node) && !node->node.constructed->parent)
        return yield(evaluation, out, STRING(SPAN("Q{" FN_NAMESPACE "}root()")));
    int64_t none = 0, *position = &none;
    if (kind != NODE_ATTRIBUTE)
        TRY(find_position(evaluation, node, &position));
    if (kind != NODE_ATTRIBUTE && !*position)
        TRY(number_siblings(call));
    struct item step;
    TRY(make_step(evaluation, node, *position, &step));
    return yield(evaluation, out, step);
}

enum status fn_path(struct builtin_call *call, struct items *out)
{
    const struct items *steps = &call->operands[0];
    if (steps->count == 1 && !steps->at->text.size)
        return yield(call->evaluation, out, STRING(SPAN("/")));
    return steps->count ? fn_string_join(call, out) : OK;
}
