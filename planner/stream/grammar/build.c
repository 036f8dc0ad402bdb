/* Builds a grammar's hedge automaton: Thompson's construction, from the end of a model to its
 * start, and then the removal of the forks. A rule is written out at each mention, but an element's
 * children only once. */
#include "planner/stream/grammar/hedge.h"

enum { MOST_DEPTH = 1000, MOST_MODELS = 20000, MOST_STATES = 500, MOST_EDGES = 10000 };

enum { END_POINT };

/* A state of Thompson's automaton. It takes a node and goes to `next`, or with no atom forks to
 * `next` and `other`. */
struct point {
    uint32_t atom, next, other;
    bool target;
    uint32_t state;   /* that starts here, or NO_ID */
    uint32_t seen_by; /* the last state whose edges were looked for here */
};

/* By a model's id. */
struct model_progress {
    bool begun, open; /* a rule is open while it is being written out */
    uint32_t atom;
};

struct hedge_builder {
    struct lexer *lexer;
    struct arena *arena;
    const struct grammar *grammar;
    struct hedge *hedge;
    struct model_progress *progress;
    struct point *points;
    const struct model **children; /* by atom */
    uint32_t starts[MOST_STATES];  /* each state's point */
    size_t point_count, point_capacity, atom_capacity, children_capacity;
    size_t depth, model_count, edge_count;
};

static enum status build(struct hedge_builder *b, const struct model *model, bool target,
                         uint32_t *point);

static enum status too_large(struct hedge_builder *b, int most, const char *what)
{
    return fail_at(b->lexer, b->grammar->root->at, ERR_LIMIT,
                   "with its rules written out, the grammar has more than %d %s", most, what);
}

static enum status add_point(struct hedge_builder *b, uint32_t atom, uint32_t next, uint32_t other,
                             uint32_t *out)
{
    TRY(ARENA_RESERVE(b->arena, b->points, b->point_capacity, b->point_count + 1));
    b->points[b->point_count] = (struct point){atom, next, other, false, NO_ID, NO_ID};
    *out = (uint32_t)b->point_count++;
    return OK;
}

static enum status state_at(struct hedge_builder *b, uint32_t point, uint32_t *out)
{
    if (b->points[point].state == NO_ID) {
        if (b->hedge->state_count == MOST_STATES)
            return too_large(b, MOST_STATES, "states");
        b->points[point].state = b->hedge->state_count++;
        b->starts[b->points[point].state] = point;
    }
    *out = b->points[point].state;
    return OK;
}

/* Gives a state of its own to a whole model. */
static enum status build_lone(struct hedge_builder *b, const struct model *model, uint32_t *out)
{
    uint32_t fork, start = END_POINT;
    TRY(add_point(b, NO_ID, END_POINT, END_POINT, &fork));
    TRY(state_at(b, fork, out));
    b->hedge->states[*out].lone = true;
    TRY(build(b, model, false, &start));
    b->points[fork].next = b->points[fork].other = start;
    return OK;
}

static enum status build_node(struct hedge_builder *b, const struct model *model, bool target,
                              uint32_t *point)
{
    struct hedge *hedge = b->hedge;
    struct model_progress *progress = &b->progress[model->id];
    if (!progress->begun) {
        struct hedge_atom atom = {model->step, model->at, .inner = ANYTHING_STATE};
        if (model->kind == MODEL_OTHER_NODE)
            TRY(build_lone(b, model->first, &atom.inner));
        TRY(ARENA_RESERVE(b->arena, hedge->atoms, b->atom_capacity, hedge->atom_count + 1));
        TRY(ARENA_RESERVE(b->arena, b->children, b->children_capacity, hedge->atom_count + 1));
        *progress = (struct model_progress){.begun = true, .atom = hedge->atom_count++};
        hedge->atoms[progress->atom] = atom;
        b->children[progress->atom] = model->kind == MODEL_NODE ? model->first : NULL;
    }
    TRY(add_point(b, progress->atom, *point, NO_ID, point));
    b->points[*point].target = target;
    return OK;
}

static enum status build_loop(struct hedge_builder *b, const struct model *model, bool target,
                              uint32_t *point)
{
    uint32_t fork;
    TRY(add_point(b, NO_ID, END_POINT, *point, &fork));
    uint32_t body = fork;
    TRY(build(b, model->first, target, &body));
    b->points[fork].next = body;
    *point = model->kind == MODEL_STAR ? fork : body;
    return OK;
}

/* The rule behind `//` has no name. It recurs only if a named one does, so the error names that. */
static enum status build_rule(struct hedge_builder *b, const struct model *model, bool target,
                              uint32_t *point)
{
    struct model_progress *progress = &b->progress[model->id];
    if (progress->open)
        return fail_at(b->lexer, model->at, ERR_SYNTAX,
                       "the rule $%.*s recurs outside any element: repeat with * or + instead",
                       SPAN_ARG(model->rule->name));
    progress->begun = true;
    progress->open = model->rule->name.size > 0;
    TRY(build(b, model->rule->model, target, point));
    progress->open = false;
    return OK;
}

static enum status build_by_kind(struct hedge_builder *b, const struct model *model, bool target,
                                 uint32_t *point)
{
    uint32_t other = *point;
    switch (model->kind) {
    case MODEL_NODE:
    case MODEL_OTHER_NODE:
        return build_node(b, model, target, point);
    case MODEL_TARGET:
        return build(b, model->first, true, point);
    case MODEL_SEQUENCE:
        TRY(build(b, model->second, target, point));
        return build(b, model->first, target, point);
    case MODEL_CHOICE:
        TRY(build(b, model->first, target, point));
        TRY(build(b, model->second, target, &other));
        return add_point(b, NO_ID, *point, other, point);
    case MODEL_STAR:
    case MODEL_PLUS:
        return build_loop(b, model, target, point);
    case MODEL_RULE:
        return build_rule(b, model, target, point);
    default:
        return OK;
    }
}

/* `*point` is where to go after the model, and becomes where it starts. */
static enum status build(struct hedge_builder *b, const struct model *model, bool target,
                         uint32_t *point)
{
    if (++b->model_count > MOST_MODELS)
        return too_large(b, MOST_MODELS, "parts");
    if (++b->depth > MOST_DEPTH)
        return too_large(b, MOST_DEPTH, "parts in a row or in each other");
    TRY(build_by_kind(b, model, target, point));
    b->depth--;
    return OK;
}

static enum status build_whole(struct hedge_builder *b, const struct model *model, uint32_t *state)
{
    uint32_t point = END_POINT;
    TRY(build(b, model, false, &point));
    return state_at(b, point, state);
}

static enum status build_points(struct hedge_builder *b)
{
    uint32_t made;
    TRY(add_point(b, NO_ID, END_POINT, END_POINT, &made));
    /* In this order, these two become ANYTHING_STATE and ROOT_STATE. */
    TRY(build_whole(b, b->grammar->anything, &made));
    TRY(build_lone(b, b->grammar->root, &made));
    for (uint32_t atom = 0; atom < b->hedge->atom_count; atom++) {
        if (!b->children[atom])
            continue;
        TRY(build_whole(b, b->children[atom], &made));
        b->hedge->atoms[atom].inner = made;
    }
    for (const struct grammar_rule *rule = b->grammar->rules; rule; rule = rule->next)
        if (!b->progress[rule->id].begun)
            return fail_at(b->lexer, rule->at, ERR_SYNTAX, "the rule $%.*s is not used",
                           SPAN_ARG(rule->name));
    return OK;
}

/* `stack` has room for every point. */
static enum status gather_edges(struct hedge_builder *b, uint32_t id, uint32_t *stack,
                                struct hedge_edge *edges)
{
    struct hedge_state *state = &b->hedge->states[id];
    state->edges = edges + b->edge_count;
    stack[0] = b->starts[id];
    for (size_t count = 1; count;) {
        struct point *point = &b->points[stack[--count]];
        if (point->seen_by == id)
            continue;
        point->seen_by = id;
        if (point == &b->points[END_POINT]) {
            state->may_end = true;
        } else if (point->atom == NO_ID) {
            stack[count++] = point->other;
            stack[count++] = point->next;
        } else {
            if (b->edge_count++ == MOST_EDGES)
                return too_large(b, MOST_EDGES, "transitions");
            struct hedge_edge *edge = &state->edges[state->edge_count++];
            *edge = (struct hedge_edge){point->atom, .target = point->target};
            TRY(state_at(b, point->next, &edge->next));
        }
    }
    return OK;
}

/* For a state that stands for a single node: keeps the edges after which its model may end. */
static void keep_runs_of_one(const struct hedge *hedge, struct hedge_state *state)
{
    size_t kept = 0;
    FOR_EACH_EDGE(edge, state)
        if (hedge->states[edge->next].may_end)
            state->edges[kept++] = (struct hedge_edge){edge->atom, ANYTHING_STATE, edge->target};
    state->edge_count = kept;
    state->may_end = false;
}

enum status hedge_build(struct parser *parser, const struct grammar *grammar, struct hedge *out)
{
    struct arena *arena = parser->arena;
    struct hedge_builder b = {&parser->lexer, arena, grammar, out,
                              .progress =
                                  ARENA_ARRAY(arena, struct model_progress, grammar->id_count)};
    *out = (struct hedge){.states = ARENA_ARRAY(arena, struct hedge_state, MOST_STATES)};
    if (!b.progress || !out->states)
        return arena_failure(arena);
    TRY(build_points(&b));

    uint32_t *stack = ARENA_ARRAY(arena, uint32_t, b.point_count);
    struct hedge_edge *edges = ARENA_ARRAY(arena, struct hedge_edge, MOST_EDGES);
    if (!stack || !edges)
        return arena_failure(arena);
    for (uint32_t state = 0; state < out->state_count; state++)
        TRY(gather_edges(&b, state, stack, edges));
    for (uint32_t state = 0; state < out->state_count; state++)
        if (out->states[state].lone)
            keep_runs_of_one(out, &out->states[state]);
    return OK;
}
