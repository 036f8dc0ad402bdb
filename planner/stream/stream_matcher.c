#include "planner/stream/stream_matcher.h"

#include <stdio.h>

#include "base/memory.h"
#include "planner/stream/preorder.h"
#include "planner/stream/value_matcher.h"

enum { NAME_SIZES = 64 };

struct candidate_group {
    bdd condition;
    uint64_t count;
    struct candidate *first, *last;
    struct candidate_group *next;
};

/* A value test that is under way on an open node. */
struct value_matcher {
    uint32_t level, kind, test;
    struct buffer seen;
};

struct value_error {
    enum status status;
    char message[FAILURE_MESSAGE_SIZE];
};

struct stream_matcher {
    struct preorder automaton;
    struct stream_matcher_client *client;
    uint64_t tests_by_kind[ATTRIBUTES_END + 1], tests_by_name_size[NAME_SIZES], tests_of_names;
    unsigned kinds;

    uint32_t level;                  /* of the next node */
    uint32_t *states;                /* by level */
    struct candidate_group **groups; /* by the deepest level that their condition depends on */
    size_t state_capacity, group_capacity;
    struct candidate_group **by_condition;
    size_t condition_count, condition_capacity;
    struct candidate_group *spare_groups;
    struct arena arena; /* holds the groups */

    struct value_matcher *values; /* the outermost first. Past the count, their buffers are spare */
    size_t value_count, value_capacity;
    struct value_error *errors[RULES_MAX_TESTS]; /* the latest of each numeric test */
};

/* ---- Groups of candidates ---- */

static void recycle(struct stream_matcher *matcher, struct candidate_group *group)
{
    group->next = matcher->spare_groups;
    matcher->spare_groups = group;
}

static enum status decide(struct stream_matcher *matcher, struct candidate_group *group)
{
    if (group->condition > BDD_TRUE) {
        uint32_t test = bdd_top(&matcher->automaton.bdds, group->condition).atom - 1;
        const struct value_error *error = matcher->errors[test];
        return error ? fail(error->status, "%s", error->message)
                     : fail(ERR_QUERY, "%s", matcher->automaton.rules->values[test].error);
    }
    bool matches = group->condition == BDD_TRUE;
    matcher->client->matches += matches ? group->count : 0;
    for (struct candidate *candidate = group->first, *next; candidate; candidate = next) {
        next = candidate->next;
        TRY(matcher->client->decide(matcher->client, candidate, matches));
    }
    recycle(matcher, group);
    return OK;
}

static void merge(struct stream_matcher *matcher, struct candidate_group *into,
                  struct candidate_group *group)
{
    into->count += group->count;
    if (group->first) {
        into->last->next = group->first;
        into->last = group->last;
    }
    recycle(matcher, group);
}

static enum status add_group(struct stream_matcher *matcher, struct candidate_group *group)
{
    TRY(preorder_status(&matcher->automaton));
    uint32_t level = condition_level(&matcher->automaton, group->condition);
    if (level == 0)
        return decide(matcher, group);
    TRY(RESERVE(matcher->by_condition, matcher->condition_capacity, (size_t)group->condition + 1));
    while (matcher->condition_count <= group->condition)
        matcher->by_condition[matcher->condition_count++] = NULL;
    if (matcher->by_condition[group->condition]) {
        merge(matcher, matcher->by_condition[group->condition], group);
    } else {
        matcher->by_condition[group->condition] = group;
        group->next = matcher->groups[level];
        matcher->groups[level] = group;
    }
    return OK;
}

/* Removes the groups from this level on, and returns them as one list. */
static struct candidate_group *take_groups(struct stream_matcher *matcher, uint32_t level)
{
    struct candidate_group *taken = NULL;
    for (; level <= matcher->level; level++) {
        for (struct candidate_group *group; (group = matcher->groups[level]);) {
            matcher->groups[level] = group->next;
            matcher->by_condition[group->condition] = NULL;
            group->next = taken;
            taken = group;
        }
    }
    return taken;
}

static enum status update_groups(struct stream_matcher *matcher, struct replacement replacement)
{
    struct candidate_group *group = take_groups(matcher, replacement.first >> LEVEL_SHIFT);
    for (struct candidate_group *next; group; group = next) {
        next = group->next;
        group->condition = bdd_replace(&matcher->automaton.bdds, group->condition, replacement);
        TRY(add_group(matcher, group));
    }
    return OK;
}

static enum status add_candidate(struct stream_matcher *matcher, bdd condition)
{
    struct candidate_group *group = matcher->spare_groups;
    if (group)
        matcher->spare_groups = group->next;
    else if (!(group = ARENA_NEW(&matcher->arena, struct candidate_group)))
        return arena_failure(&matcher->arena);
    *group = (struct candidate_group){condition, .count = 1};
    if (matcher->client->new_candidate) {
        TRY(matcher->client->new_candidate(matcher->client, &group->first));
        group->last = group->first;
        group->last->next = NULL;
    }
    return add_group(matcher, group);
}

static enum status collect(struct stream_matcher *matcher)
{
    struct candidate_group *groups = take_groups(matcher, 1);
    size_t count = 0;
    for (const struct candidate_group *group = groups; group; group = group->next)
        count++;
    bdd *conditions = memory_allocate(count, sizeof *conditions), *condition = conditions;
    if (!conditions)
        return ERR_MEMORY;
    for (const struct candidate_group *group = groups; group; group = group->next)
        *condition++ = group->condition;
    enum status status = preorder_collect(&matcher->automaton, matcher->states + 1, matcher->level,
                                          conditions, count);
    condition = conditions;
    for (struct candidate_group *group = groups, *next; status == OK && group; group = next) {
        next = group->next;
        group->condition = *condition++;
        status = add_group(matcher, group);
    }
    free(conditions);
    return status;
}

/* ---- Resolved atoms ---- */

/* Applies what has become known about an open node to all states and groups that depend on it. */
static enum status replace_atoms(struct stream_matcher *matcher, struct replacement known)
{
    uint32_t own_level = known.first >> LEVEL_SHIFT;
    for (uint32_t level = own_level; level <= matcher->level; level++)
        if (level == own_level || matcher->states[level] & STATE_LOOKS_UP)
            matcher->states[level] =
                preorder_replace(&matcher->automaton, matcher->states[level], level, known);
    TRY(preorder_status(&matcher->automaton));
    return update_groups(matcher, known);
}

/* The states from level `changed` on may have resolved atoms. Replacing those may resolve more. */
static enum status propagate_resolved(struct stream_matcher *matcher, uint32_t changed)
{
    for (uint32_t level = matcher->level; level >= changed; level--) {
        if (!(matcher->states[level] & STATE_HAS_RESOLVED))
            continue;
        const struct resolved_atoms *resolved;
        TRY(preorder_resolve(&matcher->automaton, matcher->states[level], level, false, &resolved));
        matcher->states[level] = resolved->state;
        TRY(replace_atoms(matcher, resolved->replacement));
        changed = level - 1 < changed ? level - 1 : changed;
        level = matcher->level + 1;
    }
    return OK;
}

/* ---- Values ---- */

static enum status start_values(struct stream_matcher *matcher, unsigned kind, uint64_t tests)
{
    FOR_EACH_BIT(test, tests) {
        size_t known = matcher->value_capacity;
        TRY(RESERVE(matcher->values, matcher->value_capacity, matcher->value_count + 1));
        while (known < matcher->value_capacity)
            matcher->values[known++] = (struct value_matcher){0};
        struct value_matcher *value = &matcher->values[matcher->value_count++];
        value->level = matcher->level - 1;
        value->kind = kind;
        value->test = (uint32_t)test;
        buffer_clear(&value->seen);
    }
    return OK;
}

static enum status resolve_value(struct stream_matcher *matcher, const struct value_matcher *value,
                                 enum value_verdict verdict)
{
    bdd result = verdict == VALUE_HOLDS ? BDD_TRUE : BDD_FALSE;
    if (verdict == VALUE_INVALID || verdict == VALUE_TOO_LONG) {
        struct value_error **error = &matcher->errors[value->test];
        if (!*error && !(*error = NEW(struct value_error)))
            return ERR_MEMORY;
        (*error)->status = verdict == VALUE_INVALID ? ERR_QUERY : ERR_LIMIT;
        snprintf((*error)->message, FAILURE_MESSAGE_SIZE, "%s", failure_message());
        result = bdd_atom(&matcher->automaton.bdds, atom_at(0, value->test + 1));
    }
    struct replacement known = {atom_at(value->level, matcher->automaton.ranks.value[value->test]),
                                1, &result, result};
    TRY(replace_atoms(matcher, known));
    return propagate_resolved(matcher, value->level);
}

static const struct condition *condition_of(const struct stream_matcher *matcher,
                                            const struct value_matcher *value)
{
    return matcher->automaton.rules->values[value->test].condition;
}

static enum status feed_values(struct stream_matcher *matcher, size_t first, struct span piece)
{
    size_t kept = first;
    for (size_t i = first; i < matcher->value_count; i++) {
        struct value_matcher *value = &matcher->values[i];
        enum value_verdict verdict =
            value_matcher_feed(condition_of(matcher, value), &value->seen, piece);
        TRY(buffer_status(&value->seen));
        if (verdict != VALUE_UNDECIDED) {
            TRY(resolve_value(matcher, value, verdict));
            continue;
        }
        struct value_matcher spare = matcher->values[kept];
        matcher->values[kept++] = *value;
        *value = spare;
    }
    matcher->value_count = kept;
    return OK;
}

/* ---- Events ---- */

static uint64_t passed_tests(const struct stream_matcher *matcher, unsigned kind,
                             const struct xml_name *name)
{
    uint64_t passed = matcher->tests_by_kind[kind];
    if (!name)
        return passed;
    passed &= matcher->tests_by_name_size[name->local.size % NAME_SIZES];
    FOR_EACH_BIT(i, passed & matcher->tests_of_names)
        if (!node_test_allows_name(&matcher->automaton.rules->tests[i], name->uri, name->local))
            passed &= ~BIT(i);
    return passed;
}

static enum status enter(struct stream_matcher *matcher, unsigned kind, uint64_t tests)
{
    if (preorder_is_full(&matcher->automaton))
        TRY(collect(matcher));
    uint32_t level = matcher->level;
    bool tests_comment_or_pi = matcher->kinds & (KIND(NODE_COMMENT) | KIND(NODE_INSTRUCTION));
    struct input_symbol symbol = {
        tests, level, .is_leaf = kind != NODE_ELEMENT && kind != NODE_DOCUMENT,
        .is_last = level == 1 || (level == 2 && kind == NODE_ELEMENT && !tests_comment_or_pi),
        .is_awaited = matcher->groups[level] != NULL};
    const struct transition *transition;
    TRY(preorder_enter(&matcher->automaton, matcher->states[level], symbol, &transition));

    TRY(RESERVE(matcher->states, matcher->state_capacity, (size_t)level + 2));
    TRY(RESERVE(matcher->groups, matcher->group_capacity, (size_t)level + 2));
    matcher->states[level] = transition->after;
    matcher->states[++matcher->level] = transition->inside;
    matcher->groups[matcher->level] = NULL;
    if (symbol.is_awaited)
        TRY(update_groups(matcher, transition->replacement));
    TRY(start_values(matcher, kind, transition->values));
    if (transition->match != BDD_FALSE)
        TRY(add_candidate(matcher, transition->match));
    return transition->after & STATE_HAS_RESOLVED ? propagate_resolved(matcher, level) : OK;
}

enum status stream_matcher_enter(struct stream_matcher *matcher, unsigned kind,
                                 const struct xml_name *name)
{
    if (kind == NODE_DOCUMENT)
        matcher->states[1] = FIRST_STATE;
    return enter(matcher, kind, passed_tests(matcher, kind, name));
}

enum status stream_matcher_text(struct stream_matcher *matcher, struct span piece)
{
    return matcher->value_count ? feed_values(matcher, 0, piece) : OK;
}

enum status stream_matcher_leaf(struct stream_matcher *matcher, unsigned kind,
                                const struct xml_name *name, struct span value)
{
    uint64_t tests = passed_tests(matcher, kind, name);
    size_t outer_values = matcher->value_count;
    if (!tests)
        return OK;
    TRY(enter(matcher, kind, tests));
    TRY(feed_values(matcher, outer_values, value));
    return stream_matcher_leave(matcher);
}

enum status stream_matcher_leave(struct stream_matcher *matcher)
{
    uint32_t level = matcher->level;
    while (matcher->value_count && matcher->values[matcher->value_count - 1].level == level - 1) {
        const struct value_matcher *value = &matcher->values[--matcher->value_count];
        enum value_verdict verdict =
            value_matcher_end(condition_of(matcher, value), value->kind, &value->seen);
        TRY(resolve_value(matcher, value, verdict));
    }
    if (matcher->groups[level])
        TRY(update_groups(matcher, preorder_end_of(&matcher->automaton, level)));
    matcher->level--;
    if (!(matcher->states[level] & STATE_IS_AWAITED))
        return OK;
    const struct resolved_atoms *resolved;
    TRY(preorder_resolve(&matcher->automaton, matcher->states[level], level, true, &resolved));
    TRY(replace_atoms(matcher, resolved->replacement));
    return propagate_resolved(matcher, matcher->level);
}

/* ---- The whole ---- */

static void index_tests(struct stream_matcher *matcher, const struct rules *rules)
{
    matcher->kinds = KIND(NODE_DOCUMENT) | KIND(NODE_ELEMENT);
    for (uint32_t i = 0; i < rules->test_count; i++) {
        const struct node_test *test = &rules->tests[i];
        matcher->kinds |= test->kinds;
        matcher->tests_of_names |= test->has_local || test->has_uri ? BIT(i) : 0;
        FOR_EACH_BIT(kind, test->kinds)
            matcher->tests_by_kind[kind] |= BIT(i);
        for (size_t size = 0; size < NAME_SIZES; size++)
            if (!test->has_local || test->local.size % NAME_SIZES == size)
                matcher->tests_by_name_size[size] |= BIT(i);
    }
}

static enum status prepare(struct stream_matcher *matcher, const struct rules *rules)
{
    matcher->arena = ARENA(SIZE_MAX);
    matcher->level = 1;
    index_tests(matcher, rules);
    TRY(RESERVE(matcher->states, matcher->state_capacity, 2));
    TRY(RESERVE(matcher->groups, matcher->group_capacity, 2));
    matcher->groups[1] = NULL;
    return preorder_init(&matcher->automaton, rules);
}

enum status stream_matcher_open(const struct rules *rules, struct stream_matcher_client *client,
                                struct stream_matcher **out)
{
    struct stream_matcher *matcher = NEW(struct stream_matcher);
    enum status status = matcher ? prepare(matcher, rules) : ERR_MEMORY;
    if (status != OK) {
        stream_matcher_close(matcher);
        return status;
    }
    matcher->client = client;
    *out = matcher;
    return OK;
}

void stream_matcher_close(struct stream_matcher *matcher)
{
    if (!matcher)
        return;
    preorder_free(&matcher->automaton);
    for (size_t i = 0; i < matcher->value_capacity; i++)
        buffer_free(&matcher->values[i].seen);
    for (size_t i = 0; i < RULES_MAX_TESTS; i++)
        free(matcher->errors[i]);
    free(matcher->values);
    free(matcher->states);
    free(matcher->groups);
    free(matcher->by_condition);
    arena_free(&matcher->arena);
    free(matcher);
}

unsigned stream_matcher_kinds(const struct stream_matcher *matcher)
{
    return matcher->kinds;
}
