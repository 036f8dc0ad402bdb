/* Evaluates paths, filters and `!`. Where the plan has cut a path, it goes on from the value that
 * was kept there. */
#include "planner/eval/path.h"

/* The evaluation of a path or a filter up to some place. */
struct path_run {
    struct evaluation *evaluation;
    const struct expr *path;
    const struct focus *focus;
    size_t start; /* the operand to start at; see FLAG_JOINED */
    struct place end;
    struct demand demand;
};

/* Evaluates `expr` with each item of `from` as its focus. */
static enum status map_items(struct evaluation *evaluation, const struct expr *expr,
                             const struct items *from, struct items *out)
{
    if (is_guarded(evaluation, expr, GUARD_NESTING))
        TRY(guard_nesting(evaluation, from));
    TRY(ARENA_RESERVE(evaluation->arena, out->at, out->capacity, from->count));
    TRY(eval_prepare_loop(evaluation, from->count));
    for (size_t i = 0; i < from->count; i++) {
        struct iteration_mark iteration = iteration_begin(evaluation, out);
        TRY(eval_onto(evaluation, expr, &(struct focus){&from->at[i], i + 1, from->count}, out));
        if (iteration_can_rewind(&iteration, out))
            eval_rewind(evaluation, iteration.mark);
    }
    return OK;
}

/* For an operand of a path that is not a step. */
static enum status map(struct evaluation *evaluation, const struct expr *expr,
                       const struct items *from, struct items *out)
{
    TRY(map_items(evaluation, expr, from, out));
    unsigned types = items_types(out);
    if (types == TYPE(ITEM_NODE))
        return items_sort_nodes(evaluation, out);
    return types & TYPE(ITEM_NODE) ? fail_query("XPTY0018", "a path yields both nodes and values")
                                   : OK;
}

static enum status fail_stepping(void)
{
    return fail_query("XPTY0019", "a path goes on from a value that is not a node");
}

/* The operand's predicates that come before the end. */
static struct predicates predicates_of(const struct path_run *run, size_t operand)
{
    struct predicates predicates = predicates_at(run->path, operand);
    predicates.count = operand == run->end.operand ? run->end.predicates : predicates.count;
    return predicates;
}

static struct demand demand_at(const struct path_run *run, size_t operand)
{
    return operand == run->end.operand ? run->demand : (struct demand){0};
}

/* The value after the operand at which the path starts. */
static enum status begin(const struct path_run *run, struct items *out)
{
    struct evaluation *evaluation = run->evaluation;
    const struct expr *first = run->path->operands[run->start];
    struct predicates predicates = predicates_of(run, run->start);
    struct demand demand = demand_at(run, run->start);
    if (first->kind != EXPR_STEP) {
        TRY(eval_expr(evaluation, first, run->focus, out));
        return predicates.count ? predicates_filter(evaluation, predicates, false, demand, out)
                                : OK;
    }
    if (has_flag(evaluation, first, FLAG_JOINED))
        return step_take(evaluation, first, NULL, predicates, demand, out);
    if (!run->focus)
        return fail_without_focus();
    struct items from = items_borrow(run->focus->item, 1);
    return from.at->type == ITEM_NODE ? step_take(evaluation, first, &from, predicates, demand, out)
                                      : fail_stepping();
}

static enum status run_path(const struct path_run *run, const struct cut *cut, struct items *out);

/* The value after the operand that has the cut. */
static enum status resume(const struct path_run *run, const struct cut *cut, struct items *out)
{
    struct evaluation *evaluation = run->evaluation;
    struct hoist hoist = {.inputs = cut->inputs, run->focus};
    TRY(hoist_find(evaluation, &hoist));
    if (hoist.kept) {
        *out = hoist.kept->value;
    } else {
        struct path_run before = *run;
        before.end = cut->place;
        before.demand = (struct demand){0};
        TRY(run_path(&before, cut->earlier, out));
        TRY(hoist_keep(evaluation, &hoist, out));
    }
    struct predicates rest =
        predicates_after(predicates_of(run, cut->place.operand), cut->place.predicates);
    struct demand demand = demand_at(run, cut->place.operand);
    return run->path->kind == EXPR_FILTER ? predicates_filter(evaluation, rest, false, demand, out)
                                          : step_resume(evaluation, rest, demand, hoist.kept, out);
}

/* Goes through the operands from `index` on. `from` is not `out`. */
static enum status go_on(const struct path_run *run, size_t index, struct items from,
                         struct items *out)
{
    struct evaluation *evaluation = run->evaluation;
    struct inline_items rooms[2];
    for (; from.count && index <= run->end.operand; index++) {
        const struct expr *next = run->path->operands[index];
        bool after_step = index && run->path->operands[index - 1]->kind == EXPR_STEP;
        struct items between = {rooms[index % 2].at, 0, INLINE_ITEMS};
        struct items *to = index == run->end.operand ? out : &between;
        if (!after_step && items_types(&from) != TYPE(ITEM_NODE))
            return fail_stepping();
        if (!after_step && next->kind == EXPR_STEP && from.count > 1)
            TRY(items_sort_nodes(evaluation, &from));
        TRY(next->kind == EXPR_STEP ? step_take(evaluation, next, &from, predicates_of(run, index),
                                                demand_at(run, index), to)
                                    : map(evaluation, next, &from, to));
        from = between;
    }
    return OK;
}

/* `cut` is the last that is not past the end, or NULL. */
static enum status run_path(const struct path_run *run, const struct cut *cut, struct items *out)
{
    cut = cut && cut->place.operand >= run->start ? cut : NULL;
    size_t index = cut ? cut->place.operand : run->start;
    if (index == run->end.operand)
        return cut ? resume(run, cut, out) : begin(run, out);
    LOCAL_ITEMS(from);
    TRY(cut ? resume(run, cut, &from) : begin(run, &from));
    return go_on(run, index + 1, from, out);
}

/* For a path whose operands from `first` on just go down. Most paths in loops do, from one node. */
static inline enum status run_descent(const struct path_run *run, const struct cut *cut,
                                      size_t first, struct items *out)
{
    struct evaluation *evaluation = run->evaluation;
    const struct expr *path = run->path, *head = path->operands[0];
    LOCAL_ITEMS(room);
    const struct items *from = &room;
    if (!first) {
        if (!run->focus)
            return fail_without_focus();
        room = items_borrow(run->focus->item, 1);
    } else if (first == 1 && head->kind == EXPR_VARIABLE && evaluation->versions[head->variable]) {
        from = &evaluation->variables[head->variable];
    } else {
        struct place end = {first - 1, predicates_at(path, first - 1).count};
        TRY(run_path(&(struct path_run){evaluation, path, run->focus, run->start, .end = end}, cut,
                     &room));
    }
    struct navigator *navigator = evaluation->navigator;
    struct descent descent = {path->operands + first, path->count - first, run->demand.unread};
    bool done = false;
    if (from->count == 1 && from->at->type == ITEM_NODE && navigator->descend)
        TRY(navigator->descend(navigator, &descent, from->at, evaluation->arena, out, &done));
    return done ? spend(evaluation, 1 + (descent.unread ? 0 : out->count))
                : go_on(run, first, *from, out);
}

static size_t find_start(const struct evaluation *evaluation, const struct expr *path, size_t last)
{
    while (last && !has_flag(evaluation, path->operands[last], FLAG_JOINED))
        last--;
    return last;
}

/* No cut is used: this is for the short paths of anchors and keys. */
enum status eval_path_up_to(struct evaluation *evaluation, const struct expr *path,
                            struct place end, const struct focus *focus, struct items *out)
{
    struct path_run run = {evaluation, path, focus, find_start(evaluation, path, end.operand),
                           .end = end};
    return run_path(&run, NULL, out);
}

enum status eval_path(struct evaluation *evaluation, const struct expr *path,
                      const struct focus *focus, struct items *out)
{
    const struct expr_plan *plan = planned(evaluation, path);
    struct place end = end_of(path);
    struct path_run run = {evaluation,  path, focus, find_start(evaluation, path, end.operand), end,
                           plan->demand};
    size_t first = path->count - plan->descent;
    return plan->descent && (!run.start || run.start < first)
               ? run_descent(&run, plan->cut, first, out)
               : run_path(&run, plan->cut, out);
}

enum status eval_simple_map(struct evaluation *evaluation, const struct expr *expr,
                            const struct focus *focus, struct items *out)
{
    LOCAL_ITEMS(from);
    TRY(eval_expr(evaluation, expr->operands[0], focus, &from));
    return map_items(evaluation, expr->operands[1], &from, out);
}
