#include "planner/stream/stream_matcher.h"

#include <stdio.h>

#include "base/memory.h"
#include "planner/stream/preorder.h"
#include "planner/stream/probe.h"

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

struct sieve {
    struct preorder automaton;
    struct sieve_client *client;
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

static void retire(struct sieve *sieve, struct group *group)
{
    group->next = sieve->spare_groups;
    sieve->spare_groups = group;
}

static enum status decide(struct sieve *sieve, struct group *group)
{
    if (group->condition > DIAGRAM_TRUE) {
        uint32_t test = diagram_top(&sieve->automaton.diagrams, group->condition).atom - 1;
        const struct error *error = sieve->errors[test];
        return error ? fail(error->status, "%s", error->message)
                     : fail(ERR_QUERY, "%s", sieve->automaton.rules->values[test].error);
    }
    bool matches = group->condition == DIAGRAM_TRUE;
    sieve->client->matches += matches ? group->count : 0;
    for (struct candidate *candidate = group->first, *next; candidate; candidate = next) {
        next = candidate->next;
        TRY(sieve->client->decide(sieve->client, candidate, matches));
    }
    retire(sieve, group);
    return OK;
}

static void merge(struct sieve *sieve, struct group *owner, struct group *group)
{
    owner->count += group->count;
    if (group->first) {
        owner->last->next = group->first;
        owner->last = group->last;
    }
    retire(sieve, group);
}

static enum status file(struct sieve *sieve, struct group *group)
{
    TRY(preorder_status(&sieve->automaton));
    uint32_t level = condition_level(&sieve->automaton, group->condition);
    if (level == 0)
        return decide(sieve, group);
    TRY(RESERVE(sieve->owners, sieve->owner_capacity, (size_t)group->condition + 1));
    while (sieve->owner_count <= group->condition)
        sieve->owners[sieve->owner_count++] = NULL;
    if (sieve->owners[group->condition]) {
        merge(sieve, sieve->owners[group->condition], group);
    } else {
        sieve->owners[group->condition] = group;
        group->next = sieve->groups[level];
        sieve->groups[level] = group;
    }
    return OK;
}

/* Takes the groups from this level on out of their files, as one list. */
static struct group *take_groups(struct sieve *sieve, uint32_t level)
{
    struct group *taken = NULL;
    for (; level <= sieve->level; level++) {
        for (struct group *group; (group = sieve->groups[level]);) {
            sieve->groups[level] = group->next;
            sieve->owners[group->condition] = NULL;
            group->next = taken;
            taken = group;
        }
    }
    return taken;
}

static enum status update_groups(struct sieve *sieve, struct replacement replacement)
{
    struct group *group = take_groups(sieve, replacement.first >> LEVEL_SHIFT);
    for (struct group *next; group; group = next) {
        next = group->next;
        group->condition =
            diagram_replace(&sieve->automaton.diagrams, group->condition, replacement);
        TRY(file(sieve, group));
    }
    return OK;
}

static enum status nominate(struct sieve *sieve, diagram condition)
{
    struct group *group = sieve->spare_groups;
    if (group)
        sieve->spare_groups = group->next;
    else if (!(group = ARENA_NEW(&sieve->arena, struct group)))
        return arena_failure(&sieve->arena);
    *group = (struct group){condition, .count = 1};
    if (sieve->client->nominate) {
        TRY(sieve->client->nominate(sieve->client, &group->first));
        group->last = group->first;
        group->last->next = NULL;
    }
    return file(sieve, group);
}

static enum status collect(struct sieve *sieve)
{
    struct group *groups = take_groups(sieve, 1);
    size_t count = 0;
    for (const struct group *group = groups; group; group = group->next)
        count++;
    diagram *conditions = memory_allocate(count, sizeof *conditions), *condition = conditions;
    if (!conditions)
        return ERR_MEMORY;
    for (const struct group *group = groups; group; group = group->next)
        *condition++ = group->condition;
    enum status status =
        preorder_collect(&sieve->automaton, sieve->states + 1, sieve->level, conditions, count);
    condition = conditions;
    for (struct group *group = groups, *next; status == OK && group; group = next) {
        next = group->next;
        group->condition = *condition++;
        status = file(sieve, group);
    }
    free(conditions);
    return status;
}

/* ---- News ---- */

/* Something is known about an open node. */
static enum status spread(struct sieve *sieve, struct replacement known)
{
    uint32_t own_level = known.first >> LEVEL_SHIFT;
    for (uint32_t level = own_level; level <= sieve->level; level++)
        if (level == own_level || sieve->states[level] & STATE_LOOKS_UP)
            sieve->states[level] =
                preorder_settle(&sieve->automaton, sieve->states[level], level, known);
    TRY(preorder_status(&sieve->automaton));
    return update_groups(sieve, known);
}

/* The states from `changed` on may have news, and passing that up may make more. */
static enum status pass_news_up(struct sieve *sieve, uint32_t changed)
{
    for (uint32_t level = sieve->level; level >= changed; level--) {
        if (!(sieve->states[level] & STATE_HAS_NEWS))
            continue;
        const struct news *news;
        TRY(preorder_tell(&sieve->automaton, sieve->states[level], level, false, &news));
        sieve->states[level] = news->state;
        TRY(spread(sieve, news->replacement));
        changed = level - 1 < changed ? level - 1 : changed;
        level = sieve->level + 1;
    }
    return OK;
}

/* ---- Values ---- */

static enum status start_probes(struct sieve *sieve, unsigned kind, uint64_t tests)
{
    FOR_EACH_BIT(test, tests) {
        size_t known = sieve->probe_capacity;
        TRY(RESERVE(sieve->probes, sieve->probe_capacity, sieve->probe_count + 1));
        while (known < sieve->probe_capacity)
            sieve->probes[known++] = (struct probe){0};
        struct probe *probe = &sieve->probes[sieve->probe_count++];
        probe->level = sieve->level - 1;
        probe->kind = kind;
        probe->test = (uint32_t)test;
        buffer_clear(&probe->seen);
    }
    return OK;
}

static enum status settle(struct sieve *sieve, const struct probe *probe, enum finding finding)
{
    diagram value = finding == VALUE_HOLDS ? DIAGRAM_TRUE : DIAGRAM_FALSE;
    if (finding == VALUE_INVALID || finding == VALUE_TOO_LONG) {
        struct error **error = &sieve->errors[probe->test];
        if (!*error && !(*error = NEW(struct error)))
            return ERR_MEMORY;
        (*error)->status = finding == VALUE_INVALID ? ERR_QUERY : ERR_LIMIT;
        snprintf((*error)->message, FAILURE_MESSAGE_SIZE, "%s", failure_message());
        struct diagram_node unknowable = {probe->test + 1, DIAGRAM_TRUE, DIAGRAM_FALSE};
        value = diagram_make(&sieve->automaton.diagrams, unknowable);
    }
    struct replacement known = {atom_at(probe->level, sieve->automaton.ranks.value[probe->test]), 1,
                                &value, value};
    TRY(spread(sieve, known));
    return pass_news_up(sieve, probe->level);
}

static const struct condition *condition_of(const struct sieve *sieve, const struct probe *probe)
{
    return sieve->automaton.rules->values[probe->test].condition;
}

static enum status feed_probes(struct sieve *sieve, size_t first, struct span piece)
{
    size_t kept = first;
    for (size_t i = first; i < sieve->probe_count; i++) {
        struct probe *probe = &sieve->probes[i];
        enum finding finding = probe_piece(condition_of(sieve, probe), &probe->seen, piece);
        TRY(buffer_status(&probe->seen));
        if (finding != VALUE_UNDECIDED) {
            TRY(settle(sieve, probe, finding));
            continue;
        }
        struct probe spare = sieve->probes[kept];
        sieve->probes[kept++] = *probe;
        *probe = spare;
    }
    sieve->probe_count = kept;
    return OK;
}

/* ---- Events ---- */

static uint64_t passed_tests(const struct sieve *sieve, unsigned kind, const struct xml_name *name)
{
    uint64_t passed = sieve->tests_by_kind[kind];
    if (!name)
        return passed;
    passed &= sieve->tests_by_name_size[name->local.size % NAME_SIZES];
    FOR_EACH_BIT(i, passed & sieve->tests_of_names) {
        const struct node_test *test = &sieve->automaton.rules->tests[i];
        if ((test->has_local && !span_equal(test->local, name->local)) ||
            (test->has_uri && !span_equal(test->uri, name->uri)))
            passed &= ~BIT(i);
    }
    return passed;
}

static enum status enter(struct sieve *sieve, unsigned kind, uint64_t tests)
{
    if (preorder_is_full(&sieve->automaton))
        TRY(collect(sieve));
    uint32_t level = sieve->level;
    bool remarks_matter = sieve->kinds & (KIND(NODE_COMMENT) | KIND(NODE_INSTRUCTION));
    struct arrival arrival = {
        tests, level, .is_leaf = kind != NODE_ELEMENT && kind != NODE_DOCUMENT,
        .is_last = level == 1 || (level == 2 && kind == NODE_ELEMENT && !remarks_matter),
        .is_awaited = sieve->groups[level] != NULL};
    const struct entry *entry;
    TRY(preorder_enter(&sieve->automaton, sieve->states[level], arrival, &entry));

    TRY(RESERVE(sieve->states, sieve->state_capacity, (size_t)level + 2));
    TRY(RESERVE(sieve->groups, sieve->group_capacity, (size_t)level + 2));
    sieve->states[level] = entry->after;
    sieve->states[++sieve->level] = entry->inside;
    sieve->groups[sieve->level] = NULL;
    if (arrival.is_awaited)
        TRY(update_groups(sieve, entry->replacement));
    TRY(start_probes(sieve, kind, entry->values));
    if (entry->match != DIAGRAM_FALSE)
        TRY(nominate(sieve, entry->match));
    return entry->after & STATE_HAS_NEWS ? pass_news_up(sieve, level) : OK;
}

enum status sieve_enter(struct sieve *sieve, unsigned kind, const struct xml_name *name)
{
    if (kind == NODE_DOCUMENT)
        sieve->states[1] = FIRST_STATE;
    return enter(sieve, kind, passed_tests(sieve, kind, name));
}

enum status sieve_text(struct sieve *sieve, struct span piece)
{
    return sieve->probe_count ? feed_probes(sieve, 0, piece) : OK;
}

enum status sieve_leaf(struct sieve *sieve, unsigned kind, const struct xml_name *name,
                       struct span value)
{
    uint64_t tests = passed_tests(sieve, kind, name);
    size_t outer_probes = sieve->probe_count;
    if (!tests)
        return OK;
    TRY(enter(sieve, kind, tests));
    TRY(feed_probes(sieve, outer_probes, value));
    return sieve_leave(sieve);
}

enum status sieve_leave(struct sieve *sieve)
{
    uint32_t level = sieve->level;
    while (sieve->probe_count && sieve->probes[sieve->probe_count - 1].level == level - 1) {
        const struct probe *probe = &sieve->probes[--sieve->probe_count];
        TRY(settle(sieve, probe, probe_end(condition_of(sieve, probe), probe->kind, &probe->seen)));
    }
    if (sieve->groups[level])
        TRY(update_groups(sieve, preorder_end_of(&sieve->automaton, level)));
    sieve->level--;
    if (!(sieve->states[level] & STATE_IS_AWAITED))
        return OK;
    const struct news *news;
    TRY(preorder_tell(&sieve->automaton, sieve->states[level], level, true, &news));
    TRY(spread(sieve, news->replacement));
    return pass_news_up(sieve, sieve->level);
}

/* ---- The whole ---- */

static void file_tests(struct sieve *sieve, const struct rules *rules)
{
    sieve->kinds = KIND(NODE_DOCUMENT) | KIND(NODE_ELEMENT);
    for (uint32_t i = 0; i < rules->test_count; i++) {
        const struct node_test *test = &rules->tests[i];
        sieve->kinds |= test->kinds;
        sieve->tests_of_names |= test->has_local || test->has_uri ? BIT(i) : 0;
        FOR_EACH_BIT(kind, test->kinds)
            sieve->tests_by_kind[kind] |= BIT(i);
        for (size_t size = 0; size < NAME_SIZES; size++)
            if (!test->has_local || test->local.size % NAME_SIZES == size)
                sieve->tests_by_name_size[size] |= BIT(i);
    }
}

static enum status prepare(struct sieve *sieve, const struct rules *rules)
{
    sieve->arena = ARENA(SIZE_MAX);
    sieve->level = 1;
    file_tests(sieve, rules);
    TRY(RESERVE(sieve->states, sieve->state_capacity, 2));
    TRY(RESERVE(sieve->groups, sieve->group_capacity, 2));
    sieve->groups[1] = NULL;
    return preorder_init(&sieve->automaton, rules);
}

enum status sieve_open(const struct rules *rules, struct sieve_client *client, struct sieve **out)
{
    struct sieve *sieve = NEW(struct sieve);
    enum status status = sieve ? prepare(sieve, rules) : ERR_MEMORY;
    if (status != OK) {
        sieve_close(sieve);
        return status;
    }
    sieve->client = client;
    *out = sieve;
    return OK;
}

void sieve_close(struct sieve *sieve)
{
    if (!sieve)
        return;
    preorder_free(&sieve->automaton);
    for (size_t i = 0; i < sieve->probe_capacity; i++)
        buffer_free(&sieve->probes[i].seen);
    for (size_t i = 0; i < RULES_MAX_TESTS; i++)
        free(sieve->errors[i]);
    free(sieve->probes);
    free(sieve->states);
    free(sieve->groups);
    free(sieve->owners);
    arena_free(&sieve->arena);
    free(sieve);
}

unsigned sieve_kinds(const struct sieve *sieve)
{
    return sieve->kinds;
}
