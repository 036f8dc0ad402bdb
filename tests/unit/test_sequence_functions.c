/* The functions on sequences and strings, and those that take functions. */
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "tests/support/values.h"

enum { MOST_ITEMS = 12 };

/* A key is up to two digits, where 0 stands for NaN, so that strcmp() orders keys. */
static void random_key(struct random *random, char key[3], struct buffer *query)
{
    static const char *const values[][3] = {{"number('x')", "number('y')", "xs:float('NaN')"},
                                            {"1", "1.0", "1e0"},
                                            {"2.5", "2.5e0", "[2.5]"}};
    memset(key, 0, 3);
    buffer_append(query, SPAN("(()"));
    for (uint32_t i = 0, length = random_below(random, 3); i < length; i++) {
        key[i] = (char)('0' + random_below(random, COUNT_OF(values)));
        buffer_printf(query, ", %s", RANDOM_PICK(random, values[key[i] - '0']));
    }
    buffer_append(query, SPAN("), "));
}

static void sort_is_a_stable_selection_of_the_least(void **state)
{
    (void)state;
    for (unsigned round = 0; round < random_rounds(300); round++) {
        struct random random = {round};
        struct buffer query = {0}, expected = {0};
        char keys[MOST_ITEMS][3];
        uint32_t count = random_below(&random, MOST_ITEMS + 1);
        buffer_append(&query, SPAN("let $keys := ["));
        for (uint32_t i = 0; i < count; i++)
            random_key(&random, keys[i], &query);
        buffer_printf(&query,
                      round % 2 ? "0] return sort(1 to %u, (), $keys)"
                                : "0] return array:sort(array{1 to %u}, (), $keys)",
                      count);
        for (uint32_t done = 0; done < count; done++) {
            uint32_t least = 0;
            for (uint32_t i = 1; i < count; i++)
                least = strcmp(keys[i], keys[least]) < 0 ? i : least;
            keys[least][0] = '9';
            buffer_printf(&expected, "%s%u", done ? "|" : "", least + 1);
        }
        expect_values_within(INT64_MAX, buffer_string(&query), buffer_string(&expected));
        buffer_free(&query);
        buffer_free(&expected);
    }
    expect_values("sort(('b', xs:untypedAtomic('10'), '9', 'B'))", "10|9|B|b");
    expect_values("sort((1, 'a'))", "[XPTY0004]");
    expect_values("sort(1, 'http://example.org/c')", "unsupported");
}

static void functions_are_applied_to_items_and_members(void **state)
{
    (void)state;
    expect_values("for-each((1, 2), function($x) { $x, 'n' || $x })", "1|n1|2|n2");
    expect_values("for-each((2, 1), ['a', 'b']), for-each('k', map{'k': 3})", "b|a|3");
    expect_values("for-each-pair((1, 2, 3), (4, 5), function($a, $b) { $a * $b })", "4|10");
    expect_values("filter(1 to 6, function($x) { $x mod 2 = 0 })", "2|4|6");
    expect_values("fold-left(1 to 3, 'z', function($a, $x) { $a || $x })", "z123");
    expect_values("fold-right(1 to 3, 'z', function($x, $a) { $a || $x })", "z321");
    expect_values("fold-left(1 to 7, (), function($a, $x) { $x, $a })", "7|6|5|4|3|2|1");
    expect_values("fold-left(1 to 9, (0, 1), function($a, $x) { tail($a), $a[1] + $a[2] })",
                  "34|55");
    expect_values("fold-left(1 to 3, 0, function($f, $x) { function() { $x, $f } })()[2]()[1]",
                  "2");
    expect_values("array:filter([1, (), (2, 3)], function($m) { exists($m) })?2", "2|3");
    expect_values("array:fold-right([1, (2, 3)], (), function($m, $a) { $a, count($m) })", "2|1");
    expect_values("array:for-each-pair([1, 2], [(3, 4)], function($a, $b) { $b, $a })?1", "3|4|1");
    expect_values("apply(concat#3, ['a', (), 'c']), function-arity(concat#3), function-arity([])",
                  "ac|3|1");
    expect_values("apply(concat#2, ['a'])", "[FOAP0001]");
    expect_values("for-each((), concat#2)", "[XPTY0004]");
    expect_values("filter(1, function($x) { 1 })", "[XPTY0004]");
}

static void folds_that_a_store_ends_wrongly_go_to_it(void **state)
{
    (void)state;
    const char *stays = "fold-right(1 to 9, 0, function($x, $a) { if ($a = 0) then $a else $x })";
    const char *any =
        "fold-left(1 to 9, false(), function($a, $x) { $a or $x = 20 or $x * $x = 9 })";
    expect_values_under((struct dialect){.basex = 10}, stays, "0");
    expect_values_under((struct dialect){.basex = 11}, stays, "unsure");
    expect_values_under((struct dialect){.basex = 11}, any, "true");
    expect_values_under((struct dialect){.basex = 12}, any, "unsure");
}

static void sequences_are_cut_and_searched(void **state)
{
    (void)state;
    expect_values("insert-before((1, 2), -1, 0), insert-before((3, 6), 2, (4, 5))",
                  "0|1|2|3|4|5|6");
    expect_values("insert-before((1, 2), 9, 3), remove((1, 2), 0), remove((1, 2), 3)",
                  "1|2|3|1|2|1|2");
    expect_values("remove(1 to 3, 1), remove(1 to 3, 2), remove(1 to 3, 3)", "2|3|1|3|1|2");
    expect_values("remove(1, 1), remove((), 1), remove((), 0), unordered((2, 1))", "2|1");
    expect_values(
        "index-of((1, 'a', 1e0, xs:untypedAtomic('1')), 1), index-of(number('x'), number('x'))",
        "1|3");
}

static void slices_are_not_copied(void **state)
{
    (void)state;
    enum { WORK = 5000 * 50 };
    expect_values_within(WORK,
                         "let $s := 1 to 5000 return sum(for $i in $s return subsequence($s, $i, "
                         "1) + count(tail($s)) - head($s))",
                         "37492500");
    expect_values_within(WORK,
                         "count(fold-left(1 to 4990, 1 to 5000, function($s, $i) { if ($i mod 2) "
                         "then tail($s) else remove($s, 1) }))",
                         "10");
}

static void strings_are_compared_and_encoded(void **state)
{
    (void)state;
    expect_values("compare('a', 'b'), compare('b', 'b', default-collation())", "-1|0");
    expect_values_under((struct dialect){0}, "count(compare('a', ()))", "0");
    expect_values_under((struct dialect){.basex = 10}, "count(compare('a', ()))", "0");
    expect_values_under((struct dialect){.basex = 11}, "count(compare('a', ()))", "unsure");
    expect_values("compare('&#x10000;', '&#xFFFD;'), codepoint-equal('a', 'a')", "1|true");
    expect_values("string-to-codepoints('a&#xE9;&#x10000;')", "97|233|65536");
    expect_values("codepoints-to-string((97, 233)), codepoints-to-string(())", "a\u00E9|");
    expect_values("codepoints-to-string(4294967393)", "[FOCH0001]");
    expect_values("encode-for-uri('a b/~&#xE9;%')", "a%20b%2F~%C3%A9%25");
    expect_values("iri-to-uri('a b/{&#xE9;%'), escape-html-uri('a b{&#xE9;')",
                  "a%20b/%7B%C3%A9%|a b{%C3%A9");
    expect_values("contains-token(('a bc', 'd&#9;e'), ' e '), contains-token('a bc', 'b'), "
                  "contains-token('a  b', '')",
                  "true|false|false");
    expect_values("substring-after('a=b', '=', default-collation())", "b");
    expect_values("contains('a', 'A', 'http://www.w3.org/2013/collation/UCA')", "unsupported");
    expect_values("normalize-unicode('e&#x301;'), normalize-unicode('&#xFB01;', ' nfkd ')",
                  "\u00E9|fi");
    expect_values("normalize-unicode('a', 'NFX')", "[FOCH0003]");
    expect_values_on_files("normalize-unicode('&#x1D400;', 'NFKC')", "A");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sort_is_a_stable_selection_of_the_least),
        cmocka_unit_test(functions_are_applied_to_items_and_members),
        cmocka_unit_test(folds_that_a_store_ends_wrongly_go_to_it),
        cmocka_unit_test(sequences_are_cut_and_searched),
        cmocka_unit_test(slices_are_not_copied),
        cmocka_unit_test(strings_are_compared_and_encoded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
