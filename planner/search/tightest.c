/* Builds the tightest complete patterns from the leaves of the index tree up. A *fragment* has some
 * of the terms. One that can be tightened stays so whatever is put around it, and is dropped at
 * once. So the work goes by the number of tight fragments, not by the product of the terms'
 * paths. */
#include "planner/search/complete.h"

enum { PAIRS_PER_WORK = 4, JOIN_WORK = 12, KEEP_WORK = 40 };

/* The tight fragments at and below one path. */
struct fragments {
    const struct complete_pattern **at;
    size_t count, capacity;
    node_set above;    /* the terms that are viable on a path above */
    node_set confined; /* those that are viable nowhere but at and below this one */
};

struct tightest_builder {
    struct complete_visitor visitor;
    struct search_space *space;
    struct arena *arena;
    struct fragments *fragments; /* by path */
};

static enum status stop_if_viable(struct complete_visitor *visitor,
                                  const struct complete_pattern *complete)
{
    visitor->done = complete_is_viable(
        CONTAINER_OF(visitor, struct tightest_builder, visitor)->space, complete);
    return OK;
}

static enum status append(struct tightest_builder *builder, struct fragments *fragments,
                          const struct complete_pattern *complete)
{
    TRY(space_spend(builder->space, 1));
    TRY(ARENA_RESERVE(builder->arena, fragments->at, fragments->capacity, fragments->count + 1));
    fragments->at[fragments->count++] = complete;
    return OK;
}

/* Adds the union of two fragments at this path, if it is allowed and tight. */
static enum status combine(struct tightest_builder *builder, uint32_t path,
                           const struct complete_pattern *fragment,
                           const struct complete_pattern *branch)
{
    struct search_space *space = builder->space;
    unsigned depth = space->paths.at[path].depth;
    struct complete_pattern joined = *branch;
    TRY(space_spend(space, JOIN_WORK));
    if (fragment) {
        joined = *fragment;
        if (!complete_join(space, &joined, branch, depth))
            return OK;
        builder->visitor.done = false;
        TRY(complete_tighten(space, &joined, depth, &builder->visitor));
        if (builder->visitor.done)
            return OK;
    }
    TRY(space_spend(space, KEEP_WORK));
    struct complete_pattern *kept = ARENA_NEW(builder->arena, struct complete_pattern);
    if (!kept)
        return arena_failure(builder->arena);
    *kept = joined;
    return append(builder, &builder->fragments[path], kept);
}

/* Combines a branch with each of the first `count` fragments at the path. */
static enum status combine_all(struct tightest_builder *builder, uint32_t path, size_t count,
                               const struct complete_pattern *branch)
{
    const struct fragments *fragments = &builder->fragments[path];
    TRY(space_spend(builder->space, count / PAIRS_PER_WORK));
    for (size_t i = 0; i < count; i++)
        if (!(fragments->at[i]->placed & branch->placed))
            TRY(combine(builder, path, fragments->at[i], branch));
    return OK;
}

static enum status place_terms(struct tightest_builder *builder, uint32_t path)
{
    const struct path *facts = &builder->space->paths.at[path];
    FOR_EACH_BIT(term, facts->viable) {
        struct complete_pattern alone = {.placed = BIT(term)};
        alone.positions[term].path = path;
        alone.positions[term].meets[term] = (uint8_t)facts->depth;
        TRY(combine_all(builder, path, builder->fragments[path].count, &alone));
        TRY(combine(builder, path, NULL, &alone));
    }
    return OK;
}

/* Whether the terms that a finished fragment lacks could all lie outside its path. */
static bool can_be_completed(const struct tightest_builder *builder, uint32_t path,
                             const struct complete_pattern *fragment)
{
    const struct search_space *space = builder->space;
    const struct fragments *fragments = &builder->fragments[path];
    node_set missing = space->all & ~fragment->placed;
    FOR_EACH_BIT(i, missing)
        if (space->terms[i].ancestors & fragment->placed)
            return false;
    FOR_EACH_BIT(i, fragment->placed) {
        const struct search_term *term = &space->terms[i];
        if ((term->ancestors | term->same_path) & missing & ~fragments->above ||
            (term->parents & missing && fragment->positions[i].path != path))
            return false;
    }
    return !(missing & fragments->confined);
}

static enum status hand_to_parent(struct tightest_builder *builder, uint32_t path)
{
    uint32_t parent = builder->space->paths.at[path].parent;
    const struct fragments *fragments = &builder->fragments[path];
    size_t earlier = parent == DOCUMENT_PATH ? 0 : builder->fragments[parent].count;
    for (size_t i = 0; i < fragments->count; i++) {
        if (!can_be_completed(builder, path, fragments->at[i]))
            continue;
        TRY(combine_all(builder, parent, earlier, fragments->at[i]));
        TRY(append(builder, &builder->fragments[parent], fragments->at[i]));
    }
    return OK;
}

/* Returns whether every term is viable somewhere. */
static bool find_bounds(struct tightest_builder *builder)
{
    const struct paths *paths = &builder->space->paths;
    uint32_t tops[MOST_TERMS];
    node_set seen = 0;
    for (uint32_t id = DOCUMENT_PATH + 1; id < paths->count; id++) {
        const struct path *path = &paths->at[id];
        builder->fragments[id].above =
            builder->fragments[path->parent].above | paths->at[path->parent].viable;
        /* A document has one root element. */
        builder->fragments[id].confined = path->depth == 1 ? builder->space->all : 0;
        FOR_EACH_BIT(term, path->viable)
            tops[term] = seen & BIT(term) ? paths_meet(paths, tops[term], id) : id;
        seen |= path->viable;
    }
    FOR_EACH_BIT(term, seen)
        for (uint32_t id = tops[term]; id != DOCUMENT_PATH; id = paths->at[id].parent)
            builder->fragments[id].confined |= BIT(term);
    return seen == builder->space->all;
}

enum status complete_find_tightest(struct search_space *space, struct arena *arena,
                                   const struct complete_pattern ***out, size_t *count)
{
    uint32_t path_count = (uint32_t)space->paths.count;
    struct tightest_builder builder = {{.visit = stop_if_viable},
                                       space,
                                       arena,
                                       ARENA_ARRAY(arena, struct fragments, path_count + 1)};
    if (!builder.fragments)
        return arena_failure(arena);
    if (find_bounds(&builder)) {
        for (uint32_t path = DOCUMENT_PATH + 1; path < path_count; path++)
            TRY(place_terms(&builder, path));
        for (uint32_t path = path_count - 1; path > DOCUMENT_PATH; path--)
            TRY(hand_to_parent(&builder, path));
    }
    *out = builder.fragments[DOCUMENT_PATH].at;
    *count = builder.fragments[DOCUMENT_PATH].count;
    return OK;
}
