/* A state is an array of conditions: one for each forward variable, then one for each backward. */
#include "planner/stream/preorder.h"

#include <assert.h>

#include "base/memory.h"

static_assert(MOST_RANKS < 1 << LEVEL_SHIFT, "a level's atoms must fit");

/* In place of the condition of a forward variable. */
#define UNAWAITED NO_DIAGRAM

/* In the bytes that preorder_is_full() counts. The tables around them take several times that. The
 * budget grows only if it is used up within few nodes, when relearning would cost more than
 * parsing. */
enum { LEAST_BUDGET = 512 << 10, MOST_BUDGET = 16 << 20, FEW_ARRIVALS_PER_KIB = 100 };
/* If even the most is used up at this rate, the scan would crawl. */
enum { MOST_NODES_PER_ARRIVAL = 200 };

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
    for (size_t i = 0; i < state_size(automaton); i++)
        if (conditions[i] != UNAWAITED &&
            diagram_record(&automaton->diagrams, conditions[i]).least_atom < atom_at(level, 0))
            marks |= STATE_LOOKS_UP;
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

/* One that replaces none of a level's atoms yet. NULL on failure. */
static diagram *new_replacement(struct preorder *automaton, uint32_t level, struct replacement *out)
{
    uint32_t count = automaton->ranks.count + 1;
    diagram *with = arena_allocate(&automaton->arena, count, sizeof *with);
    for (uint32_t rank = 0; with && rank < count; rank++)
        with[rank] = NO_DIAGRAM;
    *out = (struct replacement){atom_at(level, 0), count, with, ++automaton->tickets};
    return with;
}

/* ---- A node starts ---- */

static diagram atom(struct preorder *automaton, uint32_t level, uint32_t rank)
{
    struct diagram_node node = {atom_at(level, rank), DIAGRAM_TRUE, DIAGRAM_FALSE};
    return diagram_make(&automaton->diagrams, node);
}

/* Of the formulas before `end`, which are all that a backward variable there depends on. */
static void gather_definitions(const struct preorder *automaton, formula end, diagram *out)
{
    for (uint32_t i = 0; i < automaton->rules->forward_count; i++) {
        formula definition = automaton->rules->forwards[i].definition;
        out[automaton->ranks.next[i]] =
            definition < end ? automaton->formulas[definition] : DIAGRAM_FALSE;
    }
}

static diagram evaluate_formula(struct preorder *automaton, formula id, struct arrival arrival,
                                struct replacement replacement, diagram *definitions)
{
    struct term term = rules_term(automaton->rules, id);
    const struct ranking *ranks = &automaton->ranks;
    const diagram *earlier = automaton->formulas;
    uint32_t index = term.operands[0];
    switch (term.kind) {
    case TERM_TEST:
        return arrival.tests >> index & 1;
    case TERM_VALUE:
        return atom(automaton, arrival.level, ranks->value[index]);
    case TERM_ERROR:
        return atom(automaton, 0, index + 1);
    case TERM_FIRST_CHILD:
        return arrival.is_leaf ? automaton->rules->forwards[index].at_end
                               : atom(automaton, arrival.level, ranks->child[index]);
    case TERM_NEXT_SIBLING:
        return arrival.is_last ? automaton->rules->forwards[index].at_end
                               : atom(automaton, arrival.level, ranks->next[index]);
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
    bool ranks[MOST_RANKS + 1];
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
        if (node.atom < atom_at(awaited->level, 0))
            continue;
        awaited->ranks[node.atom - atom_at(awaited->level, 0)] = true;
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
        TRY(await(automaton, entry->replacement.with, entry->replacement.count, awaited));
    for (uint32_t i = 0; i < rules->forward_count; i++)
        firsts[i] = awaited->ranks[automaton->ranks.child[i]]
                        ? atom(automaton, arrival.level + 1, automaton->ranks.next[i])
                        : UNAWAITED;
    entry->inside = intern_state(automaton, firsts, arrival.level + 1);
    for (uint32_t i = 0; i < rules->value_count; i++)
        entry->values |= awaited->ranks[automaton->ranks.value[i]] ? BIT(i) : 0;
    return OK;
}

enum status preorder_learn_entry(struct preorder *automaton, struct words key,
                                 struct arrival arrival, const struct entry **out)
{
    const struct rules *rules = automaton->rules;
    struct entry *entry = ARENA_NEW(&automaton->arena, struct entry);
    diagram *definitions =
        entry ? new_replacement(automaton, arrival.level, &entry->replacement) : NULL;
    if (!definitions)
        return arena_failure(&automaton->arena);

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
        for (diagram before = NO_DIAGRAM; out[i] != before && preorder_status(automaton) == OK;)
            out[i] = diagram_replace(&automaton->diagrams, before = out[i], told);
    }
}

static enum status learn_news(struct preorder *automaton, struct words key, const struct news **out)
{
    uint32_t level = key.b, count = automaton->rules->forward_count;
    struct news *news = ARENA_NEW(&automaton->arena, struct news);
    struct replacement unresolved;
    diagram *told = news ? new_replacement(automaton, level - 1, &unresolved) : NULL;
    diagram *resolved = told ? new_replacement(automaton, level - 1, &news->replacement) : NULL;
    if (!resolved)
        return arena_failure(&automaton->arena);
    diagram *firsts = automaton->old;
    read_state(automaton, key.a, firsts);
    if (key.c)
        replace_all(automaton, firsts, count, preorder_end_of(automaton, level), firsts);
    for (uint32_t i = 0; i < count; i++) {
        if (firsts[i] != UNAWAITED && condition_level(automaton, firsts[i]) < level) {
            told[automaton->ranks.child[i]] = firsts[i];
            firsts[i] = UNAWAITED;
        }
    }
    resolve_news(automaton, unresolved, resolved);
    news->state = intern_state(automaton, firsts, level);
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

static uint16_t *ranks_of_kind(struct ranking *ranks, enum term_kind kind)
{
    return kind == TERM_NEXT_SIBLING  ? ranks->next
           : kind == TERM_FIRST_CHILD ? ranks->child
           : kind == TERM_VALUE       ? ranks->value
                                      : NULL;
}

static void rank_atom(struct ranking *ranks, struct term term)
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
        struct term term = rules_term(rules, id);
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
        rank_atom(ranks, (struct term){TERM_NEXT_SIBLING, {i}});
}

enum status preorder_init(struct preorder *automaton, const struct rules *rules)
{
    *automaton = (struct preorder){rules, .arena = ARENA(SIZE_MAX), .budget = LEAST_BUDGET};
    TRY(diagrams_init(&automaton->diagrams));
    for (size_t move = 0; move < MOVES; move++)
        TRY(memo_init(&automaton->moves[move]));
    size_t size = state_size(automaton);
    if (!(automaton->formulas = NEW_ARRAY(diagram, rules->terms.count + 2 * size + MOST_RANKS + 1)))
        return ERR_MEMORY;
    rank_atoms(rules, automaton->formulas, &automaton->ranks);
    automaton->old = automaton->formulas + rules->terms.count;
    automaton->new = automaton->old + size;
    automaton->ends = automaton->new + size;
    for (size_t rank = 0; rank <= automaton->ranks.count; rank++)
        automaton->ends[rank] = NO_DIAGRAM;
    for (uint32_t i = 0; i < rules->forward_count; i++) {
        automaton->ends[automaton->ranks.next[i]] = rules->forwards[i].at_end;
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
    if (automaton->budget >= MOST_BUDGET &&
        automaton->diagrams.nodes.count > automaton->arrivals * MOST_NODES_PER_ARRIVAL)
        return fail_too_many_conditions();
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
