#include "planner/stream/rules.h"

#include "base/memory.h"

enum { RULES_MEMORY = 64 << 20 };

static bool has_room(struct rules *rules, size_t count, size_t most, const char *what)
{
    if (rules->status == OK && count == most)
        rules->status = fail(ERR_LIMIT, "streaming it takes more than %zu %s", most, what);
    return rules->status == OK;
}

static formula intern(struct rules *rules, struct formula_term term)
{
    formula id = NEVER;
    if (has_room(rules, rules->terms.count, RULES_MAX_FORMULAS, "formulas"))
        rules->status =
            dictionary_add(&rules->terms, (struct span){(char *)&term, sizeof term}, &id);
    return rules->status == OK ? id : NEVER;
}

enum status rules_new(struct rules **out)
{
    struct rules *rules = NEW(struct rules);
    if (!rules)
        return ERR_MEMORY;
    rules->arena = ARENA(RULES_MEMORY);
    intern(rules, (struct formula_term){TERM_CONSTANT, {NEVER}});
    intern(rules, (struct formula_term){TERM_CONSTANT, {ALWAYS}});
    enum status status = rules->status;
    if (status == OK)
        *out = rules;
    else
        rules_free(rules);
    return status;
}

void rules_free(struct rules *rules)
{
    if (!rules)
        return;
    dictionary_free(&rules->terms);
    arena_free(&rules->arena);
    free(rules);
}

struct formula_term rules_term(const struct rules *rules, formula id)
{
    struct formula_term term;
    memcpy(&term, dictionary_key(&rules->terms, id).data, sizeof term);
    return term;
}

/* ---- Logic ---- */

formula rules_choose(struct rules *rules, formula condition, formula then, formula otherwise)
{
    if (condition == ALWAYS || then == otherwise)
        return then;
    if (condition == NEVER)
        return otherwise;
    if (then == ALWAYS && otherwise == NEVER)
        return condition;
    return intern(rules, (struct formula_term){TERM_CHOICE, {condition, then, otherwise}});
}

formula rules_not(struct rules *rules, formula one)
{
    return rules_choose(rules, one, NEVER, ALWAYS);
}

formula rules_and(struct rules *rules, formula one, formula other)
{
    return rules_choose(rules, one, other, NEVER);
}

formula rules_or(struct rules *rules, formula one, formula other)
{
    return rules_choose(rules, one, ALWAYS, other);
}

/* ---- What a node is ---- */

static void keep(struct rules *rules, struct span *text)
{
    if (rules->status == OK)
        rules->status = arena_keep(&rules->arena, text);
}

formula rules_test(struct rules *rules, struct node_test test)
{
    if (!test.kinds)
        return NEVER;
    uint32_t index = 0;
    while (index < rules->test_count && !node_tests_equal(&rules->tests[index], &test))
        index++;
    if (index == rules->test_count && has_room(rules, index, RULES_MAX_TESTS, "node tests")) {
        keep(rules, &test.uri);
        keep(rules, &test.local);
        rules->tests[rules->test_count++] = test;
    }
    return intern(rules, (struct formula_term){TERM_TEST, {index}});
}

formula rules_kinds(struct rules *rules, unsigned kinds)
{
    return rules_test(rules, (struct node_test){.kinds = kinds});
}

static formula add_value(struct rules *rules, enum term_kind kind, struct value_rule value)
{
    if (!has_room(rules, rules->value_count, RULES_MAX_TESTS, "value tests"))
        return NEVER;
    rules->values[rules->value_count] = value;
    return intern(rules, (struct formula_term){kind, {rules->value_count++}});
}

static const struct condition *copy_condition(struct rules *rules, const struct condition *from)
{
    struct condition *copy = ARENA_NEW(&rules->arena, struct condition);
    size_t size = from->numeric ? sizeof *from->numbers : sizeof *from->strings;
    void *constants = arena_allocate(&rules->arena, from->count, size);
    if (!copy || !constants) {
        rules->status = arena_failure(&rules->arena);
        return NULL;
    }
    *copy = *from;
    copy->strings = from->count ? memcpy(constants, from->strings, from->count * size) : constants;
    copy->next = NULL;
    for (size_t i = 0; !copy->numeric && i < copy->count; i++)
        keep(rules, &copy->strings[i]);
    return copy;
}

formula rules_value(struct rules *rules, const struct condition *condition)
{
    for (uint32_t i = 0; !condition && i < rules->value_count; i++)
        if (!rules->values[i].condition && !rules->values[i].error)
            return intern(rules, (struct formula_term){TERM_VALUE, {i}});
    struct value_rule value = {.condition = condition ? copy_condition(rules, condition) : NULL};
    return add_value(rules, TERM_VALUE, value);
}

formula rules_error(struct rules *rules, const char *message)
{
    return add_value(rules, TERM_ERROR, (struct value_rule){.error = message});
}

/* ---- Variables ---- */

uint32_t rules_forward(struct rules *rules, bool at_end)
{
    if (!has_room(rules, rules->forward_count, RULES_MAX_VARIABLES, "variables"))
        return 0;
    rules->forwards[rules->forward_count].at_end = at_end;
    return rules->forward_count++;
}

uint32_t rules_backward(struct rules *rules)
{
    bool fits = has_room(rules, rules->backward_count, RULES_MAX_VARIABLES, "variables");
    return fits ? rules->backward_count++ : 0;
}

formula rules_first_child(struct rules *rules, uint32_t forward)
{
    return intern(rules, (struct formula_term){TERM_FIRST_CHILD, {forward}});
}

formula rules_next_sibling(struct rules *rules, uint32_t forward)
{
    return intern(rules, (struct formula_term){TERM_NEXT_SIBLING, {forward}});
}

formula rules_context(struct rules *rules, uint32_t backward)
{
    return intern(rules, (struct formula_term){TERM_BACKWARD, {backward}});
}

/* ---- Axes ---- */

enum reach { AMONG_ATTRIBUTES, AMONG_SIBLINGS, AND_BELOW, REACHES };

/* Declares a forward variable for "some node from this one on meets the formula". Each is declared
 * once, since the matcher would take two with one meaning to be independent. */
static uint32_t search(struct rules *rules, enum reach reach, formula wanted)
{
    uint32_t key = wanted * REACHES + reach + 1;
    for (uint32_t known = 0; known < rules->forward_count; known++)
        if (rules->forwards[known].search == key)
            return known;
    uint32_t variable = rules_forward(rules, false);
    formula rest = rules_next_sibling(rules, variable);
    if (reach == AND_BELOW)
        rest = rules_or(rules, rules_first_child(rules, variable), rest);
    if (reach == AMONG_ATTRIBUTES)
        rest = rules_choose(rules, rules_kinds(rules, KIND(ATTRIBUTES_END)), NEVER, rest);
    rules->forwards[variable] = (struct forward){rules_or(rules, wanted, rest), .search = key};
    return variable;
}

/* Declares a backward variable. A node passes `to_child` to its first child, and its own value too
 * if `passes_down`. It passes `to_sibling` and its own value to its next sibling. */
static formula inherited(struct rules *rules, bool passes_down, formula to_child,
                         formula to_sibling)
{
    uint32_t variable = rules_backward(rules);
    formula got = rules_context(rules, variable);
    rules->backwards[variable] = (struct backward){
        rules_or(rules, passes_down ? got : NEVER, to_child), rules_or(rules, got, to_sibling)};
    return got;
}

static formula descendant(struct rules *rules, formula wanted)
{
    return rules_first_child(rules, search(rules, AND_BELOW, wanted));
}

static formula following(struct rules *rules, formula wanted)
{
    formula beside = rules_next_sibling(rules, search(rules, AND_BELOW, wanted));
    return rules_or(rules, beside, inherited(rules, true, beside, NEVER));
}

formula rules_on_axis(struct rules *rules, enum axis axis, formula wanted)
{
    switch (wanted == NEVER ? AXIS_SELF : axis) {
    case AXIS_CHILD:
        return rules_first_child(rules, search(rules, AMONG_SIBLINGS, wanted));
    case AXIS_DESCENDANT:
        return descendant(rules, wanted);
    case AXIS_DESCENDANT_OR_SELF:
        return rules_or(rules, wanted, descendant(rules, wanted));
    case AXIS_FOLLOWING_SIBLING:
        return rules_next_sibling(rules, search(rules, AMONG_SIBLINGS, wanted));
    case AXIS_FOLLOWING:
        return following(rules, wanted);
    case AXIS_PARENT:
        return inherited(rules, false, wanted, NEVER);
    case AXIS_ANCESTOR:
        return inherited(rules, true, wanted, NEVER);
    case AXIS_ANCESTOR_OR_SELF:
        return rules_or(rules, wanted, inherited(rules, true, wanted, NEVER));
    case AXIS_PRECEDING_SIBLING:
        return inherited(rules, false, NEVER, wanted);
    case AXIS_PRECEDING:
        return inherited(rules, true, NEVER, rules_or(rules, wanted, descendant(rules, wanted)));
    default:
        return wanted;
    }
}

formula rules_on_attributes(struct rules *rules, formula wanted)
{
    return wanted == NEVER ? NEVER
                           : rules_first_child(rules, search(rules, AMONG_ATTRIBUTES, wanted));
}

formula rules_on_siblings_until(struct rules *rules, enum axis axis, formula wanted, formula stop)
{
    if (stop == NEVER)
        return rules_on_axis(rules, axis, wanted);
    bool forwards = axis == AXIS_FOLLOWING_SIBLING;
    uint32_t variable = forwards ? rules_forward(rules, false) : rules_backward(rules);
    formula further = (forwards ? rules_next_sibling : rules_context)(rules, variable);
    formula from_here = rules_or(rules, wanted, rules_choose(rules, stop, NEVER, further));
    if (forwards)
        rules->forwards[variable].definition = from_here;
    else
        rules->backwards[variable].for_next_sibling = from_here;
    return further;
}
