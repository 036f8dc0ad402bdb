/* Counts tuples without making them. A *marking* picks one node for each returned role, and bars
 * all others from that role. Each marking leads the automaton to one state. So it is enough to
 * tally, from the bottom up, how many markings lead to each state. */
#include "base/memory.h"
#include "planner/partial/tuples.h"

/* Many columns make many tallies, but usually few tuples. So once tallying has taken too many
 * steps, the tuples are enumerated instead. */
enum { FIRST_STEPS = 1000000, STEPS_PER_NODE = 500, MOST_ENUMERATED = 100000000 };
/* Up to this many tuples are quicker to make than to tally. */
enum { FEW_TUPLES = 1000 };

struct tally {
    uint32_t state;
    uint64_t markings; /* saturating */
};

struct tallies {
    struct tally *at;
    size_t count, capacity;
};

struct counter {
    struct forest forest;
    role_set returned;
    struct tallies *levels; /* by depth, for the siblings there */
    struct tallies subtree, joined;
    uint32_t *slots; /* by state: its index in the tallies that it was last added to */
    size_t slot_count, slot_capacity;
    int64_t steps_left;
};

static enum status add(struct counter *counter, struct tallies *tallies, struct tally tally)
{
    if (--counter->steps_left < 0)
        return ERR_WOULD_BLOCK;
    if (tally.state == IMPOSSIBLE)
        return OK;
    TRY(RESERVE(counter->slots, counter->slot_capacity, (size_t)tally.state + 1));
    while (counter->slot_count <= tally.state)
        counter->slots[counter->slot_count++] = 0;

    uint32_t *slot = &counter->slots[tally.state];
    if (*slot < tallies->count && tallies->at[*slot].state == tally.state) {
        uint64_t *sum = &tallies->at[*slot].markings;
        if (__builtin_add_overflow(*sum, tally.markings, sum))
            *sum = UINT64_MAX;
        return OK;
    }
    TRY(RESERVE(tallies->at, tallies->capacity, tallies->count + 1));
    *slot = (uint32_t)tallies->count;
    tallies->at[tallies->count++] = tally;
    return OK;
}

static enum status reset(struct counter *counter, struct tallies *tallies)
{
    tallies->count = 0;
    return add(counter, tallies, (struct tally){IDLE, 1});
}

static enum status close_subtree(struct counter *counter, const struct tallies *inside,
                                 uint32_t context)
{
    struct automaton *automaton = &counter->forest.automaton;
    role_set markable = automaton_context(automaton, context).listed & counter->returned;
    role_set marked = 0;
    counter->subtree.count = 0;
    do {
        struct role_filter filter = {marked, markable & ~marked};
        for (size_t i = 0; i < inside->count; i++) {
            uint32_t state = automaton_close(automaton, inside->at[i].state, context, filter);
            TRY(add(counter, &counter->subtree, (struct tally){state, inside->at[i].markings}));
        }
        marked = (marked - markable) & markable;
    } while (marked);
    return automaton->status;
}

static enum status join_siblings(struct counter *counter, struct tallies *later)
{
    counter->joined.count = 0;
    for (size_t l = 0; l < counter->subtree.count; l++) {
        for (size_t r = 0; r < later->count; r++) {
            struct tally left = counter->subtree.at[l], right = later->at[r];
            struct tally both = {
                .state = automaton_join(&counter->forest.automaton, left.state, right.state)};
            if (__builtin_mul_overflow(left.markings, right.markings, &both.markings))
                both.markings = UINT64_MAX;
            TRY(add(counter, &counter->joined, both));
        }
    }
    struct tallies spare = *later;
    *later = counter->joined;
    counter->joined = spare;
    return counter->forest.automaton.status;
}

/* ERR_WOULD_BLOCK if there are too many tallies. */
static enum status tally_markings(struct counter *counter, uint64_t *out)
{
    const struct forest *forest = &counter->forest;
    if (!(counter->levels = NEW_ARRAY(struct tallies, (size_t)forest->height + 1)))
        return ERR_MEMORY;
    counter->steps_left = FIRST_STEPS + (int64_t)forest->height;
    for (size_t depth = 0; depth <= forest->height; depth++)
        TRY(reset(counter, &counter->levels[depth]));
    for (uint32_t i = forest->count; i-- > 0;) {
        struct tallies *level = &counter->levels[forest->nodes[i].depth];
        counter->steps_left += STEPS_PER_NODE;
        TRY(close_subtree(counter, level + 1, forest->nodes[i].context));
        TRY(reset(counter, level + 1));
        TRY(join_siblings(counter, level));
    }
    *out = 0;
    for (size_t i = 0; i < counter->levels->count; i++)
        if (counter->levels->at[i].state == forest->automaton.complete)
            *out = counter->levels->at[i].markings;
    return OK;
}

static enum status count_one_by_one(struct tuples *tuples, uint64_t enough, uint64_t *out)
{
    for (*out = 0; *out <= MOST_ENUMERATED; ++*out) {
        const uint32_t *tuple;
        TRY(tuples_next(tuples, &tuple));
        if (!tuple || *out == enough)
            return OK;
    }
    return fail(ERR_LIMIT, "there are too many tuples to count: return fewer nodes");
}

static enum status count_by_tallies(const struct partial *partial, node_set members,
                                    const struct selection *lists, uint64_t *out)
{
    struct counter counter = {0};
    enum status status = forest_build(&counter.forest, partial, members, CHECK_ALL, lists);
    for (int i = 0; status == OK && i < partial->width; i++)
        counter.returned |= automaton_roles(&counter.forest.automaton, BIT(partial->returned[i]));
    if (status == OK)
        status = tally_markings(&counter, out);
    for (size_t depth = 0; counter.levels && depth <= counter.forest.height; depth++)
        free(counter.levels[depth].at);
    free(counter.levels);
    free(counter.subtree.at);
    free(counter.joined.at);
    free(counter.slots);
    forest_free(&counter.forest);
    return status;
}

enum status tuples_count(const struct partial *partial, node_set members,
                         const struct selection *lists, uint64_t enough, uint64_t *out)
{
    enum status status =
        enough > FEW_TUPLES ? count_by_tallies(partial, members, lists, out) : ERR_WOULD_BLOCK;
    if (status != ERR_WOULD_BLOCK && status != ERR_LIMIT)
        return status;

    struct tuples *tuples;
    TRY(tuples_open(partial, members, lists, &tuples));
    status = count_one_by_one(tuples, enough, out);
    tuples_close(tuples);
    return status;
}
