/* Evaluates node constructors; tree.h describes what they make. A constructor that stands directly
 * in another one makes only a subtree, which becomes the child as it is. */
#include "planner/eval/construct.h"

#include "planner/eval/tree.h"
#include "planner/xdm/map.h"
#include "planner/xdm/xml_text.h"

enum { WORK_PER_NODE = 2 };

/* An element or a document that is being given its children. */
struct filling {
    struct evaluation *evaluation;
    struct subtree *parent, *last;
    struct items words; /* the latest atomic values and the spaces between them, as strings */
};

static enum status build(struct evaluation *evaluation, const struct expr *expr,
                         const struct focus *focus, struct subtree *out);

/* ---- Text ---- */

static enum status add_word(struct evaluation *evaluation, struct items *words, struct item value,
                            bool spaced)
{
    if (spaced)
        TRY(items_add(evaluation->arena, words, STRING(SPAN(" "))));
    if (!has_text(&value))
        TRY(atomic_to_string(evaluation->dialect, evaluation->arena, &value));
    return items_add(evaluation->arena, words, value);
}

static enum status join_words(struct evaluation *evaluation, const struct items *words,
                              struct span *out)
{
    *out = words->count ? words->at->text : SPAN("");
    if (words->count < 2)
        return OK;
    size_t size = 0;
    for (size_t i = 0; i < words->count; i++)
        size += words->at[i].text.size;
    TRY(spend(evaluation, words->count + size / BYTES_PER_WORK));
    char *at = arena_allocate(evaluation->arena, size, 1);
    if (!at)
        return arena_failure(evaluation->arena);
    *out = (struct span){at, size};
    for (size_t i = 0; i < words->count; i++)
        if (words->at[i].text.size)
            at = mempcpy(at, words->at[i].text.data, words->at[i].text.size);
    return OK;
}

/* ---- Attributes, texts, comments and instructions ---- */

static enum status finish_value(struct evaluation *evaluation, struct subtree *leaf)
{
    struct span *value = &leaf->value;
    if (leaf->kind == NODE_ATTRIBUTE && span_equal(leaf->name->prefix, SPAN("xml")) &&
        span_equal(leaf->name->local, SPAN("id")))
        return xml_normalize_space(evaluation->arena, value);
    if (!(KIND(leaf->kind) & STRING_KINDS))
        return OK;
    TRY(spend(evaluation, value->size / BYTES_PER_WORK));
    if (leaf->kind == NODE_COMMENT)
        return span_contains(*value, SPAN("--")) || span_ends_with(*value, SPAN("-"))
                   ? fail_query("XQDY0072", "a comment cannot have '--' or end with '-'")
                   : OK;
    while (value->size && is_xml_space(*value->data))
        *value = span_after(*value, 1);
    return span_contains(*value, SPAN("?>"))
               ? fail_query("XQDY0026", "an instruction cannot have '?>'")
               : OK;
}

static enum status build_leaf(struct evaluation *evaluation, const struct expr *expr,
                              const struct focus *focus, struct subtree *leaf)
{
    LOCAL_ITEMS(words);
    for (size_t i = expr->constructor->computed_name; i < expr->count; i++) {
        LOCAL_ITEMS(part);
        TRY(eval_expr(evaluation, expr->operands[i], focus, &part));
        TRY(eval_atomize(evaluation, &part));
        for (size_t k = 0; k < part.count; k++)
            TRY(add_word(evaluation, &words, part.at[k], k > 0));
    }
    if (leaf->kind == NODE_TEXT && !words.count)
        leaf->size = 0;
    TRY(join_words(evaluation, &words, &leaf->value));
    return finish_value(evaluation, leaf);
}

/* ---- Children ---- */

static enum status check_attribute(struct filling *filling, const struct xml_name *name)
{
    if (filling->parent->kind == NODE_DOCUMENT)
        return fail_query("XPTY0004", "a document cannot have an attribute");
    if (filling->last && filling->last->kind != NODE_ATTRIBUTE)
        return fail_query("XQTY0024", "the attribute '%.*s' comes after other content",
                          SPAN_ARG(name->local));
    for (const struct subtree *other = filling->parent->first; other; other = other->next)
        if (span_equal(other->name->local, name->local) && span_equal(other->name->uri, name->uri))
            return fail_query("XQDY0025", "an element has two attributes named '%.*s'",
                              SPAN_ARG(name->local));
    return spend(filling->evaluation, filling->parent->size);
}

static enum status add_child(struct filling *filling, const struct subtree *like)
{
    struct subtree *parent = filling->parent, *last = filling->last;
    if (like->kind == NODE_TEXT && !like->stored && !like->value.size)
        return OK;
    if (like->kind == NODE_ATTRIBUTE)
        TRY(check_attribute(filling, like->name));
    struct subtree *child = arena_allocate(filling->evaluation->arena, 1, sizeof *child);
    if (!child)
        return arena_failure(filling->evaluation->arena);
    *child = *like;
    child->previous = last;
    child->next = NULL;
    if (child->kind == NODE_TEXT)
        child->size = !last || last->kind != NODE_TEXT;
    if (child->size > MOST_TREE_NODES - parent->size)
        return fail(ERR_LIMIT, "a constructed tree has more than %d nodes", MOST_TREE_NODES);
    parent->size += child->size;
    parent->has_copies |= child->has_copies;
    *(last ? &last->next : &parent->first) = filling->last = child;
    return spend(filling->evaluation, WORK_PER_NODE);
}

/* A document stands for its children. */
static enum status add_subtree(struct filling *filling, const struct subtree *subtree)
{
    if (subtree->kind != NODE_DOCUMENT)
        return add_child(filling, subtree);
    for (const struct subtree *child = subtree->first; child; child = child->next)
        TRY(add_child(filling, child));
    return OK;
}

static enum status add_words(struct filling *filling)
{
    if (!filling->words.count)
        return OK;
    struct subtree text = {.kind = NODE_TEXT};
    TRY(join_words(filling->evaluation, &filling->words, &text.value));
    filling->words.count = 0;
    return add_child(filling, &text);
}

static enum status add_stored(struct filling *filling, struct node node)
{
    struct evaluation *evaluation = filling->evaluation;
    struct navigator *store = evaluation->trees->store;
    struct node_facts facts = store->describe(store, node);
    bool copied = facts.kind != NODE_TEXT && facts.kind != NODE_ATTRIBUTE;
    struct subtree child = {facts.kind, .copied = copied, .has_copies = copied, .size = 1};
    if (subtree_is_parent(&child) || facts.kind == NODE_TEXT) {
        child.stored = true;
        child.node = node;
        child.size = facts.end - node.begin - (facts.kind == NODE_DOCUMENT);
        return add_child(filling, &child);
    }
    if (facts.kind != NODE_COMMENT) {
        struct xml_name *name = arena_allocate(evaluation->arena, 1, sizeof *name);
        if (!(child.name = name))
            return arena_failure(evaluation->arena);
        *name = facts.name;
    }
    TRY(store->string_value(store, node, evaluation->arena, &child.value));
    child.value = copied_value(evaluation->dialect, facts.kind, child.value);
    return add_child(filling, &child);
}

static enum status add_constructed(struct filling *filling, const struct tree_node *node)
{
    if (!node->parent)
        return add_subtree(filling, node->subtree);
    struct subtree child = {.kind = NODE_TEXT};
    TRY(node->subtree->kind == NODE_TEXT
            ? tree_string_value(filling->evaluation, node, &child.value)
            : tree_detach(filling->evaluation, node, &child));
    if (child.kind == NODE_ATTRIBUTE)
        child.copied = child.has_copies = false;
    return add_child(filling, &child);
}

static enum status add_items(struct filling *filling, const struct items *items, unsigned depth)
{
    struct evaluation *evaluation = filling->evaluation;
    if (depth > XPATH_MAX_DEPTH)
        return fail(ERR_LIMIT, "arrays are nested more than %d deep", XPATH_MAX_DEPTH);
    TRY(spend(evaluation, 1 + items->count));
    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = &items->at[i];
        if (item->type == ITEM_NODE) {
            TRY(add_words(filling));
            TRY(is_constructed(item->node) ? add_constructed(filling, item->node.constructed)
                                           : add_stored(filling, item->node));
        } else if (item->type == ITEM_ARRAY) {
            for (size_t k = 0; k < item->array->count; k++)
                TRY(add_items(filling, &item->array->members[k], depth + 1));
        } else if (TYPE(item->type) & FUNCTION_TYPES) {
            return fail_query("XQTY0105", "%s cannot be in a node", type_name(item->type));
        } else {
            TRY(add_word(evaluation, &filling->words, *item, filling->words.count > 0));
        }
    }
    return OK;
}

static enum status add_value(struct filling *filling, const struct expr *expr,
                             const struct focus *focus)
{
    struct evaluation *evaluation = filling->evaluation;
    struct tree_navigator *trees = evaluation->trees;
    const struct subtree *last = filling->last;
    uint64_t lookups = trees->lookups;
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, expr, focus, &value));
    TRY(add_items(filling, &value, 0));
    const struct subtree *added = last ? last->next : filling->parent->first;
    if (!added || added->kind != NODE_ATTRIBUTE)
        return OK;
    trees->open.took_attribute = true;
    /* BaseX takes the items one at a time, so it had the attribute before it made the rest. */
    return evaluation->dialect.basex && trees->lookups != lookups ? fail_scoping() : OK;
}

static enum status add_expr(struct filling *filling, const struct expr *expr,
                            const struct focus *focus)
{
    struct evaluation *evaluation = filling->evaluation;
    if (expr->kind == EXPR_SEQUENCE) {
        for (size_t i = 0; i < expr->count; i++)
            TRY(add_expr(filling, expr->operands[i], focus));
        return OK;
    }
    if (expr->kind != EXPR_CONSTRUCTOR)
        return add_value(filling, expr, focus);
    struct subtree child;
    TRY(build(evaluation, expr, focus, &child));
    if (!child.size)
        return OK;
    if (child.kind == NODE_ATTRIBUTE && !expr->constructor->direct)
        evaluation->trees->open.took_attribute = true;
    TRY(add_words(filling));
    return add_subtree(filling, &child);
}

static enum status build_parent(struct evaluation *evaluation, const struct expr *expr,
                                const struct focus *focus, struct subtree *parent)
{
    const struct constructor *constructor = expr->constructor;
    struct open_constructors *open = &evaluation->trees->open, outer = *open;
    struct inline_items room;
    struct filling filling = {evaluation, parent, .words = {room.at, 0, INLINE_ITEMS}};
    enum status status = OK;
    open->declare |= constructor->declarations.size > 0;
    for (size_t i = constructor->computed_name; i < expr->count && status == OK; i++) {
        status = add_expr(&filling, expr->operands[i], focus);
        if (status == OK)
            status = add_words(&filling);
    }
    *open = outer;
    TRY(status);
    return parent->kind == NODE_ELEMENT ? tree_bind_names(evaluation, constructor, parent) : OK;
}

/* The size is 0 if the constructor makes no node. */
static enum status build(struct evaluation *evaluation, const struct expr *expr,
                         const struct focus *focus, struct subtree *out)
{
    *out = (struct subtree){expr->constructor->kind, .size = 1, .name = NULL};
    TRY(tree_name(evaluation, expr, focus, &out->name));
    return subtree_is_parent(out) ? build_parent(evaluation, expr, focus, out)
                                  : build_leaf(evaluation, expr, focus, out);
}

enum status tree_yield(struct evaluation *evaluation, const struct expr *maker,
                       const struct subtree *subtree, struct items *out)
{
    struct {
        struct tree_node node;
        struct subtree subtree;
    } *root = arena_allocate(evaluation->arena, 1, sizeof *root);
    if (!root)
        return arena_failure(evaluation->arena);
    if (evaluation->trees->tree_count == INT32_MAX)
        return fail(ERR_LIMIT, "the query constructs more than %d trees", INT32_MAX);
    root->subtree = *subtree;
    root->node = (struct tree_node){&root->subtree, .constructor = maker->id};
    struct node node = {FIRST_TREE + evaluation->trees->tree_count++, .constructed = &root->node};
    return yield(evaluation, out, (struct item){ITEM_NODE, .node = node});
}

enum status eval_constructor(struct evaluation *evaluation, const struct expr *expr,
                             const struct focus *focus, struct items *out)
{
    struct subtree subtree;
    TRY(build(evaluation, expr, focus, &subtree));
    return subtree.size ? tree_yield(evaluation, expr, &subtree, out) : OK;
}
