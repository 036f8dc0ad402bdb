/* Runs a FLWOR as a pipeline of tuples. `order by` and `group by` divide it into *stages*. Within a
 * stage each tuple passes all clauses before the next is made, and only a `for` uses the C stack.
 * A stage ends at the return clause, or at a collector whose table feeds the next stage. */
#include "planner/eval/tuples.h"
#include "planner/eval/value_join.h"

struct pipeline {
    struct evaluation *evaluation;
    const struct expr *flwor;
    const struct focus *focus;
    struct items *results;
    size_t limit;                /* on the results that are needed */
    size_t *counters;            /* by clause, if there is a `count` */
    size_t end;                  /* the clause that ends the stage */
    struct collector *collector; /* NULL in the last stage */
    size_t collected;            /* tuples, in all stages */
};

/* Taken before a tuple is made, so that its memory can be released afterwards. */
struct tuple_mark {
    struct iteration_mark iteration;
    size_t collected;
};

static struct tuple_mark tuple_begin(const struct pipeline *pipeline)
{
    return (struct tuple_mark){iteration_begin(pipeline->evaluation, pipeline->results),
                               pipeline->collected};
}

static bool is_finished(const struct pipeline *pipeline)
{
    return pipeline->results->count >= pipeline->limit;
}

static void tuple_end(struct pipeline *pipeline, const struct tuple_mark *mark)
{
    if (mark->collected == pipeline->collected && !is_finished(pipeline) &&
        iteration_can_rewind(&mark->iteration, pipeline->results))
        eval_rewind(pipeline->evaluation, mark->iteration.mark);
}

static enum status run_clauses(struct pipeline *pipeline, size_t index);

/* With `allowing empty`, position 0 stands for no item. The tuple goes on at the clause `next`. */
static enum status run_iteration(struct pipeline *pipeline, const struct expr *clause,
                                 const struct item *items, size_t position, size_t next)
{
    struct tuple_mark mark = tuple_begin(pipeline);
    struct item number = INTEGER(position);
    eval_assign(pipeline->evaluation, clause->variable,
                position ? items_borrow(&items[position - 1], 1) : (struct items){0});
    if (clause->position != NO_VARIABLE)
        eval_assign(pipeline->evaluation, clause->position, items_borrow(&number, 1));
    TRY(run_clauses(pipeline, next));
    tuple_end(pipeline, &mark);
    return OK;
}

static enum status run_for(struct pipeline *pipeline, size_t index)
{
    struct evaluation *evaluation = pipeline->evaluation;
    const struct expr *clause = pipeline->flwor->operands[index];
    const struct value_join *join = planned(evaluation, clause)->join;
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, clause->operands[0], pipeline->focus, &value));
    if (!value.count && is_guarded(evaluation, clause, GUARD_EMPTY))
        TRY(guard_operand(evaluation, clause, pipeline->focus, &value));
    if (!value.count && clause->allowing_empty)
        return run_iteration(pipeline, clause, NULL, 0, index + 1);
    struct narrowed found = {.rows.count = value.count};
    if (join) {
        struct demand demand = planned(evaluation, pipeline->flwor)->demand;
        TRY(value_join_narrow(evaluation, join, &value, pipeline->focus,
                              join->counts ? demand : (struct demand){0}, &found));
        if (found.counted && join->counts == COUNTS_ALL) {
            *pipeline->results = items_borrow(value.at, found.rows.count);
            pipeline->limit = 0;
            return OK;
        }
        index += found.decided ? join->covers : 0;
    }
    if (!found.joined && is_guarded(evaluation, clause, GUARD_NESTING))
        TRY(guard_nesting(evaluation, &value));
    TRY(eval_prepare_loop(evaluation, found.rows.count));
    for (size_t i = 0; i < found.rows.count && !is_finished(pipeline); i++)
        TRY(run_iteration(pipeline, clause, value.at, row_at(&found.rows, i) + 1, index + 1));
    return OK;
}

static enum status finish_tuple(struct pipeline *pipeline)
{
    const struct expr *clause = pipeline->flwor->operands[pipeline->end];
    if (!pipeline->collector)
        return eval_onto(pipeline->evaluation, clause, pipeline->focus, pipeline->results);
    pipeline->collected++;
    return (clause->kind == EXPR_ORDER_BY ? order_by_add : group_by_add)(
        pipeline->evaluation, pipeline->collector, pipeline->focus);
}

static enum status run_clauses(struct pipeline *pipeline, size_t index)
{
    struct evaluation *evaluation = pipeline->evaluation;
    for (; index < pipeline->end; index++) {
        const struct expr *clause = pipeline->flwor->operands[index];
        TRY(spend(evaluation, 1));
        if (clause->kind == EXPR_FOR)
            return run_for(pipeline, index);
        if (clause->kind == EXPR_WHERE) {
            bool truth;
            TRY(eval_truth(evaluation, clause->operands[0], pipeline->focus, &truth));
            if (!truth)
                return OK;
            continue;
        }
        struct items value = {0};
        TRY(clause->kind == EXPR_COUNT && pipeline->counters
                ? yield(evaluation, &value, INTEGER(++pipeline->counters[index]))
                : eval_expr(evaluation, clause->operands[0], pipeline->focus, &value));
        if (is_guarded(evaluation, clause, GUARD_NESTING))
            TRY(guard_nesting(evaluation, &value));
        eval_assign(evaluation, clause->variable, value);
    }
    return finish_tuple(pipeline);
}

/* Runs the clauses from `first` to the end of the stage, for each row of the table. */
static enum status run_stage(struct pipeline *pipeline, const struct tuple_table *table,
                             size_t first)
{
    TRY(eval_prepare_loop(pipeline->evaluation, table->count));
    for (size_t i = 0; i < table->count && !is_finished(pipeline); i++) {
        size_t row = table->order ? table->order[i] : i;
        struct tuple_mark mark = tuple_begin(pipeline);
        for (size_t k = 0; k < table->width; k++)
            eval_assign(pipeline->evaluation, table->slots[k],
                        table->cells[row * table->width + k]);
        TRY(run_clauses(pipeline, first));
        tuple_end(pipeline, &mark);
    }
    return OK;
}

/* The variables that leave the clause which ends the stage, given the table that feeds it. */
static enum status choose_columns(struct pipeline *pipeline, const struct tuple_table *input,
                                  size_t first, struct tuple_table *out)
{
    struct arena *arena = pipeline->evaluation->arena;
    struct expr *const *clauses = pipeline->flwor->operands;
    const struct expr *last = clauses[pipeline->end];
    bool groups = last->kind == EXPR_GROUP_BY;
    size_t most = groups ? last->count : input->width + 2 * (pipeline->end - first);
    if (!(out->slots = arena_allocate(arena, most, sizeof *out->slots)))
        return arena_failure(arena);
    for (; out->width < (groups ? last->count : input->width); out->width++)
        out->slots[out->width] =
            groups ? last->operands[out->width]->variable : input->slots[out->width];
    for (size_t i = first; i < pipeline->end && !groups; i++) {
        if (clauses[i]->kind != EXPR_WHERE)
            out->slots[out->width++] = clauses[i]->variable;
        if (clauses[i]->kind == EXPR_FOR && clauses[i]->position != NO_VARIABLE)
            out->slots[out->width++] = clauses[i]->position;
    }
    return OK;
}

/* The end of the stage that starts at `first`. */
static size_t stage_end(const struct expr *flwor, size_t first)
{
    size_t end = first;
    while (end + 1 < flwor->count && flwor->operands[end]->kind != EXPR_ORDER_BY &&
           flwor->operands[end]->kind != EXPR_GROUP_BY)
        end++;
    return end;
}

/* Runs a stage that is not the last, and replaces the table by its output. */
static enum status collect(struct pipeline *pipeline, struct tuple_table *table, size_t first)
{
    struct collector collector = {.clause = pipeline->flwor->operands[pipeline->end]};
    TRY(choose_columns(pipeline, table, first, &collector.table));
    pipeline->collector = &collector;
    enum status status = run_stage(pipeline, table, first);
    pipeline->collector = NULL;
    if (status == OK && collector.clause->kind == EXPR_ORDER_BY)
        status = order_by_sort(pipeline->evaluation, &collector);
    *table = collector.table;
    return status;
}

enum status eval_flwor(struct evaluation *evaluation, const struct expr *flwor,
                       const struct focus *focus, struct items *out)
{
    size_t limit = planned(evaluation, flwor)->demand.limit;
    struct pipeline pipeline = {evaluation, flwor, focus, out,
                                .limit = limit && may_skip(evaluation, flwor) ? limit : SIZE_MAX};
    struct tuple_table table = {.count = 1};
    for (size_t i = 0; i < flwor->count && !pipeline.counters; i++)
        if (flwor->operands[i]->kind == EXPR_COUNT &&
            !(pipeline.counters = ARENA_ARRAY(evaluation->arena, size_t, flwor->count)))
            return arena_failure(evaluation->arena);
    for (size_t first = 0;; first = pipeline.end + 1) {
        pipeline.end = stage_end(flwor, first);
        if (pipeline.end + 1 == flwor->count)
            return run_stage(&pipeline, &table, first);
        TRY(collect(&pipeline, &table, first));
    }
}
