/* Covering and materializing, against their definitions. */
#include "planner/cover/cover.h"

#include <roaring/roaring.h>

#include "base/number.h"
#include "storage/read_context.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"

static bool add_random_view(struct random *random, enum query_level level, int most_nodes,
                            struct view_index *index, struct buffer *text)
{
    struct query *query;
    size_t offset;
    buffer_clear(text);
    generate_query(random, (struct query_style){.level = level}, text);
    if (query_compile(buffer_span(text), &query, &offset) != OK)
        return false;
    bool fits = query->pattern->count > 0 && query->pattern->count <= most_nodes;
    query_free(query);
    if (fits)
        assert_ok(view_index_add(index, buffer_span(text), false));
    return fits;
}

static struct view_index *random_view(struct random *random, enum query_level level, int most_nodes,
                                      struct buffer *text)
{
    struct view_index *index;
    assert_ok(view_index_new(&index));
    while (!add_random_view(random, level, most_nodes, index, text))
        continue;
    return index;
}

/* ---- Homomorphisms, enumerated ---- */

struct mapping {
    const struct pattern *view, *query;
    int images[PATTERN_MAX];
    node_set covered[PATTERN_MAX]; /* by view node */
};

static bool may_map(const struct mapping *mapping, int v, int q)
{
    const struct pattern_node *from = &mapping->view->nodes[v], *to = &mapping->query->nodes[q];
    if (to->test.kinds & ~from->test.kinds || (from->test.has_uri && !to->test.has_uri) ||
        (from->test.has_local && !span_equal(from->test.local, to->test.local)))
        return false;
    if (from->parent == NO_PARENT || to->parent == NO_PARENT)
        return from->parent == to->parent;
    int above = mapping->images[from->parent];
    return from->axis == AXIS_CHILD ? to->axis == AXIS_CHILD && to->parent == above
                                    : (pattern_path(mapping->query, to->parent) & BIT(above)) != 0;
}

static void enumerate(struct mapping *mapping, int v)
{
    if (v == mapping->view->count) {
        FOR_EACH_BIT(node, mapping->view->all)
            mapping->covered[node] |= BIT(mapping->images[node]);
        return;
    }
    for (int q = 0; q < mapping->query->count; q++) {
        mapping->images[v] = q;
        if (may_map(mapping, v, q))
            enumerate(mapping, v + 1);
    }
}

static bool is_plain_twig(const struct pattern *pattern)
{
    FOR_EACH_BIT(i, pattern->all & ~BIT(0))
        if (!axis_descends(pattern->nodes[i].axis) || !pattern->nodes[i].test.kinds)
            return false;
    return pattern->heads == BIT(0);
}

static void covering_nodes_are_those_of_all_homomorphisms(void **state)
{
    (void)state;
    struct random random = {1};
    struct buffer view_text = {0}, query_text = {0};
    unsigned with_homomorphism = 0, rounds = random_rounds(8000);
    for (unsigned round = 0; round < rounds; round++) {
        struct view_index *views = random_view(&random, QUERY_PATTERNS, 5, &view_text);
        struct view_index *queries = random_view(&random, QUERY_PATTERNS, 14, &query_text);
        struct mapping mapping = {views->views->pattern, .query = queries->views->pattern};
        if (is_plain_twig(mapping.view) && is_plain_twig(mapping.query)) {
            struct coverage coverage;
            node_set found[PATTERN_MAX] = {0};
            assert_ok(cover_pattern(views, mapping.query, queries->views->conditions, 0,
                                    &queries->arena, &coverage));
            FOR_EACH_BIT(q, mapping.query->all)
                for (const struct coverer *c = coverage.coverers[q]; c; c = c->next)
                    found[c->node] |= BIT(q);
            enumerate(&mapping, 0);
            with_homomorphism += mapping.covered[0] != 0;
            mapping.covered[0] &= views->views->keeps; /* a root needs no list */
            if (memcmp(found, mapping.covered, sizeof found) != 0)
                fail_msg("view %s, query %s", buffer_string(&view_text),
                         buffer_string(&query_text));
        }
        view_index_free(views);
        view_index_free(queries);
    }
    assert_true(with_homomorphism > rounds / 40);
    buffer_free(&view_text);
    buffer_free(&query_text);
}

/* ---- Matches, by trying every node ---- */

struct trial {
    const struct dom *dom;
    const struct compiled_view *view;
    int node;
    uint32_t image;
};

static bool meets(const struct condition *conditions, struct span value)
{
    double number;
    for (const struct condition *c = conditions; c; c = c->next)
        if (c->numeric
                ? !number_parse_plain(value, &number) || !condition_holds_for_number(c, number)
                : !condition_holds_for_string(c, value))
            return false;
    return true;
}

/* Whether the node's part of the trial's context has a match that maps the node to `at`. */
static bool matches_at(const struct trial *trial, int node, uint32_t at)
{
    const struct pattern_node *nodes = trial->view->pattern->nodes;
    if ((node == trial->node && at != trial->image) ||
        !dom_passes(trial->dom, &nodes[node].test, at) ||
        !meets(trial->view->conditions[node], trial->dom->nodes[at].value))
        return false;
    FOR_EACH_BIT(child, nodes[node].children & nodes[trial->node].context) {
        uint32_t to = 0;
        while (to < trial->dom->count && !(dom_on_axis(trial->dom, nodes[child].axis, at, to) &&
                                           matches_at(trial, (int)child, to)))
            to++;
        if (to == trial->dom->count)
            return false;
    }
    return true;
}

static bool takes_part(const struct dom *dom, const struct compiled_view *view, int node,
                       uint32_t image)
{
    struct trial trial = {dom, view, node, image};
    int root = __builtin_ctzll(view->pattern->nodes[node].context);
    if (!dom_passes(dom, &view->pattern->nodes[node].test, image))
        return false;
    for (uint32_t at = 0; at < dom->count; at++)
        if (matches_at(&trial, root, at))
            return true;
    return false;
}

static bool is_in_bitmap(const struct segment *segment, uint32_t node, uint32_t begin)
{
    struct read_context reads = BLOCKING_READS;
    bool found = false;
    for (uint32_t i = 0; i < segment->views->entry_count; i++) {
        struct view_bitmap_ref entry = segment->views->entries[i];
        if (entry.node != node)
            continue;
        const struct node_list *list;
        const roaring_bitmap_t *bitmap;
        assert_ok(read_list(&reads, segment, segment->bitmaps[entry.bitmap].label, &list));
        assert_ok(read_bitmap(&reads, segment, entry.bitmap, &bitmap));
        uint32_t at = list_gallop(list->begin, 0, list->count, begin);
        found |= list->begin[at] == begin && roaring_bitmap_contains(bitmap, at);
    }
    read_context_end(&reads);
    return found;
}

static void bitmaps_hold_the_nodes_that_take_part_in_a_match(void **state)
{
    (void)state;
    struct random random = {2};
    struct buffer text = {0};
    unsigned matched = 0, rounds = random_rounds(1200);
    for (unsigned round = 0; round < rounds; round++) {
        struct corpus corpus;
        corpus_init(&corpus, 0);
        for (unsigned i = 0; i <= round % 2; i++)
            corpus_add_random(&corpus, &random, (struct document_style){.elements = 14});
        view_index_free(random_view(&random, round % (QUERY_PATHS + 1), 7, &text));
        struct view_set *view_set = corpus_materialize(&corpus, NULL, buffer_string(&text));
        const struct compiled_view *view = view_set->views->views;
        FOR_EACH_BIT(node, view->pattern->all) {
            for (uint32_t at = 0; at < corpus.dom.count; at++) {
                bool expected = takes_part(&corpus.dom, view, (int)node, at);
                if (is_in_bitmap(view_set->snapshot->segments[0], (uint32_t)node, at) != expected)
                    fail_msg("round %u: node %d of %s", round, (int)node, buffer_string(&text));
                matched += expected;
            }
        }
        view_set_release(view_set);
        corpus_free(&corpus);
    }
    assert_true(matched > rounds);
    buffer_free(&text);
}

static unsigned check_coverers(const struct dom *dom, const struct view_index *views,
                               const struct compiled_view *query, struct arena *arena)
{
    struct coverage coverage;
    unsigned checked = 0;
    assert_ok(cover_pattern(views, query->pattern, query->conditions, 0, arena, &coverage));
    FOR_EACH_BIT(q, coverage.by_views) {
        for (uint32_t at = 0; at < dom->count; at++) {
            if (!takes_part(dom, query, (int)q, at))
                continue;
            for (const struct coverer *c = coverage.coverers[q]; c; c = c->next, checked++)
                assert_true(takes_part(dom, &views->views[c->view], (int)c->node, at));
        }
    }
    return checked;
}

/* On every axis, and under not(), `or` and positions. */
static void a_coverer_holds_every_match_of_the_node_that_it_covers(void **state)
{
    (void)state;
    struct random random = {3};
    struct buffer text = {0};
    unsigned checked = 0, rounds = random_rounds(20);
    for (unsigned round = 0; round < rounds; round++) {
        struct corpus corpus;
        corpus_init(&corpus, 0);
        corpus_add_random(&corpus, &random, (struct document_style){14, .numbers_only = round % 2});
        struct view_index *views = random_view(&random, QUERY_PATHS, 5, &text);
        while (views->count < 200)
            add_random_view(&random, QUERY_PATHS, 5, views, &text);
        for (unsigned i = 0; i < 40; i++) {
            struct view_index *queries = random_view(&random, QUERY_PATHS, 7, &text);
            checked += check_coverers(&corpus.dom, views, queries->views, &queries->arena);
            view_index_free(queries);
        }
        view_index_free(views);
        corpus_free(&corpus);
    }
    assert_true(checked > rounds * 100);
    buffer_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(covering_nodes_are_those_of_all_homomorphisms),
        cmocka_unit_test(bitmaps_hold_the_nodes_that_take_part_in_a_match),
        cmocka_unit_test(a_coverer_holds_every_match_of_the_node_that_it_covers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
