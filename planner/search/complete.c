#include "planner/search/complete.h"

enum { GRAFT_WORK = 4, COMPLETE_WORK = 12, PATHS_PER_WORK = 8 };

static unsigned smaller(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

enum status space_fail_too_wide(const struct search_space *space)
{
    size_t counts[MOST_TERMS] = {0}, widest = 0;
    for (size_t i = 0; i < space->paths.count; i++)
        FOR_EACH_BIT(term, space->paths.at[i].viable)
            counts[term]++;
    FOR_EACH_BIT(term, space->all)
        widest = counts[term] > counts[widest] ? term : widest;
    const struct search_term *term = &space->terms[widest];
    struct span name = term->test->has_local ? term->test->local : SPAN("*");
    return fail(ERR_LIMIT,
                "there are too many ways to relate these nodes; \"%s%.*s\" is on the most paths "
                "(%zu): %sleave it out, or say where it lies in a pattern for "
                "`match --meaningful`",
                term->test->kinds == KIND(NODE_ATTRIBUTE) ? "@" : "", SPAN_ARG(name),
                counts[widest], term->value ? "" : "give it a value, ");
}

node_set complete_below(const struct complete_pattern *complete, size_t term, unsigned depth)
{
    node_set below = 0;
    FOR_EACH_BIT(other, complete->placed)
        below |= complete->positions[term].meets[other] >= depth ? BIT(other) : 0;
    return below;
}

unsigned complete_top(const struct complete_pattern *complete)
{
    unsigned top = UINT8_MAX;
    FOR_EACH_BIT(term, complete->placed)
        top = smaller(top, complete->positions[first_bit(complete->placed)].meets[term]);
    return top;
}

/* The depth of the lowest node above `term` that leads to one of the others, or 0 for none. */
static unsigned fork_depth(const struct complete_pattern *complete, size_t term, node_set others)
{
    unsigned fork = 0;
    FOR_EACH_BIT(other, others)
        if (complete->positions[term].meets[other] > fork)
            fork = complete->positions[term].meets[other];
    return fork;
}

/* Of the nodes above a term, those below this depth have no earlier term under them. */
static unsigned shared_depth(const struct complete_pattern *complete, size_t term)
{
    return fork_depth(complete, term, complete->placed & (BIT(term) - 1));
}

size_t complete_size(const struct complete_pattern *complete)
{
    size_t size = 0;
    FOR_EACH_BIT(term, complete->placed)
        size += complete_depth(complete, term) - shared_depth(complete, term);
    return size;
}

bool complete_is_viable(const struct search_space *space, const struct complete_pattern *complete)
{
    FOR_EACH_BIT(term, complete->placed)
        if (!(space->paths.at[complete->positions[term].path].viable & BIT(term)))
            return false;
    return true;
}

static bool obeys_pattern(const struct search_space *space, const struct complete_pattern *complete)
{
    FOR_EACH_BIT(i, complete->placed) {
        const struct search_term *term = &space->terms[i];
        FOR_EACH_BIT(k, (term->ancestors | term->same_path) & complete->placed) {
            unsigned depth = complete_depth(complete, i), other = complete_depth(complete, k);
            if (!complete_has_on_one_path(complete, i, k) ||
                (term->ancestors & BIT(k) && other >= depth) ||
                (term->parents & BIT(k) && other + 1 != depth))
                return false;
        }
    }
    return true;
}

/* Makes the terms branch off from the rest where `guide` does, but no lower than `depth`. */
static void attach(struct complete_pattern *complete, node_set terms, size_t guide, unsigned depth)
{
    FOR_EACH_BIT(other, complete->placed & ~terms) {
        uint8_t meet = (uint8_t)smaller(complete->positions[guide].meets[other], depth);
        FOR_EACH_BIT(term, terms)
            complete->positions[term].meets[other] = complete->positions[other].meets[term] = meet;
    }
}

bool complete_join(const struct search_space *space, struct complete_pattern *complete,
                   const struct complete_pattern *branch, unsigned depth)
{
    size_t guide = first_bit(complete->placed);
    FOR_EACH_BIT(term, branch->placed)
        complete->positions[term] = branch->positions[term];
    complete->placed |= branch->placed;
    attach(complete, branch->placed, guide, depth);
    return obeys_pattern(space, complete);
}

/* ---- Moving terms from one node to another ---- */

struct term_move {
    struct search_space *space;
    const struct complete_pattern *complete;
    struct complete_visitor *visitor;
    node_set terms;
    unsigned from; /* the depth of the node that they hang from */
};

/* Gives the terms their paths under `onto`, if there are such. They are not attached yet. */
static bool graft(const struct term_move *move, uint32_t onto, struct complete_pattern *out)
{
    const struct paths *paths = &move->space->paths;
    uint32_t grafted[MOST_TERMS];
    FOR_EACH_BIT(term, move->terms) {
        grafted[term] = paths_graft(paths, move->complete->positions[term].path, move->from, onto);
        if (grafted[term] == NO_ID || !(paths->at[grafted[term]].fits & BIT(term)))
            return false;
    }
    *out = *move->complete;
    FOR_EACH_BIT(term, move->terms) {
        struct term_position *position = &out->positions[term];
        position->path = grafted[term];
        FOR_EACH_BIT(other, move->terms)
            position->meets[other] =
                (uint8_t)(position->meets[other] - move->from + paths->at[onto].depth);
    }
    return true;
}

static enum status offer(const struct term_move *move, struct complete_pattern *moved, size_t guide,
                         unsigned depth)
{
    TRY(space_spend(move->space, COMPLETE_WORK));
    attach(moved, move->terms, guide, depth);
    return obeys_pattern(move->space, moved) ? move->visitor->visit(move->visitor, moved) : OK;
}

/* Tries each node in the other branches of the fork. */
static enum status move_closer(const struct term_move *move, unsigned fork)
{
    const struct complete_pattern *complete = move->complete;
    const struct paths *paths = &move->space->paths;
    node_set others = complete_below(complete, first_bit(move->terms), fork) & ~move->terms;
    FOR_EACH_BIT(guide, others) {
        unsigned shared = shared_depth(complete, guide);
        for (uint32_t onto = complete->positions[guide].path;
             paths->at[onto].depth > fork && paths->at[onto].depth > shared && !move->visitor->done;
             onto = paths->at[onto].parent) {
            struct complete_pattern moved;
            TRY(space_spend(move->space, GRAFT_WORK));
            if (graft(move, onto, &moved))
                TRY(offer(move, &moved, guide, paths->at[onto].depth));
        }
    }
    return OK;
}

enum status complete_tighten(struct search_space *space, const struct complete_pattern *complete,
                             unsigned depth, struct complete_visitor *visitor)
{
    FOR_EACH_BIT(term, complete->placed) {
        unsigned shared = shared_depth(complete, term);
        for (unsigned from = complete_depth(complete, term); from > shared && !visitor->done;
             from--) {
            struct term_move move = {space, complete, visitor, complete_below(complete, term, from),
                                     from};
            unsigned fork = fork_depth(complete, term, complete->placed & ~move.terms);
            if (depth == ANY_DEPTH || fork == depth)
                TRY(move_closer(&move, fork));
        }
    }
    return OK;
}

/* Whether a new branch from this depth down to `onto` would repeat a solitary path. */
static bool doubles_solitary_path(const struct term_move *move, uint32_t onto, unsigned fork)
{
    const struct paths *paths = &move->space->paths;
    uint32_t first = paths_ancestor(paths, onto, fork + 1);
    FOR_EACH_BIT(other, paths->at[first].solitary ? move->complete->placed & ~move->terms : 0)
        if (paths_ancestor(paths, move->complete->positions[other].path, fork + 1) == first)
            return true;
    return false;
}

/* Tries each fork from which a new branch could lead to `onto`. */
static enum status branch_off(const struct term_move *move, size_t guide, uint32_t onto)
{
    const struct paths *paths = &move->space->paths;
    struct complete_pattern moved;
    TRY(space_spend(move->space, GRAFT_WORK));
    if (!graft(move, onto, &moved) || !complete_is_viable(move->space, &moved))
        return OK;
    unsigned lowest = smaller(paths->at[paths_meet(paths, moved.positions[guide].path, onto)].depth,
                              smaller(move->from, paths->at[onto].depth) - 1);
    for (unsigned fork = lowest; fork > 0 && !move->visitor->done; fork--)
        if (!doubles_solitary_path(move, onto, fork))
            TRY(offer(move, &moved, guide, fork));
    return OK;
}

/* `guide` is a term that stays. The first that moves says where the others could go. */
static enum status move_away(const struct term_move *move, size_t guide)
{
    const struct paths *paths = &move->space->paths;
    size_t first = first_bit(move->terms);
    uint32_t old_path = move->complete->positions[first].path;
    unsigned height = paths->at[old_path].depth - move->from;
    TRY(space_spend(move->space, paths->count / PATHS_PER_WORK));
    for (uint32_t path = 0; path < paths->count; path++) {
        if (!(paths->at[path].viable & BIT(first)) || paths->at[path].depth <= height)
            continue;
        uint32_t onto = paths_ancestor(paths, path, paths->at[path].depth - height);
        TRY(space_spend(move->space, GRAFT_WORK));
        if (paths_graft(paths, old_path, move->from, onto) == path)
            TRY(branch_off(move, guide, onto));
    }
    return OK;
}

/* Tries each way to move some, but not all, of the terms and branches at a node. */
static enum status divide_node(struct term_move move, node_set below)
{
    node_set branches[MOST_TERMS];
    size_t count = 0;
    for (node_set rest = below; rest; rest &= ~branches[count++])
        branches[count] =
            BIT(first_bit(rest)) | complete_below(move.complete, first_bit(rest), move.from + 1);
    for (node_set chosen = 1; chosen < BIT(count) - 1; chosen++) {
        move.terms = 0;
        FOR_EACH_BIT(branch, chosen)
            move.terms |= branches[branch];
        TRY(move_away(&move, first_bit(below & ~move.terms)));
    }
    return OK;
}

enum status complete_loosen(struct search_space *space, const struct complete_pattern *complete,
                            struct complete_visitor *visitor)
{
    FOR_EACH_BIT(term, complete->placed)
        for (unsigned from = shared_depth(complete, term) + 1;
             from <= complete_depth(complete, term); from++)
            TRY(divide_node((struct term_move){space, complete, visitor, .from = from},
                            complete_below(complete, term, from)));
    return OK;
}
