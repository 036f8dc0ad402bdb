/* Builds the tightest shapes from the leaves of the index tree up. A part that can be tightened
 * stays so whatever is put around it, and is dropped at once: so the work goes by the number of
 * tight parts, and not by the product of the terms' paths. */
#include "planner/search/complete.h"

enum { PAIRS_PER_WORK = 4, JOIN_WORK = 12, KEEP_WORK = 40 };

/* The tight shapes of some of the terms, at and below one path. */
struct parts {
    const struct shape **at;
    size_t count, capacity;
    node_set above;    /* the terms that are viable on a path above */
    node_set confined; /* those that are viable nowhere but at and below this one */
};

struct builder {
    struct shape_visitor visitor;
    struct space *space;
    struct arena *arena;
    struct parts *parts; /* by path */
};

static enum status stop_if_viable(struct shape_visitor *visitor, const struct shape *shape)
{
    visitor->done = shape_is_viable(CONTAINER_OF(visitor, struct builder, visitor)->space, shape);
    return OK;
}

static enum status append(struct builder *builder, struct parts *parts, const struct shape *shape)
{
    TRY(space_spend(builder->space, 1));
    TRY(ARENA_RESERVE(builder->arena, parts->at, parts->capacity, parts->count + 1));
    parts->at[parts->count++] = shape;
    return OK;
}

/* Adds the union of two parts at this path, if it is allowed and tight. */
static enum status combine(struct builder *builder, uint32_t path, const struct shape *part,
                           const struct shape *branch)
{
    struct space *space = builder->space;
    unsigned depth = space->paths.at[path].depth;
    struct shape joined = *branch;
    TRY(space_spend(space, JOIN_WORK));
    if (part) {
        joined = *part;
        if (!shape_join(space, &joined, branch, depth))
            return OK;
        builder->visitor.done = false;
        TRY(shape_tighten(space, &joined, depth, &builder->visitor));
        if (builder->visitor.done)
            return OK;
    }
    TRY(space_spend(space, KEEP_WORK));
    struct shape *kept = ARENA_NEW(builder->arena, struct shape);
    if (!kept)
        return arena_failure(builder->arena);
    *kept = joined;
    return append(builder, &builder->parts[path], kept);
}

/* Combines a branch with each of the first `count` parts at the path. */
static enum status combine_all(struct builder *builder, uint32_t path, size_t count,
                               const struct shape *branch)
{
    const struct parts *parts = &builder->parts[path];
    TRY(space_spend(builder->space, count / PAIRS_PER_WORK));
    for (size_t i = 0; i < count; i++)
        if (!(parts->at[i]->placed & branch->placed))
            TRY(combine(builder, path, parts->at[i], branch));
    return OK;
}

static enum status place_terms(struct builder *builder, uint32_t path)
{
    const struct path *facts = &builder->space->paths.at[path];
    FOR_EACH_BIT(term, facts->viable) {
        struct shape alone = {.placed = BIT(term)};
        alone.spots[term].path = path;
        alone.spots[term].meets[term] = (uint8_t)facts->depth;
        TRY(combine_all(builder, path, builder->parts[path].count, &alone));
        TRY(combine(builder, path, NULL, &alone));
    }
    return OK;
}

/* Whether the terms that a finished part lacks could all lie outside its path. */
static bool can_be_completed(const struct builder *builder, uint32_t path, const struct shape *part)
{
    const struct space *space = builder->space;
    const struct parts *parts = &builder->parts[path];
    node_set missing = space->all & ~part->placed;
    FOR_EACH_BIT(i, missing)
        if (space->terms[i].ancestors & part->placed)
            return false;
    FOR_EACH_BIT(i, part->placed) {
        const struct term *term = &space->terms[i];
        if ((term->ancestors | term->same_path) & missing & ~parts->above ||
            (term->parents & missing && part->spots[i].path != path))
            return false;
    }
    return !(missing & parts->confined);
}

static enum status hand_to_parent(struct builder *builder, uint32_t path)
{
    uint32_t parent = builder->space->paths.at[path].parent;
    const struct parts *parts = &builder->parts[path];
    size_t earlier = parent == DOCUMENT_PATH ? 0 : builder->parts[parent].count;
    for (size_t i = 0; i < parts->count; i++) {
        if (!can_be_completed(builder, path, parts->at[i]))
            continue;
        TRY(combine_all(builder, parent, earlier, parts->at[i]));
        TRY(append(builder, &builder->parts[parent], parts->at[i]));
    }
    return OK;
}

/* Returns whether every term is viable somewhere. */
static bool find_bounds(struct builder *builder)
{
    const struct paths *paths = &builder->space->paths;
    uint32_t tops[MOST_TERMS];
    node_set seen = 0;
    for (uint32_t id = DOCUMENT_PATH + 1; id < paths->count; id++) {
        const struct path *path = &paths->at[id];
        builder->parts[id].above =
            builder->parts[path->parent].above | paths->at[path->parent].viable;
        /* A document has one root element. */
        builder->parts[id].confined = path->depth == 1 ? builder->space->all : 0;
        FOR_EACH_BIT(term, path->viable)
            tops[term] = seen & BIT(term) ? paths_meet(paths, tops[term], id) : id;
        seen |= path->viable;
    }
    FOR_EACH_BIT(term, seen)
        for (uint32_t id = tops[term]; id != DOCUMENT_PATH; id = paths->at[id].parent)
            builder->parts[id].confined |= BIT(term);
    return seen == builder->space->all;
}

enum status shapes_tightest(struct space *space, struct arena *arena, const struct shape ***out,
                            size_t *count)
{
    uint32_t path_count = (uint32_t)space->paths.count;
    struct builder builder = {
        {.visit = stop_if_viable}, space, arena, ARENA_ARRAY(arena, struct parts, path_count + 1)};
    if (!builder.parts)
        return arena_failure(arena);
    if (find_bounds(&builder)) {
        for (uint32_t path = DOCUMENT_PATH + 1; path < path_count; path++)
            TRY(place_terms(&builder, path));
        for (uint32_t path = path_count - 1; path > DOCUMENT_PATH; path--)
            TRY(hand_to_parent(&builder, path));
    }
    *out = builder.parts[DOCUMENT_PATH].at;
    *count = builder.parts[DOCUMENT_PATH].count;
    return OK;
}
