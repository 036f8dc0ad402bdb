/* A shape is meaningful only if everything tighter is empty. So the search starts from the tightest
 * shapes, and loosens only those that turn out to be empty. Most shapes are never made. */
#include "planner/search/search.h"

#include "base/memory.h"
#include "planner/pattern/condition.h"
#include "planner/pattern/partial.h"
#include "planner/search/expanded.h"

enum { SEARCH_WORK = 40000000, JUDGE_WORK = 40, MOST_EVALUATED = 4000, SEARCH_MEMORY = 256 << 20 };

enum verdict {
    MEANINGLESS, /* something tighter has an answer */
    EMPTY,
    MEANINGFUL,
};

struct finding {
    struct search_group group;
    bool is_product;
    size_t edges; /* below the lowest common ancestor */
    struct shape shape;
};

struct search {
    struct shape_visitor judge_each;
    const struct exec_params *params;
    struct space space;
    uint8_t columns[PATTERN_MAX];
    struct outline outline;

    struct dictionary shapes;
    uint8_t *verdicts; /* by id in `shapes` */
    size_t verdict_capacity, evaluated;
    struct dictionary answered; /* the patterns of the findings */
    struct finding *findings;
    size_t finding_count, finding_capacity;
    bool *credited; /* by view */

    struct buffer text;
    struct arena scratch, *arena;
};

static enum status read_terms(struct search *search)
{
    const struct query *query = search->params->query;
    const struct pattern *pattern = query->pattern;
    const struct partial *partial = pattern->partial;
    struct space *space = &search->space;
    const struct condition **conditions;
    TRY(check_term_count((size_t)pattern->count - 1));
    TRY(conditions_bind_view(pattern, query->xpath, &search->scratch, &conditions));
    /* Without the document, each node moves down by one. */
    space->all = pattern->all >> 1;
    for (int i = 1; i < pattern->count; i++) {
        const struct partial_node *node = &partial->nodes[i];
        space->terms[space->term_count++] = (struct term){
            .test = &pattern->nodes[i].test,
            .value = conditions[i] ? conditions[i]->strings : NULL,
            .at_top = node->parents & BIT(0),
            .parents = node->parents >> 1,
            .ancestors = node->ancestors >> 1,
            .same_path = node->same_path >> 1,
            .apart = node->apart >> 1,
            .earlier = node->earlier >> 1,
        };
    }
    for (int i = 0; i < partial->width; i++)
        search->columns[i] = partial->returned[i] - 1;
    search->outline =
        (struct outline){space, .columns = search->columns, .width = (size_t)partial->width};
    return OK;
}

static enum status check_depths(const struct paths *paths)
{
    for (size_t i = 0; i < paths->count; i++)
        if (paths->at[i].fits && paths->at[i].depth >= PATTERN_MAX)
            return fail(ERR_LIMIT, "\"%.*s\" lies deeper than the %d steps of a complete pattern",
                        SPAN_ARG(path_label(paths, (uint32_t)i)->local), PATTERN_MAX - 1);
    return OK;
}

/* ---- Asking the data ---- */

static enum status has_answer(struct search *search, struct span pattern, bool *out)
{
    struct query *query;
    size_t offset;
    TRY(query_compile_pattern(pattern, &query, &offset));
    struct exec_params params = *search->params;
    params.query = query;
    params.limit_clause = (struct limit_clause){.limited = true, .limit = 1};
    struct execution *execution;
    enum status status = execution_open(&params, &execution);
    if (status == OK) {
        *out = execution_items(execution)->count > 0;
        size_t count;
        const uint32_t *views = execution_views(execution, &count);
        for (size_t i = 0; i < count; i++)
            search->credited[views[i]] = true;
        execution_close(execution);
    }
    query_free(query);
    return status;
}

static enum status keep_text(struct search *search, struct span *out)
{
    TRY(buffer_status(&search->text));
    *out = buffer_span(&search->text);
    buffer_clear(&search->text);
    return arena_keep(search->arena, out);
}

/* Whether two terms that recur meet only at a node that a document has once. That pairs every node
 * of one with every node of the other, which says little about either. */
static bool is_product(const struct paths *paths, const struct shape *shape)
{
    node_set recurring = 0;
    FOR_EACH_BIT(term, shape->placed) {
        const struct spot *spot = &shape->spots[term];
        if (paths->at[spot->path].once)
            continue;
        FOR_EACH_BIT(other, recurring)
            if (paths->at[paths_ancestor(paths, spot->path, spot->meets[other])].once)
                return true;
        recurring |= BIT(term);
    }
    return false;
}

/* The outline is the shape's, and the text its pattern. */
static enum status add_finding(struct search *search, const struct shape *shape)
{
    uint32_t id;
    struct span pattern, xpath;
    TRY(keep_text(search, &pattern));
    TRY(dictionary_add(&search->answered, pattern, &id));
    outline_write_xpath(&search->outline, &search->text);
    TRY(keep_text(search, &xpath));
    TRY(RESERVE(search->findings, search->finding_capacity, search->finding_count + 1));
    search->findings[search->finding_count++] = (struct finding){
        {xpath.data, pattern},
        is_product(&search->space.paths, shape),
        shape_size(shape) - shape_top(shape),
        *shape,
    };
    return OK;
}

static enum status check_evaluations(const struct search *search, size_t count)
{
    if (count <= MOST_EVALUATED)
        return OK;
    space_advise(&search->space);
    return ERR_LIMIT;
}

/* For a shape whose tighter ones are all empty. A redundant one is the same as one of those. */
static enum status evaluate_shape(struct search *search, const struct shape *shape, bool *answered)
{
    *answered = false;
    if (!shape_is_viable(&search->space, shape))
        return OK;
    TRY(outline_draw(&search->outline, shape));
    if (search->outline.contradictory || search->outline.redundant)
        return OK;
    buffer_clear(&search->text);
    outline_write_pattern(&search->outline, &search->text);
    TRY(buffer_status(&search->text));
    if ((*answered = dictionary_find(&search->answered, buffer_span(&search->text)) != NO_ID))
        return OK;
    TRY(check_evaluations(search, ++search->evaluated));
    TRY(has_answer(search, buffer_span(&search->text), answered));
    return *answered ? add_finding(search, shape) : OK;
}

/* ---- Definition 7.3.1 ---- */

struct rival_finder {
    struct shape_visitor visitor;
    struct search *search;
};

static enum status judge(struct search *search, const struct shape *shape, enum verdict *out);

static enum status stop_unless_empty(struct shape_visitor *visitor, const struct shape *shape)
{
    enum verdict verdict;
    TRY(judge(CONTAINER_OF(visitor, struct rival_finder, visitor)->search, shape, &verdict));
    visitor->done = verdict != EMPTY;
    return OK;
}

/* Each tightening takes a node away, so this ends, and never meets a shape that it is judging. */
static enum status judge(struct search *search, const struct shape *shape, enum verdict *out)
{
    size_t known = search->shapes.count;
    struct span key = {(const char *)shape, offsetof(struct shape, spots) +
                                                search->space.term_count * sizeof(struct spot)};
    uint32_t id;
    TRY(dictionary_add(&search->shapes, key, &id));
    if (id == known) {
        TRY(space_spend(&search->space, JUDGE_WORK));
        TRY(RESERVE(search->verdicts, search->verdict_capacity, known + 1));
        struct rival_finder rival = {{.visit = stop_unless_empty}, search};
        bool answered = false;
        TRY(shape_tighten(&search->space, shape, ANY_DEPTH, &rival.visitor));
        if (!rival.visitor.done)
            TRY(evaluate_shape(search, shape, &answered));
        search->verdicts[id] = rival.visitor.done ? MEANINGLESS : answered ? MEANINGFUL : EMPTY;
    }
    *out = search->verdicts[id];
    return OK;
}

static enum status judge_each(struct shape_visitor *visitor, const struct shape *shape)
{
    enum verdict verdict;
    return judge(CONTAINER_OF(visitor, struct search, judge_each), shape, &verdict);
}

/* The shapes that this finds are appended, and so get their turn. */
static enum status loosen_empty_shapes(struct search *search)
{
    for (uint32_t id = 0; id < search->shapes.count; id++) {
        if (search->verdicts[id] != EMPTY)
            continue;
        struct shape shape = {0};
        struct span key = dictionary_key(&search->shapes, id);
        memcpy(&shape, key.data, key.size);
        if (shape_is_viable(&search->space, &shape))
            TRY(shape_loosen(&search->space, &shape, &search->judge_each));
    }
    return OK;
}

static enum status explore(struct search *search)
{
    const struct shape **tightest;
    size_t count;
    TRY(shapes_tightest(&search->space, &search->scratch, &tightest, &count));
    TRY(check_evaluations(search, count));
    for (size_t i = 0; i < count; i++)
        TRY(judge_each(&search->judge_each, tightest[i]));
    bool found_any = search->finding_count > 0;
    enum status status = loosen_empty_shapes(search);
    if (status == ERR_LIMIT && !found_any)
        return fail(status, "the closest patterns have no answer, and %s", failure_message());
    return status;
}

/* ---- The result ---- */

static int compare_findings(const void *left, const void *right)
{
    const struct finding *a = left, *b = right;
    if (a->is_product != b->is_product)
        return a->is_product ? 1 : -1;
    if (a->edges != b->edges)
        return a->edges < b->edges ? -1 : 1;
    FOR_EACH_BIT(term, a->shape.placed)
        if (a->shape.spots[term].path != b->shape.spots[term].path)
            return a->shape.spots[term].path < b->shape.spots[term].path ? -1 : 1;
    return span_compare(a->group.pattern, b->group.pattern);
}

static enum status report(struct search *search, struct search_groups *out)
{
    size_t view_count = search->params->snapshot->view_count;
    *out = (struct search_groups){
        .at = ARENA_ARRAY(search->arena, struct search_group, search->finding_count),
        .count = search->finding_count,
        .complete = search->shapes.count,
        .views = ARENA_ARRAY(search->arena, uint32_t, view_count),
    };
    if (!out->at || !out->views)
        return arena_failure(search->arena);
    if (out->count)
        qsort(search->findings, out->count, sizeof *search->findings, compare_findings);
    for (size_t i = 0; i < out->count; i++)
        out->at[i] = search->findings[i].group;
    for (uint32_t view = 0; view < view_count; view++)
        if (search->credited[view])
            out->views[out->view_count++] = view;
    return OK;
}

static enum status run(struct search *search, struct search_groups *out)
{
    const struct snapshot *snapshot = search->params->snapshot;
    struct space *space = &search->space;
    if (!(search->credited = ARENA_ARRAY(&search->scratch, bool, snapshot->view_count)))
        return arena_failure(&search->scratch);
    TRY(read_terms(search));
    TRY(paths_gather(&space->paths, snapshot, space->terms, space->term_count));
    TRY(check_depths(&space->paths));
    TRY(explore(search));
    return report(search, out);
}

enum status search_groups(const struct exec_params *params, struct arena *arena,
                          struct search_groups *out)
{
    if (params->nonblocking)
        return fail(ERR_WOULD_BLOCK, "a search takes too long for an event loop");
    struct search search = {{.visit = judge_each},
                            params,
                            .space.work_left = SEARCH_WORK,
                            .scratch = ARENA(SEARCH_MEMORY),
                            .arena = arena};
    enum status status = run(&search, out);
    paths_free(&search.space.paths);
    dictionary_free(&search.shapes);
    dictionary_free(&search.answered);
    free(search.verdicts);
    free(search.findings);
    buffer_free(&search.text);
    arena_free(&search.scratch);
    return status;
}
