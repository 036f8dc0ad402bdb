#include "planner/cover/cover.h"

#include "planner/cover/relations.h"

enum { REMEMBERED_TESTS = 128, COVERERS_AT_ONCE = 32 };

/* One component of the query, which views are matched against. */
struct target {
    const struct pattern *pattern;
    const struct condition *const *conditions;
    node_set component, text_only, kept;
    struct relations relations;
    /* Many views have the same node tests, so this caches the query nodes that pass each. */
    uint32_t tests[REMEMBERED_TESTS];
    node_set passing[REMEMBERED_TESTS];
    struct coverer *spare, *spare_end;
};

static bool test_includes(const struct pattern_node *wide, const struct pattern_node *narrow)
{
    const struct node_test *w = &wide->test, *n = &narrow->test;
    return (!w->has_local || (wide->name_hash == narrow->name_hash && n->has_local &&
                              span_equal(w->local, n->local))) &&
           (!w->has_uri || (n->has_uri && span_equal(w->uri, n->uri))) && !(n->kinds & ~w->kinds);
}

/* The query nodes whose string value is that of this one. */
static node_set equal_in_value(const struct target *target, int node)
{
    node_set same = target->relations.on[AXIS_SELF][node], texts = 0;
    if (same & target->text_only)
        FOR_EACH_BIT(child, target->relations.on[AXIS_CHILD][node])
            texts |= target->pattern->nodes[child].test.kinds == KIND(NODE_TEXT) ? BIT(child) : 0;
    return same | texts;
}

static bool is_implied(const struct target *target, int node, const struct condition *weak)
{
    FOR_EACH_BIT(other, equal_in_value(target, node))
        for (const struct condition *strong = target->conditions[other]; strong;
             strong = strong->next)
            if (condition_implies(strong, weak))
                return true;
    return false;
}

static node_set passing_nodes(struct target *target, const struct compiled_view *view, int node)
{
    uint32_t slot = view->tests[node] % REMEMBERED_TESTS;
    if (target->tests[slot] == view->tests[node])
        return target->passing[slot];
    node_set passing = 0;
    FOR_EACH_BIT(q, target->relations.context)
        if (test_includes(&view->pattern->nodes[node], &target->pattern->nodes[q]))
            passing |= target->relations.on[AXIS_SELF][q];
    target->tests[slot] = view->tests[node];
    return target->passing[slot] = passing;
}

/* The query nodes that a view node could map to, edges aside. */
static node_set possible_images(struct target *target, const struct compiled_view *view, int node)
{
    node_set images = passing_nodes(target, view, node);
    for (const struct condition *weak = view->conditions[node]; weak; weak = weak->next)
        FOR_EACH_BIT(q, images)
            if (!is_implied(target, (int)q, weak))
                images &= ~BIT(q);
    return images;
}

/* Finds the query nodes that each view node maps to in some homomorphism. A pass upwards keeps the
 * images from which its subtree can be mapped, and a pass downwards those that an image of its
 * parent reaches. On a tree, these two are enough. */
static bool find_match_sets(struct target *target, const struct compiled_view *view,
                            node_set context, node_set images[PATTERN_MAX])
{
    const struct pattern_node *nodes = view->pattern->nodes;
    node_set below_root = context & (context - 1);
    FOR_EACH_BIT(v, context)
        images[v] = possible_images(target, view, (int)v);
    FOR_EACH_BIT_DOWN(v, below_root) {
        const node_set *back = target->relations.on[axis_table[nodes[v].axis].inverse];
        if (!(images[nodes[v].parent] &= nodes_image(back, images[v])))
            return false;
    }
    FOR_EACH_BIT(v, below_root)
        images[v] &= nodes_image(target->relations.on[nodes[v].axis], images[nodes[v].parent]);
    return true;
}

static struct coverer *new_coverer(struct target *target, struct arena *arena)
{
    if (target->spare == target->spare_end) {
        if (!(target->spare = arena_allocate(arena, COVERERS_AT_ONCE, sizeof *target->spare)))
            return NULL;
        target->spare_end = target->spare + COVERERS_AT_ONCE;
    }
    return target->spare++;
}

static enum status try_component(struct target *target, const struct view_index *index,
                                 struct view_component component, struct arena *arena,
                                 struct coverage *out)
{
    const struct compiled_view *view = &index->views[component.view];
    const struct pattern_node *head = &view->pattern->nodes[component.head];
    node_set images[PATTERN_MAX];
    if (!find_match_sets(target, view, head->context, images))
        return OK;
    FOR_EACH_BIT(v, head->component) {
        target->kept |= view->keeps & BIT(v) ? images[v] : 0;
        node_set covered = images[v] & target->component;
        if (!(view->keeps & BIT(v)))
            covered &= ~target->pattern->roots;
        out->by_views |= covered;
        FOR_EACH_BIT(q, covered) {
            struct coverer *coverer = new_coverer(target, arena);
            if (!coverer)
                return arena_failure(arena);
            *coverer = (struct coverer){component.view, (uint32_t)v, out->coverers[q]};
            out->coverers[q] = coverer;
        }
    }
    return OK;
}

static struct name_signature signature_of(const struct target *target)
{
    const struct pattern_node *nodes = target->pattern->nodes;
    struct name_signature signature = {0};
    FOR_EACH_BIT(q, target->relations.context) {
        signature_add_name(&signature, &nodes[q]);
        FOR_EACH_BIT(below, target->relations.on[AXIS_DESCENDANT][q])
            signature_add_descent(&signature, &nodes[q], &nodes[below]);
    }
    return signature;
}

static enum status cover_component(struct target *target, const struct view_index *index,
                                   struct arena *arena, struct coverage *out)
{
    uint32_t buckets[PATTERN_MAX + 1] = {NAMELESS_BUCKET}, bucket_count = 1;
    struct name_signature signature = signature_of(target);
    FOR_EACH_BIT(q, target->relations.context) {
        const struct pattern_node *node = &target->pattern->nodes[q];
        uint32_t bucket = node->name_hash % NAME_BUCKETS, seen = 0;
        while (seen < bucket_count && buckets[seen] != bucket)
            seen++;
        if (node->test.has_local && seen == bucket_count)
            buckets[bucket_count++] = bucket;
    }
    for (uint32_t i = 0; i < bucket_count; i++) {
        const struct name_bucket *bucket = &index->buckets[buckets[i]];
        for (size_t k = 0; k < bucket->count; k++)
            if (signature_within(bucket->components[k].signature, signature))
                TRY(try_component(target, index, bucket->components[k], arena, out));
    }
    out->kept |= target->kept & target->component;
    out->inside_kept |= nodes_image(target->relations.on[AXIS_DESCENDANT_OR_SELF], target->kept) &
                        target->component;
    return OK;
}

enum status cover_pattern(const struct view_index *index, const struct pattern *pattern,
                          const struct condition *const *conditions, node_set text_only,
                          struct arena *arena, struct coverage *out)
{
    *out = (struct coverage){.coverers = ARENA_ARRAY(arena, struct coverer *, pattern->count)};
    if (!out->coverers)
        return arena_failure(arena);
    struct target target;
    target.pattern = pattern;
    target.conditions = conditions;
    target.text_only = text_only;
    target.spare = target.spare_end = NULL;
    FOR_EACH_BIT(head, index ? pattern->heads : 0) {
        target.component = pattern->nodes[head].component;
        target.kept = 0;
        memset(target.tests, 0xFF, sizeof target.tests);
        relations_derive(pattern, pattern->nodes[head].context, &target.relations);
        TRY(cover_component(&target, index, arena, out));
    }
    return OK;
}
