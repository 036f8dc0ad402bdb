/* Takes a step from nodes of one constructed tree. Context nodes whose results another one's
 * include are passed over, so the time is about linear in the size of the tree. */
#include "planner/eval/tree.h"

struct search {
    struct evaluation *evaluation;
    struct node_test test;
    uint32_t segment;
    uint32_t limit; /* only nodes that end by here are wanted */
    struct items *out;
    size_t enough; /* the search may stop when `out` has this many */
};

static uint32_t end_of(const struct tree_node *node)
{
    return node->begin + node->subtree->size;
}

static enum status expand(struct evaluation *evaluation, struct subtree *stored)
{
    TRY(tree_expand(evaluation, stored));
    eval_pin(evaluation);
    return OK;
}

/* A *cursor* is a tree node on the stack. Past the last child, its subtree is NULL. */
static enum status settle(struct search *search, struct tree_node *cursor, struct subtree *child)
{
    size_t work = 1;
    for (; child && !child->size; child = child->next)
        work++;
    cursor->subtree = child;
    if (child && child->kind == NODE_DOCUMENT)
        TRY(expand(search->evaluation, child));
    return spend(search->evaluation, work);
}

static enum status to_first_child(struct search *search, const struct tree_node *parent,
                                  struct tree_node *cursor)
{
    *cursor = (struct tree_node){NULL, parent, parent->begin + 1, parent->constructor};
    if (!subtree_is_parent(parent->subtree))
        return OK;
    if (parent->subtree->stored)
        TRY(expand(search->evaluation, parent->subtree));
    return settle(search, cursor, parent->subtree->first);
}

static enum status to_next_sibling(struct search *search, struct tree_node *cursor)
{
    cursor->begin = end_of(cursor);
    return settle(search, cursor, cursor->subtree->next);
}

static enum status keep(struct search *search, const struct tree_node *cursor,
                        struct tree_node **out)
{
    if (!(*out = arena_allocate(search->evaluation->arena, 1, sizeof **out)))
        return arena_failure(search->evaluation->arena);
    **out = *cursor;
    return OK;
}

static bool passes(const struct search *search, const struct tree_node *node)
{
    const struct node_test *test = &search->test;
    if (!(test->kinds & KIND(node->subtree->kind)) || end_of(node) > search->limit)
        return false;
    if (!test->has_local && !test->has_uri)
        return true;
    struct xml_name name = subtree_name(search->evaluation, node->subtree);
    return node_test_allows_name(test, name.uri, name.local);
}

static enum status consider(struct search *search, const struct tree_node *cursor)
{
    if (!passes(search, cursor))
        return OK;
    struct node node = {search->segment, cursor->begin, .constructed = NULL};
    TRY(keep(search, cursor, &node.constructed));
    return items_add(search->evaluation->arena, search->out,
                     (struct item){ITEM_NODE, .node = node});
}

/* Considers the cursor's node and its later siblings, and if `deep`, their descendants. */
static enum status scan(struct search *search, struct tree_node cursor, bool deep)
{
    const struct tree_node *top = cursor.parent;
    while (cursor.begin < search->limit && search->out->count < search->enough &&
           (cursor.subtree || cursor.parent != top)) {
        if (!cursor.subtree) {
            cursor = *cursor.parent;
            TRY(to_next_sibling(search, &cursor));
            continue;
        }
        TRY(consider(search, &cursor));
        if (deep && cursor.subtree->size > 1) {
            struct tree_node *parent;
            TRY(keep(search, &cursor, &parent));
            TRY(to_first_child(search, parent, &cursor));
        } else {
            TRY(to_next_sibling(search, &cursor));
        }
    }
    return OK;
}

static enum status scan_below(struct search *search, const struct tree_node *node, bool deep)
{
    struct tree_node cursor;
    TRY(to_first_child(search, node, &cursor));
    return scan(search, cursor, deep);
}

static enum status scan_after(struct search *search, const struct tree_node *node, bool deep)
{
    struct tree_node cursor = *node;
    TRY(to_next_sibling(search, &cursor));
    return scan(search, cursor, deep);
}

/* Considers the earlier siblings, the nearest first. */
static enum status scan_before(struct search *search, struct tree_node cursor)
{
    while ((cursor.subtree = cursor.subtree->previous) && search->out->count < search->enough) {
        TRY(spend(search->evaluation, 1));
        cursor.begin -= cursor.subtree->size;
        if (cursor.subtree->size)
            TRY(consider(search, &cursor));
    }
    return OK;
}

static enum status select_descendants(struct search *search, const struct item *from, size_t count)
{
    for (size_t i = 0, done = 0; i < count; i++) {
        const struct tree_node *node = from[i].node.constructed;
        if (node->begin < done)
            continue;
        TRY(scan_below(search, node, true));
        done = end_of(node);
    }
    return OK;
}

static enum status select_ancestors(struct search *search, const struct item *from, size_t count)
{
    /* An ancestor that begins before the previous context node is one of that node too. */
    for (size_t i = 0; i < count; i++)
        for (const struct tree_node *node = from[i].node.constructed->parent;
             node && (!i || node->begin >= from[i - 1].node.begin); node = node->parent) {
            TRY(spend(search->evaluation, 1));
            TRY(consider(search, node));
        }
    return OK;
}

static int by_parent(const void *first, const void *second, void *unused)
{
    const struct tree_node *a = first, *b = second;
    (void)unused;
    if (a->parent->begin != b->parent->begin)
        return a->parent->begin < b->parent->begin ? -1 : 1;
    return (a->begin > b->begin) - (a->begin < b->begin);
}

static enum status select_siblings(struct search *search, bool following, const struct item *from,
                                   size_t count)
{
    struct tree_node *children = arena_allocate(search->evaluation->arena, count, sizeof *children);
    if (!children)
        return arena_failure(search->evaluation->arena);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const struct tree_node *node = from[i].node.constructed;
        if (node->parent && node->subtree->kind != NODE_ATTRIBUTE)
            children[kept++] = *node;
    }
    TRY(eval_sort(search->evaluation, children, kept, sizeof *children, by_parent, NULL));
    for (size_t first = 0, end = 0; first < kept; first = end) {
        while (end < kept && children[end].parent->begin == children[first].parent->begin)
            end++;
        TRY(following ? scan_after(search, &children[first], false)
                      : scan_before(search, children[end - 1]));
    }
    return OK;
}

static enum status select_following(struct search *search, const struct item *from, size_t count)
{
    const struct tree_node *node = from->node.constructed;
    for (size_t i = 1; i < count; i++)
        if (end_of(from[i].node.constructed) < end_of(node))
            node = from[i].node.constructed;
    for (; node->parent; node = node->parent)
        TRY(scan_after(search, node, true));
    return OK;
}

static enum status find_root(struct search *search, const struct tree_node **node)
{
    for (; (*node)->parent; *node = (*node)->parent)
        TRY(spend(search->evaluation, 1));
    return OK;
}

static enum status select_preceding(struct search *search, const struct tree_node *last)
{
    search->limit = last->begin;
    TRY(find_root(search, &last));
    return scan_below(search, last, true);
}

static enum status select_root(struct search *search, const struct step *step,
                               const struct item *from, size_t count)
{
    for (size_t i = 0; i < count && search->evaluation->dialect.basex; i++) {
        const struct tree_node *parent = from[i].node.constructed->parent;
        if (parent && parent->subtree->copied)
            return fail(ERR_UNSURE, "BaseX may take a copied element for the root of its tree");
    }
    const struct tree_node *root = from->node.constructed;
    TRY(find_root(search, &root));
    if (step->root == ROOT_SLASH && root->subtree->kind != NODE_DOCUMENT)
        return fail_query("XPDY0050", "the root of the context node is not a document");
    search->test.kinds = ANY_KIND;
    return consider(search, root);
}

static enum status select_on_axis(struct search *search, enum axis axis, const struct item *from,
                                  size_t count)
{
    bool with_self =
        axis == AXIS_SELF || axis == AXIS_DESCENDANT_OR_SELF || axis == AXIS_ANCESTOR_OR_SELF;
    for (size_t i = 0; i < count; i++) {
        const struct tree_node *node = from[i].node.constructed;
        if (with_self)
            TRY(consider(search, node));
        else if (axis == AXIS_PARENT && node->parent)
            TRY(consider(search, node->parent));
        else if (axis == AXIS_CHILD)
            TRY(scan_below(search, node, false));
    }
    if (axis != AXIS_DESCENDANT)
        search->test.kinds &= ~KIND(NODE_ATTRIBUTE);
    switch (axis) {
    case AXIS_DESCENDANT:
    case AXIS_DESCENDANT_OR_SELF:
        return select_descendants(search, from, count);
    case AXIS_ANCESTOR:
    case AXIS_ANCESTOR_OR_SELF:
        return select_ancestors(search, from, count);
    case AXIS_FOLLOWING_SIBLING:
    case AXIS_PRECEDING_SIBLING:
        return select_siblings(search, axis == AXIS_FOLLOWING_SIBLING, from, count);
    case AXIS_FOLLOWING:
        return select_following(search, from, count);
    case AXIS_PRECEDING:
        return select_preceding(search, from[count - 1].node.constructed);
    default:
        return OK;
    }
}

static enum status find(struct evaluation *evaluation, const struct step *step,
                        const struct item *from, size_t count, size_t enough, struct items *out)
{
    struct search search = {evaluation, step->test, from->node.segment, UINT32_MAX, out, enough};
    size_t before = out->count;
    TRY(step->root ? select_root(&search, step, from, count)
                   : select_on_axis(&search, step->axis, from, count));
    if (out->count - before < 2)
        return OK;
    struct items found = {out->at + before, out->count - before, out->count - before};
    TRY(items_sort_nodes(evaluation, &found));
    out->count = before + found.count;
    return OK;
}

enum status tree_step(struct evaluation *evaluation, const struct step *step,
                      const struct item *from, size_t count, struct items *out)
{
    return find(evaluation, step, from, count, SIZE_MAX, out);
}

enum status tree_step_some(struct evaluation *evaluation, const struct step *step,
                           const struct item *from, size_t limit, bool last, struct items *out)
{
    bool found_first = last == (step->axis == AXIS_PRECEDING_SIBLING) && limit < MOST_TREE_NODES;
    return find(evaluation, step, from, 1, found_first ? out->count + limit : SIZE_MAX, out);
}
