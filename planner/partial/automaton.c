/* A state is stored as its partial matches, in ascending order. A partial match that has a role has
 * all roles below that one too. */
#include "planner/partial/automaton.h"

#include "base/memory.h"

/* Work is counted in pairs of partial matches that are tried, at about a nanosecond each. */
enum {
    ALLOWED_WORK = 1000000000,
    WORK_PER_MATCH = 100,
    MOST_MATCHES = 1 << 18,
    MOST_STATE_BYTES = 64 << 20,
};

struct partial_matches {
    const role_set *at;
    size_t count;
};

struct state_builder {
    struct automaton *automaton;
    role_set *matches, roles;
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

static struct partial_matches matches_of(const struct automaton *automaton, uint32_t state)
{
    struct span bytes = dictionary_key(&automaton->states, state);
    return (struct partial_matches){(const role_set *)bytes.data, bytes.size / sizeof(role_set)};
}

static int compare_matches(const void *a, const void *b)
{
    role_set one = *(const role_set *)a, other = *(const role_set *)b;
    return (one > other) - (one < other);
}

static bool has_match(struct partial_matches matches, role_set match)
{
    return matches.count &&
           bsearch(&match, matches.at, matches.count, sizeof match, compare_matches);
}

static void drop_repeats(struct state_builder *b)
{
    if (b->count < 2)
        return;
    qsort(b->matches, b->count, sizeof *b->matches, compare_matches);
    size_t distinct = 1;
    for (size_t i = 1; i < b->count; i++)
        if (b->matches[i] != b->matches[distinct - 1])
            b->matches[distinct++] = b->matches[i];
    b->count = distinct;
    if (distinct > MOST_MATCHES)
        give_up(b->automaton);
}

static void gather(struct state_builder *b, role_set match)
{
    if (b->count == 2 * (size_t)MOST_MATCHES)
        drop_repeats(b);
    if (spend(b->automaton, WORK_PER_MATCH) &&
        (b->automaton->status = RESERVE(b->matches, b->capacity, b->count + 1)) == OK) {
        b->matches[b->count++] = match;
        b->roles |= match;
    }
}

/* Interns the state. That may move all states in memory, so any matches_of() is invalid after
 * it. */
static uint32_t finish(struct state_builder *b)
{
    struct automaton *automaton = b->automaton;
    uint32_t state = IMPOSSIBLE;
    drop_repeats(b);
    if (automaton->states.keys.size > MOST_STATE_BYTES)
        give_up(automaton);
    struct span bytes = {(const char *)b->matches, b->count * sizeof *b->matches};
    if (automaton->status == OK)
        automaton->status = dictionary_add(&automaton->states, bytes, &state);
    free(b->matches);
    return state;
}

/* The constraints of all roles in a partial match, taken together. */
static struct role demands_of(const struct automaton *automaton, role_set match)
{
    struct role all = {0};
    FOR_EACH_BIT(i, match) {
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
    struct node_context outer = automaton_context(automaton, key.a);
    struct node_context inner = {key.b, outer.above | outer.listed, key.c ? outer.listed : 0};
    uint32_t id = OUTSIDE;
    automaton->status =
        dictionary_add(&automaton->contexts, (struct span){(char *)&inner, sizeof inner}, &id);
    return (struct words){.a = id};
}

/* Iterates over the sets of roles that a node can add to a partial match inside it. */
struct additions {
    role_set inside, needed, optional, next;
    bool more;
};

static struct additions additions_to(const struct automaton *automaton, role_set inside,
                                     role_set offered, role_set must)
{
    role_set possible = 0;
    FOR_EACH_BIT(role, offered & ~inside)
        possible |= automaton->roles[role].descendants & ~inside ? 0 : (role_set)BIT(role);
    role_set needed = must | (demands_of(automaton, inside).parents & ~inside);
    return (struct additions){inside, needed, possible & ~needed, 0, !(needed & ~possible)};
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

/* If a subtree's partial match lacks a role that must be on a path with one of its own, only an
 * ancestor of the subtree can take that role. */
static bool can_be_completed(const struct automaton *automaton, role_set match,
                             struct node_context context)
{
    struct role demands = demands_of(automaton, match);
    return !(demands.parents & ~match & ~context.parent) &&
           !((demands.ancestors | demands.same_path) & ~match & ~context.above);
}

static struct words close_node(struct automaton *automaton, struct words key)
{
    struct partial_matches inside = matches_of(automaton, key.a);
    struct node_context context = automaton_context(automaton, key.b);
    struct state_builder closed = {.automaton = automaton};
    for (size_t i = 0; i < inside.count && spend(automaton, ROLE_MAX); i++) {
        struct additions all =
            additions_to(automaton, inside.at[i], context.listed & ~key.d, key.c);
        for (role_set added; next_addition(automaton, &all, &added);)
            if (can_be_completed(automaton, inside.at[i] | added, context))
                gather(&closed, inside.at[i] | added);
    }
    return (struct words){.a = finish(&closed)};
}

static struct words open_node(struct automaton *automaton, struct words key)
{
    struct partial_matches wanted = matches_of(automaton, key.a),
                           inside = matches_of(automaton, key.b);
    role_set listed = automaton_context(automaton, key.c).listed, taken = 0;
    struct state_builder useful = {.automaton = automaton};
    for (size_t i = 0; i < inside.count && spend(automaton, ROLE_MAX); i++) {
        struct additions all = additions_to(automaton, inside.at[i], listed, key.d);
        for (role_set added; next_addition(automaton, &all, &added);) {
            if (has_match(wanted, inside.at[i] | added)) {
                gather(&useful, inside.at[i]);
                taken |= added;
            }
        }
    }
    return (struct words){finish(&useful), useful.roles, .c = taken};
}

/* ---- Runs of siblings ---- */

static role_set barred_to_the_left(const struct automaton *automaton, role_set match)
{
    struct role demands = demands_of(automaton, match);
    return match | demands.same_path | demands.later;
}

static struct words join_runs(struct automaton *automaton, struct words key)
{
    struct partial_matches left = matches_of(automaton, key.a),
                           right = matches_of(automaton, key.b);
    struct state_builder both = {.automaton = automaton};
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
    struct partial_matches wanted = matches_of(automaton, key.a);
    struct partial_matches left = matches_of(automaton, key.b),
                           right = matches_of(automaton, key.c);
    struct state_builder lefts = {.automaton = automaton}, rights = lefts;
    for (size_t r = 0; r < right.count && spend(automaton, wanted.count + ROLE_MAX); r++) {
        role_set match = right.at[r], barred = barred_to_the_left(automaton, match);
        for (size_t w = 0; w < wanted.count; w++) {
            role_set rest = wanted.at[w] & ~match;
            if (!(match & ~wanted.at[w]) && !(rest & barred) && spend(automaton, ROLE_MAX) &&
                has_match(left, rest)) {
                gather(&lefts, rest);
                gather(&rights, match);
            }
        }
    }
    uint32_t first = finish(&lefts);
    return (struct words){first, lefts.roles, finish(&rights), rights.roles};
}

/* ---- The whole ---- */

bool automaton_accepts(const struct automaton *automaton, uint32_t state)
{
    struct partial_matches matches = matches_of(automaton, state);
    return matches.count && matches.at[matches.count - 1] == automaton->all;
}

struct words automaton_compute(struct automaton *automaton, enum step_kind kind, struct words key)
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

static void assign_roles(struct automaton *automaton, const struct partial *partial,
                         enum constraint_mode mode)
{
    struct role *role = automaton->roles;
    FOR_EACH_BIT(member, automaton->members) {
        const struct partial_node *node = &partial->nodes[member];
        role_set self = automaton_roles(automaton, BIT(member));
        role->parents = automaton_roles(automaton, node->parents);
        role->ancestors = automaton_roles(automaton, node->ancestors);
        role->same_path = automaton_roles(automaton, node->same_path);
        role->apart = mode == CHECK_ALL ? automaton_roles(automaton, node->apart) : 0;
        FOR_EACH_BIT(above, role->ancestors)
            automaton->roles[above].descendants |= self;
        FOR_EACH_BIT(earlier, role->apart & automaton_roles(automaton, node->earlier))
            automaton->roles[earlier].later |= self;
        role++;
    }
}

static void invert_roles(struct automaton *automaton)
{
    struct role inverted[ROLE_MAX] = {0};
    FOR_EACH_BIT(i, automaton->all) {
        inverted[i].ancestors = automaton->roles[i].descendants;
        inverted[i].descendants = automaton->roles[i].ancestors;
        FOR_EACH_BIT(parent, automaton->roles[i].parents)
            inverted[parent].parents |= (role_set)BIT(i);
    }
    memcpy(automaton->roles, inverted, sizeof inverted);
}

static uint32_t state_of_one(struct automaton *automaton, role_set match)
{
    struct state_builder one = {.automaton = automaton};
    gather(&one, match);
    return finish(&one);
}

enum status automaton_init(struct automaton *automaton, const struct partial *partial,
                           node_set members, enum constraint_mode mode)
{
    *automaton = (struct automaton){.members = members, .work_left = ALLOWED_WORK};
    if (__builtin_popcountll(members) > ROLE_MAX)
        return fail(ERR_LIMIT,
                    "more than %d nodes of the pattern are returned or constrained, or above those",
                    ROLE_MAX - 1);
    automaton->all = automaton_roles(automaton, members);
    assign_roles(automaton, partial, mode);
    if (mode == CHECK_ONE_PATH_DOWN)
        invert_roles(automaton);
    for (size_t kind = 0; kind < STEP_KINDS; kind++)
        TRY(memo_init(&automaton->memos[kind]));

    uint32_t first;
    struct node_context outside = {0};
    TRY(dictionary_add(&automaton->contexts, (struct span){(char *)&outside, sizeof outside},
                       &first));
    TRY(dictionary_add(&automaton->states, SPAN(""), &first));
    state_of_one(automaton, 0);
    automaton->complete = state_of_one(automaton, automaton->all);
    return automaton->status;
}

void automaton_free(struct automaton *automaton)
{
    dictionary_free(&automaton->states);
    dictionary_free(&automaton->contexts);
    for (size_t kind = 0; kind < STEP_KINDS; kind++)
        memo_free(&automaton->memos[kind]);
}
