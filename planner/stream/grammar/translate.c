/* Translates a grammar into rules. Each state of its hedge automaton has a forward variable: "this
 * state takes the run from this node on". If it leads to a target, it also has a backward one: "the
 * rest of the document would be derived if that were so". A node matches if an edge with a target
 * joins the two, for then some derivation marks it (Berlea, section 3). */
#include "planner/stream/translate.h"

#include "planner/stream/grammar/hedge.h"

enum { GRAMMAR_MEMORY = 64 << 20 };

struct grammar_translation {
    struct rules *rules;
    struct hedge hedge;
    formula *meets;                 /* by atom */
    uint32_t *forwards, *backwards; /* by the first state of a class */
};

/* Whether a grammar sees the node: it is an element, or text that is not all white space. Use it
 * only where it matters, since the matcher must then read text. */
static formula is_seen(struct rules *rules)
{
    formula words = rules_and(rules, rules_kinds(rules, KIND(NODE_TEXT)),
                              rules_not(rules, rules_value(rules, NULL)));
    return rules_or(rules, rules_kinds(rules, KIND(NODE_ELEMENT)), words);
}

static bool is_empty(const struct hedge_state *state)
{
    return !state->may_end && !state->edge_count;
}

/* The state takes the run that starts at a successor of the node. */
static formula takes(const struct grammar_translation *t, uint32_t id,
                     formula (*successor)(struct rules *, uint32_t))
{
    const struct hedge_state *state = &t->hedge.states[id];
    if (state->universal || is_empty(state))
        return state->universal ? ALWAYS : NEVER;
    return successor(t->rules, t->forwards[state->same_runs]);
}

static bool meets_any_node(const struct grammar_translation *t, uint32_t id)
{
    return hedge_atom_kinds(&t->hedge.atoms[id]) == MODEL_KINDS;
}

static formula meets(const struct grammar_translation *t, uint32_t atom)
{
    return meets_any_node(t, atom) ? is_seen(t->rules) : t->meets[atom];
}

/* ---- Atoms ---- */

static enum status translate_steps(struct grammar_translation *t, struct parser *parser)
{
    for (uint32_t i = 0; i < t->hedge.atom_count; i++) {
        struct hedge_atom *atom = &t->hedge.atoms[i];
        atom->test = ALWAYS;
        if (!atom->step || meets_any_node(t, i))
            continue;
        parser->lexer.error_at = atom->at;
        TRY(rules_add_step(t->rules, parser->xpath, atom->step, parser->arena, &atom->test));
        if (atom->step->step.test.kinds != KIND(NODE_ELEMENT))
            atom->test = rules_and(t->rules, is_seen(t->rules), atom->test);
        TRY(t->rules->status);
    }
    return OK;
}

static formula meets_none(const struct grammar_translation *t, const struct hedge_state *state)
{
    formula some = NEVER;
    FOR_EACH_EDGE(edge, state)
        some = rules_or(t->rules, some, meets(t, edge->atom));
    return rules_and(t->rules, is_seen(t->rules), rules_not(t->rules, some));
}

static void translate_atoms(struct grammar_translation *t)
{
    for (uint32_t i = 0; i < t->hedge.atom_count; i++) {
        const struct hedge_atom *atom = &t->hedge.atoms[i];
        t->meets[i] =
            atom->step ? rules_and(t->rules, atom->test, takes(t, atom->inner, rules_first_child))
                       : meets_none(t, &t->hedge.states[atom->inner]);
    }
}

/* ---- What is to come ---- */

static bool has_forward(const struct grammar_translation *t, uint32_t id)
{
    const struct hedge_state *state = &t->hedge.states[id];
    return state->same_runs == id && !state->lone && !state->universal && !is_empty(state);
}

static void define_forward(struct grammar_translation *t, uint32_t id)
{
    struct rules *rules = t->rules;
    formula moves = NEVER;
    bool loops = false;
    FOR_EACH_EDGE(edge, &t->hedge.states[id]) {
        if (meets_any_node(t, edge->atom) && t->hedge.states[edge->next].same_runs == id) {
            loops = true;
            continue;
        }
        formula rest = takes(t, edge->next, rules_next_sibling);
        moves = rules_or(rules, moves, rules_and(rules, meets(t, edge->atom), rest));
    }
    formula skips = loops ? ALWAYS : rules_not(rules, is_seen(rules));
    formula stays = rules_and(rules, skips, takes(t, id, rules_next_sibling));
    rules->forwards[t->forwards[id]].definition = rules_or(rules, moves, stays);
}

/* ---- The context ---- */

static bool leads_to_target(const struct grammar_translation *t, uint32_t id)
{
    const struct hedge_state *state = &t->hedge.states[id];
    return state->same_targets == id && state->has_target && !state->lone;
}

/* The backward variable that serves the state, or NULL. */
static struct backward *context_of(const struct grammar_translation *t, uint32_t id)
{
    uint32_t first = t->hedge.states[id].same_targets;
    return leads_to_target(t, first) ? &t->rules->backwards[t->backwards[first]] : NULL;
}

static void allow(struct rules *rules, formula *so_far, formula one, formula other)
{
    *so_far = rules_or(rules, *so_far, rules_and(rules, one, other));
}

/* Adds what follows for a node that takes the edge. `allowed` says that its context allows the
 * state which the edge leaves. */
static void follow(struct grammar_translation *t, const struct hedge_edge *edge, formula allowed)
{
    struct rules *rules = t->rules;
    const struct hedge_atom *atom = &t->hedge.atoms[edge->atom];
    struct backward *below = atom->step ? context_of(t, atom->inner) : NULL;
    struct backward *beside = context_of(t, edge->next);
    formula fits = rules_and(rules, allowed, takes(t, edge->next, rules_next_sibling));
    if (below)
        allow(rules, &below->for_first_child, atom->test, fits);
    if (beside)
        allow(rules, &beside->for_next_sibling, meets(t, edge->atom), allowed);
    if (edge->target)
        allow(rules, &rules->match, meets(t, edge->atom), fits);
}

static void define_context(struct grammar_translation *t, uint32_t id)
{
    struct rules *rules = t->rules;
    formula allowed = rules_context(rules, t->backwards[id]);
    bool loops = false;
    FOR_EACH_EDGE(edge, &t->hedge.states[id]) {
        if (meets_any_node(t, edge->atom) && t->hedge.states[edge->next].same_targets == id &&
            !edge->target)
            loops = true;
        else
            follow(t, edge, allowed);
    }
    formula skips = loops ? ALWAYS : rules_not(rules, is_seen(rules));
    allow(rules, &context_of(t, id)->for_next_sibling, skips, allowed);
}

static enum status translate_states(struct grammar_translation *t, struct arena *arena)
{
    struct rules *rules = t->rules;
    uint32_t count = t->hedge.state_count;
    t->meets = ARENA_ARRAY(arena, formula, t->hedge.atom_count);
    t->forwards = ARENA_ARRAY(arena, uint32_t, count);
    t->backwards = ARENA_ARRAY(arena, uint32_t, count);
    if (!t->meets || !t->forwards || !t->backwards)
        return arena_failure(arena);

    for (uint32_t id = 0; id < count; id++)
        if (has_forward(t, id))
            t->forwards[id] = rules_forward(rules, t->hedge.states[id].may_end);
    translate_atoms(t);
    for (uint32_t id = 0; id < count; id++)
        if (has_forward(t, id))
            define_forward(t, id);

    for (uint32_t id = 0; id < count; id++)
        if (leads_to_target(t, id))
            t->backwards[id] = rules_backward(rules);
    for (uint32_t id = 0; id < count; id++)
        if (leads_to_target(t, id))
            define_context(t, id);
    formula is_root = rules_on_axis(rules, AXIS_PARENT, rules_kinds(rules, KIND(NODE_DOCUMENT)));
    FOR_EACH_EDGE(edge, &t->hedge.states[ROOT_STATE])
        follow(t, edge, is_root);
    return rules->status;
}

static enum status translate(struct parser *parser, void *context)
{
    struct grammar_translation t = {.rules = context};
    struct grammar grammar;
    TRY(grammar_parse(parser, &grammar));
    TRY(hedge_build(parser, &grammar, &t.hedge));
    TRY(translate_steps(&t, parser));
    parser->lexer.error_at = grammar.root->at;
    TRY(hedge_reduce(&t.hedge, parser->arena));
    if (!t.hedge.states[ROOT_STATE].has_target)
        return fail(ERR_SYNTAX, "no document has the target: this model must match one root "
                                "element, or start with //; recursion must be able to end; and "
                                "nothing under ! is reported");
    return translate_states(&t, parser->arena);
}

enum status rules_of_grammar(struct span text, struct rules **out, size_t *error_offset)
{
    struct rules *rules;
    *error_offset = 0;
    TRY(rules_new(&rules));
    struct arena arena = ARENA(GRAMMAR_MEMORY);
    struct xpath *xpath;
    enum status status =
        parse_text(&arena, text, "a grammar", translate, rules, &xpath, error_offset);
    arena_free(&arena);
    if (status == OK)
        *out = rules;
    else
        rules_free(rules);
    return status;
}
