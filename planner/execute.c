#include "planner/execute.h"

#include "base/clock.h"
#include "base/memory.h"
#include "planner/exec/guards.h"
#include "planner/exec/navigator.h"
#include "planner/exec/tuple_cursor.h"

/* If there is a store to ask instead, a query may take only a few passes over the data: the store's
 * optimizer may know a better way. */
enum { NONBLOCKING_WORK = 150000, BLOCKING_WORK = 30000000, BLOCKING_WORK_PER_NODE = 50 };

#define EXECUTION_MEMORY ((size_t)1 << 30)

struct execution {
    struct read_context reads;
    struct arena state_arena, item_arena;
    struct evaluation evaluation;
    struct exec_state state;
    struct exec_navigator navigator;
    struct tuple_cursor cursor;
    struct items items;
    uint32_t *views;
    size_t view_count, view_capacity;
};

static int64_t allowed_work(const struct exec_params *params)
{
    const struct snapshot *snapshot = params->snapshot;
    if (params->nonblocking)
        return NONBLOCKING_WORK;
    if (!snapshot->dialect.basex || params->query->pattern->partial)
        return INT64_MAX;
    int64_t work = BLOCKING_WORK;
    for (size_t i = 0; i < snapshot->segment_count; i++)
        work += (int64_t)snapshot->segments[i]->node_count * BLOCKING_WORK_PER_NODE;
    return work;
}

/* `seen` has a bit for each view. */
static enum status add_used_view(struct execution *execution, uint64_t *seen, uint32_t view)
{
    if (view == NO_ID || seen[view / 64] & BIT(view % 64))
        return OK;
    seen[view / 64] |= BIT(view % 64);
    TRY(ARENA_RESERVE(&execution->state_arena, execution->views, execution->view_capacity,
                      execution->view_count + 1));
    execution->views[execution->view_count++] = view;
    return OK;
}

/* A node that the path summary covers has no view of its own, but some view should be credited with
 * the hit. Picks the one with the most nodes of that label, or else of the nearest label above. */
static uint32_t likely_view(const struct exec_state *state, int node)
{
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        const struct segment_match *match = &state->segments[i];
        if ((match->summary.empty | match->elided) & BIT(node) ||
            !match->summary.classes[node].count)
            continue;
        const struct segment *segment = match->segment;
        const struct path_class *class = selected_class(segment, &match->summary.classes[node], 0);
        while (segment->labels[class->label].main_view == NO_ID && class->parent != NO_NODE)
            class = &segment->classes[class->parent];
        return segment->labels[class->label].main_view;
    }
    return NO_ID;
}

static enum status collect_views(struct execution *execution)
{
    const struct exec_state *state = &execution->state;
    const struct pattern *pattern = state->matcher.pattern;
    size_t words = state->params->snapshot->view_count / 64 + 1;
    uint64_t *seen = ARENA_ARRAY(&execution->state_arena, uint64_t, words);
    if (!seen)
        return arena_failure(&execution->state_arena);
    FOR_EACH_BIT(node, pattern->all) {
        for (const struct coverer *c = state->coverage.coverers[node]; c; c = c->next)
            TRY(add_used_view(execution, seen, c->view));
        if (!((state->coverage.by_views | state->coverage.inside_kept | pattern->roots) &
              BIT(node)))
            TRY(add_used_view(execution, seen, likely_view(state, (int)node)));
    }
    return OK;
}

static enum status compute(struct execution *execution, const struct exec_params *params)
{
    struct evaluation *evaluation = &execution->evaluation;
    struct exec_state *state = &execution->state;
    *state = (struct exec_state){
        params, .matcher = {.reads = &execution->reads, .arena = &execution->state_arena}};
    TRY(exec_cover(state, evaluation));
    TRY(exec_join(state));
    exec_navigator_init(&execution->navigator, state);
    if (state->matcher.pattern->partial) {
        tuple_cursor_open(&execution->cursor, state);
        TRY(execution_continue(execution));
    } else {
        if (params->allowance.time)
            evaluation->work.deadline = clock_now() + params->allowance.time;
        evaluation->navigator = &execution->navigator.base;
        TRY(statistics_guard_check(state, evaluation));
        TRY(evaluation_run(evaluation, evaluation->xpath->body, &execution->items));
    }
    return collect_views(execution);
}

/* The work ran out. The status says which of the bounds that was. */
static enum status give_up(const struct exec_params *params, struct effort effort)
{
    int64_t allowed = params->allowance.work;
    if (allowed && (effort.join_work > allowed || effort.evaluator_work > allowed))
        return fail(ERR_SLOW, "queries like this one were answered sooner by the store");
    if (params->nonblocking)
        return ERR_WOULD_BLOCK;
    return fail(ERR_LIMIT, "the query takes too long to evaluate from views");
}

struct work_budget execution_budget(const struct exec_params *params)
{
    struct work_budget work = {allowed_work(params), .cancel = params->cancel};
    if (params->allowance.work && params->allowance.work < work.limit)
        work.limit = params->allowance.work;
    return work;
}

bool execution_outgrew_loop(const struct execution *execution)
{
    return execution->reads.work.spent > NONBLOCKING_WORK ||
           execution->evaluation.work.spent > NONBLOCKING_WORK;
}

enum status execution_open(const struct exec_params *params, struct execution **out)
{
    struct execution *execution = NEW(struct execution);
    if (!execution)
        return ERR_MEMORY;
    struct work_budget work = execution_budget(params);
    execution->reads = (struct read_context){params->nonblocking, .work = work};
    execution->state_arena = execution->item_arena = ARENA(EXECUTION_MEMORY);
    execution->evaluation = (struct evaluation){params->query->xpath, params->snapshot->dialect,
                                                &execution->item_arena, .work = work};
    uint64_t start = params->effort ? clock_now() : 0;
    enum status status = compute(execution, params);
    struct effort effort = {execution->reads.work.spent, execution->evaluation.work.spent,
                            execution->items.count, .cold = execution->reads.cold};
    if (params->effort) {
        effort.time = params->effort->time + clock_now() - start;
        *params->effort = effort;
    }
    if (status == ERR_WOULD_BLOCK)
        status = give_up(params, effort);
    if (status == OK)
        *out = execution;
    else
        execution_close(execution);
    return status;
}

void execution_close(struct execution *execution)
{
    if (!execution)
        return;
    tuple_cursor_close(&execution->cursor);
    evaluation_end(&execution->evaluation);
    exec_navigator_free(&execution->navigator);
    read_context_end(&execution->reads);
    arena_free(&execution->state_arena);
    arena_free(&execution->item_arena);
    free(execution);
}

const struct items *execution_items(const struct execution *execution)
{
    return &execution->items;
}

enum status execution_continue(struct execution *execution)
{
    execution->items.count = 0;
    if (!execution->cursor.state)
        return OK;
    return tuple_cursor_next(&execution->cursor, &execution->item_arena, &execution->items);
}

const uint32_t *execution_views(const struct execution *execution, size_t *count)
{
    *count = execution->view_count;
    return execution->views;
}

enum status execution_locate(struct execution *execution, const struct item *items, size_t *count,
                             struct stored_node *out)
{
    return exec_navigator_locate(&execution->navigator, items, count, out);
}

struct read_context *execution_read_context(struct execution *execution)
{
    return &execution->reads;
}

struct evaluation *execution_evaluation(struct execution *execution)
{
    return &execution->evaluation;
}
