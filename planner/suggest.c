#include "planner/suggest.h"

#include "planner/pattern/notation.h"

/* The fewest nodes whose paths cover all of `nodes`. A path covers the nodes on it that are in the
 * component of its end. If it keeps the content of its end, it also covers all that lies inside. */
static node_set choose_ends(const struct pattern *pattern, node_set nodes, node_set content)
{
    const struct pattern_node *all = pattern->nodes;
    node_set inside = 0, impossible = 0, ends = 0, on_the_way = pattern->roots;
    FOR_EACH_BIT(node, pattern->all & ~pattern->roots) {
        if ((inside | (content & nodes)) & BIT(all[node].parent) &&
            axis_stays_inside(all[node].axis))
            inside |= BIT(node);
        impossible |= all[node].test.kinds ? 0 : BIT(node);
    }
    FOR_EACH_BIT_DOWN(node, nodes & ~inside) {
        if (all[node].context & impossible || on_the_way & ~content & BIT(node))
            continue;
        ends |= BIT(node);
        on_the_way |= pattern_path(pattern, (int)node) & all[node].component;
    }
    return ends;
}

static enum status add(struct suggested_views *views, struct suggested_view view,
                       struct arena *arena)
{
    for (size_t i = 0; i < views->count; i++) {
        if (span_equal(views->at[i].xpath, view.xpath)) {
            views->at[i].structure_only &= view.structure_only;
            return OK;
        }
    }
    TRY(arena_keep(arena, &view.xpath));
    views->at[views->count++] = view;
    return OK;
}

enum status suggest_views(const struct query *query, node_set nodes, struct arena *arena,
                          struct suggested_views *out)
{
    const struct pattern *pattern = query->pattern;
    if (!pattern->partial)
        TRY(pattern_build(arena, query->xpath, PUSHDOWN_NONE, &pattern));
    node_set content = pattern->atomized | pattern->tested;
    *out = (struct suggested_views){ARENA_ARRAY(arena, struct suggested_view, pattern->count), 0};
    if (!out->at)
        return arena_failure(arena);
    enum status status = OK;
    struct buffer path = {0};
    FOR_EACH_BIT(node, choose_ends(pattern, nodes, content)) {
        buffer_clear(&path);
        notation_path(pattern, (int)node, &path);
        struct suggested_view view = {buffer_span(&path), !(content & BIT(node))};
        if ((status = buffer_status(&path)) != OK || (status = add(out, view, arena)) != OK)
            break;
    }
    buffer_free(&path);
    return status;
}
