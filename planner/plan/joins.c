/* Finds value joins: gives each condition of a loop its role, by the loops that it reads. */
#include "planner/plan/planner.h"

/* Past this many steps, a join is unlikely to rule out more rows than it costs. */
enum { MOST_STEPS = 32, MOST_TERMS = 8 };

struct joining {
    struct planner *planner;
    struct value_join join;
    size_t capacity;
    loop_set row, varying, focus;
    size_t useful;  /* the steps up to the last that has terms */
    bool undecided; /* some clause or condition has more to it than the steps check */
};

/* Loops that are deeper than the row's have no value when the join runs. */
static loop_set later_loops(const struct joining *joining)
{
    return ~(joining->row | (joining->row - 1));
}

static bool is_of_row(const struct joining *joining, struct summary summary, loop_set inner)
{
    return !summary.constructs &&
           !(summary.reads & (joining->varying | (later_loops(joining) & ~inner)));
}

static bool is_of_probe(const struct joining *joining, struct summary summary)
{
    return !summary.constructs && !(summary.reads & (joining->row | later_loops(joining)));
}

/* For `path[comparison]` and `some $v in value satisfies comparison`, finds the comparison, and
 * returns its loop. Returns none if the items that it tries depend on more than the row. */
static loop_set find_inner_loop(const struct joining *joining, struct join_term *term)
{
    const struct planner *planner = joining->planner;
    const struct expr *expr = term->condition;
    bool exists = is_call(expr, FN_EXISTS);
    expr = exists ? expr->operands[0] : expr;
    if (expr->kind == EXPR_PATH && end_of(expr).predicates && !counts_positions(last_of(expr))) {
        struct place before = end_of(expr);
        term->comparison = last_of(expr)->operands[--before.predicates];
        term->each = expr;
        struct summary items = summary_up_to(planner, expr, before, joining->focus);
        return is_of_row(joining, items, 0) && items.reads & joining->row
                   ? summary_of(planner, term->comparison)->opens
                   : 0;
    }
    if (!exists || expr->kind != EXPR_FLWOR || expr->count != 3 ||
        expr->operands[1]->kind != EXPR_WHERE || expr->operands[2]->kind != EXPR_LITERAL)
        return 0;
    const struct expr *clause = term->each = expr->operands[0];
    term->comparison = expr->operands[1]->operands[0];
    return clause->kind == EXPR_FOR && clause->position == NO_VARIABLE && !clause->allowing_empty &&
                   !clause->guards && is_of_row(joining, *summary_of(planner, clause), 0)
               ? summary_of(planner, clause)->opens
               : 0;
}

static bool find_term(const struct joining *joining, const struct expr *condition,
                      struct join_term *term)
{
    *term = (struct join_term){.condition = condition, .comparison = condition};
    loop_set inner = compares_values(condition) ? 0 : find_inner_loop(joining, term);
    if (!compares_values(term->comparison) || (term->each && (!inner || inner == DEEPEST_LOOP)))
        return false;
    for (term->side = 0; term->side < 2; term->side++) {
        struct summary keys = *summary_of(joining->planner, term->comparison->operands[term->side]);
        struct summary probe =
            *summary_of(joining->planner, term->comparison->operands[!term->side]);
        if (keys.reads & (joining->row | inner) && is_of_row(joining, keys, inner) &&
            is_of_probe(joining, probe))
            return true;
    }
    return false;
}

static enum status find_inputs(struct joining *joining, struct join_term *term)
{
    const struct value_join *join = &joining->join;
    struct input_search search = {.planner = joining->planner,
                                  .focus = joining->focus,
                                  .varying = joining->varying,
                                  .ignored = joining->row | later_loops(joining)};
    bool focused = join->clause, in_path = term->each && term->each->kind == EXPR_PATH;
    TRY(inputs_begin(&search));
    term->inputs = search.inputs;
    for (size_t i = 0; i < join->count; i++)
        if (join->steps[i].role == ROLE_ROW)
            TRY(inputs_add(&search, join->steps[i].expr, focused));
    if (in_path) {
        struct place before = end_of(term->each);
        before.predicates--;
        TRY(inputs_add_up_to(&search, term->each, before, focused));
    } else if (term->each) {
        TRY(inputs_add(&search, term->each, focused));
    }
    return inputs_add(&search, term->comparison->operands[term->side], focused && !in_path);
}

/* Makes the step one of terms, if it is. */
static enum status find_terms(struct joining *joining, struct join_step *step)
{
    struct arena *arena = joining->planner->arena;
    struct join_term found[MOST_TERMS];
    bool negated = is_call(step->expr, FN_NOT), several = step->expr->kind == EXPR_OR;
    size_t count = several ? step->expr->count : 1;
    for (size_t i = 0; i < count; i++)
        if (count > MOST_TERMS ||
            !find_term(joining, several || negated ? step->expr->operands[i] : step->expr,
                       &found[i]) ||
            (negated && found[i].each))
            return OK;
    struct join_term *terms = arena_allocate(arena, count, sizeof *terms);
    if (!terms)
        return arena_failure(arena);
    for (size_t i = 0; i < count; i++) {
        terms[i] = found[i];
        TRY(find_inputs(joining, &terms[i]));
    }
    *step = (struct join_step){ROLE_TERMS, step->expr, terms, count, negated};
    return OK;
}

static enum status add_step(struct joining *joining, struct join_step step)
{
    struct value_join *join = &joining->join;
    TRY(ARENA_RESERVE(joining->planner->arena, join->steps, joining->capacity, join->count + 1));
    join->steps[join->count++] = step;
    joining->useful = step.role == ROLE_TERMS ? join->count : joining->useful;
    return OK;
}

static enum join_role role_of(const struct joining *joining, const struct expr *expr)
{
    struct summary summary = *summary_of(joining->planner, expr);
    return is_of_probe(joining, summary)    ? ROLE_PROBE
           : is_of_row(joining, summary, 0) ? ROLE_ROW
                                            : ROLE_OTHER;
}

static enum status add_condition(struct joining *joining, const struct expr *condition)
{
    if (condition->kind == EXPR_AND) {
        for (size_t i = 0; i < condition->count; i++)
            TRY(add_condition(joining, condition->operands[i]));
        return OK;
    }
    struct join_step step = {.role = role_of(joining, condition), .expr = condition};
    bool full = joining->join.count >= MOST_STEPS;
    if (step.role == ROLE_OTHER && !full)
        TRY(find_terms(joining, &step));
    joining->undecided |= full || step.role == ROLE_OTHER;
    if (full || (step.role == ROLE_OTHER && is_infallible_condition(joining->planner, condition)))
        return OK;
    return add_step(joining, step);
}

static enum status add_binding(struct joining *joining, const struct expr *clause)
{
    struct join_step step = {.role = role_of(joining, clause), .expr = clause};
    if (clause->kind == EXPR_FOR && (clause->guards || step.role == ROLE_ROW))
        step.role = ROLE_OTHER;
    bool needless = (step.role == ROLE_OTHER || clause->kind == EXPR_FOR) &&
                    summary_of(joining->planner, clause)->infallible;
    return needless || joining->join.count >= MOST_STEPS ? OK : add_step(joining, step);
}

/* Call it after each predicate or clause. `count` is how many there have been. */
static void note_progress(struct joining *joining, size_t count, size_t useful_before)
{
    if (joining->useful == useful_before)
        return;
    joining->join.extent = count;
    joining->join.covers =
        !joining->undecided && joining->useful == joining->join.count ? count : 0;
}

static enum status finish(struct joining *joining, struct value_join **out)
{
    *out = NULL;
    if (!joining->useful)
        return OK;
    if (!(*out = ARENA_NEW(joining->planner->arena, struct value_join)))
        return arena_failure(joining->planner->arena);
    **out = joining->join;
    (*out)->count = joining->useful;
    return OK;
}

enum status join_predicates(struct planner *planner, struct predicates predicates, loop_set varying,
                            struct value_join **out)
{
    loop_set row = summary_of(planner, predicates.at[0])->opens;
    struct joining joining = {.planner = planner, .row = row, .varying = varying, .focus = row};
    size_t count = row == DEEPEST_LOOP ? 0 : predicates_leading(predicates);
    for (size_t i = 0; i < count; i++) {
        size_t useful = joining.useful;
        TRY(add_condition(&joining, predicates.at[i]));
        note_progress(&joining, i + 1, useful);
    }
    return finish(&joining, out);
}

/* `return if (condition) then value else ()` is a `where` too. */
static const struct expr *condition_in(const struct expr *clause)
{
    bool is_where = clause->kind == EXPR_WHERE ||
                    (clause->kind == EXPR_IF && clause->operands[2]->kind == EXPR_SEQUENCE &&
                     !clause->operands[2]->count);
    return is_where ? clause->operands[0] : NULL;
}

enum status join_clauses(struct planner *planner, const struct expr *flwor, size_t index,
                         loop_set focus, loop_set varying, struct value_join **out)
{
    const struct expr *loop = flwor->operands[index];
    struct joining joining = {.planner = planner,
                              .join.clause = loop,
                              .row = summary_of(planner, loop)->opens,
                              .varying = varying,
                              .focus = focus};
    bool possible = joining.row != DEEPEST_LOOP && !loop->allowing_empty;
    for (size_t i = index + 1; possible && i < flwor->count; i++) {
        const struct expr *clause = flwor->operands[i], *condition = condition_in(clause);
        size_t useful = joining.useful;
        joining.undecided |= clause->kind != EXPR_WHERE;
        if (condition)
            TRY(add_condition(&joining, condition));
        else if (clause->kind == EXPR_FOR || clause->kind == EXPR_LET)
            TRY(add_binding(&joining, clause));
        else
            break;
        note_progress(&joining, i - index, useful);
    }
    return finish(&joining, out);
}
