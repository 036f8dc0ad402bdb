/* deep-equal(). Documents and elements are compared through their markup, so stored and constructed
 * ones are alike. */
#include "planner/eval/fn/builtin.h"
#include "planner/eval/tree.h"
#include "planner/xdm/map.h"

/* The subtrees to compare next, one from each side. */
struct pair {
    const struct subtree *a, *b;
};

static enum status sequences_equal(struct evaluation *evaluation, const struct items *a,
                                   const struct items *b, unsigned depth, bool *out);

static bool names_equal(const struct xml_name *a, const struct xml_name *b)
{
    return span_equal(a->local, b->local) && span_equal(a->uri, b->uri);
}

static bool is_attribute(const struct subtree *subtree)
{
    return subtree && subtree->kind == NODE_ATTRIBUTE;
}

/* Compares the attributes at the start of two lists of children, and moves past them. */
static enum status attributes_equal(struct evaluation *evaluation, struct pair *children, bool *out)
{
    const struct subtree *others = children->b;
    for (; *out && is_attribute(children->a) && is_attribute(children->b);
         *children = (struct pair){children->a->next, children->b->next}) {
        const struct subtree *other = others;
        for (; is_attribute(other) && !names_equal(other->name, children->a->name);
             other = other->next)
            TRY(spend(evaluation, 1));
        *out = is_attribute(other) && span_equal(other->value, children->a->value);
    }
    *out = *out && !is_attribute(children->a) && !is_attribute(children->b);
    return OK;
}

/* Comments and instructions are left out. */
static const struct subtree *next_compared(const struct subtree *child)
{
    while (child && KIND(child->kind) & STRING_KINDS)
        child = child->next;
    return child;
}

static bool text_goes_on(const struct subtree *child)
{
    const struct subtree *next = next_compared(child->next);
    return child->kind == NODE_TEXT && next && next->kind == NODE_TEXT;
}

static enum status children_equal(struct evaluation *evaluation, struct pair at, bool *out)
{
    struct pair *later = NULL;
    size_t depth = 0, capacity = 0;
    while (*out) {
        at = (struct pair){next_compared(at.a), next_compared(at.b)};
        if (!at.a || !at.b) {
            *out = !at.a && !at.b;
            if (!depth)
                break;
            at = later[--depth];
            continue;
        }
        if (evaluation->dialect.basex >= 11 && (text_goes_on(at.a) || text_goes_on(at.b)))
            return fail(ERR_UNSURE, "BaseX joins the texts around a comment to compare them");
        struct pair next = {at.a->next, at.b->next};
        if (at.a->kind != NODE_ELEMENT || at.b->kind != NODE_ELEMENT) {
            *out = at.a->kind == at.b->kind && span_equal(at.a->value, at.b->value);
            at = next;
            continue;
        }
        TRY(ARENA_RESERVE(evaluation->arena, later, capacity, depth + 1));
        later[depth++] = next;
        *out = names_equal(at.a->name, at.b->name);
        at = (struct pair){at.a->first, at.b->first};
        TRY(attributes_equal(evaluation, &at, out));
    }
    return OK;
}

static enum status markups_equal(struct evaluation *evaluation, struct node a, struct node b,
                                 struct buffer written[2], bool *out)
{
    struct navigator *navigator = evaluation->navigator;
    TRY(navigator->markup(navigator, a, &written[0]));
    TRY(navigator->markup(navigator, b, &written[1]));
    if (span_equal(buffer_span(&written[0]), buffer_span(&written[1])))
        return OK;
    struct subtree one, other;
    TRY(tree_parse(evaluation, buffer_span(&written[0]), &one));
    TRY(tree_parse(evaluation, buffer_span(&written[1]), &other));
    return children_equal(evaluation, (struct pair){one.first, other.first}, out);
}

static enum status nodes_equal(struct evaluation *evaluation, const struct item *a,
                               const struct item *b, bool *out)
{
    struct navigator *navigator = evaluation->navigator;
    struct node_facts one = describe_node(evaluation, a), other = describe_node(evaluation, b);
    *out = one.kind == other.kind && names_equal(&one.name, &other.name);
    if (!*out || node_rank(a) == node_rank(b))
        return OK;
    if (!(KIND(one.kind) & PARENT_KINDS)) {
        struct span values[2];
        TRY(navigator->string_value(navigator, a->node, evaluation->arena, &values[0]));
        TRY(navigator->string_value(navigator, b->node, evaluation->arena, &values[1]));
        *out = span_equal(values[0], values[1]);
        return spend(evaluation, values[0].size / BYTES_PER_WORK);
    }
    struct buffer written[2] = {0};
    enum status status = markups_equal(evaluation, a->node, b->node, written, out);
    buffer_free(&written[0]);
    buffer_free(&written[1]);
    return status;
}

static enum status maps_equal(struct evaluation *evaluation, const struct map *a,
                              const struct map *b, unsigned depth, bool *out)
{
    const struct map_entry *entries;
    if (!(*out = map_size(a) == map_size(b)))
        return OK;
    TRY(map_entries((struct dialect){0}, evaluation->arena, a, &entries));
    for (size_t i = 0; i < map_size(a) && *out; i++) {
        const struct items *value = map_find(b, &entries[i].key);
        if ((*out = value))
            TRY(sequences_equal(evaluation, &entries[i].value, value, depth + 1, out));
    }
    return OK;
}

static enum status items_equal(struct evaluation *evaluation, const struct item *a,
                               const struct item *b, unsigned depth, bool *out)
{
    if (a->type == ITEM_FUNCTION || b->type == ITEM_FUNCTION)
        return fail_query("FOTY0015", "functions cannot be compared");
    if (TYPE(a->type) & ATOMIC_TYPES && TYPE(b->type) & ATOMIC_TYPES) {
        TRY(spend(evaluation, text_work(a)));
        return atomic_same(evaluation->dialect, a, b, out);
    }
    if (!(*out = a->type == b->type))
        return OK;
    if (a->type == ITEM_NODE)
        return nodes_equal(evaluation, a, b, out);
    if (a->type == ITEM_MAP)
        return maps_equal(evaluation, a->map, b->map, depth, out);
    *out = a->array->count == b->array->count;
    for (size_t i = 0; i < a->array->count && *out; i++)
        TRY(sequences_equal(evaluation, &a->array->members[i], &b->array->members[i], depth + 1,
                            out));
    return OK;
}

static enum status sequences_equal(struct evaluation *evaluation, const struct items *a,
                                   const struct items *b, unsigned depth, bool *out)
{
    if (depth > XPATH_MAX_DEPTH)
        return fail(ERR_LIMIT, "maps and arrays are nested more than %d deep", XPATH_MAX_DEPTH);
    TRY(spend(evaluation, 1));
    *out = a->count == b->count;
    for (size_t i = 0; i < a->count && *out; i++) {
        struct eval_mark mark = eval_mark(evaluation);
        TRY(spend(evaluation, 1));
        TRY(items_equal(evaluation, &a->at[i], &b->at[i], depth, out));
        eval_rewind(evaluation, mark);
    }
    return OK;
}

enum status fn_deep_equal(struct builtin_call *call, struct items *out)
{
    bool equal;
    TRY(sequences_equal(call->evaluation, &call->operands[0], &call->operands[1], 0, &equal));
    return yield(call->evaluation, out, BOOLEAN(equal));
}
