/* Maps and arrays: every version of a changing one against a list, and the functions on them. */
#include "planner/xdm/atomic.h"
#include "planner/xdm/map.h"
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "tests/support/values.h"

enum { KEYS = 120, VERSIONS = 150 };

static const struct dialect basex_10 = {.basex = 10, .minor = 7},
                            basex_12 = {.basex = 12, .minor = 4};

/* Equal numbers give equal keys, of any type that can have them. */
static struct item random_key(struct random *random, int number)
{
    static const char letters[KEYS] = "";
    bool other_type = random_chance(random, 50);
    switch (number % 4) {
    case 0:
        return (struct item){other_type ? ITEM_UNTYPED : ITEM_STRING,
                             .text = {letters, (size_t)number}};
    case 1:
        return other_type ? DOUBLE(number) : INTEGER(number);
    case 2:
        return other_type ? DOUBLE(number + 0.5)
                          : (struct item){ITEM_DECIMAL, .decimal = {number * 10 + 5, .scale = 1}};
    default: /* all of these round to one double */
        return INTEGER((INT64_C(1) << 62) + number);
    }
}

/* The value of each key is told by its count. */
struct listed_map {
    const struct map *map;
    int keys[KEYS];
    size_t values[KEYS], count;
};

static void change_map(struct random *random, struct arena *arena, struct map *map,
                       struct listed_map *list)
{
    int number = (int)random_below(random, KEYS);
    struct item key = random_key(random, number);
    size_t at = 0;
    while (at < list->count && list->keys[at] != number)
        at++;
    if (random_chance(random, 65)) {
        list->count += at == list->count;
        list->keys[at] = number;
        list->values[at] = random_below(random, 1000000);
        assert_ok(map_put(arena, map, (struct map_entry){key, {.count = list->values[at]}}));
        return;
    }
    assert_ok(map_remove(arena, map, &key));
    for (list->count -= at < list->count; at < list->count; at++) {
        list->keys[at] = list->keys[at + 1];
        list->values[at] = list->values[at + 1];
    }
}

static void check_map(struct random *random, struct arena *arena, const struct listed_map *list)
{
    const struct map_entry *entries;
    size_t found = 0;
    assert_int_equal(map_size(list->map), list->count);
    assert_ok(map_entries((struct dialect){0}, arena, list->map, &entries));
    for (size_t i = 0; i < list->count; i++) {
        struct item key = random_key(random, list->keys[i]);
        const struct items *value = map_find(list->map, &key);
        require(value && value->count == list->values[i] && entries[i].value.count == value->count);
    }
    for (int number = 0; number < KEYS; number++) {
        struct item key = random_key(random, number);
        found += map_find(list->map, &key) != NULL;
    }
    assert_int_equal(found, list->count);
}

/* Mostly the newest of the versions before this one. */
static uint32_t random_original(struct random *random, uint32_t version)
{
    return random_chance(random, 80) ? version - 1 : random_below(random, version);
}

static void changing_a_copy_of_a_map_leaves_the_others_alone(void **state)
{
    (void)state;
    static struct listed_map lists[VERSIONS];
    for (unsigned round = 0; round < random_rounds(20); round++) {
        struct random random = {round};
        struct arena arena = ARENA(SIZE_MAX);
        for (uint32_t i = 0; i < VERSIONS; i++) {
            struct map *map;
            lists[i] = i ? lists[random_original(&random, i)] : (struct listed_map){0};
            assert_ok(map_copy(&arena, lists[i].map, &map));
            for (uint32_t changes = random_below(&random, 30); changes; changes--)
                change_map(&random, &arena, map, &lists[i]);
            lists[i].map = map;
        }
        for (size_t i = 0; i < VERSIONS; i++)
            check_map(&random, &arena, &lists[i]);
        arena_free(&arena);
    }
}

static void appending_to_an_array_leaves_the_others_alone(void **state)
{
    (void)state;
    for (unsigned round = 0; round < random_rounds(50); round++) {
        struct random random = {round};
        struct arena arena = ARENA(SIZE_MAX);
        struct array arrays[VERSIONS] = {0};
        uint32_t originals[VERSIONS];
        for (uint32_t i = 1; i < VERSIONS; i++) {
            arrays[i] = arrays[originals[i] = random_original(&random, i)];
            assert_ok(array_append(&arena, &arrays[i], (struct items){.count = i}));
        }
        for (uint32_t i = 1; i < VERSIONS; i++) {
            size_t at = arrays[i].count;
            for (uint32_t version = i; version; version = originals[version])
                require(at && arrays[i].members[--at].count == version);
            assert_int_equal(at, 0);
        }
        arena_free(&arena);
    }
}

static void maps_are_made_changed_and_read(void **state)
{
    (void)state;
    expect_values("let $m := map{'a': (1, 2), 3: ()} return ($m?a, $m('a'), $m?b, map:size($m))",
                  "1|2|1|2|2");
    expect_values("let $m := map{3: ()} return (map:contains($m, 3.0), map:contains($m, '3'))",
                  "true|false");
    expect_values("map:get(map:put(map:entry('a', 1), 'a', 2), xs:untypedAtomic('a'))", "2");
    expect_values("map:keys(map:remove(map{1: 1, 2: 2, 3: 3}, (1, 3, 4)))", "2");
    expect_values("map:for-each(map{1: 2}, function($k, $v) { $k, $v })", "1|2");
    expect_values("map:find(([map{'a': 1}], map{'b': map{'a': 2}}), 'a')?*", "1|2");
    expect_values("(map{1: 'a'}, ['b', 'c'])?(1, 1)", "a|a|b|b");
    expect_values("map{1: 1, 1: 2}", "[XQDY0137]");
    expect_values("map{(1, 2): 1}", "[XPTY0004]");
    expect_values("(map{}, 1)?a", "[XPTY0004]");
    expect_values_on_files("map:size(map{0.1: 1, 0.1e0: 2, number('x'): 3})", "3");
    expect_values_on_files("map{0e0: 1}(-0e0), map{number('x'): 2}(xs:float('NaN'))", "1|2");
    expect_values_on_files("map:size(map{xs:date('2020-01-01'): 1, xs:date('2020-01-01Z'): 2})",
                           "2");
    expect_values_on_files("map:keys(map:put(map{1: 1}, 1e0, 2)) instance of xs:double", "true");
}

#define MERGE(duplicates) \
    "map:merge((map{'a': 1}, map{'a': 2}, map{'a': 3}), map{'duplicates': '" duplicates "'})?a"

static void merging_handles_duplicates_as_asked(void **state)
{
    (void)state;
    expect_values("map:merge((map{'a': 1}, map{'a': 2}))?a, map:size(map:merge(()))", "1|0");
    expect_values(MERGE("use-first"), "1");
    expect_values(MERGE("use-last"), "3");
    expect_values(MERGE("combine"), "1|2|3");
    expect_values(MERGE("reject"), "[FOJS0003]");
    expect_values(MERGE("other"), "[FOJS0005]");
    expect_values_on_files(MERGE("use-any"), "1");
}

static void keys_come_in_the_order_of_each_store(void **state)
{
    (void)state;
    const char *words = "map:keys(map{'name': 1, 'id': 2, 'zeta': 3, 'a': 4, 'price': 5})";
    expect_values_under((struct dialect){0}, words, "name|id|zeta|a|price");
    expect_values_under(basex_10, words, "a|price|name|zeta|id");
    expect_values_under((struct dialect){.basex = 11, .minor = 6}, words, "unsure");
    expect_values_under((struct dialect){.basex = 11, .minor = 9}, words, "name|id|zeta|a|price");
    expect_values_under(basex_12, words, "name|id|zeta|a|price");
    expect_values_under(basex_10, "map:keys(map{40: 0, 3: 0, 100: 0, 33: 0, 1: 0, -5: 0})",
                        "1|100|3|33|-5|40");
    expect_values_under(basex_10, "map:keys(map{'Aa': 1, 'BB': 2})", "unsure");
    expect_values_under(basex_12, "map:keys(map:merge((map{2: 1}, map{1: 1})))", "unsure");
    expect_values_under(basex_12, "map:keys(map:merge((map{2: 1}, map{1: 1}, map{3: 1})))",
                        "2|1|3");
}

static void maps_that_a_store_confuses_go_to_it(void **state)
{
    (void)state;
    const char *permuted = "(map{'a': 1, 'b': 2}, map{'b': 3, 'a': 4})?a";
    const char *renamed = "(map{'a': 1, 'b': 2}, map{'c': 1, 'd': 2})?c";
    expect_values_under(basex_10, permuted, "1|4");
    expect_values_under(basex_12, permuted, "unsure");
    expect_values_under(basex_12, renamed, "1");
    expect_values_under((struct dialect){.basex = 11, .minor = 9}, renamed, "unsure");
    expect_values_under(basex_12, "(map:put(map{'a': 1}, 'b', 2), map{'b': 3, 'a': 4})?a",
                        "unsure");
    expect_values_under(basex_12, "map{'*': 1, 'b': 2}?('*')", "unsure");
    expect_values("(map{'a': 1, 'b': 2}, map{'a': 3, 'b': 4})?a", "1|3");
    expect_values("map{'a': 1, 'b': map{'c': 2, 'd': 3}}?b?d", "3");
}

/* Writes an array with a comma between its members. */
#define SHOWN(array) \
    "string-join(array:for-each(" array ", function($m) { string-join($m) })?*, ',')"

static void arrays_are_made_changed_and_read(void **state)
{
    (void)state;
    expect_values(SHOWN("[(1, 2), (), 3]") "," SHOWN("array{(1, 2), (), 3}"), "12,,3|1,2,3");
    expect_values("[4, 5](2), [4, 5]?1, array:get([4, 5], 2), array:head([(6, 7), 8])",
                  "5|4|5|6|7");
    expect_values(SHOWN("array:append(array:tail([1, 2]), (3, 4))"), "2,34");
    expect_values(SHOWN("array:put([1, 2], 2, ())") "," SHOWN("array:insert-before([1], 2, 3)"),
                  "1,|1,3");
    expect_values(SHOWN("array:subarray([1, 2, 3], 2, 1)") "," SHOWN("array:subarray([1], 2)"),
                  "2|");
    expect_values(SHOWN("array:remove([1, 2, 3], (3, 1, 1))"), "2");
    expect_values(SHOWN("array:reverse(array:join(([1], [], [2, (3, 4)])))"), "34,2,1");
    expect_values("array:flatten((1, [2, [(3, 4)], []])), array:size([(), ()])", "1|2|3|4|2");
    expect_values(
        "let $a := array:append([1], 2) return (array:append($a, 3), array:append($a, 4))?3",
        "3|4");
    expect_values("[1](0)", "[FOAY0001]");
    expect_values("array:tail([])", "[FOAY0001]");
    expect_values("array:put([1], 2, 1)", "[FOAY0001]");
    expect_values("array:remove([1], -1)", "[FOAY0001]");
    expect_values("array:subarray([1], 1, 2)", "[FOAY0001]");
    expect_values("array:subarray([1], 1, -1)", "[FOAY0002]");
    expect_values("[1]?a", "[XPTY0004]");
}

#define FOLD(start, step) "fold-left(1 to 20000, " start ", function($x, $i) { " step " })"

static void building_step_by_step_is_not_quadratic(void **state)
{
    (void)state;
    enum { WORK = 20000 * 100 };
    expect_values_within(WORK, "map:size(" FOLD("map{}", "map:put($x, $i, $i)") ")", "20000");
    expect_values_within(WORK, "map:size(" FOLD("map{}", "map:merge(($x, map{$i: 1}))") ")",
                         "20000");
    expect_values_within(WORK, "array:size(" FOLD("[]", "array:append($x, $i)") ")", "20000");
    expect_values_within(WORK, "array:size(" FOLD("[]", "array:join(($x, [$i]))") ")", "20000");
    expect_values_within(
        WORK, "count(map:merge((1 to 20000) ! map{1: .}, map{'duplicates': 'combine'})?1)",
        "20000");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(changing_a_copy_of_a_map_leaves_the_others_alone),
        cmocka_unit_test(appending_to_an_array_leaves_the_others_alone),
        cmocka_unit_test(maps_are_made_changed_and_read),
        cmocka_unit_test(merging_handles_duplicates_as_asked),
        cmocka_unit_test(keys_come_in_the_order_of_each_store),
        cmocka_unit_test(maps_that_a_store_confuses_go_to_it),
        cmocka_unit_test(arrays_are_made_changed_and_read),
        cmocka_unit_test(building_step_by_step_is_not_quadratic),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
