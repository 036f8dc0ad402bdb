/* Partial patterns: their language, their limits, and agreement with brute-force embedding. */
#include <inttypes.h>

#include "base/fault.h"
#include "planner/explain.h"
#include "planner/pattern/partial.h"
#include "planner/suggest.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"
#include "tests/support/embedding.h"

static struct query *compile(struct span text)
{
    struct query *query;
    size_t offset;
    assert_ok(query_compile_pattern(text, &query, &offset));
    return query;
}

static struct view_set *temp_views_for(struct corpus *corpus, const struct query *query)
{
    struct view_set *view_set;
    assert_ok(view_set_build_temp(query, &corpus->source, &(struct progress){0}, &view_set));
    return view_set;
}

static struct exec_params params_of(const struct query *query, const struct view_set *view_set)
{
    return (struct exec_params){query, view_set->snapshot, .views = view_set->views};
}

static enum status count_of(struct exec_params params, uint64_t *count)
{
    struct execution *execution;
    params.limit_clause.counted = true;
    TRY(execution_open(&params, &execution));
    assert_int_equal(execution_items(execution)->count, 1);
    *count = (uint64_t)execution_items(execution)->at->integer;
    assert_ok(execution_continue(execution));
    assert_int_equal(execution_items(execution)->count, 0);
    execution_close(execution);
    return OK;
}

/* ---- Against the oracle ---- */

struct trial {
    struct random random;
    struct corpus corpus;
    struct made_pattern made;
    struct query *query;
    unsigned asked, full_hits;
};

static void fail_trial(const struct trial *trial, const char *what)
{
    fail_msg("trial %u: %s: %.*s", trial->asked, what, SPAN_ARG(trial->query->xpath->text));
}

static void compare_tuples(const struct trial *trial, const struct exec_params *params,
                           const struct embedded *expected, size_t count)
{
    struct execution *execution;
    size_t width = (size_t)trial->made.width, seen = 0;
    assert_ok(execution_open(params, &execution));
    for (const struct items *items = execution_items(execution); items->count;) {
        for (size_t i = 0; i < items->count; i++, seen++) {
            struct node node = items->at[i].node;
            if (seen == count * width || corpus_rank(params->snapshot, node.segment, node.begin) !=
                                             expected[seen / width].nodes[seen % width])
                fail_trial(trial, "a wrong tuple");
        }
        struct stored_node stored;
        assert_ok(execution_locate(execution, items->at, &(size_t){1}, &stored));
        assert_ok(execution_continue(execution));
    }
    if (seen != count * width)
        fail_trial(trial, "too few tuples");
    execution_close(execution);
}

/* Returns whether it was covered. */
static bool check_result(struct trial *trial, const struct view_set *view_set, unsigned without)
{
    struct exec_params params = params_of(trial->query, view_set);
    params.without = without;
    params.limit_clause.limited = random_chance(&trial->random, 15);
    params.limit_clause.limit = random_below(&trial->random, 5);
    uint64_t counted;
    enum status status = count_of(params, &counted);
    if (status == ERR_UNCOVERED)
        return false;
    assert_ok(status);

    size_t count;
    struct embedded *expected = embed(&trial->corpus.dom, &trial->made, &count);
    if (params.limit_clause.limited && count > params.limit_clause.limit)
        count = params.limit_clause.limit;
    if (counted != count)
        fail_trial(trial, "a wrong count");
    compare_tuples(trial, &params, expected, count);
    trial->full_hits += count > 0;
    free(expected);
    return true;
}

enum { PATTERNS_PER_ROUND = 12 };

/* At least `percent` of the trials must be hits with tuples. */
static void run_rounds(void (*turn)(struct trial *), uint64_t seed, unsigned rounds,
                       unsigned percent)
{
    struct trial trial = {.random = {seed}};
    struct random *random = &trial.random;
    for (unsigned round = 0; round < random_rounds(rounds); round++) {
        corpus_init(&trial.corpus, round % 2 ? 10 : 0);
        /* Now and then, enough documents for a second segment. */
        unsigned documents = round % 31 == 30 ? 135 : 1 + random_below(random, 2);
        struct document_style style = {documents > 2 ? 4 : 10 + random_below(random, 20), true,
                                       .namespaces = random_chance(random, 10)};
        while (documents--)
            corpus_add_random(&trial.corpus, random, style);
        for (int i = 0; i < PATTERNS_PER_ROUND; i++, trial.asked++) {
            struct buffer text = {0};
            generate_pattern(random, 1 + i % 3, &trial.made, &text);
            trial.query = compile(buffer_span(&text));
            turn(&trial);
            query_free(trial.query);
            buffer_free(&text);
        }
        corpus_free(&trial.corpus);
    }
    print_message("%u patterns, %u hits with tuples\n", trial.asked, trial.full_hits);
    assert_true(trial.full_hits * UINT64_C(100) >= (uint64_t)trial.asked * percent);
}

static void ask_of_temp_views(struct trial *trial)
{
    struct view_set *view_set = temp_views_for(&trial->corpus, trial->query);
    assert_true(check_result(trial, view_set, 0));
    view_set_release(view_set);
}

static void a_miss_finds_every_embedding(void **state)
{
    (void)state;
    run_rounds(ask_of_temp_views, 1, 200, 20);
}

static void ask_of_random_views(struct trial *trial)
{
    struct buffer views = {0};
    for (unsigned count = 4u << random_below(&trial->random, 4); count > 0; count--) {
        struct buffer view = {0};
        size_t offset;
        generate_query(&trial->random, (struct query_style){.level = count % QUERY_ANYTHING},
                       &view);
        if (view_check(buffer_span(&view), &offset) == OK &&
            !span_contains(buffer_span(&view), SPAN("\n")))
            buffer_printf(&views, "%s%s\n", count % 5 ? "" : "!", buffer_string(&view));
        buffer_free(&view);
    }
    struct view_set *view_set = corpus_materialize(&trial->corpus, NULL, buffer_string(&views));
    check_result(trial, view_set, random_chance(&trial->random, 50) ? 0 : WITHOUT_SUMMARY_RULE);
    view_set_release(view_set);
    buffer_free(&views);
}

static void random_views_give_only_right_answers(void **state)
{
    (void)state;
    run_rounds(ask_of_random_views, 2, 50, 8);
}

static void check_explanation(struct trial *trial, const struct view_set *view_set)
{
    struct exec_params params = params_of(trial->query, view_set);
    struct explanation explanation;
    assert_ok(explain_execution(&params, NULL, &trial->query->arena, &explanation));
    assert_ok(explanation.status);
    const struct partial *partial = trial->query->pattern->partial;
    node_set on_summary = 0; /* they count only their witnesses */
    for (int i = 0; i < partial->path_constraint_count; i++)
        on_summary |= partial->path_constraints[i].members;
    for (size_t i = 1; i < explanation.node_count; i++) {
        struct made_pattern alone = trial->made;
        alone.width = 1;
        alone.returned[0] = strchr(explanation.nodes[i].step, '#')[2] - '0';
        size_t count;
        free(embed(&trial->corpus.dom, &alone, &count));
        if (explanation.nodes[i].rule != COVER_PATH && view_set->snapshot->segment_count == 1 &&
            !(on_summary & BIT(i)) && explanation.nodes[i].matched != count)
            fail_trial(trial, explanation.nodes[i].step);
    }
}

static void ask_of_suggested_views(struct trial *trial)
{
    struct query *query = trial->query;
    struct suggested_views suggested;
    struct buffer views = {0};
    assert_ok(suggest_views(query, query->pattern->all, &query->arena, &suggested));
    for (size_t i = 0; i < suggested.count; i++)
        buffer_printf(&views, "%s%.*s\n", suggested.at[i].structure_only ? "!" : "",
                      SPAN_ARG(suggested.at[i].xpath));
    struct view_set *view_set = corpus_materialize(&trial->corpus, NULL, buffer_string(&views));
    if (!check_result(trial, view_set, 0))
        fail_trial(trial, failure_message());
    check_explanation(trial, view_set);
    view_set_release(view_set);
    buffer_free(&views);
}

static void suggested_views_cover_the_pattern(void **state)
{
    (void)state;
    run_rounds(ask_of_suggested_views, 3, 50, 20);
}

/* ---- Examples ---- */

/* On a miss. */
static enum status count_limited(struct span xml, const char *pattern,
                                 struct limit_clause limit_clause, uint64_t *count)
{
    struct corpus corpus;
    corpus_init(&corpus, 10);
    if (xml.size)
        corpus_add(&corpus, "a.xml", xml);
    struct query *query = compile(span_of(pattern));
    struct view_set *view_set = temp_views_for(&corpus, query);
    struct exec_params params = params_of(query, view_set);
    params.limit_clause = limit_clause;
    enum status status = count_of(params, count);
    view_set_release(view_set);
    query_free(query);
    corpus_free(&corpus);
    return status;
}

static enum status count_in(struct span xml, const char *pattern, uint64_t *count)
{
    return count_limited(xml, pattern, (struct limit_clause){0}, count);
}

static void expect_count(struct span xml, const char *pattern, uint64_t expected)
{
    uint64_t count;
    assert_ok(count_in(xml, pattern, &count));
    if (count != expected)
        fail_msg("%s: %" PRIu64 " tuples, not %" PRIu64, pattern, count, expected);
}

static void divergent_matches(void **state)
{
    (void)state;
    struct span xml = SPAN("<d><a><c><b/></c><c><a/><b/></c></a><a><b><c/></b></a></d>");
    expect_count(xml, "path a#a//b#b; path #a//c#c; return #a, #b, #c", 5);
    expect_count(xml, "path a#a//b#b; path #a//c#c; apart #b, #c; return #a, #b, #c", 2);
    expect_count(xml, "path a#a//b#b; path #a//c#c; apart ordered #b, #c; return #a, #b, #c", 1);
    expect_count(xml, "return #1; apart #2, #3; path a#1//b#2; path #1//b#3;", 1);
}

static void the_language(void **state)
{
    (void)state;
    struct span xml = SPAN("<r xmlns:n='urn:n'><n:path id='1'><b>x&amp;y</b><b/></n:path></r>");
    expect_count(xml, "declare namespace p = 'urn:n'; path b, p:path (: any order :)", 2);
    expect_count(xml, "declare default element namespace 'urn:n'; path path/@id", 1);
    expect_count(xml, "path /r/*:path//@id = '1'", 1);
    expect_count(xml, "path //Q{urn:n}*/b=\"x&amp;y\"", 1);
    expect_count(xml, "path path", 0);
    expect_count(xml, "path /b", 0);
    expect_count(xml, "path *, *", 4 + 2 * 5);
    expect_count(xml, "path *#a//*//#a", 0);
    expect_count(SPAN(""), "path a, b", 0);
}

static void faults_are_placed(void **state)
{
    (void)state;
    static const struct {
        const char *text, *message;
        size_t offset;
    } cases[] = {
        {"", "'path', 'apart' or 'return'", 0},
        {"//a", "'path', 'apart' or 'return'", 0},
        {"path a/", "but the pattern ends", 7},
        {"path a b", "',', ';' or the end", 7},
        {"path a[1]", "',', ';' or the end", 6},
        {"path a#", "after '#'", 7},
        {"path a=1", "a string in quotes", 7},
        {"path p:a", "'p' is not declared", 5},
        {"path a#x, b#x", "#x is given twice", 10},
        {"path a#x; return #y", "no node has the id #y", 17},
        {"path a#x; return x", "a node's id", 17},
        {"path a#x; apart #x", "a second node", 18},
        {"path a#x; apart #x, #x", "apart from itself", 20},
        {"declare variable $v external; path a", "no variables", 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct query *query;
        size_t offset;
        if (query_compile_pattern(span_of(cases[i].text), &query, &offset) == OK ||
            !strstr(failure_message(), cases[i].message) || offset != cases[i].offset)
            fail_msg("%s: at %zu: %s", cases[i].text, offset, failure_message());
    }
}

static void repeat(struct buffer *out, const char *format, int times)
{
    const char *number = strchr(format, '$');
    for (int i = 0; i < times; i++) {
        if (number)
            buffer_printf(out, "%.*s%d%s", (int)(number - format), format, i, number + 1);
        else
            buffer_append(out, span_of(format));
    }
}

static void vast_numbers_of_tuples_are_counted_or_limited(void **state)
{
    (void)state;
    const uint64_t n = 20000;
    struct buffer wide = {0}, deep = {0};
    buffer_append(&wide, SPAN("<r>"));
    repeat(&wide, "<a/>", (int)n);
    buffer_append(&wide, SPAN("</r>"));
    const char *apart = "path a#1; path a#2; path a#3; apart ordered #1, #2, #3";
    expect_count(buffer_span(&wide), apart, n * (n - 1) * (n - 2) / 6);
    expect_count(buffer_span(&wide), "path a#1; path a#2; path a#3; apart #1, #2, #3; return #2",
                 n);
    uint64_t count;
    assert_status(count_in(buffer_span(&wide), "path a; path a; path a; path a; path a", &count),
                  ERR_LIMIT);

    repeat(&deep, "<a><b>", 2000);
    repeat(&deep, "</b></a>", 2000);
    expect_count(buffer_span(&deep), "path a#x, b//b; return #x", 2000);
    expect_count(buffer_span(&deep), "path a, b, a, b", UINT64_C(2000) * 2000 * 2000 * 2000);
    struct limit_clause few = {.limited = true, .limit = 3};
    assert_ok(count_limited(buffer_span(&deep), "path *, *, *, *, *, *, *", few, &count));
    assert_int_equal(count, 3);
    buffer_free(&wide);
    buffer_free(&deep);
}

static void a_record_may_have_many_columns(void **state)
{
    (void)state;
    struct buffer xml = {0}, pattern = {0};
    buffer_append(&xml, SPAN("<t>"));
    for (int record = 0; record < 400; record++) {
        buffer_append(&xml, SPAN("<r>"));
        repeat(&xml, "<f$/>", record % 2 ? 12 : 11);
        buffer_append(&xml, SPAN("</r>"));
    }
    buffer_append(&xml, SPAN("</t>"));
    buffer_append(&pattern, SPAN("path r#r"));
    repeat(&pattern, "; path #r//f$", 12);
    expect_count(buffer_span(&xml), buffer_string(&pattern), 200);
    buffer_free(&xml);
    buffer_free(&pattern);
}

static void too_large_a_pattern_is_refused(void **state)
{
    (void)state;
    struct buffer pattern = {0};
    struct query *query;
    uint64_t count;
    repeat(&pattern, "path a#$;", 24);
    assert_status(count_in(SPAN("<a/>"), buffer_string(&pattern), &count), ERR_LIMIT);
    require(strstr(failure_message(), "too many ways"));
    repeat(&pattern, "path a;", 8);
    assert_status(count_in(SPAN("<a/>"), buffer_string(&pattern), &count), ERR_LIMIT);
    repeat(&pattern, "path a;", 32);
    assert_status(query_compile_pattern(buffer_span(&pattern), &query, &(size_t){0}), ERR_LIMIT);
    buffer_free(&pattern);
}

#ifdef TWIGCACHE_FAULTS
/* The number of items, or the one item of a count. */
static enum status measure(const struct exec_params *params, uint64_t *out)
{
    struct execution *execution;
    TRY(execution_open(params, &execution));
    enum status status = OK;
    *out = 0;
    for (const struct items *items = execution_items(execution); status == OK && items->count;) {
        *out += params->limit_clause.counted ? (uint64_t)items->at->integer : items->count;
        status = execution_continue(execution);
    }
    execution_close(execution);
    return status;
}

static void fail_each_allocation(const struct exec_params *params, uint64_t expected)
{
    for (long nth = 1, fired = true; fired; nth++) {
        uint64_t measured;
        fault_arm(FAULT_MEMORY, nth);
        enum status status = measure(params, &measured);
        fired = fault_disarm(FAULT_MEMORY);
        if (status == OK ? measured != expected : !fired || status != ERR_MEMORY)
            fail_msg("%.*s: allocation %ld", SPAN_ARG(params->query->xpath->text), nth);
    }
}

static void each_allocation_may_fail(void **state)
{
    (void)state;
    static const struct {
        const char *pattern;
        uint64_t tuples;
    } cases[] = {
        {"path a#a, b, c; return #a", 2},
        {"path a#a//b#b; path #a//c#c; apart #b, #c; return #a", 1},
        {"path a#a//b#b; path #a//c#c; apart #b, #c", 2},
        {"path *#1, *#2, b; return #1, #2", 43},
    };
    struct corpus corpus;
    corpus_init(&corpus, 0);
    corpus_add(&corpus, "a.xml",
               SPAN("<d><a><c><b/></c><c><a/><b/></c></a><a><b><c/></b></a></d>"));
    struct view_set *view_set = corpus_materialize(&corpus, NULL, "/");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct query *query = compile(span_of(cases[i].pattern));
        struct exec_params params = params_of(query, view_set);
        fail_each_allocation(&params, cases[i].tuples * (uint64_t)query_width(query));
        params.limit_clause.counted = true;
        fail_each_allocation(&params, cases[i].tuples);
        query_free(query);
    }
    view_set_release(view_set);
    corpus_free(&corpus);
}
#endif

/* With rules 2 and 3 off, only a homomorphism can cover a node. */
static void views_map_into_the_dag(void **state)
{
    (void)state;
    static const struct {
        const char *views, *pattern;
        enum status verdict;
    } cases[] = {
        {"//a//c\n//b//c", "path a//c#c, b//#c; return #c", OK},
        {"//a//b/c", "path a//c#c, b/#c; return #c", OK},
        {"//a//b//c", "path a//c#c, b//#c; return #c", ERR_UNCOVERED},
        {"//a/b//c", "path a#a/b, #a//c#c; return #c", OK},
        {"//a/b//c", "path a#a/b; path #a//c#c; return #c", ERR_UNCOVERED},
        {"/a//c", "path c#c, /a; return #c", OK},
        {"//a//c", "path c#c, a; return #c", ERR_UNCOVERED},
        {"//b//@x", "path @x#x, b; return #x", OK},
        {"//a[b = '1']//c", "path a#a/b='1'; path #a//c#c; return #c", OK},
        {"//a[b = '1']//c", "path a#a/b='2'; path #a//c#c; return #c", ERR_UNCOVERED},
    };
    struct corpus corpus;
    corpus_init(&corpus, 0);
    corpus_add(&corpus, "a.xml", SPAN("<a><b x='1'><c>1</c></b><c><a/></c></a>"));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct view_set *view_set = corpus_materialize(&corpus, NULL, cases[i].views);
        struct query *query = compile(span_of(cases[i].pattern));
        struct exec_params params = params_of(query, view_set);
        params.without = WITHOUT_KEPT_RULE | WITHOUT_SUMMARY_RULE;
        if (count_of(params, &(uint64_t){0}) != cases[i].verdict)
            fail_msg("%s under %s", cases[i].pattern, cases[i].views);
        query_free(query);
        view_set_release(view_set);
    }
    corpus_free(&corpus);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_miss_finds_every_embedding),
        cmocka_unit_test(random_views_give_only_right_answers),
        cmocka_unit_test(suggested_views_cover_the_pattern),
        cmocka_unit_test(divergent_matches),
        cmocka_unit_test(the_language),
        cmocka_unit_test(faults_are_placed),
        cmocka_unit_test(vast_numbers_of_tuples_are_counted_or_limited),
        cmocka_unit_test(a_record_may_have_many_columns),
        cmocka_unit_test(too_large_a_pattern_is_refused),
#ifdef TWIGCACHE_FAULTS
        cmocka_unit_test(each_allocation_may_fail),
#endif
        cmocka_unit_test(views_map_into_the_dag),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
