/* Every hit equals an evaluation that tries every node, on random documents, views and queries. */
#include "planner/explain.h"
#include "planner/suggest.h"
#include "planner/xdm/atomic.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"

enum { QUERIES_PER_ROUND = 20 };

struct round {
    struct random random;
    struct corpus corpus;
    struct query_style style;
    unsigned number;
    unsigned asked, hits, full_hits; /* the last have items */
};

static void start_round(struct round *round, unsigned number)
{
    struct random *random = &round->random;
    round->number = number;
    round->style = (struct query_style){number % (QUERY_XQUERY + 3), random_chance(random, 20)};
    if (round->style.level > QUERY_XQUERY)
        round->style.level = QUERY_XQUERY;
    corpus_init(&round->corpus, random_chance(random, 50) ? 10 : 0);
    /* Enough documents for a second segment, now and then. */
    unsigned documents = number % 31 == 30 ? 135 : 1 + random_below(random, 3);
    struct document_style style = {documents > 3 ? 3 : 8 + random_below(random, 70),
                                   random_chance(random, 50), round->style.namespaces,
                                   random_chance(random, 20)};
    while (documents--)
        corpus_add_random(&round->corpus, random, style);
}

static struct query *random_query(struct round *round)
{
    struct query *query = NULL;
    struct buffer text = {0};
    size_t offset;
    do {
        query_free(query);
        query = NULL;
        buffer_clear(&text);
        generate_query(&round->random, round->style, &text);
    } while (query_compile(buffer_span(&text), &query, &offset) != OK || !query->pattern->count ||
             span_contains(buffer_span(&text), SPAN("\n")));
    buffer_free(&text);
    return query;
}

static void add_view(struct buffer *views, struct span xpath, bool structure_only)
{
    buffer_printf(views, "%s%.*s\n", structure_only ? "!" : "", SPAN_ARG(xpath));
}

static void add_random_views(struct round *round, unsigned count, struct buffer *views)
{
    while (count--) {
        struct query *view = random_query(round);
        add_view(views, view->xpath->text, random_chance(&round->random, 30));
        query_free(view);
    }
}

static struct view_set *materialize(struct round *round, struct buffer *views)
{
    struct view_set *view_set = corpus_materialize(&round->corpus, NULL, buffer_string(views));
    buffer_free(views);
    return view_set;
}

static bool items_agree(const struct snapshot *snapshot, const struct item *ours,
                        const struct item *oracle)
{
    if (ours->type != oracle->type)
        return false;
    if (ours->type == ITEM_NODE)
        return corpus_rank(snapshot, ours->node.segment, ours->node.begin) == oracle->node.begin;
    struct buffer one = {0}, other = {0};
    assert_ok(atomic_serialize((struct dialect){0}, ours, &one));
    assert_ok(atomic_serialize((struct dialect){0}, oracle, &other));
    bool equal = span_equal(buffer_span(&one), buffer_span(&other));
    buffer_free(&one);
    buffer_free(&other);
    return equal;
}

/* Where the oracle raises an error, a hit may have skipped the node that caused it. */
static void compare(struct round *round, const struct exec_params *params, enum status status,
                    const struct execution *execution)
{
    struct arena arena = ARENA(SIZE_MAX);
    struct items expected;
    const struct xpath *xpath = params->query->xpath;
    if (dom_evaluate(&round->corpus.dom, xpath, round->corpus.dialect, NULL, 0, &arena,
                     &expected) == OK) {
        const struct items *items = execution ? execution_items(execution) : NULL;
        bool agree = items ? items->count == expected.count : status != ERR_QUERY;
        for (size_t i = 0; items && agree && i < expected.count; i++)
            agree = items_agree(params->snapshot, &items->at[i], &expected.at[i]);
        if (!agree)
            fail_msg("round %u: %.*s", round->number, SPAN_ARG(xpath->text));
    }
    arena_free(&arena);
}

static enum status ask(struct round *round, const struct view_set *view_set,
                       const struct query *query, unsigned without)
{
    struct exec_params params = {query, view_set->snapshot, view_set->views, .without = without};
    struct execution *execution = NULL;
    enum status status = execution_open(&params, &execution);
    if (status != OK && status != ERR_UNCOVERED && status != ERR_UNSURE && status != ERR_QUERY)
        fail_msg("round %u: %.*s: %s", round->number, SPAN_ARG(query->xpath->text),
                 failure_message());
    if (status != ERR_UNCOVERED)
        compare(round, &params, status, execution);
    round->asked++;
    round->hits += status == OK;
    round->full_hits += status == OK && execution_items(execution)->count;
    execution_close(execution);
    return status;
}

static void expect_covered(struct round *round, const struct view_set *view_set,
                           const struct query *query)
{
    if (ask(round, view_set, query, 0) == ERR_UNCOVERED)
        fail_msg("round %u: %.*s: %s", round->number, SPAN_ARG(query->xpath->text),
                 failure_message());
}

/* At least `percent` of the queries must be hits with items. */
static void run_rounds(void (*turn)(struct round *), uint64_t seed, unsigned rounds,
                       unsigned percent)
{
    struct round round = {.random = {seed}};
    for (unsigned number = 0; number < random_rounds(rounds); number++) {
        start_round(&round, number);
        turn(&round);
        corpus_free(&round.corpus);
    }
    print_message("%u queries, %u hits, %u with items\n", round.asked, round.hits, round.full_hits);
    assert_true(round.full_hits * UINT64_C(100) >= (uint64_t)round.asked * percent);
}

static void ask_of_random_views(struct round *round)
{
    struct buffer views = {0};
    add_random_views(round, 1u << random_below(&round->random, 7), &views);
    struct view_set *view_set = materialize(round, &views);
    for (unsigned i = 0; i < QUERIES_PER_ROUND; i++) {
        struct query *query = random_query(round);
        ask(round, view_set, query, i % 2 ? 0 : random_below(&round->random, 8));
        query_free(query);
    }
    view_set_release(view_set);
}

static void random_views_give_only_right_answers(void **state)
{
    (void)state;
    run_rounds(ask_of_random_views, 1, 200, 5);
}

static void ask_of_its_own_view(struct round *round)
{
    struct query *query = random_query(round);
    struct buffer views = {0};
    add_view(&views, query->xpath->text, false);
    add_random_views(round, random_below(&round->random, 3), &views);
    struct view_set *view_set = materialize(round, &views);
    /* On a file, a comparison with a value that is no number is left to the evaluator, which needs
     * the nodes that the view's own comparison has dropped. */
    if (round->corpus.dialect.basex || !query->pattern->tested)
        expect_covered(round, view_set, query);
    else
        ask(round, view_set, query, 0);
    view_set_release(view_set);
    query_free(query);
}

static void a_view_answers_its_own_text(void **state)
{
    (void)state;
    run_rounds(ask_of_its_own_view, 2, 800, 20);
}

static void ask_of_suggested_views(struct round *round)
{
    struct query *query = random_query(round);
    struct suggested_views suggested;
    struct buffer views = {0};
    assert_ok(suggest_views(query, query->pattern->all, &query->arena, &suggested));
    for (size_t i = 0; i < suggested.count; i++)
        add_view(&views, suggested.at[i].xpath, suggested.at[i].structure_only);
    struct view_set *view_set = materialize(round, &views);
    expect_covered(round, view_set, query);
    view_set_release(view_set);
    query_free(query);
}

static void suggested_views_cover_the_query(void **state)
{
    (void)state;
    run_rounds(ask_of_suggested_views, 3, 800, 20);
}

/* It frees the query. */
static void follow_the_explanation_of(struct round *round, struct query *query, struct buffer views)
{
    struct view_set *view_set = corpus_materialize(&round->corpus, NULL, buffer_string(&views));
    struct explanation explanation;
    assert_ok(explain_execution(
        &(struct exec_params){query, view_set->snapshot, .views = view_set->views}, NULL,
        &query->arena, &explanation));
    assert_int_equal(explanation.node_count, query->pattern->count);
    assert_int_equal(explanation.status == ERR_UNCOVERED, explanation.suggestion_count > 0);
    view_set_release(view_set);
    for (size_t i = 0; i < explanation.suggestion_count; i++)
        add_view(&views, explanation.suggestions[i].xpath,
                 explanation.suggestions[i].structure_only);
    view_set = materialize(round, &views);
    expect_covered(round, view_set, query);
    view_set_release(view_set);
    query_free(query);
}

static void follow_the_explanation(struct round *round)
{
    struct query *query = random_query(round);
    struct buffer views = {0};
    add_random_views(round, 3, &views);
    follow_the_explanation_of(round, query, views);
}

static void the_views_that_explain_suggests_make_a_hit(void **state)
{
    (void)state;
    run_rounds(follow_the_explanation, 4, 400, 20);
}

static void views_are_suggested_for_any_namespace(void **state)
{
    (void)state;
    static const char *const uris[] = {"u?a&amp;b", "&amp;#38;", "{u}",     "u v",
                                       "u  v",      " u",        "u&#10;v", XMLNS_NAMESPACE};
    struct round round = {0};
    struct buffer text = {0};
    corpus_init(&round.corpus, 0);
    buffer_printf(&text, "<r><a/>");
    for (size_t i = 0; i + 1 < COUNT_OF(uris); i++) /* nothing can be in the last */
        buffer_printf(&text, "<p:a xmlns:p='%s' p:x='1'/>", uris[i]);
    buffer_printf(&text, "</r>");
    corpus_add(&round.corpus, "d.xml", buffer_span(&text));
    for (size_t i = 0; i < COUNT_OF(uris); i++) {
        struct query *query;
        struct buffer views = {0};
        size_t offset;
        buffer_clear(&text);
        buffer_printf(&text, "//*:a[namespace-uri() = '%s']/@*[namespace-uri() = '%s']", uris[i],
                      uris[i]);
        assert_ok(query_compile(buffer_span(&text), &query, &offset));
        add_view(&views, SPAN("/r"), true);
        follow_the_explanation_of(&round, query, views);
    }
    assert_int_equal(round.full_hits, COUNT_OF(uris) - 1);
    buffer_free(&text);
    corpus_free(&round.corpus);
}

static void ask_with_no_views(struct round *round)
{
    struct query *query = random_query(round);
    struct view_set *view_set;
    assert_ok(view_set_build_temp(query, &round->corpus.source, &(struct progress){0}, &view_set));
    expect_covered(round, view_set, query);
    view_set_release(view_set);
    query_free(query);
}

static void a_temporary_view_set_answers_its_query(void **state)
{
    (void)state;
    run_rounds(ask_with_no_views, 5, 1000, 20);
}

static void drop_some_views(struct round *round)
{
    struct buffer all = {0}, some = {0};
    bool stays[12];
    for (size_t i = 0; i < COUNT_OF(stays); i++) {
        size_t start = all.size;
        add_random_views(round, 1, &all);
        if ((stays[i] = random_chance(&round->random, 50)))
            buffer_append(&some, span_after(buffer_span(&all), start));
    }
    struct view_set *wide = materialize(round, &all), *fresh = materialize(round, &some), *narrowed;
    assert_ok(view_set_drop_views(NULL, wide, stays, &narrowed));
    view_set_release(wide);
    assert_int_equal(snapshot_measure(narrowed->snapshot).listed_nodes,
                     snapshot_measure(fresh->snapshot).listed_nodes);
    for (unsigned i = 0; i < QUERIES_PER_ROUND; i++) {
        struct query *query = random_query(round);
        assert_int_equal(ask(round, narrowed, query, 0), ask(round, fresh, query, 0));
        query_free(query);
    }
    view_set_release(narrowed);
    view_set_release(fresh);
}

static void dropping_views_equals_building_without_them(void **state)
{
    (void)state;
    run_rounds(drop_some_views, 6, 60, 3);
}

static void expect_reply(const char *xml, const char *views, const char *xpath, enum status status,
                         const char *expected)
{
    struct corpus corpus;
    struct buffer reply = {0};
    corpus_init(&corpus, 10);
    corpus_add(&corpus, "d.xml", span_of(xml));
    struct view_set *view_set = corpus_materialize(&corpus, NULL, views);
    assert_status(view_set_reply(view_set, xpath, false, &reply), status);
    assert_span(buffer_span(&reply), expected);
    buffer_free(&reply);
    view_set_release(view_set);
    corpus_free(&corpus);
}

static void a_search_in_one_node_notices_where_there_are_two(void **state)
{
    (void)state;
    const char *xml = "<r><e><n>ab</n></e><e x='1'><n>c</n><n>d</n></e><e/></r>";
    expect_reply(xml, "//e", "//e[contains(n, 'z')]", ERR_QUERY, "");
    expect_reply(xml, "//e", "//e[n eq 'z']", ERR_QUERY, "");
    expect_reply(xml, "//e", "//e[not(@x)][ends-with(n, 'b')]/n", OK, "<n>ab</n>\n");
    expect_reply("<r><e><n>a</n><n xmlns:p='u:p'/></e></r>", "//e", "//e[contains(n, 'z')]",
                 ERR_QUERY, "");
}

static void the_empty_string_is_found_in_no_node_too(void **state)
{
    (void)state;
    const char *xml = "<r><e><n>a</n></e><e/></r>";
    expect_reply(xml, "//e", "count(//e[starts-with(n, '')])", OK, "2\n");
    expect_reply(xml, "//e[n]", "count(//e[starts-with(n, '')])", ERR_UNCOVERED, "");
    expect_reply(xml, "//e[n]", "count(//e[starts-with(n, 'a')])", OK, "1\n");
}

static void a_position_needs_every_sibling(void **state)
{
    (void)state;
    const char *xml = "<a><b/><b><c/></b></a>";
    expect_reply(xml, "//a/b[c]", "//a/b[1][c]", ERR_UNCOVERED, "");
    expect_reply(xml, "//a/b[c]", "//a/b[c][1]", OK, "<b><c/></b>\n");
}

static void a_wider_value_test_covers_a_narrower(void **state)
{
    (void)state;
    const char *xml = "<r><i><p>50</p></i><i><p>150</p></i><i><p>250</p></i></r>";
    expect_reply(xml, "//i[p > 100]", "//i[p > 200]", OK, "<i><p>250</p></i>\n");
    expect_reply(xml, "//i[p > 100]", "//i[p >= 100]", ERR_UNCOVERED, "");
    expect_reply("<r><i><p>150</p></i><i><p>INF</p></i></r>", "//i[p > 100]", "//i[p > 200]",
                 ERR_UNSURE, "");
}

static void values_of_any_length_are_looked_up(void **state)
{
    (void)state;
    struct buffer xml = {0}, xpath = {0};
    buffer_append(&xml, SPAN("<r><v/>"));
    for (int length = 1; length < 60; length++)
        buffer_printf(&xml, "<v>%0*d</v><v>%0*d</v><v>%0*d</v>", length, 1, length, 2, length, 1);
    buffer_append(&xml, SPAN("</r>"));
    for (int length = 45; length < 50; length++) {
        buffer_clear(&xpath);
        buffer_printf(&xpath, "count(//v[. = ('%0*d', '', 'none')])", length, 1);
        expect_reply(buffer_string(&xml), "//v", buffer_string(&xpath), OK, "3\n");
    }
    buffer_free(&xml);
    buffer_free(&xpath);
}

static void a_hit_by_the_summary_counts_for_the_view_that_has_the_nodes(void **state)
{
    (void)state;
    struct corpus corpus;
    corpus_init(&corpus, 0);
    corpus_add(&corpus, "d.xml", SPAN("<r><a><b/></a><c/></r>"));
    struct view_set *view_set = corpus_materialize(&corpus, NULL, "/r/c\n/r/a");
    struct query *query;
    struct execution *execution;
    size_t offset, count;
    assert_ok(query_compile(SPAN("//b"), &query, &offset));
    assert_ok(execution_open(
        &(struct exec_params){query, view_set->snapshot, .views = view_set->views}, &execution));
    const uint32_t *views = execution_views(execution, &count);
    assert_int_equal(count, 1);
    assert_int_equal(views[0], 1);
    execution_close(execution);
    query_free(query);
    view_set_release(view_set);
    corpus_free(&corpus);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_views_give_only_right_answers),
        cmocka_unit_test(a_view_answers_its_own_text),
        cmocka_unit_test(suggested_views_cover_the_query),
        cmocka_unit_test(views_are_suggested_for_any_namespace),
        cmocka_unit_test(the_views_that_explain_suggests_make_a_hit),
        cmocka_unit_test(a_temporary_view_set_answers_its_query),
        cmocka_unit_test(dropping_views_equals_building_without_them),
        cmocka_unit_test(a_search_in_one_node_notices_where_there_are_two),
        cmocka_unit_test(the_empty_string_is_found_in_no_node_too),
        cmocka_unit_test(a_position_needs_every_sibling),
        cmocka_unit_test(a_wider_value_test_covers_a_narrower),
        cmocka_unit_test(values_of_any_length_are_looked_up),
        cmocka_unit_test(a_hit_by_the_summary_counts_for_the_view_that_has_the_nodes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
