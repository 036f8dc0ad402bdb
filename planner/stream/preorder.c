/* A state is an array of conditions: one for each forward variable, then one for each backward. */
#include "planner/stream/preorder.h"

#include <assert.h>

#include "base/memory.h"

static_assert(FIRST_VALUE + RULES_MAX_TESTS <= 1 << LEVEL_SHIFT, "a level's atoms must fit");

/* In the bytes that preorder_is_full() counts. The tables around them take several times that. */
enum { LEAST_BUDGET = 512 << 10 };

static size_t state_size(const struct preorder *automaton)
{
    return automaton->rules->forward_count + automaton->rules->backward_count;
}

static void read_state(const struct preorder *automaton, uint32_t state, diagram *out)
{
    struct span bytes = dictionary_key(&automaton->states, state);
    if (bytes.size)
        memcpy(out, bytes.data, bytes.size);
}

static uint32_t intern_state(struct preorder *automaton, const diagram *conditions)
{
    uint32_t state = FIRST_STATE;
    struct span bytes = {(const char *)conditions, state_size(automaton) * sizeof *conditions};
    if (automaton->diagrams.status == OK)
        automaton->diagrams.status = dictionary_add(&automaton->states, bytes, &state);
    return state;
}

static uint32_t replace_in_state(struct preorder *automaton, uint32_t state,
                                 struct replacement replacement)
{
    diagram *conditions = automaton->new;
    read_state(automaton, state, conditions);
    for (size_t i = 0; i < state_size(automaton); i++)
        conditions[i] = diagram_replace(&automaton->diagrams, conditions[i], replacement);
    return intern_state(automaton, conditions);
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
        return atom(automaton, arrival.level, FIRST_VALUE + index);
    case TERM_ERROR:
        return atom(automaton, 0, FIRST_VALUE + index);
    case TERM_FIRST_CHILD:
        return arrival.is_leaf ? automaton->ends[index]
                               : atom(automaton, arrival.level + 1, FIRST_FORWARD + index);
    case TERM_NEXT_SIBLING:
        return arrival.is_last ? automaton->ends[index]
                               : atom(automaton, arrival.level, FIRST_FORWARD + index);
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

/* Which atoms occur that a node has brought in. */
struct occurrences {
    uint32_t level;
    uint64_t values;
    bool below[RULES_MAX_VARIABLES];
    struct dictionary visited;
};

static enum status note_atoms(const struct preorder *automaton, const diagram *conditions,
                              size_t count, struct occurrences *found)
{
    uint32_t least = atom_at(found->level, FIRST_VALUE), place;
    size_t next = found->visited.count;
    for (size_t i = 0; i < count; i++)
        TRY(dictionary_add(&found->visited, (struct span){(char *)&conditions[i], sizeof(diagram)},
                           &place));
    for (; next < found->visited.count; next++) {
        diagram id;
        memcpy(&id, dictionary_key(&found->visited, (uint32_t)next).data, sizeof id);
        struct diagram_node node = diagram_top(&automaton->diagrams, id);
        if (node.atom < least)
            continue;
        if (node.atom >> LEVEL_SHIFT == found->level)
            found->values |= BIT(node.atom - least);
        else
            found->below[node.atom - atom_at(found->level + 1, FIRST_FORWARD)] = true;
        TRY(dictionary_add(&found->visited, (struct span){(char *)&node.high, sizeof id}, &place));
        TRY(dictionary_add(&found->visited, (struct span){(char *)&node.low, sizeof id}, &place));
    }
    return OK;
}

static enum status find_states(struct preorder *automaton, struct arrival arrival,
                               struct occurrences *found, struct entry *entry)
{
    const struct rules *rules = automaton->rules;
    diagram *firsts = automaton->new, *contexts = firsts + rules->forward_count;
    for (uint32_t i = 0; i < rules->forward_count; i++)
        firsts[i] = diagram_replace(&automaton->diagrams, automaton->old[i], entry->replacement);
    for (uint32_t i = 0; i < rules->backward_count; i++)
        contexts[i] = arrival.is_last ? DIAGRAM_FALSE
                                      : automaton->formulas[rules->backwards[i].for_next_sibling];
    entry->after = intern_state(automaton, firsts);
    TRY(note_atoms(automaton, firsts, state_size(automaton), found));

    for (uint32_t i = 0; i < rules->forward_count; i++)
        firsts[i] =
            found->below[i] ? atom(automaton, arrival.level + 1, FIRST_FORWARD + i) : DIAGRAM_FALSE;
    for (uint32_t i = 0; i < rules->backward_count; i++)
        contexts[i] = arrival.is_leaf ? DIAGRAM_FALSE
                                      : automaton->formulas[rules->backwards[i].for_first_child];
    entry->inside = intern_state(automaton, firsts);
    TRY(note_atoms(automaton, contexts, rules->backward_count, found));
    TRY(note_atoms(automaton, entry->replacement.with, rules->forward_count, found));
    TRY(note_atoms(automaton, &entry->match, 1, found));
    entry->values = found->values;
    return preorder_status(automaton);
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
        (struct replacement){atom_at(arrival.level, FIRST_FORWARD), rules->forward_count,
                             definitions, ++automaton->tickets};

    read_state(automaton, key.a, automaton->old);
    for (formula id = 0; id < rules->terms.count; id++)
        automaton->formulas[id] =
            evaluate_formula(automaton, id, arrival, entry->replacement, definitions);
    gather_definitions(automaton, (formula)rules->terms.count, definitions);
    entry->match = automaton->formulas[rules->match];

    struct occurrences found = {.level = arrival.level};
    enum status status = find_states(automaton, arrival, &found, entry);
    dictionary_free(&found.visited);
    TRY(status);
    TRY(RESERVE(automaton->known_entries, automaton->entry_capacity, automaton->entry_count + 1));
    memo_add(&automaton->entries, key, (struct words){.a = (uint32_t)automaton->entry_count});
    *out = automaton->known_entries[automaton->entry_count++] = entry;
    return OK;
}

/* ---- A level ends, or a value is known ---- */

uint32_t preorder_learn_exit(struct preorder *automaton, struct words key)
{
    struct replacement end = preorder_end_of(automaton, key.a);
    diagram *firsts = automaton->old;
    read_state(automaton, key.b, firsts);
    for (uint32_t i = 0; i < end.count; i++)
        firsts[i] = diagram_replace(&automaton->diagrams, firsts[i], end);
    uint32_t state = replace_in_state(
        automaton, key.c, (struct replacement){end.first, end.count, firsts, ++automaton->tickets});
    memo_add(&automaton->exits, key, (struct words){.a = state});
    return state;
}

uint32_t preorder_settle(struct preorder *automaton, uint32_t state, struct replacement replacement)
{
    struct words key = {state, replacement.first, replacement.ticket, 0};
    const struct words *known = memo_find(&automaton->settlements, key);
    if (known)
        return known->a;
    state = replace_in_state(automaton, state, replacement);
    memo_add(&automaton->settlements, key, (struct words){.a = state});
    return state;
}

/* ---- The tables ---- */

enum status preorder_init(struct preorder *automaton, const struct rules *rules)
{
    *automaton = (struct preorder){rules, .arena = ARENA(SIZE_MAX), .budget = LEAST_BUDGET};
    TRY(diagrams_init(&automaton->diagrams));
    TRY(memo_init(&automaton->entries));
    TRY(memo_init(&automaton->exits));
    TRY(memo_init(&automaton->settlements));
    size_t size = state_size(automaton);
    if (!(automaton->formulas = NEW_ARRAY(diagram, rules->terms.count + 3 * size)))
        return ERR_MEMORY;
    automaton->old = automaton->formulas + rules->terms.count;
    automaton->new = automaton->old + size;
    automaton->ends = automaton->new + size;
    for (uint32_t i = 0; i < rules->forward_count; i++)
        automaton->ends[i] = rules->forwards[i].at_end;
    intern_state(automaton, automaton->new);
    return preorder_status(automaton);
}

void preorder_free(struct preorder *automaton)
{
    diagrams_free(&automaton->diagrams);
    dictionary_free(&automaton->states);
    memo_free(&automaton->entries);
    memo_free(&automaton->exits);
    memo_free(&automaton->settlements);
    free(automaton->known_entries);
    arena_free(&automaton->arena);
    free(automaton->formulas);
}

static enum status move_over(struct preorder *from, diagram *numbers, uint32_t *states,
                             size_t state_count, struct preorder *to)
{
    for (size_t s = 0; s < state_count; s++) {
        read_state(from, states[s], from->old);
        for (size_t i = 0; i < state_size(from); i++)
            numbers[from->old[i]] = true;
    }
    TRY(diagrams_copy(&from->diagrams, numbers, &to->diagrams));
    for (size_t s = 0; s < state_count; s++) {
        read_state(from, states[s], from->old);
        for (size_t i = 0; i < state_size(from); i++)
            to->new[i] = numbers[from->old[i]];
        states[s] = intern_state(to, to->new);
    }
    to->budget += 2 * (to->diagrams.nodes.keys.size + to->states.keys.size);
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
