#include "planner/search/complete.h"

enum { GRAFT_WORK = 4, SHAPE_WORK = 12, PATHS_PER_WORK = 8 };

static unsigned smaller(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

void space_advise(const struct space *space)
{
    size_t counts[MOST_TERMS] = {0}, widest = 0;
    for (size_t i = 0; i < space->paths.count; i++)
        FOR_EACH_BIT(term, space->paths.at[i].viable)
            counts[term]++;
    FOR_EACH_BIT(term, space->all)
        widest = counts[term] > counts[widest] ? term : widest;
    const struct term *term = &space->terms[widest];
    struct span name = term->test->has_local ? term->test->local : SPAN("*");
    failure_record("there are too many ways to relate these nodes; \"%s%.*s\" is on the most paths "
                   "(%zu): %sleave it out, or say where it lies in a pattern for "
                   "`match --meaningful`",
                   term->test->kinds == KIND(NODE_ATTRIBUTE) ? "@" : "", SPAN_ARG(name),
                   counts[widest], term->value ? "" : "give it a value, ");
}

node_set shape_below(const struct shape *shape, size_t term, unsigned depth)
{
    node_set below = 0;
    FOR_EACH_BIT(other, shape->placed)
        below |= shape->spots[term].meets[other] >= depth ? BIT(other) : 0;
    return below;
}

unsigned shape_top(const struct shape *shape)
{
    unsigned top = UINT8_MAX;
    FOR_EACH_BIT(term, shape->placed)
        top = smaller(top, shape->spots[first_bit(shape->placed)].meets[term]);
    return top;
}

/* The depth of the lowest node above `term` that leads to one of the others; 0 if there are none.
 */
static unsigned fork_depth(const struct shape *shape, size_t term, node_set others)
{
    unsigned fork = 0;
    FOR_EACH_BIT(other, others)
        if (shape->spots[term].meets[other] > fork)
            fork = shape->spots[term].meets[other];
    return fork;
}

/* Of the nodes above a term, those below this depth have no earlier term under them. */
static unsigned shared_depth(const struct shape *shape, size_t term)
{
    return fork_depth(shape, term, shape->placed & (BIT(term) - 1));
}

size_t shape_size(const struct shape *shape)
{
    size_t size = 0;
    FOR_EACH_BIT(term, shape->placed)
        size += shape_depth(shape, term) - shared_depth(shape, term);
    return size;
}

bool shape_is_viable(const struct space *space, const struct shape *shape)
{
    FOR_EACH_BIT(term, shape->placed)
        if (!(space->paths.at[shape->spots[term].path].viable & BIT(term)))
            return false;
    return true;
}

static bool obeys_pattern(const struct space *space, const struct shape *shape)
{
    FOR_EACH_BIT(i, shape->placed) {
        const struct term *term = &space->terms[i];
        FOR_EACH_BIT(k, (term->ancestors | term->same_path) & shape->placed) {
            unsigned depth = shape_depth(shape, i), other = shape_depth(shape, k);
            if (!shape_has_on_one_path(shape, i, k) ||
                (term->ancestors & BIT(k) && other >= depth) ||
                (term->parents & BIT(k) && other + 1 != depth))
                return false;
        }
    }
    return true;
}

/* The terms now part from the rest where `guide` does, but no lower than `depth`. */
static void attach(struct shape *shape, node_set terms, size_t guide, unsigned depth)
{
    FOR_EACH_BIT(other, shape->placed & ~terms) {
        uint8_t meet = (uint8_t)smaller(shape->spots[guide].meets[other], depth);
        FOR_EACH_BIT(term, terms)
            shape->spots[term].meets[other] = shape->spots[other].meets[term] = meet;
    }
}

bool shape_join(const struct space *space, struct shape *shape, const struct shape *branch,
                unsigned depth)
{
    size_t guide = first_bit(shape->placed);
    FOR_EACH_BIT(term, branch->placed)
        shape->spots[term] = branch->spots[term];
    shape->placed |= branch->placed;
    attach(shape, branch->placed, guide, depth);
    return obeys_pattern(space, shape);
}

/* ---- Moving terms from one node to another ---- */

struct move {
    struct space *space;
    const struct shape *shape;
    struct shape_visitor *visitor;
    node_set terms;
    unsigned from; /* the depth of the node that they hang from */
};

/* Gives the terms their paths under `onto`, if there are such. They are not attached yet. */
static bool graft(const struct move *move, uint32_t onto, struct shape *out)
{
    const struct paths *paths = &move->space->paths;
    uint32_t grafted[MOST_TERMS];
    FOR_EACH_BIT(term, move->terms) {
        grafted[term] = paths_graft(paths, move->shape->spots[term].path, move->from, onto);
        if (grafted[term] == NO_ID || !(paths->at[grafted[term]].fits & BIT(term)))
            return false;
    }
    *out = *move->shape;
    FOR_EACH_BIT(term, move->terms) {
        struct spot *spot = &out->spots[term];
        spot->path = grafted[term];
        FOR_EACH_BIT(other, move->terms)
            spot->meets[other] = (uint8_t)(spot->meets[other] - move->from + paths->at[onto].depth);
    }
    return true;
}

static enum status offer(const struct move *move, struct shape *moved, size_t guide, unsigned depth)
{
    TRY(space_spend(move->space, SHAPE_WORK));
    attach(moved, move->terms, guide, depth);
    return obeys_pattern(move->space, moved) ? move->visitor->visit(move->visitor, moved) : OK;
}

/* Tries each node in the other branches of the fork. */
static enum status move_closer(const struct move *move, unsigned fork)
{
    const struct shape *shape = move->shape;
    const struct paths *paths = &move->space->paths;
    node_set others = shape_below(shape, first_bit(move->terms), fork) & ~move->terms;
    FOR_EACH_BIT(guide, others) {
        unsigned shared = shared_depth(shape, guide);
        for (uint32_t onto = shape->spots[guide].path;
             paths->at[onto].depth > fork && paths->at[onto].depth > shared && !move->visitor->done;
             onto = paths->at[onto].parent) {
            struct shape moved;
            TRY(space_spend(move->space, GRAFT_WORK));
            if (graft(move, onto, &moved))
                TRY(offer(move, &moved, guide, paths->at[onto].depth));
        }
    }
    return OK;
}

enum status shape_tighten(struct space *space, const struct shape *shape, unsigned depth,
                          struct shape_visitor *visitor)
{
    FOR_EACH_BIT(term, shape->placed) {
        unsigned shared = shared_depth(shape, term);
        for (unsigned from = shape_depth(shape, term); from > shared && !visitor->done; from--) {
            struct move move = {space, shape, visitor, shape_below(shape, term, from), from};
            unsigned fork = fork_depth(shape, term, shape->placed & ~move.terms);
            if (depth == ANY_DEPTH || fork == depth)
                TRY(move_closer(&move, fork));
        }
    }
    return OK;
}

/* Whether a new branch from this depth down to `onto` would repeat a solitary path. */
static bool doubles_solitary_path(const struct move *move, uint32_t onto, unsigned fork)
{
    const struct paths *paths = &move->space->paths;
    uint32_t first = paths_ancestor(paths, onto, fork + 1);
    FOR_EACH_BIT(other, paths->at[first].solitary ? move->shape->placed & ~move->terms : 0)
        if (paths_ancestor(paths, move->shape->spots[other].path, fork + 1) == first)
            return true;
    return false;
}

/* Tries each fork from which a new branch could lead to `onto`. */
static enum status branch_off(const struct move *move, size_t guide, uint32_t onto)
{
    const struct paths *paths = &move->space->paths;
    struct shape moved;
    TRY(space_spend(move->space, GRAFT_WORK));
    if (!graft(move, onto, &moved) || !shape_is_viable(move->space, &moved))
        return OK;
    unsigned lowest = smaller(paths->at[paths_meet(paths, moved.spots[guide].path, onto)].depth,
                              smaller(move->from, paths->at[onto].depth) - 1);
    for (unsigned fork = lowest; fork > 0 && !move->visitor->done; fork--)
        if (!doubles_solitary_path(move, onto, fork))
            TRY(offer(move, &moved, guide, fork));
    return OK;
}

/* `guide` is a term that stays. The first that moves says where the others could go. */
static enum status move_away(const struct move *move, size_t guide)
{
    const struct paths *paths = &move->space->paths;
    size_t first = first_bit(move->terms);
    uint32_t old_path = move->shape->spots[first].path;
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

/* A node holds terms and branches. Some of them move, and some stay. */
static enum status divide_node(struct move move, node_set below)
{
    node_set parts[MOST_TERMS];
    size_t count = 0;
    for (node_set rest = below; rest; rest &= ~parts[count++])
        parts[count] =
            BIT(first_bit(rest)) | shape_below(move.shape, first_bit(rest), move.from + 1);
    for (node_set chosen = 1; chosen < BIT(count) - 1; chosen++) {
        move.terms = 0;
        FOR_EACH_BIT(part, chosen)
            move.terms |= parts[part];
        TRY(move_away(&move, first_bit(below & ~move.terms)));
    }
    return OK;
}

enum status shape_loosen(struct space *space, const struct shape *shape,
                         struct shape_visitor *visitor)
{
    FOR_EACH_BIT(term, shape->placed)
        for (unsigned from = shared_depth(shape, term) + 1; from <= shape_depth(shape, term);
             from++)
            TRY(divide_node((struct move){space, shape, visitor, .from = from},
                            shape_below(shape, term, from)));
    return OK;
}
