/* Walks down the tree with the loops that repeat each expression, and with what is demanded of it.
 * Below a hoisted expression only the loops that it reads are left, so a part of it that reads
 * still fewer is hoisted too. */
#include "planner/plan/planner.h"

/* The search for inputs visits an expression once for each hoist around it. */
enum { PLANNING_BUDGET = 4 << 20, SCRATCH_MEMORY = 64 << 20 };

static enum status plan_expr(struct planner *planner, const struct expr *expr,
                             struct nesting nesting, struct demand demand);

static enum status edit(struct planner *planner, const struct expr *expr, struct expr_plan **out)
{
    const struct expr_plan **plan = &planner->plan->of[expr->id];
    if (!*plan && !(*plan = ARENA_NEW(planner->arena, struct expr_plan)))
        return arena_failure(planner->arena);
    *out = (struct expr_plan *)*plan;
    return OK;
}

/* The loops throughout which a value is the same, if it can be kept. */
static loop_set kept_in(const struct planner *planner, struct nesting nesting,
                        const struct summary *summary)
{
    return summary->constructs || planner->budget <= 0 ? 0 : invariant_in(nesting, summary->reads);
}

/* Begins the search for the inputs of a hoisted value, and leaves the loops that still repeat it.
 */
static enum status begin_hoist(struct planner *planner, const struct summary *summary,
                               struct nesting *nesting, struct input_search *search)
{
    *search = (struct input_search){
        .planner = planner, .focus = nesting->focus, .varying = nesting->loops & ~summary->reads};
    nesting->loops &= summary->reads;
    return inputs_begin(search);
}

static enum status hoist(struct planner *planner, const struct expr *expr, bool as_operand,
                         struct nesting *nesting)
{
    const struct summary *summary = summary_of(planner, expr);
    bool worthwhile = summary->costly || (as_operand && expr->kind == EXPR_VARIABLE);
    if (!worthwhile || !kept_in(planner, *nesting, summary))
        return OK;
    struct input_search search;
    struct expr_plan *plan;
    TRY(begin_hoist(planner, summary, nesting, &search));
    TRY(edit(planner, expr, &plan));
    *(as_operand ? &plan->hoisted_operand : &plan->hoisted) = search.inputs;
    return inputs_add(&search, expr, true);
}

static struct demand demand_of_truth(const struct planner *planner, const struct expr *condition)
{
    bool nodes = summary_of(planner, condition)->types == TYPE(ITEM_NODE);
    return (struct demand){nodes, .counted = nodes};
}

static enum status plan_with_focus(struct planner *planner, const struct expr *expr,
                                   struct nesting nesting, struct demand demand)
{
    nesting.focus = summary_of(planner, expr)->opens;
    nesting.loops |= nesting.focus;
    return plan_expr(planner, expr, nesting, demand);
}

/* BaseX too stops on a sideways axis once it has the positions that are written out. */
static bool store_stops_early(const struct expr *step)
{
    if (step->kind != EXPR_STEP || !axis_is_sideways(step->step.axis))
        return false;
    size_t leading = predicates_leading((struct predicates){step->operands, step->count});
    return leading + 1 == step->count && literal_reach(step->operands[leading]) &&
           (step->operands[leading]->kind == EXPR_LITERAL ||
            step->operands[leading]->comparison != EQUAL);
}

static enum status plan_predicate(struct planner *planner, struct expr *const *predicate,
                                  bool stops_early, struct nesting nesting)
{
    const struct expr *expr = *predicate;
    struct expr_plan *plan;
    TRY(edit(planner, expr, &plan));
    plan->skippable = stops_early || is_infallible_condition(planner, expr);
    if (expr->positional)
        TRY(window_plan(planner, predicate, &plan->window));
    return plan_with_focus(planner, expr, nesting, demand_of_truth(planner, expr));
}

/* Within a step, the nodes that have passed must be enough to count the positions of the rest. */
static bool can_cut(const struct expr *path, struct place place)
{
    const struct expr *step = path->operands[place.operand];
    struct predicates all = predicates_at(path, place.operand);
    struct predicates rest = predicates_after(all, place.predicates);
    if (place.operand + (rest.count == 0) < anchor_of(path).length)
        return false;
    if (path->kind == EXPR_FILTER || predicates_leading(rest) == rest.count)
        return true;
    return predicates_leading(all) >= place.predicates &&
           (step->step.axis == AXIS_CHILD || step->step.per_parent);
}

/* A path or a filter is planned from its end, where it reads the most loops. */
struct path_planning {
    struct planner *planner;
    const struct expr *path;
    struct nesting nesting;
    const struct cut **link; /* for the next cut to be found */
    size_t end;              /* of the current operand's predicates before the last cut */
};

/* Hoists the path up to a place if that pays, and joins the predicates after it. */
static enum status try_cut(struct path_planning *planning, struct place place)
{
    struct planner *planner = planning->planner;
    const struct expr *path = planning->path;
    if (!planning->nesting.loops || planner->budget <= 0)
        return OK;
    planner->budget -= (int64_t)(path->count + predicates_at(path, place.operand).count);
    struct summary before = summary_up_to(planner, path, place, planning->nesting.focus);
    loop_set varying = can_cut(path, place) ? kept_in(planner, planning->nesting, &before) : 0;
    if (!varying)
        return OK;
    if (place.predicates < planning->end) {
        struct predicates rest = {predicates_at(path, place.operand).at + place.predicates,
                                  planning->end - place.predicates};
        struct value_join *join;
        struct expr_plan *plan;
        TRY(join_predicates(planner, rest, varying, &join));
        TRY(edit(planner, rest.at[0], &plan));
        plan->join = join;
    }
    planning->end = place.predicates;
    if (!before.costly)
        return OK;
    struct input_search search;
    struct cut *cut = ARENA_NEW(planner->arena, struct cut);
    if (!cut)
        return arena_failure(planner->arena);
    TRY(begin_hoist(planner, &before, &planning->nesting, &search));
    *cut = (struct cut){place, search.inputs, NULL};
    *planning->link = cut;
    planning->link = &cut->earlier;
    return inputs_add_up_to(&search, path, place, true);
}

static size_t count_descent(const struct expr *path, const struct cut *last)
{
    size_t count = 0, most = path->count - (last ? last->place.operand + 1 : 0);
    for (; path->kind == EXPR_PATH && count < most; count++) {
        const struct expr *step = path->operands[path->count - 1 - count];
        if (step->kind != EXPR_STEP || !axis_descends(step->step.axis) || step->count)
            break;
    }
    return count;
}

static enum status plan_path(struct planner *planner, const struct expr *path,
                             struct nesting nesting)
{
    const struct cut *last = NULL;
    struct path_planning planning = {planner, path, nesting, &last, 0};
    for (size_t i = end_of(path).operand + 1; i-- > 0;) {
        const struct expr *operand = path->operands[i];
        struct predicates predicates = predicates_at(path, i);
        bool stops_early = path->kind == EXPR_PATH && store_stops_early(operand);
        planning.end = predicates.count;
        if (i < end_of(path).operand)
            TRY(try_cut(&planning, (struct place){i, predicates.count}));
        for (size_t k = predicates.count; k-- > 0;) {
            TRY(plan_predicate(planner, &predicates.at[k], stops_early, planning.nesting));
            TRY(try_cut(&planning, (struct place){i, k}));
        }
        struct demand demand = {.limit = path->kind == EXPR_FILTER ? literal_reach(predicates.at[0])
                                                                   : 0};
        if (operand->kind != EXPR_STEP)
            TRY((i ? plan_with_focus : plan_expr)(planner, operand, planning.nesting, demand));
    }
    struct expr_plan *plan;
    size_t descent = count_descent(path, last);
    if (!last && !descent)
        return OK;
    TRY(edit(planner, path, &plan));
    plan->cut = last;
    plan->descent = descent;
    return OK;
}

static enum status plan_for(struct planner *planner, const struct expr *flwor, size_t index,
                            struct nesting nesting, struct demand demand)
{
    const struct expr *clause = flwor->operands[index];
    const struct expr *result = flwor->operands[flwor->count - 1];
    loop_set varying = kept_in(planner, nesting, summary_of(planner, clause));
    struct value_join *join = NULL;
    struct expr_plan *plan;
    if (varying) {
        planner->budget -= (int64_t)flwor->count;
        TRY(join_clauses(planner, flwor, index, nesting.focus, varying, &join));
    }
    if (!join)
        return OK;
    bool yields_one = result->kind == EXPR_LITERAL ||
                      (result->kind == EXPR_VARIABLE && result->variable == clause->variable);
    if (demand.counted && yields_one && index + join->covers + 2 == flwor->count && join->covers) {
        join->counts = COUNTS_ALL;
        for (size_t i = 0; i < index; i++)
            if (flwor->operands[i]->kind != EXPR_LET && flwor->operands[i]->kind != EXPR_WHERE)
                join->counts = COUNTS_PART;
    }
    TRY(edit(planner, clause, &plan));
    plan->join = join;
    return OK;
}

static enum status plan_flwor(struct planner *planner, const struct expr *flwor,
                              struct nesting nesting, struct demand demand)
{
    /* Only the last stage stops early. */
    bool skippable = true;
    for (size_t i = 0; i + 1 < flwor->count; i++) {
        const struct expr *clause = flwor->operands[i];
        if (clause->kind == EXPR_FOR)
            TRY(plan_for(planner, flwor, i, nesting, demand));
        TRY(plan_expr(planner, clause, nesting, (struct demand){0}));
        nesting.loops |= summary_of(planner, clause)->opens;
        skippable = clause->kind == EXPR_ORDER_BY || clause->kind == EXPR_GROUP_BY ||
                    (skippable && summary_of(planner, clause)->infallible);
    }
    const struct expr *result = flwor->operands[flwor->count - 1];
    struct expr_plan *plan;
    if (demand.limit) {
        TRY(edit(planner, flwor, &plan));
        plan->skippable = skippable && summary_of(planner, result)->infallible;
    }
    return plan_expr(planner, result, nesting, demand);
}

static enum status plan_body(struct planner *planner, const struct expr *body,
                             struct nesting nesting)
{
    loop_set opens = summary_of(planner, body)->opens;
    return plan_expr(planner, body,
                     (struct nesting){nesting.loops | opens, 0, nesting.parameters | opens},
                     (struct demand){0});
}

static struct demand demand_by_call(const struct planner *planner, const struct expr *call)
{
    if (call->guards)
        return (struct demand){0};
    if (call->function == FN_SUBSEQUENCE && call->count == 3) {
        const struct expr *start = call->operands[1], *length = call->operands[2];
        bool written = is_literal(start, ITEM_INTEGER) && is_literal(length, ITEM_INTEGER) &&
                       literal_reach(start) && literal_reach(length);
        return (struct demand){.limit =
                                   written ? literal_reach(start) + literal_reach(length) - 1 : 0};
    }
    if (function_parameter(call->function, 0) == TAKES_TRUTH)
        return demand_of_truth(planner, call->operands[0]);
    bool tests = call->function == FN_EXISTS || call->function == FN_EMPTY;
    bool counted = tests || call->function == FN_COUNT;
    return (struct demand){tests || call->function == FN_HEAD, counted,
                           .unread = counted && call->operands[0]->kind == EXPR_PATH};
}

static struct demand demand_on(const struct planner *planner, const struct expr *expr, size_t index,
                               struct demand demand)
{
    switch (expr->kind) {
    case EXPR_CALL:
        return index ? (struct demand){0} : demand_by_call(planner, expr);
    case EXPR_LET:
        return (struct demand){.counted =
                                   !planner->variables[expr->variable].items_used && !expr->guards};
    case EXPR_IF:
        return index ? demand : demand_of_truth(planner, expr->operands[0]);
    case EXPR_OR:
    case EXPR_AND:
    case EXPR_WHERE:
        return demand_of_truth(planner, expr->operands[index]);
    default:
        return (struct demand){0};
    }
}

static enum status plan_expr(struct planner *planner, const struct expr *expr,
                             struct nesting nesting, struct demand demand)
{
    if (expr->kind <= EXPR_FLWOR && expr->kind != EXPR_CATCH)
        TRY(hoist(planner, expr, false, &nesting));
    bool is_path = expr->kind == EXPR_PATH || expr->kind == EXPR_FILTER;
    if ((is_path || expr->kind == EXPR_FLWOR) && (demand.limit || demand.counted)) {
        struct expr_plan *plan;
        TRY(edit(planner, expr, &plan));
        plan->demand = demand;
    }
    if (is_path)
        return plan_path(planner, expr, nesting);
    if (expr->kind == EXPR_FLWOR)
        return plan_flwor(planner, expr, nesting, demand);
    if (expr->kind == EXPR_FUNCTION)
        return plan_body(planner, expr->callee->body, nesting);
    for (size_t i = 0; i < expr->count; i++) {
        struct nesting inner = nesting;
        if (expr->kind == EXPR_GENERAL_COMPARISON)
            TRY(hoist(planner, expr->operands[i], true, &inner));
        TRY((has_own_focus(expr, i) ? plan_with_focus : plan_expr)(
            planner, expr->operands[i], inner, demand_on(planner, expr, i, demand)));
    }
    return OK;
}

static enum status plan_query(struct planner *planner)
{
    const struct xpath *xpath = planner->xpath;
    TRY(summaries_make(planner));
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        if (xpath->variables[slot].kind == VARIABLE_DECLARED)
            TRY(plan_expr(planner, xpath->variables[slot].value, (struct nesting){0},
                          (struct demand){0}));
    for (uint32_t i = 0; i < xpath->function_count; i++)
        if (xpath->functions[i]->name.local.size)
            TRY(plan_body(planner, xpath->functions[i]->body, (struct nesting){0}));
    return plan_expr(planner, xpath->body, (struct nesting){0}, (struct demand){0});
}

enum status plan_build(struct arena *arena, struct xpath *xpath)
{
    struct arena scratch = ARENA(SCRATCH_MEMORY);
    struct planner planner = {arena, &scratch, xpath, ARENA_NEW(arena, struct plan),
                              .budget = PLANNING_BUDGET};
    if (!planner.plan ||
        !(planner.plan->of = ARENA_ARRAY(arena, const struct expr_plan *, xpath->expr_count)))
        return arena_failure(arena);
    enum status status = plan_query(&planner);
    arena_free(&scratch);
    xpath->plan = status == OK ? planner.plan : NULL;
    return status;
}
