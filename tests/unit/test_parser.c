/* The parser: the normal form that it builds, what it refuses and where, and its limits. */
#include <pthread.h>

#include "planner/pattern/pattern.h"
#include "planner/xdm/atomic.h"
#include "tests/support/check.h"
#include "tests/support/dom.h"
#include "tests/support/generate.h"

#define ROOM ((size_t)1 << 28)

static void print_expr(const struct expr *expr, struct buffer *out);

static void print_operands(const struct expr *expr, const char *open, const char *between,
                           const char *close, struct buffer *out)
{
    buffer_append(out, span_of(open));
    for (size_t i = 0; i < expr->count; i++) {
        buffer_append(out, span_of(i ? between : ""));
        print_expr(expr->operands[i], out);
    }
    buffer_append(out, span_of(close));
}

/* A letter for each kind, then the name: `child::e{uri}local`. No braces means any namespace. */
static void print_step(const struct expr *expr, struct buffer *out)
{
    const struct node_test *test = &expr->step.test;
    buffer_printf(out, "%s%s::", axis_table[expr->step.axis].name,
                  expr->step.per_parent ? "+" : "");
    for (unsigned kind = 0; kind < NODE_KINDS; kind++)
        if (test->kinds & KIND(kind))
            buffer_push(out, "DEATCI"[kind]);
    if (test->has_uri)
        buffer_printf(out, "{%.*s}", SPAN_ARG(test->uri));
    if (test->has_local)
        buffer_printf(out, "%.*s", SPAN_ARG(test->local));
    if (expr->count)
        print_operands(expr, "[", "][", "]", out);
}

static void print_literal(const struct item *item, struct buffer *out)
{
    const char *quote = item->type == ITEM_STRING ? "'" : "";
    buffer_append(out, span_of(quote));
    assert_ok(atomic_serialize((struct dialect){0}, item, out));
    buffer_append(out, span_of(item->type == ITEM_DOUBLE    ? "e0"
                               : item->type == ITEM_DECIMAL ? "d"
                                                            : quote));
}

static const char *operator_of(const struct expr *expr)
{
    static const char *const general[] = {"=", "!=", "<", "<=", ">", ">="};
    static const char *const value[] = {"eq", "ne", "lt", "le", "gt", "ge"};
    static const char *const node[] = {[EQUAL] = "is", [LESS] = "<<", [GREATER] = ">>"};
    static const char *const arithmetic[] = {"+", "-", "*", "div", "idiv", "mod"};
    static const char *const others[] = {
        [EXPR_SEQUENCE] = "",     [EXPR_FILTER] = "filter", [EXPR_OR] = "or",
        [EXPR_AND] = "and",       [EXPR_UNION] = "union",   [EXPR_INTERSECT] = "intersect",
        [EXPR_EXCEPT] = "except", [EXPR_IF] = "if",         [EXPR_FLWOR] = "flwor",
        [EXPR_FOR] = "for",       [EXPR_LET] = "let",       [EXPR_WHERE] = "where",
        [EXPR_ORDER_BY] = "order"};
    switch (expr->kind) {
    case EXPR_GENERAL_COMPARISON:
        return general[expr->comparison];
    case EXPR_VALUE_COMPARISON:
        return value[expr->comparison];
    case EXPR_NODE_COMPARISON:
        return node[expr->comparison];
    case EXPR_ARITHMETIC:
    case EXPR_SIGN:
        return arithmetic[expr->arithmetic];
    case EXPR_CALL:
        return function_table[expr->function].name;
    case EXPR_ORDER_KEY:
        return expr->order.descending ? "down" : expr->order.empty_greatest ? "up-empty" : "up";
    default:
        return others[expr->kind];
    }
}

/* A predicate that counts positions is marked with `#`. */
static void print_expr(const struct expr *expr, struct buffer *out)
{
    static const char *const forms[] = {"open", "doc", "collection", "db:open", "db:get"};
    if (expr->positional)
        buffer_push(out, '#');
    if (expr->kind == EXPR_LITERAL) {
        print_literal(&expr->literal, out);
    } else if (expr->kind == EXPR_VARIABLE) {
        buffer_printf(out, "$%u", expr->variable);
    } else if (expr->kind == EXPR_CONTEXT) {
        buffer_push(out, '.');
    } else if (expr->kind == EXPR_DOCUMENTS) {
        buffer_append(out, span_of(forms[expr->documents.form]));
        if (expr->documents.form != DOCUMENTS_OPEN)
            buffer_printf(out, "<%.*s|%.*s>", SPAN_ARG(expr->documents.database),
                          SPAN_ARG(expr->documents.path));
    } else if (expr->kind == EXPR_STEP) {
        print_step(expr, out);
    } else if (expr->kind == EXPR_PATH) {
        print_operands(expr, "", "/", "", out);
    } else {
        buffer_append(out, span_of(operator_of(expr)));
        print_operands(expr, "(", " ", ")", out);
    }
}

static struct xpath *parse(struct arena *arena, const char *query)
{
    struct xpath *xpath;
    size_t offset;
    if (quirks_parse_xpath(arena, span_of(query), &xpath, &offset) != OK)
        fail_msg("%s: %s, at %zu", query, failure_message(), offset);
    return xpath;
}

static void expect_tree(const char *query, const char *expected)
{
    struct arena arena = ARENA(ROOM);
    struct buffer tree = {0};
    print_expr(parse(&arena, query)->body, &tree);
    if (!span_equal(buffer_span(&tree), span_of(expected)))
        fail_msg("%s\n  expected %s\n  got      %s", query, expected, buffer_string(&tree));
    buffer_free(&tree);
    arena_free(&arena);
}

/* In `marked`, a `^` stands before the byte that the error must point to. */
static void expect_refusal(enum status expected, const char *marked, const char *message)
{
    const char *caret = strchr(marked, '^');
    require(caret);
    struct buffer query = {0};
    buffer_printf(&query, "%.*s%s", (int)(caret - marked), marked, caret + 1);
    struct arena arena = ARENA(ROOM);
    struct xpath *xpath;
    size_t offset;
    enum status status = quirks_parse_xpath(&arena, buffer_span(&query), &xpath, &offset);
    if (status != expected || offset != (size_t)(caret - marked) ||
        !strstr(failure_message(), message))
        fail_msg("%s gave %s at %zu: %s", marked, status_word(status), offset, failure_message());
    arena_free(&arena);
    buffer_free(&query);
}

static void steps_are_in_normal_form(void **state)
{
    (void)state;
    expect_tree("/", "open");
    expect_tree(".", "open");
    expect_tree("a/b", "open/child::E{}a/child::E{}b");
    expect_tree("/a/@b", "open/child::E{}a/child::A{}b");
    expect_tree("/attribute::*", "open/child::A");
    expect_tree("//a[1]", "open/descendant+::E{}a[#1]");
    expect_tree("//@a", "open/descendant+::A{}a");
    expect_tree("//descendant::a", "open/descendant::E{}a");
    expect_tree("//descendant::a[1]", "open/descendant-or-self::DEATCI/descendant::E{}a[#1]");
    expect_tree("//self::a", "open/descendant-or-self::E{}a");
    expect_tree("//.", "open/descendant-or-self::DEATCI");
    expect_tree("//..", "open/descendant-or-self::DEATCI/parent::DE");
    expect_tree("/node()/text()", "open/child::ETCI/child::T");
    expect_tree("/comment()|/element(a)", "union(open/child::C open/child::E{}a)");
    expect_tree("/processing-instruction('p')", "open/child::Ip");
    expect_tree("/attribute(a)/self::document-node()", "open/child::A{}a/self::D");
    expect_tree("/parent::text()", "open/parent::");
    expect_tree("/@text()", "open/child::");
    expect_tree("/a[.//b]", "open/child::E{}a[descendant+::E{}b]");
    expect_tree("/a[/b]", "open/child::E{}a[ancestor-or-self::D/child::E{}b]");
    expect_tree("/a/root()", "open/child::E{}a/ancestor-or-self::D");
    expect_tree("(/a)[1]/b", "filter(open/child::E{}a #1)/child::E{}b");
    expect_tree("/a/name()", "open/child::E{}a/name(.)");
    expect_tree(" / child :: a [ @ b ] ", "open/child::E{}a[child::A{}b]");
}

static void every_axis_parses(void **state)
{
    (void)state;
    for (enum axis axis = 0; axis < AXIS_COUNT; axis++) {
        struct buffer query = {0}, tree = {0};
        buffer_printf(&query, "/%s::*", axis_table[axis].name);
        buffer_printf(&tree, "open/%s::E", axis_table[axis].name);
        expect_tree(buffer_string(&query), buffer_string(&tree));
        assert_int_equal(axis_table[axis_table[axis].inverse].inverse, axis);
        buffer_free(&query);
        buffer_free(&tree);
    }
}

static void names_are_resolved(void **state)
{
    (void)state;
    expect_tree("declare namespace p = ' u '; /p:a/p:*/@p:b",
                "open/child::E{u}a/child::E{u}/child::A{u}b");
    expect_tree("declare default element namespace 'u'; /a/@b/Q{}c/*",
                "open/child::E{u}a/child::A{}b/child::E{}c/child::E");
    expect_tree("/Q{&#32;u&amp;&#123;&#x7D;}a", "open/child::E{u&{}}a");
    expect_tree("/*:a/Q{ u }b/Q{u}*", "open/child::Ea/child::E{u}b/child::E{u}");
    expect_tree("/@xml:lang", "open/child::A{" XML_NAMESPACE "}lang");
    expect_tree("/\u00e9-1.\u00b7", "open/child::E{}\u00e9-1.\u00b7");
    expect_tree("/*[local-name() = 'n']", "open/child::En");
    expect_tree("/*['n' eq local-name(.) and namespace-uri() = 'u'][1]", "open/child::E{u}n[#1]");
    expect_tree("/*[1][local-name() = 'n']", "open/child::E[#1][=(local-name(.) 'n')]");
    expect_tree("/a[local-name() = 'n']", "open/child::E{}a[=(local-name(.) 'n')]");
    expect_tree("/node()[local-name() = 'n']", "open/child::ETCI[=(local-name(.) 'n')]");
}

static void keywords_are_names_too(void **state)
{
    (void)state;
    expect_tree("//div div 2", "div(open/descendant+::E{}div 2)");
    expect_tree("//text", "open/descendant+::E{}text");
    expect_tree("for/if/declare", "open/child::E{}for/child::E{}if/child::E{}declare");
    expect_tree("* * *", "*(open/child::E open/child::E)");
    expect_tree("a-b - c", "-(open/child::E{}a-b open/child::E{}c)");
    expect_tree("or or or", "or(open/child::E{}or open/child::E{}or)");
}

static void paths_start_from_named_documents(void **state)
{
    (void)state;
    expect_tree("collection()", "open");
    expect_tree("doc('d')", "doc<d|>");
    expect_tree("fn:doc('/d/a/1.xml')/a", "doc<d|a/1.xml>/child::E{}a");
    expect_tree("collection('d/')", "collection<d|>");
    expect_tree("db:open('d', '/a b')", "db:open<d|a b>");
    expect_tree("db:get('d')", "db:get<d|>");
    expect_tree("db:get('d', 'a//./b\\50% [1]#a#.xml')", "db:get<d|a/b/50% [1]#a#.xml>");
    expect_tree("collection('d/s%20p/')", "collection<d|s%20p/>");
    expect_tree("doc('d/.a #\"&amp;\".xml')", "doc<d|.a #\"&\".xml>");

    struct arena arena = ARENA(ROOM);
    const struct xpath *xpath = parse(&arena, "doc('b'), db:get('a'), doc('b/c')");
    assert_int_equal(xpath->database_count, 2);
    assert_span(xpath->databases[0], "b");
    assert_span(xpath->databases[1], "a");
    assert_int_equal(xpath->document_forms, 1 << DOCUMENTS_DOC | 1 << DOCUMENTS_DB_GET);
    arena_free(&arena);
}

static void operators_bind_as_in_xquery(void **state)
{
    (void)state;
    expect_tree("1 or 2 and 3 or 4", "or(1 and(2 3) 4)");
    expect_tree("1 = 2 || 3 to 4 + 5 * 6", "=(1 concat(2 op:to(3 +(4 *(5 6)))))");
    expect_tree("1 - 2 - 3", "-(-(1 2) 3)");
    expect_tree("1 idiv 2 mod 3", "mod(idiv(1 2) 3)");
    expect_tree("-1 * --2", "*(-(1) +(2))");
    expect_tree(". | . except . intersect .", "union(open intersect(except(open open) open))");
    expect_tree("(1<2, 1<=2, 1>=2, 1!=2, 1 le 2)", "(<(1 2) <=(1 2) >=(1 2) !=(1 2) le(1 2))");
    expect_tree("(. is ., . << ., . >> .)", "(is(open open) <<(open open) >>(open open))");
    expect_tree("if (1) then 2 else 3, ()", "(if(1 2 3) ())");
}

static void literals_and_comments_are_read(void **state)
{
    (void)state;
    expect_tree("(007, 1.50, .5, 2., 1e2, 1.5E-1)", "(7 1.5d 0.5d 2d 100e0 0.15e0)");
    expect_tree("('a''b', \"a\"\"b\", '\"')", "('a'b' 'a\"b' '\"')");
    expect_tree("'&amp;&lt;&gt;&quot;&apos;&#65;&#x42;&#x1F600;'", "'&<>\"'AB\U0001F600'");
    expect_tree("'a\r\nb\rc&#13;'", "'a\nb\nc\r'");
    expect_tree("(: a (: b :) :) '(: c :)' (::)", "'(: c :)'");
    expect_tree("xquery version '3.1' encoding 'UTF-8'; 1", "1");
}

static void variables_get_slots(void **state)
{
    (void)state;
    expect_tree("for $a in 1, $b in $a let $a := $a where $a "
                "stable order by $a descending, $b empty greatest return $b",
                "flwor(for(1) for($0) let($0) where($2) order(down($2) up-empty($1)) $1)");
    expect_tree("some $a in 2 satisfies $a", "exists(flwor(for(2) where($0) 1))");
    expect_tree("every $a in 2 satisfies $a", "empty(flwor(for(2) where(not($0)) 1))");

    struct arena arena = ARENA(ROOM);
    const struct xpath *xpath = parse(
        &arena, "declare variable $a external; declare option output:indent 'no';"
                "declare variable $b as xs:integer* external := (1, -2); let $c := 1 return 2");
    assert_int_equal(xpath->external_count, 2);
    assert_int_equal(xpath->variable_count, 3);
    assert_int_equal(xpath->output.indent, INDENT_NO);
    const struct variable *a = &xpath->variables[0], *b = &xpath->variables[1];
    assert_span(a->name, "a");
    assert_true(!a->type && !a->value);
    assert_true(b->type->atomic == XS_INTEGER && b->type->may_be_empty && b->type->may_be_many);
    assert_non_null(b->value);
    arena_free(&arena);
}

static void predicates_that_may_count_are_marked(void **state)
{
    (void)state;
    expect_tree("/*[last() > 1]", "open/child::E[#>(last() 1)]");
    expect_tree("/*[count(*)]", "open/child::E[#count(child::E)]");
    expect_tree("/*[*[last()]]", "open/child::E[child::E[#last()]]");
    expect_tree("/*[*/position()]", "open/child::E[#child::E/position()]");
    expect_tree("/*[max(*)]", "open/child::E[#max(child::E)]");
    expect_tree("/*['0']", "open/child::E['0']");
    expect_tree("declare variable $n external; /*[$n]", "open/child::E[#$0]");
    expect_tree("declare variable $n as xs:string external; /*[$n]", "open/child::E[$0]");
    expect_tree("(1, 2)[.]", "filter((1 2) #.)");
}

static void syntax_errors_have_an_offset(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"^", "expected an expression, but the query ends"},
        {"//^", "the query ends"},
        {"//a[b^", "expected ']'"},
        {"//a[^]", "found ']'"},
        {"//\u00e9 ^\u00e9", "found '\u00e9'"},
        {"/ * ^2", "found '2'"},
        {"count(a^;", "expected ')'"},
        {"@^1", "a name or a node test"},
        {"a = ^'b", "not closed"},
        {"1 ^(: a", "the comment is not closed"},
        {"'a ^& b'", "&amp;"},
        {"'^&nbsp;'", "invalid reference"},
        {"Q{a^&b}c", "invalid reference in a URI"},
        {"'^&#0;'", "invalid reference"},
        {"'^&#xD800;'", "invalid reference"},
        {"'^&#99999999999999999999;'", "invalid reference"},
        {"'a^\xff'", "not UTF-8"},
        {"'a^\x01'", "XML forbids"},
        {"^1_0", "malformed number"},
        {"^0x10", "malformed number"},
        {"^1e", "malformed number"},
        {"^1div 2", "malformed number"},
        {"1 = 2 ^= 3", "without parentheses"},
        {"//^p:a", "the prefix 'p' is not declared"},
        {"//a[^$v]", "$v is not declared"},
        {"(for $v in 1 return $v), ^$v", "$v is not declared"},
        {"for $v in 1 ^$v", "expected 'return'"},
        {"if (1) then 2^", "expected 'else'"},
        {"^*:count(1)", "wildcard"},
        {"processing-instruction(^'a b')", "must be a name"},
        {"declare namespace p = 'u'; declare namespace ^p = 'v'; 1", "already declared"},
        {"declare namespace ^xml = 'u'; 1", "already declared"},
        {"declare namespace p = ^'" XML_NAMESPACE "'; 1", "reserved"},
        {"declare variable $v external; declare variable $^v external; 1", "already declared"},
        {"declare variable $v external; ^declare namespace p = 'u'; 1", "before variables"},
        {"declare default element namespace ''; ^declare default element namespace 'u'; 1",
         "already declared"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_refusal(ERR_SYNTAX, cases[i][0], cases[i][1]);
}

static void other_xquery_is_refused_by_name(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"^namespace p { 'u' }", "a namespace constructor"},
        {"^(# db:x #) { 1 }", "a pragma"},
        {"^validate lax { 1 }", "'validate'"},
        {"a ^otherwise b", "'otherwise'"},
        {"a ^contains text 'b'", "'contains text'"},
        {"for $v ^score $s in a return $s", "a score variable"},
        {"^for tumbling window $w in a start when 1 return $w", "a window"},
        {"for $v in a order by $v ^collation 'c' return $v", "a collation"},
        {"//a/^namespace::*", "the axis namespace::"},
        {"//a/^following-sibling-or-self::*", "the axis following-sibling-or-self::"},
        {"child::^namespace-node()", "namespace-node()"},
        {"^document-node(element(a))", "kind test"},
        {"element(a, ^xs:untyped)", "kind test"},
        {"//a[^unparsed-text('b')]", "the function unparsed-text()"},
        {"^job:list()", "the function job:list()"},
        {"^not(1, 2, 3)", "with 3 arguments"},
        {"^count()", "with 0 arguments"},
        {"^name#0", "reads the focus"},
        {"try { 1 } catch * { ^$err:module }", "$err:module"},
        {"^doc('http://example.org/a')", "plain database name"},
        {"^doc('d/../a')", "plain database name"},
        {"^collection('d/50% off')", "valid path"},
        {"^collection('d/50%2')", "valid path"},
        {"^doc('d/report[1].xml')", "valid path"},
        {"^doc('d/a#b#c.xml')", "valid path"},
        {"^db:get('d/a')", "plain database name"},
        {"^db:get('d', 'a./1.xml')", "valid path"},
        {"xquery version ^'4.0'; 1", "version"},
        {"^declare context item := 1; .", "'declare context item'"},
        {"^declare base-uri 'u'; 1", "declare base-uri"},
        {"declare function local:f() ^external; 1", "an external function"},
        {"declare %^basex:lazy variable $v := 1; 1", "%basex:lazy"},
        {"declare option ^db:chop 'true'; 1", "the option db:chop"},
        {"declare variable $v external := ^//a; 1", "not a constant"},
        {"declare variable $v as ^xs:NOTATION external; 1", "xs:NOTATION"},
        {"^import module namespace m = 'u'; m:f($m:v)", "a module"},
        {"^delete node //a", "an update"},
        {"^insert nodes 'a' into //a", "an update"},
        {"^replace value of node //a with 'b'", "an update"},
        {"//a ^update {}", "an update"},
        {"^copy $c := /a modify () return $c", "an update"},
        {"^db:drop('d')", "db:drop()"},
        {"declare namespace fn = 'http://basex.org/modules/db'; ^fn:count('d')", "fn:count()"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_refusal(ERR_UNSUPPORTED, cases[i][0], cases[i][1]);
}

/* Parses, builds the pattern and evaluates: all that recurses on a query. */
static enum status run(struct span query)
{
    struct arena arena = ARENA(ROOM);
    struct dom dom;
    struct xpath *xpath;
    size_t offset;
    enum status status = quirks_parse_xpath(&arena, query, &xpath, &offset);
    assert_in_range(offset, 0, query.size);
    dom_init(&dom);
    if (status == OK) {
        const struct pattern *pattern;
        struct items items;
        assert_int_not_equal(pattern_build(&arena, xpath, PUSHDOWN_SPECULATIVE, &pattern),
                             ERR_MEMORY);
        assert_ok(dom_add(&dom, SPAN("a.xml"), SPAN("<a/>")));
        status = dom_evaluate(&dom, xpath, (struct dialect){.basex = 9, .longest_indexed = 96},
                              NULL, 0, &arena, &items);
        if (status == ERR_UNSURE)
            status = dom_evaluate(&dom, xpath, (struct dialect){0}, NULL, 0, &arena, &items);
    }
    dom_free(&dom);
    arena_free(&arena);
    return status;
}

struct repetition {
    const char *before, *middle, *after;
};

static enum status run_repeated(struct repetition parts, size_t times)
{
    struct buffer query = {0};
    for (size_t i = 0; i < times; i++)
        buffer_append(&query, span_of(parts.before));
    buffer_append(&query, span_of(parts.middle));
    for (size_t i = 0; i < times; i++)
        buffer_append(&query, span_of(parts.after));
    enum status status = run(buffer_span(&query));
    buffer_free(&query);
    return status;
}

/* Returns the first kind of nesting that fails early, or is not refused in the end. */
static void *find_unbounded_nesting(void *unused)
{
    (void)unused;
    static const struct repetition shapes[] = {
        {"(", "1", ")"},
        {"not(", "1", ")"},
        {"self::node()[", "1", "]"},
        {"(", ".", ")[1]"},
        {"./(", ".", "[1])"},
        {"-(", "1", ")"},
        {"", "1", "+1"},
        {"", ".", "|."},
        {"if (1) then ", "1", " else 1"},
        {"for $v in 1 ", "return 1", ""},
        {"<a>", "", "</a>"},
        {"<a b='{", "1", "}' xmlns='u'/>"},
        {"[", "1", "]"},
        {"function() {", "1", "}()"},
        {"", "1", "!1"},
        {"for $v in ", "1", " return $v"},
        {"some $v in 1 satisfies ", "1", ""},
    };
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        size_t depth = XPATH_MAX_DEPTH / 5;
        while (depth <= XPATH_MAX_DEPTH && run_repeated(shapes[i], depth) == OK)
            depth += 4;
        if (depth == XPATH_MAX_DEPTH / 5 || run_repeated(shapes[i], depth) != ERR_LIMIT ||
            run_repeated(shapes[i], 40000) != ERR_LIMIT)
            return (void *)&shapes[i];
    }
    return NULL;
}

static void nesting_is_bounded_within_a_small_stack(void **state)
{
    (void)state;
    pthread_attr_t small;
    pthread_t thread;
    void *found;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1 << 20);
    assert_int_equal(pthread_create(&thread, &small, find_unbounded_nesting, NULL), 0);
    pthread_join(thread, &found);
    pthread_attr_destroy(&small);
    const struct repetition *shape = found;
    if (shape)
        fail_msg("%s%s%s", shape->before, shape->middle, shape->after);
}

static void long_flat_queries_need_no_depth(void **state)
{
    (void)state;
    static const struct repetition shapes[] = {
        {"", "1", ",1"}, {"", "1", " or 1"}, {"", "1", "||1"},
        {"", "a", "/."}, {"", "a", "[1]"},   {"-", "1", ""},
    };
    for (size_t i = 0; i < COUNT_OF(shapes); i++)
        assert_ok(run_repeated(shapes[i], 20000));
    assert_status(run_repeated((struct repetition){"(:", "", ":)"}, 20000), ERR_SYNTAX);
}

static void variables_are_not_expanded_without_bound(void **state)
{
    (void)state;
    struct buffer query = {0};
    buffer_printf(&query, "for $v in * ");
    for (int i = 0; i < 90; i++)
        buffer_printf(&query, "let $v := if ($v) then $v else $v ");
    buffer_printf(&query, "return (1");
    for (int i = 0; i < 20000; i++)
        buffer_printf(&query, ", $v = 'a'");
    buffer_push(&query, ')');
    assert_ok(run(buffer_span(&query)));
    buffer_free(&query);
}

static void sizes_are_bounded(void **state)
{
    (void)state;
    assert_ok(run_repeated((struct repetition){" ", "1", ""}, XPATH_MAX_LENGTH - 1));
    assert_status(run_repeated((struct repetition){" ", "1", ""}, XPATH_MAX_LENGTH), ERR_LIMIT);
    struct repetition variables = {"let $v := 1 return 1, ", "1", ""};
    assert_ok(run_repeated(variables, XPATH_MAX_NAMES));
    assert_status(run_repeated(variables, XPATH_MAX_NAMES + 1), ERR_LIMIT);
    expect_refusal(ERR_LIMIT, "1 + ^9223372036854775808", "too large");
    expect_refusal(ERR_LIMIT, "^0.1234567890123456789012345678901234567891", "too many digits");
    expect_refusal(ERR_LIMIT, "^1e999", "too large");
}

static void every_prefix_of_a_query_parses_or_is_refused(void **state)
{
    (void)state;
    struct random random = {1};
    struct buffer query = {0};
    for (unsigned round = random_rounds(150); round; round--) {
        buffer_clear(&query);
        generate_query(&random, (struct query_style){QUERY_ANYTHING, round % 2}, &query);
        for (size_t size = 0; size <= query.size; size++) {
            struct arena arena = ARENA(ROOM);
            struct xpath *xpath;
            size_t offset;
            enum status status =
                quirks_parse_xpath(&arena, (struct span){query.data, size}, &xpath, &offset);
            assert_in_range(offset, 0, size);
            assert_true(status == OK ||
                        (size < query.size && (status == ERR_SYNTAX || status == ERR_UNSUPPORTED)));
            arena_free(&arena);
        }
    }
    buffer_free(&query);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(steps_are_in_normal_form),
        cmocka_unit_test(every_axis_parses),
        cmocka_unit_test(names_are_resolved),
        cmocka_unit_test(keywords_are_names_too),
        cmocka_unit_test(paths_start_from_named_documents),
        cmocka_unit_test(operators_bind_as_in_xquery),
        cmocka_unit_test(literals_and_comments_are_read),
        cmocka_unit_test(variables_get_slots),
        cmocka_unit_test(predicates_that_may_count_are_marked),
        cmocka_unit_test(syntax_errors_have_an_offset),
        cmocka_unit_test(other_xquery_is_refused_by_name),
        cmocka_unit_test(nesting_is_bounded_within_a_small_stack),
        cmocka_unit_test(long_flat_queries_need_no_depth),
        cmocka_unit_test(variables_are_not_expanded_without_bound),
        cmocka_unit_test(sizes_are_bounded),
        cmocka_unit_test(every_prefix_of_a_query_parses_or_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
