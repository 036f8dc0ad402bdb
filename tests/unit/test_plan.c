/* A query gives the same result with its plan as by nested loops. */
#include "planner/compile.h"
#include "planner/serialize/render.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"

#define ANY_OF(...) ((const char *const[]){__VA_ARGS__, NULL})

/* In a phrase, `%A` is one of the phrases for A, and `%r` is the row: `.` after `%.`, and `$x`
 * after `%x`. `$o` is the item of the outer loop, and `$i` its position. */
static const char *const *const phrases[128] = {
    ['='] = ANY_OF("=", "=", "=", "=", "!=", "<", "<=", ">", ">=", "eq", "eq", "ne", "lt", "ge"),
    /* The outer loop, and the rows. */
    ['O'] = ANY_OF("for $o at $i in //o", "for $o at $i in (//o, //o)", "for $o at $i in //c",
                   "for $g in //g for $o at $i in $g/o", "for $i in 1 to 12 let $o := (//o)[$i]"),
    ['S'] = ANY_OF("//c", "//c", "/r/g/c", "$all", "$o/../c", "reverse(//c)", "(//c, //o)",
                   "//c[t]", "(//c)[position() > 2]"),
    /* Keys and probes: of any type, and then numbers. */
    ['K'] = ANY_OF("%r/@k", "%r/@k", "%r/@v", "%r/t", "%r/t[1]", "string(%r/@k)", "data(%r/@v)",
                   "(%r/@k, %r/@v)", "%r/t/text()", "concat(%r/@k, '')"),
    ['P'] = ANY_OF("$o/@k", "$o/@k", "$o/@v", "$o/t", "string($o/@k)", "($o/@k, '1')", "//o/@k",
                   "$o/../o/@v", "$o/@none", "$o/following-sibling::*[1]/@k"),
    ['N'] = ANY_OF("%r/@v", "%r/t", "number(%r/@k)", "%r/@v * 2", "xs:integer(%r/@n)",
                   "count(%r/t)", "xs:decimal(%r/@n) div 4", "xs:float(%r/@v)", "%r/t/number()",
                   "(if (%r/t) then 1 else 2.5e0)", "(if (%r/t) then 1 else '1')"),
    ['M'] = ANY_OF("$i", "$i - 3", "number($o/@v)", "$o/@v + 1", "$i div 10", "($i, 2)", "$o/@v",
                   "(1 to $i)", "$o/t/number()", "avg(//c/@n)", "//o/number(@v)", "($i, 'a')",
                   "(if ($i mod 2) then $i else string($i))", "6 idiv ($i - 4)"),
    /* Terms, and conditions. */
    ['T'] =
        ANY_OF("%K %= %P", "%K %= %P", "%P %= %K", "%N %= %M", "%M %= %N", "%K = %P", "%N = %M"),
    ['C'] = ANY_OF("%T", "%T", "%T", "not(%T)", "%T and %T", "%T or %T", "%F and %T", "%T and %F",
                   "%r/t[. %= %P]", "exists(%r/t[. %= %M])", "not(%r/t[. = %P])",
                   "(some $t in %r/t satisfies $t %= %P)", "(every $t in %r/t satisfies $t %= %M)",
                   "%r/@v >= $i - 2 and %r/@v < $i + 2", "%r/@k = $o/@k and %r/@v = $o/@v",
                   "%K = %P and %T and %K = %P", "not(%T) and not(%T)"),
    ['F'] = ANY_OF("%r/t", "%r/@v > 1", "$o/t", "$i > 3", "$o/@v > 1", "not(%r is $o)", "%r << $o",
                   "contains(%r/@k, $o/@k)", "%r/@n + $i > 9"),
    /* Predicates that count positions. */
    ['W'] = ANY_OF("1", "2", "last()", "$i", "$i div 2", "last() - $i", "position() %= $i",
                   "position() <= 3", "position() = ($i, 2)", "position() = $i to $i + 2",
                   "position() > $i and position() <= $i + 2", "position() < $o/@v", "$o/@v + 0",
                   "position() < 4 and @v > 1", "position() mod 2 = 0", "$i >= position()"),
    ['A'] = ANY_OF("following-sibling", "preceding-sibling", "following", "preceding",
                   "../descendant", "../child"),
    /* The inner loop, whose items are elements. */
    ['L'] = ANY_OF("%S[%.%C]", "%S[%.%C]", "%S[%.%C][%C]", "%S[%.%C][%W]", "%S[%W][%.%C]", "%S[%W]",
                   "(%S)[%W]", "(%S[%.%C])[%W]", "$o/%A::c[%W]", "$o/%A::c[%.%C][%W]",
                   "$o/%A::*[t][%W]", "$o/%A::c[%.%C]", "$o/%A::c", "(%S except $o)",
                   "($o/../* intersect %S)", "($o/%A::c[1] except %S[t])", "(%S intersect $o)",
                   "(for $x in %S where %x%C return $x)", "(for $x in %S where %x%C return $x)",
                   "(for $x at $p in %S where %x%C where $p %= $i return $x)",
                   "(for $x in %S let $k := %x%K where $k %= %P return $x)",
                   "(for $x in %S let $p := %P where %x%K %= $p return $x)",
                   "(for $x in %S for $t in $x/t where $t %= %P return $x)",
                   "(for $x in %S, $y in (1, 2) where %x%C return $x)",
                   "(for $x in %S count $p where %x%C and $p > 2 return $x)",
                   "(for $x allowing empty in %S where %x%C return $x)",
                   "(for $x in %S where %x%C order by $x/@k return $x)",
                   "(for $x in %S return if (%x%C) then $x else ())",
                   "(%S ! (if (%.%C) then . else ()))", "filter(%S, function($x) { $x ! (%x%C) })"),
    /* What is made of it. */
    ['U'] =
        ANY_OF("%L/@n/string()", "%L ! string(@n)", "%L ! string(@n)", "count(%L)", "exists(%L)",
               "empty(%L)", "head(%L)/@n/string()", "subsequence(%L, 2, 2) ! string(@n)",
               "(if (%L) then 1 else 0)", "(let $l := %L return count($l))",
               "(some $x in %S satisfies %x%C)", "(every $x in %S satisfies %x%C)", "%P %= %S/@k",
               "%M %= %S/@v", "index-of(%S/@k, %P)", "index-of(%S/number(@v), %M)",
               "index-of($all ! (if (t) then string(@v) else number(@v)), %M)"),
    ['J'] = ANY_OF("%O return <a>{ %U }</a>", "%O return <a>{ %U }</a>", "%O return (%U, '|')",
                   "%O for $x in %S where %x%C return concat($i, ':', $x/@n)",
                   "count(%O for $x in %S where %x%C return $x)", "%O where %L return $i",
                   "(%O where %L return $i)[2]", "%O order by count(%L), $i return $i",
                   "let $f := function($o, $i) { $all[1] ! <a>{ %U }</a> } %O return $f($o, $i)",
                   "%O let $f := function() { $all[1] ! (%U) } return <a>{ $f(), $f() }</a>"),
    /* A value that some loop around it leaves the same, if it is no new node. */
    ['V'] =
        ANY_OF("count($c[@n > $a])", "$c[@n = $b]/@n/string()", "<e/>", "<e>{ $a }</e>/text()",
               "local:new()", "local:sum($a)", "local:down($b, $c)", "(1 to $a)[. > 1]",
               "(1 to 9)[. > $a][$b]", "for-each(1 to 2, function($z) { <e/> })",
               "(function() { $a * count($c) })()", "$new()", "$fixed", "($fixed, <e/>)[$a]",
               "(try { 6 idiv ($a - 2) + count($c) } catch * { $b })",
               "(try { error((), 'e', $a) } catch * { count($c[position() < $err:value]) })",
               "(if ($b > 5) then exactly-one($c) else sum((1 to 9)[. > $b]))",
               "fold-left(1 to 6, (), function($s, $z) { $s, count($s[. < $a]) + $b })",
               "(for $z in 1 to 9 group by $k := $z mod $a return sum($z[. > $b]))",
               "(for $z in 1 to 9 order by -$z count $p where $p = $a return $z + sum(1 to $b))",
               "(let $e := <e><f/></e> for $z in 1 to 2 return $e/f)",
               "(let $m := map { 1: $a } return (1 to 9)[. = $m?1])",
               "$c[position() <= 3] ! (position() + last() + $a + count(../c))"),
    ['H'] = ANY_OF("for $a in 1 to 3, $b in 1 to 3 return %V",
                   "for $b in (1, 1, 2), $a in (2, 2, 3) return (%V, %V)",
                   "for $a in 1 to 3 let $v := %V for $b in 1 to 3 return ($v, %V)",
                   "(for $a in 1 to 3 return function($b) { %V }) ! (.(1), .(1), .(2))",
                   "for $b in 1 to 3 return local:twice(function($a) { %V }, 3)"),
};

static const char joins[] = "declare variable $all := //c; %J";
static const char hoists[] =
    "declare variable $c := //c; declare variable $fixed := <e/>;"
    "declare variable $new := function() { <e/> };"
    "declare function local:new() { <e/> };"
    "declare function local:sum($n) { if ($n) then sum(1 to $n) + local:sum($n - 1) else 0 };"
    "declare function local:down($n, $s) {"
    "  for $z in 1 to $n return (count($s[@n > $n]), local:down($n - 1, tail($s)), count($s/t)) };"
    "declare function local:twice($f, $n) {"
    "  for $z in (1 to 2)[$n > 0] return ($f($n), local:twice($f, $n - 1)) };"
    "let $b := 1 let $all := (%H) let $nodes := $all[. instance of node()]"
    "return ($all ! string(), for $n in $nodes return count($nodes[. is $n]))";

struct writer {
    struct random *random;
    const char *row;
    struct buffer text;
};

static const char *pick(struct random *random, const char *const *choices)
{
    uint32_t count = 0;
    while (choices[count])
        count++;
    return choices[random_below(random, count)];
}

static void expand(struct writer *writer, const char *phrase)
{
    for (; *phrase; phrase++) {
        if (*phrase != '%')
            buffer_append(&writer->text, (struct span){phrase, 1});
        else if (*++phrase == 'r')
            buffer_append(&writer->text, span_of(writer->row));
        else if (*phrase == '.' || *phrase == 'x')
            writer->row = *phrase == '.' ? "." : "$x";
        else
            expand(writer, pick(writer->random, phrases[(int)*phrase]));
    }
}

static void write_records(struct random *random, struct buffer *xml)
{
    const char *const *const pools[] = {
        ANY_OF("1", "2", "3", "4", "5", "6"),
        ANY_OF("1", "2", "3", "10", "-1", "7", "8", "9", "11", "12"),
        ANY_OF("1", "1.0", "01", "0.1", "0.3", "2.5", "-0", "0", "3"),
        ANY_OF("1", "2", "3", "4", "NaN", "INF", "1e0", "9007199254740993"),
        ANY_OF("1", "2", "3", "1", "2", "3", "4", "5", "a", ""),
    };
    const char *const *keys = RANDOM_PICK(random, pools), *const *values =
                                                              RANDOM_PICK(random, pools);
    uint32_t most_children = 1 + random_below(random, 3);
    buffer_printf(xml, "<r><g>");
    for (unsigned n = 1; n <= 36; n++) {
        const char *name = random_chance(random, 70) ? "c" : "o";
        buffer_printf(xml, "%s<%s n='%u'", random_chance(random, 4) ? "</g><g>" : "", name, n);
        if (random_chance(random, 90))
            buffer_printf(xml, " k='%s'", pick(random, keys));
        if (random_chance(random, 90))
            buffer_printf(xml, " v='%s'", pick(random, values));
        buffer_printf(xml, ">");
        for (uint32_t i = random_below(random, most_children + 1); i; i--)
            buffer_printf(xml, "<t>%s</t>", pick(random, values));
        buffer_printf(xml, "</%s>", name);
    }
    buffer_printf(xml, "</g></r>");
}

/* Returns whether both gave a result. XQuery lets a plan avoid an error, but the store may not. */
static bool compare(const struct view_set *views, struct span text, struct span xml)
{
    struct query *query;
    size_t offset;
    if (query_compile(text, &query, &offset) != OK)
        fail_msg("%.*s: %s", SPAN_ARG(text), failure_message());
    struct xpath bare = *query->xpath;
    bare.plan = NULL;
    struct buffer planned = {0}, nested = {0};
    enum status with = view_set_reply_to(views, query, false, &planned);
    enum status without =
        view_set_reply_to(views, &(struct query){&bare, .pattern = query->pattern}, false, &nested);
    uint32_t basex = views->snapshot->dialect.basex;
    if (without == OK ? with != OK || !span_equal(buffer_span(&planned), buffer_span(&nested))
                      : with == OK && basex)
        fail_msg(
            "%.*s\non %.*s\nfor version %u gives %s with its plan:\n%.*s\nand %s without:\n%.*s",
            SPAN_ARG(text), SPAN_ARG(xml), basex, status_word(with),
            SPAN_ARG(buffer_span(&planned)), status_word(without), SPAN_ARG(buffer_span(&nested)));
    buffer_free(&planned);
    buffer_free(&nested);
    query_free(query);
    return without == OK;
}

static void compare_many(const char *phrase, unsigned rounds)
{
    enum { QUERIES = 40 };
    static const uint32_t versions[] = {0, 9, 0, 10, 0, 12};
    unsigned answered = 0;
    for (unsigned round = 0; round < rounds; round++) {
        struct random random = {round};
        struct buffer xml = {0};
        struct corpus corpus;
        write_records(&random, &xml);
        corpus_init(&corpus, RANDOM_PICK(&random, versions));
        corpus_add(&corpus, "records.xml", buffer_span(&xml));
        struct view_set *views = corpus_materialize(&corpus, NULL, "/r");
        for (unsigned i = 0; i < QUERIES; i++) {
            struct writer writer = {.random = &random};
            expand(&writer, phrase);
            answered += compare(views, buffer_span(&writer.text), buffer_span(&xml));
            buffer_free(&writer.text);
        }
        view_set_release(views);
        corpus_free(&corpus);
        buffer_free(&xml);
    }
    assert_in_range(answered, rounds * QUERIES / 3, rounds * QUERIES);
}

static void joins_and_early_stops_change_no_result(void **state)
{
    (void)state;
    compare_many(joins, random_rounds(100));
}

static void hoisting_changes_no_result(void **state)
{
    (void)state;
    compare_many(hoists, random_rounds(15));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(joins_and_early_stops_change_no_result),
        cmocka_unit_test(hoisting_changes_no_result),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
