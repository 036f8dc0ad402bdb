/* The navigator of a query that constructs nodes. It answers for those, and leaves the others to
 * the navigator behind it. */
#include "planner/eval/construct.h"
#include "planner/eval/tree.h"

enum { NO_PARENT = MOST_TREE_NODES + 1 };

static struct tree_navigator *from_base(struct navigator *base)
{
    return CONTAINER_OF(base, struct tree_navigator, base);
}

static enum status documents(struct navigator *base, const struct expr *expr, struct arena *arena,
                             struct items *out)
{
    struct navigator *store = from_base(base)->store;
    return store->documents(store, expr, arena, out);
}

static enum status candidates(struct navigator *base, const struct expr *step, struct arena *arena,
                              struct items *out)
{
    struct navigator *store = from_base(base)->store;
    return store->candidates(store, step, arena, out);
}

static enum status take_step(struct navigator *base, const struct expr *step,
                             const struct item *from, size_t count, struct arena *arena,
                             struct items *out)
{
    struct tree_navigator *self = from_base(base);
    if (count && !is_constructed(from[count - 1].node))
        return self->store->step(self->store, step, from, count, arena, out);
    size_t stored = 0, before = out->count;
    while (stored < count && !is_constructed(from[stored].node))
        stored++;
    if (stored)
        TRY(self->store->step(self->store, step, from, stored, arena, out));
    for (size_t first = stored, end = stored; first < count; first = end) {
        while (end < count && from[end].node.segment == from[first].node.segment)
            end++;
        TRY(tree_step(self->evaluation, &step->step, from + first, end - first, out));
    }
    return out->count > before
               ? tree_check_order(self->evaluation, out->at + before, out->count - before)
               : OK;
}

static enum status step_some(struct navigator *base, const struct expr *step,
                             const struct item *from, size_t limit, bool last, struct arena *arena,
                             struct items *out)
{
    struct tree_navigator *self = from_base(base);
    struct navigator *store = self->store;
    if (is_constructed(from->node))
        return tree_step_some(self->evaluation, &step->step, from, limit, last, out);
    return store->step_some ? store->step_some(store, step, from, limit, last, arena, out)
                            : store->step(store, step, from, 1, arena, out);
}

static enum status descend(struct navigator *base, const struct descent *descent,
                           const struct item *from, struct arena *arena, struct items *out,
                           bool *done)
{
    struct navigator *store = from_base(base)->store;
    *done = !is_constructed(from->node) && store->descend;
    return *done ? store->descend(store, descent, from, arena, out, done) : OK;
}

static enum status string_value(struct navigator *base, struct node node, struct arena *arena,
                                struct span *out)
{
    struct tree_navigator *self = from_base(base);
    return is_constructed(node) ? tree_string_value(self->evaluation, node.constructed, out)
                                : self->store->string_value(self->store, node, arena, out);
}

struct xml_name subtree_name(const struct evaluation *evaluation, const struct subtree *subtree)
{
    struct navigator *store = evaluation->trees->store;
    if (subtree->stored)
        return store->describe(store, subtree->node).name;
    return subtree->name ? *subtree->name : (struct xml_name){0};
}

static struct node_facts describe(struct navigator *base, struct node node)
{
    struct tree_navigator *self = from_base(base);
    if (!is_constructed(node))
        return self->store->describe(self->store, node);
    const struct tree_node *place = node.constructed;
    return (struct node_facts){place->subtree->kind, subtree_name(self->evaluation, place->subtree),
                               place->parent ? place->parent->begin : NO_PARENT,
                               node.begin + place->subtree->size, .path_class = node.begin};
}

static enum status markup(struct navigator *base, struct node node, struct buffer *out)
{
    struct tree_navigator *self = from_base(base);
    return is_constructed(node) ? tree_markup(self->evaluation, node.constructed, out)
                                : self->store->markup(self->store, node, out);
}

static struct document_name document_name(struct navigator *base, struct node node)
{
    struct navigator *store = from_base(base)->store;
    return store->document_name(store, node);
}

static enum status select_documents(struct navigator *base, const struct documents *location,
                                    struct items *nodes)
{
    struct navigator *store = from_base(base)->store;
    return store->select_documents(store, location, nodes);
}

enum status construct_begin(struct evaluation *evaluation)
{
    if (!evaluation->xpath->constructs)
        return OK;
    if (!evaluation->trees) {
        if (!(evaluation->trees = ARENA_NEW(evaluation->arena, struct tree_navigator)))
            return arena_failure(evaluation->arena);
        eval_pin(evaluation);
    }
    struct tree_navigator *self = evaluation->trees;
    if (evaluation->navigator != &self->base)
        self->store = evaluation->navigator;
    self->evaluation = evaluation;
    self->base = (struct navigator){.documents = documents,
                                    .step = take_step,
                                    .step_some = step_some,
                                    .descend = descend,
                                    .candidates = candidates,
                                    .string_value = string_value,
                                    .describe = describe,
                                    .markup = markup,
                                    .document_name = document_name,
                                    .select_documents = select_documents,
                                    .expr_flags = self->store ? self->store->expr_flags : NULL};
    evaluation->navigator = &self->base;
    return OK;
}
