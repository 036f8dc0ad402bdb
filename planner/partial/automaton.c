/* A state is its shares in ascending order. A share that has a role has all roles below that one.
 */
#include "planner/partial/automaton.h"

#include "base/memory.h"

/* Work is counted in pairs of shares that are tried, which take about a nanosecond each. */
enum {
    ALLOWED_WORK = 1000000000,
    WORK_PER_SHARE = 100,
    MOST_SHARES = 1 << 18,
    MOST_STATE_BYTES = 64 << 20,
};

struct shares {
    const role_set *at;
    size_t count;
};

/* A state in the making. */
struct gathering {
    struct automaton *automaton;
    role_set *shares, roles;
    size_t count, capacity;
};

static void give_up(struct automaton *automaton)
{
    automaton->status = fail(ERR_LIMIT, "the pattern's nodes can be arranged in too many ways: "
                                        "return fewer of them, or say more about their order");
}

static bool spend(struct automaton *automaton, size_t work)
{
    if (automaton->status == OK && (automaton->work_left -= (int64_t)work) < 0)
        give_up(automaton);
    return automaton->status == OK;
}

static struct shares shares_of(const struct automaton *automaton, uint32_t state)
{
    struct span bytes = dictionary_key(&automaton->states, state);
    return (struct shares){(const role_set *)bytes.data, bytes.size / sizeof(role_set)};
}

static int compare_shares(const void *a, const void *b)
{
    role_set one = *(const role_set *)a, other = *(const role_set *)b;
    return (one > other) - (one < other);
}

static bool has_share(struct shares shares, role_set share)
{
    return shares.count && bsearch(&share, shares.at, shares.count, sizeof share, compare_shares);
}

static void drop_repeats(struct gathering *g)
{
    if (g->count < 2)
        return;
    qsort(g->shares, g->count, sizeof *g->shares, compare_shares);
    size_t distinct = 1;
    for (size_t i = 1; i < g->count; i++)
        if (g->shares[i] != g->shares[distinct - 1])
            g->shares[distinct++] = g->shares[i];
    g->count = distinct;
    if (distinct > MOST_SHARES)
        give_up(g->automaton);
}

static void gather(struct gathering *g, role_set share)
{
    if (g->count == 2 * (size_t)MOST_SHARES)
        drop_repeats(g);
    if (spend(g->automaton, WORK_PER_SHARE) &&
        (g->automaton->status = RESERVE(g->shares, g->capacity, g->count + 1)) == OK) {
        g->shares[g->count++] = share;
        g->roles |= share;
    }
}

/* Moves the shares of every state, so it comes last. */
static uint32_t finish(struct gathering *g)
{
    struct automaton *automaton = g->automaton;
    uint32_t state = IMPOSSIBLE;
    drop_repeats(g);
    if (automaton->states.keys.size > MOST_STATE_BYTES)
        give_up(automaton);
    struct span bytes = {(const char *)g->shares, g->count * sizeof *g->shares};
    if (automaton->status == OK)
        automaton->status = dictionary_add(&automaton->states, bytes, &state);
    free(g->shares);
    return state;
}

/* What the roles of a share ask of the others, all taken together. */
static struct role demands_of(const struct automaton *automaton, role_set share)
{
    struct role all = {0};
    FOR_EACH_BIT(i, share) {
        const struct role *role = &automaton->roles[i];
        all.parents |= role->parents;
        all.ancestors |= role->ancestors;
        all.descendants |= role->descendants;
        all.same_path |= role->same_path;
        all.apart |= role->apart;
        all.later |= role->later;
    }
    return all;
}

/* ---- A node, and what is inside it ---- */

static struct words enter(struct automaton *automaton, struct words key)
{
    struct situation outer = automaton_situation(automaton, key.a);
    struct situation inner = {key.b, outer.above | outer.listed, key.c ? outer.listed : 0};
    uint32_t id = OUTSIDE;
    automaton->status =
        dictionary_add(&automaton->situations, (struct span){(char *)&inner, sizeof inner}, &id);
    return (struct words){.a = id};
}

/* The sets of roles that a node can add to a share inside it. Start with `more` set. */
struct additions {
    role_set inside, needed, optional, next;
    bool more;
};

static struct additions additions_to(const struct automaton *automaton, role_set inside,
                                     role_set offered, role_set must)
{
    role_set playable = 0;
    FOR_EACH_BIT(role, offered & ~inside)
        playable |= automaton->roles[role].descendants & ~inside ? 0 : (role_set)BIT(role);
    role_set needed = must | (demands_of(automaton, inside).parents & ~inside);
    return (struct additions){inside, needed, playable & ~needed, 0, !(needed & ~playable)};
}

static bool next_addition(struct automaton *automaton, struct additions *all, role_set *out)
{
    while (all->more && spend(automaton, ROLE_MAX)) {
        *out = all->needed | all->next;
        all->next = (all->next - all->optional) & all->optional;
        all->more = all->next != 0;
        if (!(demands_of(automaton, *out).apart & (all->inside | *out)))
            return true;
    }
    return false;
}

/* What a subtree's share is tied to and lacks, only the ancestors can supply. */
static bool can_be_completed(const struct automaton *automaton, role_set share,
                             struct situation situation)
{
    struct role demands = demands_of(automaton, share);
    return !(demands.parents & ~share & ~situation.parent) &&
           !((demands.ancestors | demands.same_path) & ~share & ~situation.above);
}

static struct words close_node(struct automaton *automaton, struct words key)
{
    struct shares inside = shares_of(automaton, key.a);
    struct situation situation = automaton_situation(automaton, key.b);
    struct gathering closed = {.automaton = automaton};
    for (size_t i = 0; i < inside.count && spend(automaton, ROLE_MAX); i++) {
        struct additions all =
            additions_to(automaton, inside.at[i], situation.listed & ~key.d, key.c);
        for (role_set added; next_addition(automaton, &all, &added);)
            if (can_be_completed(automaton, inside.at[i] | added, situation))
                gather(&closed, inside.at[i] | added);
    }
    return (struct words){.a = finish(&closed)};
}

static struct words open_node(struct automaton *automaton, struct words key)
{
    struct shares wanted = shares_of(automaton, key.a), inside = shares_of(automaton, key.b);
    role_set listed = automaton_situation(automaton, key.c).listed, played = 0;
    struct gathering useful = {.automaton = automaton};
    for (size_t i = 0; i < inside.count && spend(automaton, ROLE_MAX); i++) {
        struct additions all = additions_to(automaton, inside.at[i], listed, key.d);
        for (role_set added; next_addition(automaton, &all, &added);) {
            if (has_share(wanted, inside.at[i] | added)) {
                gather(&useful, inside.at[i]);
                played |= added;
            }
        }
    }
    return (struct words){finish(&useful), useful.roles, .c = played};
}

/* ---- Runs of siblings ---- */

static role_set barred_to_the_left(const struct automaton *automaton, role_set share)
{
    struct role demands = demands_of(automaton, share);
    return share | demands.same_path | demands.later;
}

static struct words join_runs(struct automaton *automaton, struct words key)
{
    struct shares left = shares_of(automaton, key.a), right = shares_of(automaton, key.b);
    struct gathering both = {.automaton = automaton};
    for (size_t r = 0; r < right.count && spend(automaton, left.count + ROLE_MAX); r++) {
        role_set barred = barred_to_the_left(automaton, right.at[r]);
        for (size_t l = 0; l < left.count; l++)
            if (!(left.at[l] & barred))
                gather(&both, left.at[l] | right.at[r]);
    }
    return (struct words){.a = finish(&both)};
}

static struct words split_runs(struct automaton *automaton, struct words key)
{
    struct shares wanted = shares_of(automaton, key.a);
    struct shares left = shares_of(automaton, key.b), right = shares_of(automaton, key.c);
    struct gathering lefts = {.automaton = automaton}, rights = lefts;
    for (size_t r = 0; r < right.count && spend(automaton, wanted.count + ROLE_MAX); r++) {
        role_set share = right.at[r], barred = barred_to_the_left(automaton, share);
        for (size_t w = 0; w < wanted.count; w++) {
            role_set rest = wanted.at[w] & ~share;
            if (!(share & ~wanted.at[w]) && !(rest & barred) && spend(automaton, ROLE_MAX) &&
                has_share(left, rest)) {
                gather(&lefts, rest);
                gather(&rights, share);
            }
        }
    }
    uint32_t first = finish(&lefts);
    return (struct words){first, lefts.roles, finish(&rights), rights.roles};
}

/* ---- The whole ---- */

bool automaton_accepts(const struct automaton *automaton, uint32_t state)
{
    struct shares shares = shares_of(automaton, state);
    return shares.count && shares.at[shares.count - 1] == automaton->all;
}

struct words automaton_learn(struct automaton *automaton, enum step_kind kind, struct words key)
{
    static struct words (*const steps[])(struct automaton *, struct words) = {
        [STEP_ENTER] = enter,    [STEP_CLOSE] = close_node, [STEP_JOIN] = join_runs,
        [STEP_OPEN] = open_node, [STEP_SPLIT] = split_runs,
    };
    if (automaton->status != OK)
        return (struct words){0};
    struct words value = steps[kind](automaton, key);
    if (automaton->status != OK)
        return (struct words){0};
    memo_add(&automaton->memos[kind], key, value);
    return value;
}

static void assign_roles(struct automaton *automaton, const struct partial *partial, enum heed heed)
{
    struct role *role = automaton->roles;
    FOR_EACH_BIT(member, automaton->members) {
        const struct partial_node *node = &partial->nodes[member];
        role_set self = automaton_roles(automaton, BIT(member));
        role->parents = automaton_roles(automaton, node->parents);
        role->ancestors = automaton_roles(automaton, node->ancestors);
        role->same_path = automaton_roles(automaton, node->same_path);
        role->apart = heed == HEED_ALL ? automaton_roles(automaton, node->apart) : 0;
        FOR_EACH_BIT(above, role->ancestors)
            automaton->roles[above].descendants |= self;
        FOR_EACH_BIT(earlier, role->apart & automaton_roles(automaton, node->earlier))
            automaton->roles[earlier].later |= self;
        role++;
    }
}

static void turn_upside_down(struct automaton *automaton)
{
    struct role turned[ROLE_MAX] = {0};
    FOR_EACH_BIT(i, automaton->all) {
        turned[i].ancestors = automaton->roles[i].descendants;
        turned[i].descendants = automaton->roles[i].ancestors;
        FOR_EACH_BIT(parent, automaton->roles[i].parents)
            turned[parent].parents |= (role_set)BIT(i);
    }
    memcpy(automaton->roles, turned, sizeof turned);
}

static uint32_t state_of_one(struct automaton *automaton, role_set share)
{
    struct gathering one = {.automaton = automaton};
    gather(&one, share);
    return finish(&one);
}

enum status automaton_init(struct automaton *automaton, const struct partial *partial,
                           node_set members, enum heed heed)
{
    *automaton = (struct automaton){.members = members, .work_left = ALLOWED_WORK};
    if (__builtin_popcountll(members) > ROLE_MAX)
        return fail(ERR_LIMIT,
                    "more than %d nodes of the pattern are returned or constrained, or above those",
                    ROLE_MAX - 1);
    automaton->all = automaton_roles(automaton, members);
    assign_roles(automaton, partial, heed);
    if (heed == HEED_ONE_PATH_DOWNWARDS)
        turn_upside_down(automaton);
    for (size_t kind = 0; kind < STEP_KINDS; kind++)
        TRY(memo_init(&automaton->memos[kind]));

    uint32_t first;
    struct situation outside = {0};
    TRY(dictionary_add(&automaton->situations, (struct span){(char *)&outside, sizeof outside},
                       &first));
    TRY(dictionary_add(&automaton->states, SPAN(""), &first));
    state_of_one(automaton, 0);
    automaton->complete = state_of_one(automaton, automaton->all);
    return automaton->status;
}

void automaton_free(struct automaton *automaton)
{
    dictionary_free(&automaton->states);
    dictionary_free(&automaton->situations);
    for (size_t kind = 0; kind < STEP_KINDS; kind++)
        memo_free(&automaton->memos[kind]);
}
