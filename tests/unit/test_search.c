/* Keyword search and meaningful matches: the thesis's examples, and then its definitions. */
#include "planner/search/search.h"

#include "base/fault.h"
#include "planner/suggest.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"
#include "tests/support/meaning.h"
#include "views/build/reuse.h"

/* After the description of Figure 7.1: by year, by type, and below the year. */
static const char bibliographies[] =
    "<r><t1>"
    "<bib><year>1999</year>"
    "<book><title>A</title><author>Mary</author></book>"
    "<book><title>B</title><author>Bob</author></book>"
    "<article><title>C</title></article><article><author>Mary</author></article></bib>"
    "<bib><year>2000</year><article><title>D</title><author>Mary</author></article></bib>"
    "</t1><t2><bib>"
    "<book><year>2001</year><title>E</title><author>Mary</author><author>Joe</author></book>"
    "<article><year>2002</year><title>F</title><author>Mary</author></article>"
    "</bib></t2><t3>"
    "<year><book><title>G</title><author>Mary</author></book>"
    "<article><title>H</title><author>Mary</author></article></year>"
    "</t3></r>";

/* ---- Running a search ---- */

static struct query *compile_pattern(struct span text)
{
    struct query *query;
    size_t offset;
    if (query_compile_pattern(text, &query, &offset) != OK)
        fail_msg("%.*s: %s", SPAN_ARG(text), failure_message());
    return query;
}

/* Keywords are separated by '|'. What starts with "path " is a pattern already. */
static struct query *compile_search(const char *text)
{
    if (span_starts_with(span_of(text), SPAN("path ")))
        return compile_pattern(span_of(text));
    struct span keywords[16];
    size_t count = 0, refused;
    for (struct span rest = span_of(text); rest.size;)
        keywords[count++] = span_take_until(&rest, '|');
    struct buffer pattern = {0};
    assert_ok(search_pattern(keywords, count, &pattern, &refused));
    struct query *query = compile_pattern(buffer_span(&pattern));
    buffer_free(&pattern);
    return query;
}

static struct view_set *temp_views_for(struct corpus *corpus, const struct query *query)
{
    struct query *needs;
    struct view_set *view_set;
    assert_ok(search_needs(query, &needs));
    assert_ok(view_set_build_temp(needs, &corpus->source, &(struct progress){0}, &view_set));
    query_free(needs);
    return view_set;
}

static void write_suggestions(const struct query *query, struct buffer *out)
{
    struct query *needs;
    struct suggested_views views;
    struct arena arena = ARENA(SIZE_MAX);
    assert_ok(search_needs(query, &needs));
    assert_ok(suggest_views(needs, needs->pattern->all, &arena, &views));
    for (size_t i = 0; i < views.count; i++)
        buffer_printf(out, "%s%s\n", views.at[i].structure_only ? "!" : "", views.at[i].xpath.data);
    arena_free(&arena);
    query_free(needs);
}

static enum status search(const struct view_set *view_set, const struct query *query,
                          struct arena *arena, struct search_groups *out)
{
    return search_groups(&(struct exec_params){query, view_set->snapshot, .views = view_set->views},
                         arena, out);
}

/* Appends a struct embedded for each answer. */
static void collect_tuples(const struct view_set *view_set, struct span pattern, struct buffer *out)
{
    struct query *query = compile_pattern(pattern);
    struct execution *execution;
    struct exec_params params = {query, view_set->snapshot, .views = view_set->views};
    assert_ok(execution_open(&params, &execution));
    size_t width = query_width(query);
    require(width <= MOST_MADE_NODES);
    for (const struct items *items; (items = execution_items(execution))->count;) {
        for (size_t i = 0; i < items->count;) {
            struct embedded tuple = {0};
            for (size_t column = 0; column < width; column++) {
                struct node node = items->at[i++].node;
                tuple.nodes[column] = corpus_rank(view_set->snapshot, node.segment, node.begin);
            }
            buffer_append(out, (struct span){(char *)&tuple, sizeof tuple});
        }
        assert_ok(execution_continue(execution));
    }
    execution_close(execution);
    query_free(query);
}

static bool holds_tuple(const struct dom *dom, uint32_t node, const struct embedded *tuple)
{
    for (size_t i = 0; i < MOST_MADE_NODES && tuple->nodes[i]; i++)
        if (tuple->nodes[i] < node || tuple->nodes[i] >= dom->nodes[node].end)
            return false;
    return true;
}

/* Each tuple is under one node that the XPath selects. If `exact`, no other node is selected. */
static void check_xpath(struct dom *dom, const char *xpath, const struct buffer *execution,
                        bool exact)
{
    struct query *query;
    struct items nodes = {0};
    size_t offset, held = 0, count = execution->size / sizeof(struct embedded);
    if (query_compile(span_of(xpath), &query, &offset) != OK)
        fail_msg("%s: %s", xpath, failure_message());
    assert_ok(dom_evaluate(dom, query->xpath, (struct dialect){0}, NULL, 0, &query->arena, &nodes));
    for (size_t i = 0; i < nodes.count; i++) {
        size_t before = held;
        for (size_t k = 0; k < count; k++)
            held +=
                holds_tuple(dom, nodes.at[i].node.begin, (struct embedded *)execution->data + k);
        if (exact && held == before)
            fail_msg("%s selects a node with no answer", xpath);
    }
    assert_int_equal(held, count);
    query_free(query);
}

/* ---- Examples ---- */

/* A line for each group: its XPath, and the values of its tuples. With no `views`, it is a miss. */
static void expect_in(struct corpus *corpus, const char *views, const char *text,
                      const char *expected)
{
    struct query *query = compile_search(text);
    struct view_set *view_set =
        views ? corpus_materialize(corpus, NULL, views) : temp_views_for(corpus, query);
    struct arena arena = ARENA(SIZE_MAX);
    struct search_groups groups;
    struct buffer lines = {0}, execution = {0};
    assert_ok(search(view_set, query, &arena, &groups));
    for (size_t i = 0; i < groups.count; i++) {
        buffer_clear(&execution);
        collect_tuples(view_set, groups.at[i].pattern, &execution);
        check_xpath(&corpus->dom, groups.at[i].xpath, &execution, false);
        buffer_printf(&lines, "%s:", groups.at[i].xpath);
        const uint32_t *nodes = (uint32_t *)execution.data;
        for (size_t k = 0; k < execution.size / sizeof *nodes; k++)
            if (nodes[k])
                buffer_printf(&lines, "%c%.*s", k % MOST_MADE_NODES ? ',' : ' ',
                              SPAN_ARG(corpus->dom.nodes[nodes[k]].value));
        buffer_push(&lines, '\n');
    }
    assert_span(buffer_span(&lines), expected);
    assert_int_equal(groups.view_count > 0, views != NULL);
    buffer_free(&lines);
    buffer_free(&execution);
    arena_free(&arena);
    view_set_release(view_set);
    query_free(query);
}

static void load(struct corpus *corpus, const char *xml)
{
    corpus_init(corpus, 0);
    corpus_add(corpus, "a.xml", span_of(xml));
}

static void expect(const char *xml, const char *views, const char *text, const char *expected)
{
    struct corpus corpus;
    load(&corpus, xml);
    expect_in(&corpus, views, text, expected);
    corpus_free(&corpus);
}

static void expect_failure(const char *xml, const char *views, const char *text, enum status status,
                           const char *part)
{
    struct corpus corpus;
    load(&corpus, xml);
    struct query *query = compile_search(text);
    struct view_set *view_set = corpus_materialize(&corpus, NULL, views);
    struct arena arena = ARENA(SIZE_MAX);
    struct search_groups groups;
    assert_status(search(view_set, query, &arena, &groups), status);
    if (!strstr(failure_message(), part))
        fail_msg("the message is: %s", failure_message());
    arena_free(&arena);
    view_set_release(view_set);
    query_free(query);
    corpus_free(&corpus);
}

static void one_search_serves_three_schemas(void **state)
{
    (void)state;
    expect(bibliographies, NULL, "title|year|author=Mary",
           "/r/t2/bib/book[title][year][author = 'Mary']: E,2001,Mary\n"
           "/r/t2/bib/article[title][year][author = 'Mary']: F,2002,Mary\n"
           "/r/t3/year[book[title][author = 'Mary']]: G,GMaryHMary,Mary\n"
           "/r/t3/year[article[title][author = 'Mary']]: H,GMaryHMary,Mary\n"
           "/r/t1/bib[book[title][author = 'Mary']][year]: A,1999,Mary\n"
           "/r/t1/bib[article[title][author = 'Mary']][year]: D,2000,Mary\n");
}

static void a_pattern_says_what_the_user_knows(void **state)
{
    (void)state;
    expect(bibliographies, NULL,
           "path *#p/author#m='Mary'; path #p/author#a; path #p//title#t; apart #m, #a; "
           "return #a, #t",
           "/r/t2/bib/book[author][title][author = 'Mary']: Joe,E\n");
    expect(bibliographies, NULL, "path year, title#t; path author='Mary'; return #t",
           "/r/t3/year/book[author = 'Mary']/title: G\n"
           "/r/t3/year/article[author = 'Mary']/title: H\n");
    expect(bibliographies, NULL, "path bib#a//book#b; path #b//#a", "");
}

static void a_repeated_name_is_another_node(void **state)
{
    (void)state;
    expect(bibliographies, NULL, "author=Joe|author=Mary|title=E",
           "/r/t2/bib/book[author = 'Joe'][author = 'Mary'][title = 'E']: Joe,Mary,E\n");
    expect("<r><p><n>1</n><n>2</n></p><p><n>3</n></p></r>", NULL, "n=1|n",
           "/r/p[n = '1'][n]: 1,2\n");
}

/* The case of Figure 7.13, where lowest common ancestors find only the reference. */
static void a_reference_does_not_hide_its_publication(void **state)
{
    (void)state;
    expect("<bib><year>1</year><book><title>A</title><author>Mary</author><reference><year>2</year>"
           "<title>B</title></reference></book></bib>",
           NULL, "title=A|year|author=Mary",
           "/bib[book[title = 'A'][author = 'Mary']][year]: A,1,Mary\n"
           "/bib/book[title = 'A'][reference/year][author = 'Mary']: A,2,Mary\n");
}

static void branches_part_only_if_no_closer_pattern_has_an_answer(void **state)
{
    (void)state;
    expect("<r><p><a>1</a></p><p><b>2</b></p></r>", NULL, "a|b", "/r[p/a][p/b]: 1,2\n");
    expect("<r><p><a>1</a></p><p><b>2</b></p><p><a>3</a><b>4</b></p></r>", NULL, "a|b",
           "/r/p[a][b]: 3,4\n");
    expect(bibliographies, NULL, "title|author=Nobody", "");
    expect(bibliographies, NULL, "title|isbn", "");
}

static void a_product_of_unrelated_nodes_comes_last(void **state)
{
    (void)state;
    expect("<r><a>1</a><a>2</a><b>3</b><b>4</b><p><a>5</a><q><b>6</b></q></p></r>", NULL, "a|b",
           "/r[p/a][b]: 5,3 5,4\n/r/p[a][q/b]: 5,6\n/r[a][p/q/b]: 1,6 2,6\n"
           "/r[a][b]: 1,3 1,4 2,3 2,4\n");
}

static void names_match_in_any_namespace_and_values_stay_text(void **state)
{
    (void)state;
    const char *xml = "<r xmlns='u' xmlns:p='u' xmlns:q='v=w' xmlns:s='&amp;'>"
                      "<if q:n='1' n='2' xml:lang='en' s:m='4'/>"
                      "<p:if n='3'><return>']\"&amp;lt;&#13;=</return></p:if></r>";
    expect(xml, NULL, "if|@n",
           "/*:r/*:if[@Q{v=w}n]: ,1\n"
           "/*:r/*:if[@n]: ,2 ']\"&lt;\r=,3\n");
    expect(xml, NULL, "@Q{v=w}n=1|@xml:lang|Q{u}if=|@m",
           "/*:r/*:if[. = ''][@Q{v=w}n = '1'][@*:lang][@*:m]: 1,en,,4\n");
    expect("<a><a xmlns='&amp;{'>1</a></a>", NULL, "Q{&{}a", "/a/Q{&#38;&#123;}a: 1\n");
    expect_failure("<a><a xmlns='u  v'/></a>", "/a", "a", ERR_UNSUPPORTED, "several namespaces");
    expect(xml, NULL, "*:return=']\"&lt;\r=|@Q{}n",
           "/*:r/*:if[*:return = '&#39;]\"&#38;lt;&#13;='][@n]: ']\"&lt;\r=,3\n");
}

static void bad_keywords_are_refused_by_index(void **state)
{
    (void)state;
    const char *const bad[] = {"",     "=x",  "@",      "*",    "a b",   "a#1", "a; path b", "p:a",
                               "Q{ua", "a/b", "a=\xff", "a=\1", "@@a=1", "1a",  "Q{ u}a"};
    struct buffer pattern = {0};
    size_t refused;
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        struct span keywords[] = {SPAN("a"), span_of(bad[i]), SPAN("b")};
        assert_status(search_pattern(keywords, 3, &pattern, &refused), ERR_SYNTAX);
        assert_int_equal(refused, 1);
    }
    struct span many[13] = {0};
    assert_status(search_pattern(many, 0, &pattern, &refused), ERR_INVALID);
    assert_status(search_pattern(many, COUNT_OF(many), &pattern, &refused), ERR_LIMIT);
    buffer_free(&pattern);
}

static void a_hit_needs_only_the_closest_patterns(void **state)
{
    (void)state;
    const char *xml = "<r><p><n>1</n><e>2</e></p><i><n>3</n></i></r>";
    expect(xml, "//p", "n|e", "/r/p[n][e]: 1,2\n");
    expect(xml, "//p", "n=1|e", "/r/p[n = '1'][e]: 1,2\n");
    expect_failure(xml, "//p", "n=3|e", ERR_UNCOVERED, "no view");
    expect_failure(xml, "//n\n//e", "n|e", ERR_UNCOVERED, "/r/p");

    struct buffer views = {0};
    struct query *query = compile_search("n|@e=1");
    write_suggestions(query, &views);
    assert_span(buffer_span(&views), "!//*\n//*:n\n//@*:e\n");
    query_free(query);
    buffer_free(&views);
}

static void many_paths_are_refused_only_if_many_patterns_remain(void **state)
{
    (void)state;
    struct buffer together = {0}, scattered = {0}, parted = {0}, deep = {0};
    for (int i = 0; i < 70; i++) {
        buffer_printf(&together, "<p%d><a>%d</a><b/><c/><d/><e/></p%d>", i, i, i);
        buffer_printf(&scattered, "<p%d><a/></p%d><q%d><b/></q%d>", i, i, i, i);
        buffer_printf(&parted, "<p%d><a/></p%d><p%d><b/></p%d>", i, i, i, i);
    }
    struct buffer xml = {0};
    buffer_printf(&xml, "<r>%s</r>", buffer_string(&together));
    expect(buffer_string(&xml), NULL, "path a#a='7'; path b; path c; path d; path e; return #a",
           "/r/p7[b][c][d][e]/a[. = '7']: 7\n");
    buffer_clear(&xml);
    buffer_printf(&xml, "<r><b/>%s</r>", buffer_string(&scattered));
    expect_failure(buffer_string(&xml), "/r", "a|b", ERR_LIMIT, "\"b\" is on the most paths (71)");
    buffer_clear(&xml);
    buffer_printf(&xml, "<r>%s</r>", buffer_string(&parted));
    expect_failure(buffer_string(&xml), "/r", "a|b", ERR_LIMIT, "closest patterns have no answer");
    for (int i = 0; i < 128; i++)
        buffer_append(&deep, i < 64 ? SPAN("<a>") : SPAN("</a>"));
    expect_failure(buffer_string(&deep), "/a", "a", ERR_LIMIT, "63 steps");
    buffer_free(&together);
    buffer_free(&scattered);
    buffer_free(&parted);
    buffer_free(&deep);
    buffer_free(&xml);
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
#ifdef TWIGCACHE_FAULTS
    struct corpus corpus;
    load(&corpus, "<r><p><a>1</a></p><p><b>2</b></p></r>");
    struct query *query = compile_search("a=1|b");
    struct view_set *view_set = corpus_materialize(&corpus, NULL, "/r");
    bool fired = true;
    for (long nth = 1; fired; nth++) {
        struct arena arena = ARENA(SIZE_MAX);
        struct search_groups groups;
        fault_arm(FAULT_MEMORY, nth);
        enum status status = search(view_set, query, &arena, &groups);
        fired = fault_disarm(FAULT_MEMORY);
        require(status == OK ? groups.count == 1 : fired && status == ERR_MEMORY);
        arena_free(&arena);
    }
    view_set_release(view_set);
    query_free(query);
    corpus_free(&corpus);
#else
    skip();
#endif
}

/* ---- Against the definitions ---- */

/* Keywords, with the pattern that they stand for. */
static void generate_keywords(struct random *random, int count, struct made_pattern *out,
                              struct buffer *text)
{
    static const char *const names[] = {"a", "b", "c", "a", "b", "c", "@x", "@x", "@y"};
    static const char *const values[] = {"1", "2"};
    *out = (struct made_pattern){.count = count, .width = count};
    for (int i = 0; i < count; i++) {
        const char *name = out->nodes[i].name = RANDOM_PICK(random, names);
        bool is_attribute = *name == '@';
        buffer_printf(text, "%s%sQ{}%s", i ? "|" : "", is_attribute ? "@" : "",
                      name + is_attribute);
        if (random_chance(random, is_attribute ? 40 : 8))
            buffer_printf(text, "=%s", out->nodes[i].value = RANDOM_PICK(random, values));
        for (int k = 0; k < i; k++)
            out->ties[k][i] = strcmp(out->nodes[k].name, name) ? 0 : TIE_APART;
        out->returned[i] = i;
    }
}

/* The oracle is too slow for more than four nodes. */
static void generate_search(struct random *random, bool keywords, struct made_pattern *out,
                            struct buffer *text)
{
    int count = random_chance(random, 12) ? 4 : random_chance(random, 70) ? 3 : 2;
    if (keywords) {
        generate_keywords(random, count, out, text);
        return;
    }
    do {
        buffer_clear(text);
        generate_pattern(random, 1 + (int)random_below(random, 3), out, text);
    } while (out->count != count);
}

struct trial {
    struct corpus corpus;
    struct buffer text;
    struct query *query;
    struct dictionary expected;
    bool has_apart, returns_all;
};

/* Takes the view set. Returns whether it covered the search. */
static bool check_view_set(struct trial *trial, struct view_set *view_set)
{
    struct arena arena = ARENA(SIZE_MAX);
    struct search_groups groups = {0};
    struct buffer execution = {0};
    struct dictionary found = {0};
    enum status status = search(view_set, trial->query, &arena, &groups);
    bool right = status == OK;
    for (size_t i = 0; right && i < groups.count; i++) {
        uint32_t id;
        buffer_clear(&execution);
        collect_tuples(view_set, groups.at[i].pattern, &execution);
        check_xpath(&trial->corpus.dom, groups.at[i].xpath, &execution, !trial->has_apart);
        assert_ok(dictionary_add(&found, buffer_span(&execution), &id));
        right = dictionary_find(&trial->expected, buffer_span(&execution)) != NO_ID &&
                (id == i || !trial->returns_all);
    }
    if (status != ERR_UNCOVERED && (!right || found.count != trial->expected.count))
        fail_msg("%s gave %s and %zu groups for %zu, in %s", buffer_string(&trial->text),
                 status_word(status), groups.count, trial->expected.count,
                 strchr(trial->corpus.texts.data, '\0') + 1);
    dictionary_free(&found);
    buffer_free(&execution);
    arena_free(&arena);
    view_set_release(view_set);
    return status == OK;
}

static void add_documents(struct corpus *corpus, struct random *random, unsigned elements)
{
    struct document_style style = {elements, .namespaces = random_chance(random, 25)};
    bool several = random_chance(random, 25);
    style.elements = several ? elements * 2 / 3 : elements;
    corpus_add_random(corpus, random, style);
    /* Sometimes the second is in a segment of its own. */
    for (int i = several && random_chance(random, 30) ? SEGMENT_DOCUMENTS : 0; i > 0; i--)
        corpus_add(corpus, "filler.xml", SPAN("<z/>"));
    if (several)
        corpus_add_random(corpus, random, style);
}

static void groups_are_the_meaningful_complete_patterns(void **state)
{
    (void)state;
    static const char *const some_views[] = {"//a", "//b\n//c\n!//*", "/*/*\n!/*",
                                             "//*[@x = '1']\n!//*", "//a[b]\n//c\n//@x\n!//*"};
    unsigned rounds = random_rounds(200);
    size_t groups = 0, dropped = 0, hits = 0;
    for (unsigned round = 0; round < rounds; round++) {
        struct random random = {round};
        struct made_pattern pattern;
        struct trial trial = {.returns_all = round % 2};
        generate_search(&random, trial.returns_all, &pattern, &trial.text);
        trial.query = compile_search(buffer_string(&trial.text));
        trial.has_apart = span_contains(trial.query->xpath->text, SPAN("apart"));
        corpus_init(&trial.corpus, 0);
        add_documents(&trial.corpus, &random, (unsigned[]){24, 12, 7}[pattern.count - 2]);
        dropped += meaningful_answers(&trial.corpus.dom, &pattern, &trial.expected);
        groups += trial.expected.count;

        struct buffer views = {0};
        write_suggestions(trial.query, &views);
        require(check_view_set(&trial, temp_views_for(&trial.corpus, trial.query)));
        require(
            check_view_set(&trial, corpus_materialize(&trial.corpus, NULL, buffer_string(&views))));
        hits += check_view_set(&trial, corpus_materialize(&trial.corpus, NULL,
                                                          RANDOM_PICK(&random, some_views))) &&
                trial.expected.count;
        buffer_free(&views);
        buffer_free(&trial.text);
        dictionary_free(&trial.expected);
        query_free(trial.query);
        corpus_free(&trial.corpus);
    }
    print_message("%zu groups, %zu meaningless patterns, %zu hits\n", groups, dropped, hits);
    require(groups > rounds && dropped > rounds && hits > rounds / 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_search_serves_three_schemas),
        cmocka_unit_test(a_pattern_says_what_the_user_knows),
        cmocka_unit_test(a_repeated_name_is_another_node),
        cmocka_unit_test(a_reference_does_not_hide_its_publication),
        cmocka_unit_test(branches_part_only_if_no_closer_pattern_has_an_answer),
        cmocka_unit_test(a_product_of_unrelated_nodes_comes_last),
        cmocka_unit_test(names_match_in_any_namespace_and_values_stay_text),
        cmocka_unit_test(bad_keywords_are_refused_by_index),
        cmocka_unit_test(a_hit_needs_only_the_closest_patterns),
        cmocka_unit_test(many_paths_are_refused_only_if_many_patterns_remain),
        cmocka_unit_test(any_allocation_may_fail),
        cmocka_unit_test(groups_are_the_meaningful_complete_patterns),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
