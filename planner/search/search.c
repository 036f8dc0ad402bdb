/* A complete pattern is meaningful only if all tighter ones are empty. So the search starts from
 * the tightest, and loosens only those that turn out to be empty. Most are never made. */
#include "planner/search/search.h"

#include "base/memory.h"
#include "planner/pattern/condition.h"
#include "planner/pattern/partial.h"
#include "planner/search/expanded.h"

enum {
    SEARCH_WORK = 40000000,
    CLASSIFY_WORK = 40,
    MOST_EVALUATED = 4000,
    SEARCH_MEMORY = 256 << 20
};

enum meaning {
    MEANINGLESS, /* something tighter has an answer */
    EMPTY,
    MEANINGFUL,
};

struct found_group {
    struct search_group group;
    bool is_product;
    size_t edges; /* below the lowest common ancestor */
    struct complete_pattern complete;
};

struct search {
    struct complete_visitor classify_each;
    const struct exec_params *params;
    struct search_space space;
    uint8_t columns[PATTERN_MAX];
    struct expanded_pattern expanded;

    struct dictionary seen;
    uint8_t *meanings; /* by id in `seen` */
    size_t meaning_capacity, evaluated;
    struct dictionary answered; /* the patterns of the groups */
    struct found_group *groups;
    size_t group_count, group_capacity;
    bool *used; /* by view */

    struct buffer text;
    struct arena scratch, *arena;
};

static enum status read_terms(struct search *search)
{
    const struct query *query = search->params->query;
    const struct pattern *pattern = query->pattern;
    const struct partial *partial = pattern->partial;
    struct search_space *space = &search->space;
    const struct condition **conditions;
    TRY(check_term_count((size_t)pattern->count - 1));
    TRY(conditions_bind_view(pattern, query->xpath, &search->scratch, &conditions));
    /* Without the document, each node moves down by one. */
    space->all = pattern->all >> 1;
    for (int i = 1; i < pattern->count; i++) {
        const struct partial_node *node = &partial->nodes[i];
        space->terms[space->term_count++] = (struct search_term){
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
    search->expanded = (struct expanded_pattern){space, .columns = search->columns,
                                                 .width = (size_t)partial->width};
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
            search->used[views[i]] = true;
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
static bool is_product(const struct paths *paths, const struct complete_pattern *complete)
{
    node_set recurring = 0;
    FOR_EACH_BIT(term, complete->placed) {
        const struct term_position *position = &complete->positions[term];
        if (paths->at[position->path].once)
            continue;
        FOR_EACH_BIT(other, recurring)
            if (paths->at[paths_ancestor(paths, position->path, position->meets[other])].once)
                return true;
        recurring |= BIT(term);
    }
    return false;
}

/* `expanded` must hold the complete pattern, and `text` its text. */
static enum status add_group(struct search *search, const struct complete_pattern *complete)
{
    uint32_t id;
    struct span pattern, xpath;
    TRY(keep_text(search, &pattern));
    TRY(dictionary_add(&search->answered, pattern, &id));
    expanded_write_xpath(&search->expanded, &search->text);
    TRY(keep_text(search, &xpath));
    TRY(RESERVE(search->groups, search->group_capacity, search->group_count + 1));
    search->groups[search->group_count++] = (struct found_group){
        {xpath.data, pattern},
        is_product(&search->space.paths, complete),
        complete_size(complete) - complete_top(complete),
        *complete,
    };
    return OK;
}

/* For a pattern whose tighter ones are all empty. A redundant one equals one of those. */
static enum status evaluate_complete(struct search *search, const struct complete_pattern *complete,
                                     bool *answered)
{
    *answered = false;
    if (!complete_is_viable(&search->space, complete))
        return OK;
    TRY(expanded_build(&search->expanded, complete));
    if (search->expanded.contradictory || search->expanded.redundant)
        return OK;
    buffer_clear(&search->text);
    expanded_write_pattern(&search->expanded, &search->text);
    TRY(buffer_status(&search->text));
    if ((*answered = dictionary_find(&search->answered, buffer_span(&search->text)) != NO_ID))
        return OK;
    if (++search->evaluated > MOST_EVALUATED)
        return space_fail_too_wide(&search->space);
    TRY(has_answer(search, buffer_span(&search->text), answered));
    return *answered ? add_group(search, complete) : OK;
}

/* ---- Definition 7.3.1 ---- */

struct tighter_visitor {
    struct complete_visitor visitor;
    struct search *search;
};

static enum status classify(struct search *search, const struct complete_pattern *complete,
                            enum meaning *out);

static enum status stop_unless_empty(struct complete_visitor *visitor,
                                     const struct complete_pattern *complete)
{
    enum meaning meaning;
    TRY(classify(CONTAINER_OF(visitor, struct tighter_visitor, visitor)->search, complete,
                 &meaning));
    visitor->done = meaning != EMPTY;
    return OK;
}

/* Each tightening removes a node, so the recursion ends, and never comes back to this pattern. */
static enum status classify(struct search *search, const struct complete_pattern *complete,
                            enum meaning *out)
{
    size_t known = search->seen.count;
    struct span key = {(const char *)complete,
                       offsetof(struct complete_pattern, positions) +
                           search->space.term_count * sizeof(struct term_position)};
    uint32_t id;
    TRY(dictionary_add(&search->seen, key, &id));
    if (id == known) {
        TRY(space_spend(&search->space, CLASSIFY_WORK));
        TRY(RESERVE(search->meanings, search->meaning_capacity, known + 1));
        struct tighter_visitor tighter = {{.visit = stop_unless_empty}, search};
        bool answered = false;
        TRY(complete_tighten(&search->space, complete, ANY_DEPTH, &tighter.visitor));
        if (!tighter.visitor.done)
            TRY(evaluate_complete(search, complete, &answered));
        search->meanings[id] = tighter.visitor.done ? MEANINGLESS : answered ? MEANINGFUL : EMPTY;
    }
    *out = search->meanings[id];
    return OK;
}

static enum status classify_each(struct complete_visitor *visitor,
                                 const struct complete_pattern *complete)
{
    enum meaning meaning;
    return classify(CONTAINER_OF(visitor, struct search, classify_each), complete, &meaning);
}

/* The patterns that this finds are appended to `seen`, so the loop reaches them too. */
static enum status loosen_empty_patterns(struct search *search)
{
    for (uint32_t id = 0; id < search->seen.count; id++) {
        if (search->meanings[id] != EMPTY)
            continue;
        struct complete_pattern complete = {0};
        struct span key = dictionary_key(&search->seen, id);
        memcpy(&complete, key.data, key.size);
        if (complete_is_viable(&search->space, &complete))
            TRY(complete_loosen(&search->space, &complete, &search->classify_each));
    }
    return OK;
}

static enum status explore(struct search *search)
{
    const struct complete_pattern **tightest;
    size_t count;
    TRY(complete_find_tightest(&search->space, &search->scratch, &tightest, &count));
    if (count > MOST_EVALUATED)
        return space_fail_too_wide(&search->space);
    for (size_t i = 0; i < count; i++)
        TRY(classify_each(&search->classify_each, tightest[i]));
    bool found_any = search->group_count > 0;
    enum status status = loosen_empty_patterns(search);
    if (status == ERR_LIMIT && !found_any)
        return fail(status, "the closest patterns have no answer, and %s", failure_message());
    return status;
}

/* ---- The result ---- */

static int compare_groups(const void *left, const void *right)
{
    const struct found_group *a = left, *b = right;
    if (a->is_product != b->is_product)
        return a->is_product ? 1 : -1;
    if (a->edges != b->edges)
        return a->edges < b->edges ? -1 : 1;
    FOR_EACH_BIT(term, a->complete.placed)
        if (a->complete.positions[term].path != b->complete.positions[term].path)
            return a->complete.positions[term].path < b->complete.positions[term].path ? -1 : 1;
    return span_compare(a->group.pattern, b->group.pattern);
}

static enum status report(struct search *search, struct search_groups *out)
{
    size_t view_count = search->params->snapshot->view_count;
    *out = (struct search_groups){
        .at = ARENA_ARRAY(search->arena, struct search_group, search->group_count),
        .count = search->group_count,
        .complete = search->seen.count,
        .views = ARENA_ARRAY(search->arena, uint32_t, view_count),
    };
    if (!out->at || !out->views)
        return arena_failure(search->arena);
    if (out->count)
        qsort(search->groups, out->count, sizeof *search->groups, compare_groups);
    for (size_t i = 0; i < out->count; i++)
        out->at[i] = search->groups[i].group;
    for (uint32_t view = 0; view < view_count; view++)
        if (search->used[view])
            out->views[out->view_count++] = view;
    return OK;
}

static enum status run(struct search *search, struct search_groups *out)
{
    const struct snapshot *snapshot = search->params->snapshot;
    struct search_space *space = &search->space;
    if (!(search->used = ARENA_ARRAY(&search->scratch, bool, snapshot->view_count)))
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
    struct search search = {{.visit = classify_each},
                            params,
                            .space.work_left = SEARCH_WORK,
                            .scratch = ARENA(SEARCH_MEMORY),
                            .arena = arena};
    enum status status = run(&search, out);
    paths_free(&search.space.paths);
    dictionary_free(&search.seen);
    dictionary_free(&search.answered);
    free(search.meanings);
    free(search.groups);
    buffer_free(&search.text);
    arena_free(&search.scratch);
    return status;
}
