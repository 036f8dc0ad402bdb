/* A state is an array of conditions: one for each forward variable, then one for each backward. */
#include "planner/stream/preorder.h"

#include <assert.h>

#include "base/memory.h"

static_assert(CHILD_ATOMS + RULES_MAX_VARIABLES <= 1 << LEVEL_SHIFT, "a level's atoms must fit");

/* In place of the condition of a forward variable. */
#define UNAWAITED UINT32_MAX

/* In the bytes that preorder_is_full() counts. The tables around them take several times that. The
 * budget grows only if it is used up within few nodes, when relearning would cost more than
 * parsing. */
enum { LEAST_BUDGET = 512 << 10, MOST_BUDGET = 16 << 20, FEW_ARRIVALS_PER_KIB = 100 };

static size_t state_size(const struct preorder *automaton)
{
    return automaton->rules->forward_count + automaton->rules->backward_count;
}

static void read_state(const struct preorder *automaton, uint32_t state, diagram *out)
{
    struct span bytes = dictionary_key(&automaton->states, state >> STATE_SHIFT);
    if (bytes.size)
        memcpy(out, bytes.data, bytes.size);
}

static uint32_t intern_state(struct preorder *automaton, const diagram *conditions, uint32_t level)
{
    uint32_t id = 0, marks = 0;
    struct span bytes = {(const char *)conditions, state_size(automaton) * sizeof *conditions};
    if (automaton->diagrams.status == OK)
        automaton->diagrams.status = dictionary_add(&automaton->states, bytes, &id);
    for (uint32_t i = 0; i < automaton->rules->forward_count; i++)
        if (conditions[i] != UNAWAITED)
            marks |= STATE_IS_AWAITED |
                     (condition_level(automaton, conditions[i]) < level ? STATE_HAS_NEWS : 0);
    return id << STATE_SHIFT | marks;
}

static void replace_all(struct preorder *automaton, const diagram *from, size_t count,
                        struct replacement replacement, diagram *to)
{
    for (size_t i = 0; i < count; i++)
        to[i] = from[i] == UNAWAITED ? UNAWAITED
                                     : diagram_replace(&automaton->diagrams, from[i], replacement);
}

static enum status remember(struct preorder *automaton, enum move move, struct words key,
                            const void *record)
{
    TRY(preorder_status(automaton));
    TRY(RESERVE(automaton->records, automaton->record_capacity, automaton->record_count + 1));
    memo_add(&automaton->moves[move], key, (struct words){.a = (uint32_t)automaton->record_count});
    automaton->records[automaton->record_count++] = record;
    return OK;
}

/* ---- A node starts ---- */

static diagram atom(struct preorder *automaton, uint32_t level, uint32_t index)
{
    struct diagram_node node = {atom_at(level, index), DIAGRAM_TRUE, DIAGRAM_FALSE};
    return diagram_make(&automaton->diagrams, node);
}

/* Of the formulas before `end`, which are all that a backward variable there depends on. */
static void gather_definitions(const struct preorder *automaton, formula end, diagram *out)
{
    for (uint32_t i = 0; i < automaton->rules->forward_count; i++) {
        formula definition = automaton->rules->forwards[i].definition;
        out[i] = definition < end ? automaton->formulas[definition] : DIAGRAM_FALSE;
    }
}

static diagram evaluate_formula(struct preorder *automaton, formula id, struct arrival arrival,
                                struct replacement replacement, diagram *definitions)
{
    struct term term = rules_term(automaton->rules, id);
    const diagram *earlier = automaton->formulas;
    uint32_t index = term.operands[0];
    switch (term.kind) {
    case TERM_TEST:
        return arrival.tests >> index & 1;
    case TERM_VALUE:
        return atom(automaton, arrival.level, VALUE_ATOMS + index);
    case TERM_ERROR:
        return atom(automaton, 0, VALUE_ATOMS + index);
    case TERM_FIRST_CHILD:
        return arrival.is_leaf ? automaton->ends[index]
                               : atom(automaton, arrival.level, CHILD_ATOMS + index);
    case TERM_NEXT_SIBLING:
        return arrival.is_last ? automaton->ends[index]
                               : atom(automaton, arrival.level, NEXT_ATOMS + index);
    case TERM_BACKWARD: {
        diagram handed_on = automaton->old[automaton->rules->forward_count + index];
        if (condition_level(automaton, handed_on) == arrival.level)
            gather_definitions(automaton, id, definitions);
        return diagram_replace(&automaton->diagrams, handed_on, replacement);
    }
    case TERM_CHOICE:
        return diagram_choose(&automaton->diagrams, earlier[index], earlier[term.operands[1]],
                              earlier[term.operands[2]]);
    default:
        return index;
    }
}

/* The atoms of an open node that something waits for. */
struct awaited {
    uint32_t level;
    uint64_t values;
    bool children[RULES_MAX_VARIABLES];
    struct dictionary visited;
};

static enum status visit(struct awaited *awaited, diagram id)
{
    uint32_t place;
    struct span key = {(const char *)&id, sizeof id};
    return id == UNAWAITED ? OK : dictionary_add(&awaited->visited, key, &place);
}

static enum status await(const struct preorder *automaton, const diagram *conditions, size_t count,
                         struct awaited *awaited)
{
    uint32_t next = (uint32_t)awaited->visited.count;
    for (size_t i = 0; i < count; i++)
        TRY(visit(awaited, conditions[i]));
    for (diagram id; next < awaited->visited.count; next++) {
        memcpy(&id, dictionary_key(&awaited->visited, next).data, sizeof id);
        struct diagram_node node = diagram_top(&automaton->diagrams, id);
        if (node.atom >= atom_at(awaited->level, CHILD_ATOMS))
            awaited->children[node.atom - atom_at(awaited->level, CHILD_ATOMS)] = true;
        else if (node.atom >= atom_at(awaited->level, VALUE_ATOMS))
            awaited->values |= BIT(node.atom - atom_at(awaited->level, VALUE_ATOMS));
        else
            continue;
        TRY(visit(awaited, node.high));
        TRY(visit(awaited, node.low));
    }
    return OK;
}

static enum status find_states(struct preorder *automaton, struct arrival arrival,
                               struct awaited *awaited, struct entry *entry)
{
    const struct rules *rules = automaton->rules;
    diagram *firsts = automaton->new, *contexts = firsts + rules->forward_count;
    replace_all(automaton, automaton->old, rules->forward_count, entry->replacement, firsts);
    for (uint32_t i = 0; i < rules->backward_count; i++)
        contexts[i] = arrival.is_last ? DIAGRAM_FALSE
                                      : automaton->formulas[rules->backwards[i].for_next_sibling];
    entry->after = intern_state(automaton, firsts, arrival.level);
    TRY(await(automaton, firsts, state_size(automaton), awaited));

    for (uint32_t i = 0; i < rules->backward_count; i++)
        contexts[i] = arrival.is_leaf ? DIAGRAM_FALSE
                                      : automaton->formulas[rules->backwards[i].for_first_child];
    TRY(await(automaton, contexts, rules->backward_count, awaited));
    TRY(await(automaton, &entry->match, 1, awaited));
    if (arrival.is_awaited)
        TRY(await(automaton, entry->replacement.with, rules->forward_count, awaited));
    for (uint32_t i = 0; i < rules->forward_count; i++)
        firsts[i] =
            awaited->children[i] ? atom(automaton, arrival.level + 1, NEXT_ATOMS + i) : UNAWAITED;
    entry->inside = intern_state(automaton, firsts, arrival.level + 1);
    entry->values = awaited->values;
    return OK;
}

enum status preorder_learn_entry(struct preorder *automaton, struct words key,
                                 struct arrival arrival, const struct entry **out)
{
    const struct rules *rules = automaton->rules;
    struct entry *entry = ARENA_NEW(&automaton->arena, struct entry);
    diagram *definitions = ARENA_ARRAY(&automaton->arena, diagram, rules->forward_count);
    if (!entry || !definitions)
        return arena_failure(&automaton->arena);
    entry->replacement =
        (struct replacement){atom_at(arrival.level, NEXT_ATOMS), rules->forward_count, definitions,
                             ++automaton->tickets};

    read_state(automaton, key.a, automaton->old);
    for (formula id = 0; id < rules->terms.count; id++)
        automaton->formulas[id] =
            evaluate_formula(automaton, id, arrival, entry->replacement, definitions);
    gather_definitions(automaton, (formula)rules->terms.count, definitions);
    entry->match = automaton->formulas[rules->match];

    struct awaited awaited = {.level = arrival.level};
    enum status status = find_states(automaton, arrival, &awaited, entry);
    dictionary_free(&awaited.visited);
    *out = entry;
    return status == OK ? remember(automaton, MOVE_ENTER, key, entry) : status;
}

/* ---- Something is settled ---- */

/* One piece of news may rest on another, though never in a circle. */
static void resolve_news(struct preorder *automaton, struct replacement told, diagram *out)
{
    for (uint32_t i = 0; i < told.count; i++) {
        out[i] = told.with[i];
        for (diagram before = UNAWAITED; out[i] != before && preorder_status(automaton) == OK;)
            out[i] = diagram_replace(&automaton->diagrams, before = out[i], told);
    }
}

static enum status learn_news(struct preorder *automaton, struct words key, const struct news **out)
{
    uint32_t level = key.b, count = automaton->rules->forward_count;
    struct news *news = ARENA_NEW(&automaton->arena, struct news);
    diagram *resolved = ARENA_ARRAY(&automaton->arena, diagram, count);
    if (!news || !resolved)
        return arena_failure(&automaton->arena);
    diagram *firsts = automaton->old, *told = automaton->new;
    read_state(automaton, key.a, firsts);
    if (key.c)
        replace_all(automaton, firsts, count, preorder_end_of(automaton, level), firsts);
    for (uint32_t i = 0; i < count; i++) {
        bool is_news = firsts[i] != UNAWAITED && condition_level(automaton, firsts[i]) < level;
        told[i] = is_news ? firsts[i] : atom(automaton, level - 1, CHILD_ATOMS + i);
        firsts[i] = is_news ? UNAWAITED : firsts[i];
    }
    uint32_t first = atom_at(level - 1, CHILD_ATOMS);
    resolve_news(automaton, (struct replacement){first, count, told, ++automaton->tickets},
                 resolved);
    *news = (struct news){intern_state(automaton, firsts, level),
                          {first, count, resolved, ++automaton->tickets}};
    *out = news;
    return remember(automaton, MOVE_TELL, key, news);
}

enum status preorder_tell(struct preorder *automaton, uint32_t state, uint32_t level, bool ends,
                          const struct news **out)
{
    struct words key = {state, level, ends, 0};
    const struct words *known = memo_find(&automaton->moves[MOVE_TELL], key);
    if (!known)
        return learn_news(automaton, key, out);
    *out = automaton->records[known->a];
    return OK;
}

uint32_t preorder_settle(struct preorder *automaton, uint32_t state, uint32_t level,
                         struct replacement replacement)
{
    struct words key = {state, level, replacement.first, replacement.ticket};
    const struct words *known = memo_find(&automaton->moves[MOVE_SETTLE], key);
    if (known)
        return known->a;
    read_state(automaton, state, automaton->old);
    replace_all(automaton, automaton->old, state_size(automaton), replacement, automaton->new);
    state = intern_state(automaton, automaton->new, level);
    memo_add(&automaton->moves[MOVE_SETTLE], key, (struct words){.a = state});
    return state;
}

/* ---- The tables ---- */

enum status preorder_init(struct preorder *automaton, const struct rules *rules)
{
    *automaton = (struct preorder){rules, .arena = ARENA(SIZE_MAX), .budget = LEAST_BUDGET};
    TRY(diagrams_init(&automaton->diagrams));
    for (size_t move = 0; move < MOVES; move++)
        TRY(memo_init(&automaton->moves[move]));
    size_t size = state_size(automaton);
    if (!(automaton->formulas = NEW_ARRAY(diagram, rules->terms.count + 3 * size)))
        return ERR_MEMORY;
    automaton->old = automaton->formulas + rules->terms.count;
    automaton->new = automaton->old + size;
    automaton->ends = automaton->new + size;
    for (uint32_t i = 0; i < rules->forward_count; i++) {
        automaton->ends[i] = rules->forwards[i].at_end;
        automaton->new[i] = UNAWAITED;
    }
    intern_state(automaton, automaton->new, 1);
    return preorder_status(automaton);
}

void preorder_free(struct preorder *automaton)
{
    diagrams_free(&automaton->diagrams);
    dictionary_free(&automaton->states);
    for (size_t move = 0; move < MOVES; move++)
        memo_free(&automaton->moves[move]);
    free(automaton->records);
    arena_free(&automaton->arena);
    free(automaton->formulas);
}

static enum status move_over(struct preorder *from, diagram *numbers, uint32_t *states,
                             size_t state_count, struct preorder *to)
{
    for (size_t s = 0; s < state_count; s++) {
        read_state(from, states[s], from->old);
        for (size_t i = 0; i < state_size(from); i++)
            if (from->old[i] != UNAWAITED)
                numbers[from->old[i]] = true;
    }
    TRY(diagrams_copy(&from->diagrams, numbers, &to->diagrams));
    for (size_t s = 0; s < state_count; s++) {
        read_state(from, states[s], from->old);
        for (size_t i = 0; i < state_size(from); i++)
            to->new[i] = from->old[i] == UNAWAITED ? UNAWAITED : numbers[from->old[i]];
        states[s] = intern_state(to, to->new, (uint32_t)s + 1);
    }
    size_t needed = 2 * (to->diagrams.nodes.keys.size + to->states.keys.size) + LEAST_BUDGET;
    bool was_short = from->arrivals < (from->budget >> 10) * FEW_ARRIVALS_PER_KIB;
    to->budget = was_short && from->budget < MOST_BUDGET ? 2 * from->budget : from->budget;
    to->budget = to->budget > needed ? to->budget : needed;
    return preorder_status(to);
}

enum status preorder_collect(struct preorder *automaton, uint32_t *states, size_t state_count,
                             diagram *conditions, size_t condition_count)
{
    diagram *numbers = NEW_ARRAY(diagram, automaton->diagrams.nodes.count);
    if (!numbers)
        return ERR_MEMORY;
    for (size_t i = 0; i < condition_count; i++)
        numbers[conditions[i]] = true;
    struct preorder fresh;
    enum status status = preorder_init(&fresh, automaton->rules);
    if (status == OK)
        status = move_over(automaton, numbers, states, state_count, &fresh);
    for (size_t i = 0; i < condition_count; i++)
        conditions[i] = numbers[conditions[i]];
    free(numbers);
    preorder_free(automaton);
    *automaton = fresh;
    return status;
}
