#include "planner/stream/stream_matcher.h"

#include <stdio.h>

#include "base/memory.h"
#include "planner/stream/preorder.h"
#include "planner/stream/value_matcher.h"

enum { NAME_SIZES = 64 };

struct group {
    diagram condition;
    uint64_t count;
    struct candidate *first, *last;
    struct group *next;
};

/* A value test that is under way on an open node. */
struct probe {
    uint32_t level, kind, test;
    struct buffer seen;
};

struct error {
    enum status status;
    char message[FAILURE_MESSAGE_SIZE];
};

struct stream_matcher {
    struct preorder automaton;
    struct stream_matcher_client *client;
    uint64_t tests_by_kind[ATTRIBUTES_END + 1], tests_by_name_size[NAME_SIZES], tests_of_names;
    unsigned kinds;

    uint32_t level;        /* of the next node */
    uint32_t *states;      /* by level */
    struct group **groups; /* by the deepest level that their condition depends on */
    size_t state_capacity, group_capacity;
    struct group **owners; /* by condition */
    size_t owner_count, owner_capacity;
    struct group *spare_groups;
    struct arena arena; /* holds the groups */

    struct probe *probes; /* the outermost first. Past the count, their buffers are spare */
    size_t probe_count, probe_capacity;
    struct error *errors[RULES_MAX_TESTS]; /* the latest of each numeric test */
};

/* ---- Groups of candidates ---- */

static void retire(struct stream_matcher *stream_matcher, struct group *group)
{
    group->next = stream_matcher->spare_groups;
    stream_matcher->spare_groups = group;
}

static enum status decide(struct stream_matcher *stream_matcher, struct group *group)
{
    if (group->condition > DIAGRAM_TRUE) {
        uint32_t test = diagram_top(&stream_matcher->automaton.diagrams, group->condition).atom - 1;
        const struct error *error = stream_matcher->errors[test];
        return error ? fail(error->status, "%s", error->message)
                     : fail(ERR_QUERY, "%s", stream_matcher->automaton.rules->values[test].error);
    }
    bool matches = group->condition == DIAGRAM_TRUE;
    stream_matcher->client->matches += matches ? group->count : 0;
    for (struct candidate *candidate = group->first, *next; candidate; candidate = next) {
        next = candidate->next;
        TRY(stream_matcher->client->decide(stream_matcher->client, candidate, matches));
    }
    retire(stream_matcher, group);
    return OK;
}

static void merge(struct stream_matcher *stream_matcher, struct group *owner, struct group *group)
{
    owner->count += group->count;
    if (group->first) {
        owner->last->next = group->first;
        owner->last = group->last;
    }
    retire(stream_matcher, group);
}

static enum status file(struct stream_matcher *stream_matcher, struct group *group)
{
    TRY(preorder_status(&stream_matcher->automaton));
    uint32_t level = condition_level(&stream_matcher->automaton, group->condition);
    if (level == 0)
        return decide(stream_matcher, group);
    TRY(RESERVE(stream_matcher->owners, stream_matcher->owner_capacity,
                (size_t)group->condition + 1));
    while (stream_matcher->owner_count <= group->condition)
        stream_matcher->owners[stream_matcher->owner_count++] = NULL;
    if (stream_matcher->owners[group->condition]) {
        merge(stream_matcher, stream_matcher->owners[group->condition], group);
    } else {
        stream_matcher->owners[group->condition] = group;
        group->next = stream_matcher->groups[level];
        stream_matcher->groups[level] = group;
    }
    return OK;
}

/* Takes the groups from this level on out of their files, as one list. */
static struct group *take_groups(struct stream_matcher *stream_matcher, uint32_t level)
{
    struct group *taken = NULL;
    for (; level <= stream_matcher->level; level++) {
        for (struct group *group; (group = stream_matcher->groups[level]);) {
            stream_matcher->groups[level] = group->next;
            stream_matcher->owners[group->condition] = NULL;
            group->next = taken;
            taken = group;
        }
    }
    return taken;
}

static enum status update_groups(struct stream_matcher *stream_matcher,
                                 struct replacement replacement)
{
    struct group *group = take_groups(stream_matcher, replacement.first >> LEVEL_SHIFT);
    for (struct group *next; group; group = next) {
        next = group->next;
        group->condition =
            diagram_replace(&stream_matcher->automaton.diagrams, group->condition, replacement);
        TRY(file(stream_matcher, group));
    }
    return OK;
}

static enum status nominate(struct stream_matcher *stream_matcher, diagram condition)
{
    struct group *group = stream_matcher->spare_groups;
    if (group)
        stream_matcher->spare_groups = group->next;
    else if (!(group = ARENA_NEW(&stream_matcher->arena, struct group)))
        return arena_failure(&stream_matcher->arena);
    *group = (struct group){condition, .count = 1};
    if (stream_matcher->client->nominate) {
        TRY(stream_matcher->client->nominate(stream_matcher->client, &group->first));
        group->last = group->first;
        group->last->next = NULL;
    }
    return file(stream_matcher, group);
}

static enum status collect(struct stream_matcher *stream_matcher)
{
    struct group *groups = take_groups(stream_matcher, 1);
    size_t count = 0;
    for (const struct group *group = groups; group; group = group->next)
        count++;
    diagram *conditions = memory_allocate(count, sizeof *conditions), *condition = conditions;
    if (!conditions)
        return ERR_MEMORY;
    for (const struct group *group = groups; group; group = group->next)
        *condition++ = group->condition;
    enum status status = preorder_collect(&stream_matcher->automaton, stream_matcher->states + 1,
                                          stream_matcher->level, conditions, count);
    condition = conditions;
    for (struct group *group = groups, *next; status == OK && group; group = next) {
        next = group->next;
        group->condition = *condition++;
        status = file(stream_matcher, group);
    }
    free(conditions);
    return status;
}

/* ---- News ---- */

/* Something is known about an open node. */
static enum status spread(struct stream_matcher *stream_matcher, struct replacement known)
{
    uint32_t own_level = known.first >> LEVEL_SHIFT;
    for (uint32_t level = own_level; level <= stream_matcher->level; level++)
        if (level == own_level || stream_matcher->states[level] & STATE_LOOKS_UP)
            stream_matcher->states[level] = preorder_settle(
                &stream_matcher->automaton, stream_matcher->states[level], level, known);
    TRY(preorder_status(&stream_matcher->automaton));
    return update_groups(stream_matcher, known);
}

/* The states from `changed` on may have news, and passing that up may make more. */
static enum status pass_news_up(struct stream_matcher *stream_matcher, uint32_t changed)
{
    for (uint32_t level = stream_matcher->level; level >= changed; level--) {
        if (!(stream_matcher->states[level] & STATE_HAS_NEWS))
            continue;
        const struct news *news;
        TRY(preorder_tell(&stream_matcher->automaton, stream_matcher->states[level], level, false,
                          &news));
        stream_matcher->states[level] = news->state;
        TRY(spread(stream_matcher, news->replacement));
        changed = level - 1 < changed ? level - 1 : changed;
        level = stream_matcher->level + 1;
    }
    return OK;
}

/* ---- Values ---- */

static enum status start_probes(struct stream_matcher *stream_matcher, unsigned kind,
                                uint64_t tests)
{
    FOR_EACH_BIT(test, tests) {
        size_t known = stream_matcher->probe_capacity;
        TRY(RESERVE(stream_matcher->probes, stream_matcher->probe_capacity,
                    stream_matcher->probe_count + 1));
        while (known < stream_matcher->probe_capacity)
            stream_matcher->probes[known++] = (struct probe){0};
        struct probe *probe = &stream_matcher->probes[stream_matcher->probe_count++];
        probe->level = stream_matcher->level - 1;
        probe->kind = kind;
        probe->test = (uint32_t)test;
        buffer_clear(&probe->seen);
    }
    return OK;
}

static enum status settle(struct stream_matcher *stream_matcher, const struct probe *probe,
                          enum finding finding)
{
    diagram value = finding == VALUE_HOLDS ? DIAGRAM_TRUE : DIAGRAM_FALSE;
    if (finding == VALUE_INVALID || finding == VALUE_TOO_LONG) {
        struct error **error = &stream_matcher->errors[probe->test];
        if (!*error && !(*error = NEW(struct error)))
            return ERR_MEMORY;
        (*error)->status = finding == VALUE_INVALID ? ERR_QUERY : ERR_LIMIT;
        snprintf((*error)->message, FAILURE_MESSAGE_SIZE, "%s", failure_message());
        struct diagram_node unknowable = {probe->test + 1, DIAGRAM_TRUE, DIAGRAM_FALSE};
        value = diagram_make(&stream_matcher->automaton.diagrams, unknowable);
    }
    struct replacement known = {
        atom_at(probe->level, stream_matcher->automaton.ranks.value[probe->test]), 1, &value,
        value};
    TRY(spread(stream_matcher, known));
    return pass_news_up(stream_matcher, probe->level);
}

static const struct condition *condition_of(const struct stream_matcher *stream_matcher,
                                            const struct probe *probe)
{
    return stream_matcher->automaton.rules->values[probe->test].condition;
}

static enum status feed_probes(struct stream_matcher *stream_matcher, size_t first,
                               struct span piece)
{
    size_t kept = first;
    for (size_t i = first; i < stream_matcher->probe_count; i++) {
        struct probe *probe = &stream_matcher->probes[i];
        enum finding finding =
            probe_piece(condition_of(stream_matcher, probe), &probe->seen, piece);
        TRY(buffer_status(&probe->seen));
        if (finding != VALUE_UNDECIDED) {
            TRY(settle(stream_matcher, probe, finding));
            continue;
        }
        struct probe spare = stream_matcher->probes[kept];
        stream_matcher->probes[kept++] = *probe;
        *probe = spare;
    }
    stream_matcher->probe_count = kept;
    return OK;
}

/* ---- Events ---- */

static uint64_t passed_tests(const struct stream_matcher *stream_matcher, unsigned kind,
                             const struct xml_name *name)
{
    uint64_t passed = stream_matcher->tests_by_kind[kind];
    if (!name)
        return passed;
    passed &= stream_matcher->tests_by_name_size[name->local.size % NAME_SIZES];
    FOR_EACH_BIT(i, passed & stream_matcher->tests_of_names) {
        const struct node_test *test = &stream_matcher->automaton.rules->tests[i];
        if ((test->has_local && !span_equal(test->local, name->local)) ||
            (test->has_uri && !span_equal(test->uri, name->uri)))
            passed &= ~BIT(i);
    }
    return passed;
}

static enum status enter(struct stream_matcher *stream_matcher, unsigned kind, uint64_t tests)
{
    if (preorder_is_full(&stream_matcher->automaton))
        TRY(collect(stream_matcher));
    uint32_t level = stream_matcher->level;
    bool remarks_matter = stream_matcher->kinds & (KIND(NODE_COMMENT) | KIND(NODE_INSTRUCTION));
    struct arrival arrival = {
        tests, level, .is_leaf = kind != NODE_ELEMENT && kind != NODE_DOCUMENT,
        .is_last = level == 1 || (level == 2 && kind == NODE_ELEMENT && !remarks_matter),
        .is_awaited = stream_matcher->groups[level] != NULL};
    const struct entry *entry;
    TRY(preorder_enter(&stream_matcher->automaton, stream_matcher->states[level], arrival, &entry));

    TRY(RESERVE(stream_matcher->states, stream_matcher->state_capacity, (size_t)level + 2));
    TRY(RESERVE(stream_matcher->groups, stream_matcher->group_capacity, (size_t)level + 2));
    stream_matcher->states[level] = entry->after;
    stream_matcher->states[++stream_matcher->level] = entry->inside;
    stream_matcher->groups[stream_matcher->level] = NULL;
    if (arrival.is_awaited)
        TRY(update_groups(stream_matcher, entry->replacement));
    TRY(start_probes(stream_matcher, kind, entry->values));
    if (entry->match != DIAGRAM_FALSE)
        TRY(nominate(stream_matcher, entry->match));
    return entry->after & STATE_HAS_NEWS ? pass_news_up(stream_matcher, level) : OK;
}

enum status stream_matcher_enter(struct stream_matcher *stream_matcher, unsigned kind,
                                 const struct xml_name *name)
{
    if (kind == NODE_DOCUMENT)
        stream_matcher->states[1] = FIRST_STATE;
    return enter(stream_matcher, kind, passed_tests(stream_matcher, kind, name));
}

enum status stream_matcher_text(struct stream_matcher *stream_matcher, struct span piece)
{
    return stream_matcher->probe_count ? feed_probes(stream_matcher, 0, piece) : OK;
}

enum status stream_matcher_leaf(struct stream_matcher *stream_matcher, unsigned kind,
                                const struct xml_name *name, struct span value)
{
    uint64_t tests = passed_tests(stream_matcher, kind, name);
    size_t outer_probes = stream_matcher->probe_count;
    if (!tests)
        return OK;
    TRY(enter(stream_matcher, kind, tests));
    TRY(feed_probes(stream_matcher, outer_probes, value));
    return stream_matcher_leave(stream_matcher);
}

enum status stream_matcher_leave(struct stream_matcher *stream_matcher)
{
    uint32_t level = stream_matcher->level;
    while (stream_matcher->probe_count &&
           stream_matcher->probes[stream_matcher->probe_count - 1].level == level - 1) {
        const struct probe *probe = &stream_matcher->probes[--stream_matcher->probe_count];
        TRY(settle(stream_matcher, probe,
                   probe_end(condition_of(stream_matcher, probe), probe->kind, &probe->seen)));
    }
    if (stream_matcher->groups[level])
        TRY(update_groups(stream_matcher, preorder_end_of(&stream_matcher->automaton, level)));
    stream_matcher->level--;
    if (!(stream_matcher->states[level] & STATE_IS_AWAITED))
        return OK;
    const struct news *news;
    TRY(preorder_tell(&stream_matcher->automaton, stream_matcher->states[level], level, true,
                      &news));
    TRY(spread(stream_matcher, news->replacement));
    return pass_news_up(stream_matcher, stream_matcher->level);
}

/* ---- The whole ---- */

static void file_tests(struct stream_matcher *stream_matcher, const struct rules *rules)
{
    stream_matcher->kinds = KIND(NODE_DOCUMENT) | KIND(NODE_ELEMENT);
    for (uint32_t i = 0; i < rules->test_count; i++) {
        const struct node_test *test = &rules->tests[i];
        stream_matcher->kinds |= test->kinds;
        stream_matcher->tests_of_names |= test->has_local || test->has_uri ? BIT(i) : 0;
        FOR_EACH_BIT(kind, test->kinds)
            stream_matcher->tests_by_kind[kind] |= BIT(i);
        for (size_t size = 0; size < NAME_SIZES; size++)
            if (!test->has_local || test->local.size % NAME_SIZES == size)
                stream_matcher->tests_by_name_size[size] |= BIT(i);
    }
}

static enum status prepare(struct stream_matcher *stream_matcher, const struct rules *rules)
{
    stream_matcher->arena = ARENA(SIZE_MAX);
    stream_matcher->level = 1;
    file_tests(stream_matcher, rules);
    TRY(RESERVE(stream_matcher->states, stream_matcher->state_capacity, 2));
    TRY(RESERVE(stream_matcher->groups, stream_matcher->group_capacity, 2));
    stream_matcher->groups[1] = NULL;
    return preorder_init(&stream_matcher->automaton, rules);
}

enum status stream_matcher_open(const struct rules *rules, struct stream_matcher_client *client,
                                struct stream_matcher **out)
{
    struct stream_matcher *stream_matcher = NEW(struct stream_matcher);
    enum status status = stream_matcher ? prepare(stream_matcher, rules) : ERR_MEMORY;
    if (status != OK) {
        stream_matcher_close(stream_matcher);
        return status;
    }
    stream_matcher->client = client;
    *out = stream_matcher;
    return OK;
}

void stream_matcher_close(struct stream_matcher *stream_matcher)
{
    if (!stream_matcher)
        return;
    preorder_free(&stream_matcher->automaton);
    for (size_t i = 0; i < stream_matcher->probe_capacity; i++)
        buffer_free(&stream_matcher->probes[i].seen);
    for (size_t i = 0; i < RULES_MAX_TESTS; i++)
        free(stream_matcher->errors[i]);
    free(stream_matcher->probes);
    free(stream_matcher->states);
    free(stream_matcher->groups);
    free(stream_matcher->owners);
    arena_free(&stream_matcher->arena);
    free(stream_matcher);
}

unsigned stream_matcher_kinds(const struct stream_matcher *stream_matcher)
{
    return stream_matcher->kinds;
}
