/* A state is an array of conditions: one for each forward variable, then one for each backward. */
#include "planner/stream/preorder.h"

#include <assert.h>

#include "base/memory.h"

static_assert(MOST_RANKS < 1 << LEVEL_SHIFT, "a level's atoms must fit");

/* The condition of a forward variable that nothing waits for. */
#define UNAWAITED NO_BDD

/* The budget is in the bytes that preorder_is_full() counts; the tables around them take several
 * times that. It grows only if few nodes use it up, since computing the transitions again would
 * then cost more than parsing. */
enum { LEAST_BUDGET = 512 << 10, MOST_BUDGET = 16 << 20, FEW_SYMBOLS_PER_KIB = 100 };
/* If even the largest budget is used up at this rate, the scan is too slow to go on. */
enum { MOST_NODES_PER_SYMBOL = 200 };

static size_t state_size(const struct preorder *automaton)
{
    return automaton->rules->forward_count + automaton->rules->backward_count;
}

static void read_state(const struct preorder *automaton, uint32_t state, bdd *out)
{
    struct span bytes = dictionary_key(&automaton->states, state >> STATE_SHIFT);
    if (bytes.size)
        memcpy(out, bytes.data, bytes.size);
}

static uint32_t intern_state(struct preorder *automaton, const bdd *conditions, uint32_t level)
{
    uint32_t id = 0, marks = 0;
    struct span bytes = {(const char *)conditions, state_size(automaton) * sizeof *conditions};
    if (automaton->bdds.status == OK)
        automaton->bdds.status = dictionary_add(&automaton->states, bytes, &id);
    for (uint32_t i = 0; i < automaton->rules->forward_count; i++)
        if (conditions[i] != UNAWAITED)
            marks |= STATE_IS_AWAITED |
                     (condition_level(automaton, conditions[i]) < level ? STATE_HAS_RESOLVED : 0);
    for (size_t i = 0; i < state_size(automaton); i++)
        if (conditions[i] != UNAWAITED &&
            bdd_record(&automaton->bdds, conditions[i]).least_atom < atom_at(level, 0))
            marks |= STATE_LOOKS_UP;
    return id << STATE_SHIFT | marks;
}

static void replace_all(struct preorder *automaton, const bdd *from, size_t count,
                        struct replacement replacement, bdd *to)
{
    for (size_t i = 0; i < count; i++)
        to[i] =
            from[i] == UNAWAITED ? UNAWAITED : bdd_replace(&automaton->bdds, from[i], replacement);
}

static enum status remember(struct preorder *automaton, enum memo_kind kind, struct words key,
                            const void *record)
{
    TRY(preorder_status(automaton));
    TRY(RESERVE(automaton->records, automaton->record_capacity, automaton->record_count + 1));
    memo_add(&automaton->memos[kind], key, (struct words){.a = (uint32_t)automaton->record_count});
    automaton->records[automaton->record_count++] = record;
    return OK;
}

/* Makes a replacement that leaves all atoms of a level alone, and returns its array or NULL. */
static bdd *new_replacement(struct preorder *automaton, uint32_t level, struct replacement *out)
{
    uint32_t count = automaton->ranks.count + 1;
    bdd *with = arena_allocate(&automaton->arena, count, sizeof *with);
    for (uint32_t rank = 0; with && rank < count; rank++)
        with[rank] = NO_BDD;
    *out = (struct replacement){atom_at(level, 0), count, with, ++automaton->last_replacement_id};
    return with;
}

/* ---- A node starts ---- */

static bdd atom(struct preorder *automaton, uint32_t level, uint32_t rank)
{
    return bdd_atom(&automaton->bdds, atom_at(level, rank));
}

/* Gives each forward variable its definition, if that is a formula before `end`. A backward
 * variable at `end` depends on no others. */
static void gather_definitions(const struct preorder *automaton, formula end, bdd *out)
{
    for (uint32_t i = 0; i < automaton->rules->forward_count; i++) {
        formula definition = automaton->rules->forwards[i].definition;
        out[automaton->ranks.next[i]] =
            definition < end ? automaton->formulas[definition] : BDD_FALSE;
    }
}

static bdd evaluate_formula(struct preorder *automaton, formula id, struct input_symbol symbol,
                            struct replacement replacement, bdd *definitions)
{
    struct formula_term term = rules_term(automaton->rules, id);
    const struct ranking *ranks = &automaton->ranks;
    const bdd *earlier = automaton->formulas;
    uint32_t index = term.operands[0];
    switch (term.kind) {
    case TERM_TEST:
        return symbol.tests >> index & 1;
    case TERM_VALUE:
        return atom(automaton, symbol.level, ranks->value[index]);
    case TERM_ERROR:
        return atom(automaton, 0, index + 1);
    case TERM_FIRST_CHILD:
        return symbol.is_leaf ? automaton->rules->forwards[index].at_end
                              : atom(automaton, symbol.level, ranks->child[index]);
    case TERM_NEXT_SIBLING:
        return symbol.is_last ? automaton->rules->forwards[index].at_end
                              : atom(automaton, symbol.level, ranks->next[index]);
    case TERM_BACKWARD: {
        bdd inherited = automaton->old[automaton->rules->forward_count + index];
        if (condition_level(automaton, inherited) == symbol.level)
            gather_definitions(automaton, id, definitions);
        return bdd_replace(&automaton->bdds, inherited, replacement);
    }
    case TERM_CHOICE:
        return bdd_choose(&automaton->bdds, earlier[index], earlier[term.operands[1]],
                          earlier[term.operands[2]]);
    default:
        return index;
    }
}

/* The atoms of an open node that something waits for. */
struct awaited {
    uint32_t level;
    bool ranks[MOST_RANKS + 1];
    struct dictionary visited;
};

static enum status visit(struct awaited *awaited, bdd id)
{
    uint32_t index;
    struct span key = {(const char *)&id, sizeof id};
    return id == UNAWAITED ? OK : dictionary_add(&awaited->visited, key, &index);
}

static enum status await(const struct preorder *automaton, const bdd *conditions, size_t count,
                         struct awaited *awaited)
{
    uint32_t next = (uint32_t)awaited->visited.count;
    for (size_t i = 0; i < count; i++)
        TRY(visit(awaited, conditions[i]));
    for (bdd id; next < awaited->visited.count; next++) {
        memcpy(&id, dictionary_key(&awaited->visited, next).data, sizeof id);
        struct bdd_node node = bdd_top(&automaton->bdds, id);
        if (node.atom < atom_at(awaited->level, 0))
            continue;
        awaited->ranks[node.atom - atom_at(awaited->level, 0)] = true;
        TRY(visit(awaited, node.high));
        TRY(visit(awaited, node.low));
    }
    return OK;
}

static enum status find_states(struct preorder *automaton, struct input_symbol symbol,
                               struct awaited *awaited, struct transition *transition)
{
    const struct rules *rules = automaton->rules;
    bdd *firsts = automaton->new, *contexts = firsts + rules->forward_count;
    replace_all(automaton, automaton->old, rules->forward_count, transition->replacement, firsts);
    for (uint32_t i = 0; i < rules->backward_count; i++)
        contexts[i] =
            symbol.is_last ? BDD_FALSE : automaton->formulas[rules->backwards[i].for_next_sibling];
    transition->after = intern_state(automaton, firsts, symbol.level);
    TRY(await(automaton, firsts, state_size(automaton), awaited));

    for (uint32_t i = 0; i < rules->backward_count; i++)
        contexts[i] =
            symbol.is_leaf ? BDD_FALSE : automaton->formulas[rules->backwards[i].for_first_child];
    TRY(await(automaton, contexts, rules->backward_count, awaited));
    TRY(await(automaton, &transition->match, 1, awaited));
    if (symbol.is_awaited)
        TRY(await(automaton, transition->replacement.with, transition->replacement.count, awaited));
    for (uint32_t i = 0; i < rules->forward_count; i++)
        firsts[i] = awaited->ranks[automaton->ranks.child[i]]
                        ? atom(automaton, symbol.level + 1, automaton->ranks.next[i])
                        : UNAWAITED;
    transition->inside = intern_state(automaton, firsts, symbol.level + 1);
    for (uint32_t i = 0; i < rules->value_count; i++)
        transition->values |= awaited->ranks[automaton->ranks.value[i]] ? BIT(i) : 0;
    return OK;
}

enum status preorder_compute_transition(struct preorder *automaton, struct words key,
                                        struct input_symbol symbol, const struct transition **out)
{
    const struct rules *rules = automaton->rules;
    struct transition *transition = ARENA_NEW(&automaton->arena, struct transition);
    bdd *definitions =
        transition ? new_replacement(automaton, symbol.level, &transition->replacement) : NULL;
    if (!definitions)
        return arena_failure(&automaton->arena);

    read_state(automaton, key.a, automaton->old);
    for (formula id = 0; id < rules->terms.count; id++)
        automaton->formulas[id] =
            evaluate_formula(automaton, id, symbol, transition->replacement, definitions);
    gather_definitions(automaton, (formula)rules->terms.count, definitions);
    transition->match = automaton->formulas[rules->match];

    struct awaited awaited = {.level = symbol.level};
    enum status status = find_states(automaton, symbol, &awaited, transition);
    dictionary_free(&awaited.visited);
    *out = transition;
    return status == OK ? remember(automaton, MEMO_ENTER, key, transition) : status;
}

/* ---- Atoms are resolved ---- */

/* The condition of one resolved atom may contain another, though never in a circle. Replaces them
 * until none is left. */
static void flatten(struct preorder *automaton, struct replacement direct, bdd *out)
{
    for (uint32_t i = 0; i < direct.count; i++) {
        out[i] = direct.with[i];
        for (bdd before = NO_BDD; out[i] != before && preorder_status(automaton) == OK;)
            out[i] = bdd_replace(&automaton->bdds, before = out[i], direct);
    }
}

static enum status compute_resolved(struct preorder *automaton, struct words key,
                                    const struct resolved_atoms **out)
{
    uint32_t level = key.b, count = automaton->rules->forward_count;
    struct resolved_atoms *resolved = ARENA_NEW(&automaton->arena, struct resolved_atoms);
    struct replacement chained;
    bdd *direct = resolved ? new_replacement(automaton, level - 1, &chained) : NULL;
    bdd *flat = direct ? new_replacement(automaton, level - 1, &resolved->replacement) : NULL;
    if (!flat)
        return arena_failure(&automaton->arena);
    bdd *firsts = automaton->old;
    read_state(automaton, key.a, firsts);
    if (key.c)
        replace_all(automaton, firsts, count, preorder_end_of(automaton, level), firsts);
    for (uint32_t i = 0; i < count; i++) {
        if (firsts[i] != UNAWAITED && condition_level(automaton, firsts[i]) < level) {
            direct[automaton->ranks.child[i]] = firsts[i];
            firsts[i] = UNAWAITED;
        }
    }
    flatten(automaton, chained, flat);
    resolved->state = intern_state(automaton, firsts, level);
    *out = resolved;
    return remember(automaton, MEMO_RESOLVE, key, resolved);
}

enum status preorder_resolve(struct preorder *automaton, uint32_t state, uint32_t level, bool ends,
                             const struct resolved_atoms **out)
{
    struct words key = {state, level, ends, 0};
    const struct words *known = memo_find(&automaton->memos[MEMO_RESOLVE], key);
    if (!known)
        return compute_resolved(automaton, key, out);
    *out = automaton->records[known->a];
    return OK;
}

uint32_t preorder_replace(struct preorder *automaton, uint32_t state, uint32_t level,
                          struct replacement replacement)
{
    struct words key = {state, level, replacement.first, replacement.id};
    const struct words *known = memo_find(&automaton->memos[MEMO_REPLACE], key);
    if (known)
        return known->a;
    read_state(automaton, state, automaton->old);
    replace_all(automaton, automaton->old, state_size(automaton), replacement, automaton->new);
    state = intern_state(automaton, automaton->new, level);
    memo_add(&automaton->memos[MEMO_REPLACE], key, (struct words){.a = state});
    return state;
}

/* ---- The tables ---- */

static uint16_t *ranks_of_kind(struct ranking *ranks, enum term_kind kind)
{
    return kind == TERM_NEXT_SIBLING  ? ranks->next
           : kind == TERM_FIRST_CHILD ? ranks->child
           : kind == TERM_VALUE       ? ranks->value
                                      : NULL;
}

static void rank_atom(struct ranking *ranks, struct formula_term term)
{
    uint16_t *of_kind = ranks_of_kind(ranks, term.kind);
    if (of_kind && !of_kind[term.operands[0]])
        of_kind[term.operands[0]] = (uint16_t)++ranks->count;
}

/* Diagrams stay small if the atoms that must hold together have close ranks. `samples` gets one
 * atom of each formula, or NEVER. */
static void rank_atoms(const struct rules *rules, formula *samples, struct ranking *ranks)
{
    for (formula id = 0; id < rules->terms.count; id++) {
        struct formula_term term = rules_term(rules, id);
        if (term.kind != TERM_CHOICE) {
            samples[id] = ranks_of_kind(ranks, term.kind) ? id : NEVER;
            continue;
        }
        formula first = samples[term.operands[0]], second = samples[term.operands[1]];
        samples[id] = second ? second : first ? first : samples[term.operands[2]];
        if (first && second) {
            rank_atom(ranks, rules_term(rules, first));
            rank_atom(ranks, rules_term(rules, second));
        }
    }
    for (formula id = 0; id < rules->terms.count; id++)
        rank_atom(ranks, rules_term(rules, id));
    for (uint32_t i = 0; i < rules->forward_count; i++)
        rank_atom(ranks, (struct formula_term){TERM_NEXT_SIBLING, {i}});
}

enum status preorder_init(struct preorder *automaton, const struct rules *rules)
{
    *automaton = (struct preorder){rules, .arena = ARENA(SIZE_MAX), .budget = LEAST_BUDGET};
    TRY(bdd_table_init(&automaton->bdds));
    for (size_t kind = 0; kind < MEMO_KINDS; kind++)
        TRY(memo_init(&automaton->memos[kind]));
    size_t size = state_size(automaton);
    if (!(automaton->formulas = NEW_ARRAY(bdd, rules->terms.count + 2 * size + MOST_RANKS + 1)))
        return ERR_MEMORY;
    rank_atoms(rules, automaton->formulas, &automaton->ranks);
    automaton->old = automaton->formulas + rules->terms.count;
    automaton->new = automaton->old + size;
    automaton->ends = automaton->new + size;
    for (size_t rank = 0; rank <= automaton->ranks.count; rank++)
        automaton->ends[rank] = NO_BDD;
    for (uint32_t i = 0; i < rules->forward_count; i++) {
        automaton->ends[automaton->ranks.next[i]] = rules->forwards[i].at_end;
        automaton->new[i] = UNAWAITED;
    }
    intern_state(automaton, automaton->new, 1);
    return preorder_status(automaton);
}

void preorder_free(struct preorder *automaton)
{
    bdd_table_free(&automaton->bdds);
    dictionary_free(&automaton->states);
    for (size_t kind = 0; kind < MEMO_KINDS; kind++)
        memo_free(&automaton->memos[kind]);
    free(automaton->records);
    arena_free(&automaton->arena);
    free(automaton->formulas);
}

static enum status copy_live(struct preorder *from, bdd *numbers, uint32_t *states,
                             size_t state_count, struct preorder *to)
{
    for (size_t s = 0; s < state_count; s++) {
        read_state(from, states[s], from->old);
        for (size_t i = 0; i < state_size(from); i++)
            if (from->old[i] != UNAWAITED)
                numbers[from->old[i]] = true;
    }
    TRY(bdd_table_copy(&from->bdds, numbers, &to->bdds));
    for (size_t s = 0; s < state_count; s++) {
        read_state(from, states[s], from->old);
        for (size_t i = 0; i < state_size(from); i++)
            to->new[i] = from->old[i] == UNAWAITED ? UNAWAITED : numbers[from->old[i]];
        states[s] = intern_state(to, to->new, (uint32_t)s + 1);
    }
    size_t needed = 2 * (to->bdds.nodes.keys.size + to->states.keys.size) + LEAST_BUDGET;
    bool was_short = from->symbol_count < (from->budget >> 10) * FEW_SYMBOLS_PER_KIB;
    to->budget = was_short && from->budget < MOST_BUDGET ? 2 * from->budget : from->budget;
    to->budget = to->budget > needed ? to->budget : needed;
    return preorder_status(to);
}

enum status preorder_collect(struct preorder *automaton, uint32_t *states, size_t state_count,
                             bdd *conditions, size_t condition_count)
{
    if (automaton->budget >= MOST_BUDGET &&
        automaton->bdds.nodes.count > automaton->symbol_count * MOST_NODES_PER_SYMBOL)
        return fail_too_many_conditions();
    bdd *numbers = NEW_ARRAY(bdd, automaton->bdds.nodes.count);
    if (!numbers)
        return ERR_MEMORY;
    for (size_t i = 0; i < condition_count; i++)
        numbers[conditions[i]] = true;
    struct preorder fresh;
    enum status status = preorder_init(&fresh, automaton->rules);
    if (status == OK)
        status = copy_live(automaton, numbers, states, state_count, &fresh);
    for (size_t i = 0; i < condition_count; i++)
        conditions[i] = numbers[conditions[i]];
    free(numbers);
    preorder_free(automaton);
    *automaton = fresh;
    return status;
}
