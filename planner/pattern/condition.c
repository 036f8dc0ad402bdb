#include "planner/pattern/condition.h"

#include "planner/xdm/atomic.h"

static bool to_plain_number(const struct item *item, double *out)
{
    if (!is_number(item))
        return false;
    *out = number_as_double(item);
    return item->type == ITEM_DOUBLE ? !is_nan(item) : number_is_plain(item);
}

static enum status add_condition(const struct value_test *test, struct items items,
                                 struct arena *arena, const struct condition **list)
{
    struct condition *condition = ARENA_NEW(arena, struct condition);
    struct span *constants = ARENA_ARRAY(arena, struct span, items.count);
    if (!condition || !constants)
        return arena_failure(arena);
    *condition = (struct condition){
        test->comparison, test->match,          items.count && !has_text(&items.at[0]),
        items.count,      .strings = constants, *list};

    bool usable = !test->one_string || (items.count == 1 && !condition->numeric);
    for (size_t i = 0; usable && i < items.count; i++) {
        if (condition->numeric)
            usable = to_plain_number(&items.at[i], &condition->numbers[i]);
        else if ((usable = has_text(&items.at[i])))
            condition->strings[i] = items.at[i].text;
    }
    if (!usable)
        return fail(ERR_UNSURE,
                    "a node is compared with something other than strings or plain numbers");
    if (test->match != MATCH_WHOLE && !condition->strings->size)
        return fail(ERR_UNSURE, "the empty string is part of anything, even of no node");
    *list = condition;
    return OK;
}

enum status condition_bind_alternatives(const struct value_test *test,
                                        struct evaluation *evaluation,
                                        const struct condition **list)
{
    struct items all = {0}, strings = {0}, others = {0};
    TRY(evaluation_run(evaluation, test->operand, &all));
    for (size_t i = 0; i < all.count; i++)
        TRY(items_add(evaluation->arena, has_text(&all.at[i]) ? &strings : &others, all.at[i]));
    if (test->one_string || !strings.count || !others.count)
        return add_condition(test, all, evaluation->arena, list);
    TRY(add_condition(test, others, evaluation->arena, list));
    return add_condition(test, strings, evaluation->arena, list);
}

static enum status bind_nodes(const struct pattern *pattern, node_set nodes,
                              struct evaluation *evaluation, bool lenient,
                              const struct condition ***out)
{
    if (!(*out = ARENA_ARRAY(evaluation->arena, const struct condition *, pattern->count)))
        return arena_failure(evaluation->arena);
    FOR_EACH_BIT(node, nodes) {
        for (const struct value_test *test = pattern->nodes[node].value_tests; test;
             test = test->next) {
            struct items items;
            enum status status = evaluation_run(evaluation, test->operand, &items);
            if (status == OK)
                status = add_condition(test, items, evaluation->arena, &(*out)[node]);
            if (status != OK && (!lenient || status == ERR_MEMORY))
                return status;
        }
    }
    return OK;
}

enum status conditions_bind(const struct pattern *pattern, struct evaluation *evaluation,
                            const struct condition ***out)
{
    return bind_nodes(pattern, pattern->tested, evaluation, false, out);
}

enum status conditions_bind_view(const struct pattern *pattern, const struct xpath *xpath,
                                 struct arena *arena, const struct condition ***out)
{
    struct evaluation evaluation = {.xpath = xpath, .arena = arena, .work = UNLIMITED_WORK};
    node_set nodes = xpath->external_count ? 0 : pattern->tested;
    enum status status = nodes ? evaluation_bind(&evaluation, NULL, 0) : OK;
    if (status == OK)
        status = bind_nodes(pattern, nodes, &evaluation, true, out);
    evaluation_end(&evaluation);
    return status;
}

static int compare_numbers(double a, double b)
{
    return (a > b) - (a < b);
}

bool condition_holds_for_number(const struct condition *condition, double value)
{
    for (size_t i = 0; i < condition->count; i++)
        if (comparison_holds(condition->comparison, compare_numbers(value, condition->numbers[i])))
            return !isnan(value);
    return false;
}

bool condition_holds_for_string(const struct condition *condition, struct span value)
{
    if (condition->match != MATCH_WHOLE)
        return condition->match == MATCH_CONTAINS ? span_contains(value, *condition->strings)
               : condition->match == MATCH_PREFIX ? span_starts_with(value, *condition->strings)
                                                  : span_ends_with(value, *condition->strings);
    for (size_t i = 0; i < condition->count; i++)
        if (comparison_holds(condition->comparison, span_compare(value, condition->strings[i])))
            return true;
    return false;
}

/* `order` compares the strong constant with the weak one. A value lies below the strong constant,
 * on it or above it. Each of these that `strong` allows must satisfy `weak`. */
static bool comparison_implies(enum comparison strong, enum comparison weak, int order)
{
    for (int side = -1; side <= 1; side++) {
        if (!comparison_holds(strong, side))
            continue;
        bool may_be_anywhere = side * order < 0;
        if (may_be_anywhere || !comparison_holds(weak, side ? side : order))
            return false;
    }
    return true;
}

bool condition_implies(const struct condition *strong, const struct condition *weak)
{
    if (strong->numeric != weak->numeric || strong->match != MATCH_WHOLE ||
        weak->match != MATCH_WHOLE)
        return false;
    for (size_t i = 0; i < strong->count; i++) {
        bool implied = false;
        for (size_t k = 0; !implied && k < weak->count; k++) {
            int order = strong->numeric ? compare_numbers(strong->numbers[i], weak->numbers[k])
                                        : span_compare(strong->strings[i], weak->strings[k]);
            implied =
                comparison_implies(strong->comparison, weak->comparison, compare_numbers(order, 0));
        }
        if (!implied)
            return false;
    }
    return true;
}
