/* FLWOR expressions, as nested loops. With `order by`, the loops record each tuple's keys and where
 * its results end, and the results are reordered afterwards. */
#include "planner/eval/evaluator.h"

enum { COMPARED_BYTES_PER_WORK = 256 };

struct loops {
    struct evaluation *evaluation;
    const struct expr *flwor, *order_by;
    const struct focus *focus;
    struct items results;
    /* A row per tuple: its keys, then the count of results so far. */
    struct items rows;
    enum status sorting; /* a comparison cannot fail, so it leaves its failure here */
};

/* Keys are atomic, so a node can stand for the empty sequence. */
static const struct item no_key = {.type = ITEM_NODE};

static enum status finish_tuple(struct loops *loops)
{
    struct evaluation *evaluation = loops->evaluation;
    const struct expr *flwor = loops->flwor;
    TRY(eval_onto(evaluation, flwor->operands[flwor->count - 1], loops->focus, &loops->results));
    if (!loops->order_by)
        return OK;
    for (size_t i = 0; i < loops->order_by->count; i++) {
        LOCAL_ITEMS(key);
        TRY(eval_operand(evaluation, loops->order_by->operands[i], 0, loops->focus, &key));
        TRY(items_add(evaluation->arena, &loops->rows, key.count ? *key.at : no_key));
    }
    return items_add(evaluation->arena, &loops->rows, INTEGER(loops->results.count));
}

static enum status run_clauses(struct loops *loops, size_t index);

static enum status run_binding(struct loops *loops, size_t index)
{
    struct evaluation *evaluation = loops->evaluation;
    const struct expr *clause = loops->flwor->operands[index];
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, clause->operands[0], loops->focus, &value));
    if (is_guarded(evaluation, clause, GUARD_NESTING))
        TRY(guard_nesting(evaluation, &value));
    bool each = clause->kind == EXPR_FOR;
    enum status status = OK;
    for (size_t i = 0; i < (each ? value.count : 1) && status == OK; i++) {
        struct iteration_mark results = iteration_begin(evaluation, &loops->results);
        struct iteration_mark rows = iteration_begin(evaluation, &loops->rows);
        eval_assign(evaluation, clause->variable, each ? items_borrow(&value.at[i], 1) : value);
        status = run_clauses(loops, index + 1);
        if (iteration_can_rewind(&results, &loops->results) &&
            iteration_can_rewind(&rows, &loops->rows))
            eval_rewind(evaluation, results.mark);
    }
    evaluation->variables[clause->variable] = (struct items){0};
    return status;
}

static enum status run_clauses(struct loops *loops, size_t index)
{
    const struct expr *clause = loops->flwor->operands[index];
    TRY(spend(loops->evaluation, 1));
    if (clause->kind == EXPR_FOR || clause->kind == EXPR_LET)
        return run_binding(loops, index);
    if (clause->kind != EXPR_WHERE)
        return finish_tuple(loops);
    bool truth;
    TRY(eval_truth(loops->evaluation, clause->operands[0], loops->focus, &truth));
    return truth ? run_clauses(loops, index + 1) : OK;
}

/* Empty keys and NaN sort at one end, with the empty keys outermost. */
static int distance_from_values(const struct item *key)
{
    return key->type == no_key.type ? 2 : is_nan(key);
}

static int compare_keys(const struct expr *order_by, const struct item *a, const struct item *b)
{
    for (size_t i = 0; i < order_by->count; i++) {
        const struct expr *key = order_by->operands[i];
        int x = distance_from_values(&a[i]), y = distance_from_values(&b[i]);
        int order = !x && !y                    ? atomic_order(&a[i], &b[i])
                    : key->order.empty_greatest ? x - y
                                                : y - x;
        if (order)
            return key->order.descending ? -order : order;
    }
    return 0;
}

/* eval_sort() counts one unit for each comparison, which is too little for long keys. */
static enum status spend_on_keys(struct loops *loops, const struct item *row)
{
    size_t size = 0;
    for (size_t i = 0; i < loops->order_by->count; i++)
        size += has_text(&row[i]) ? row[i].text.size : 0;
    return spend(loops->evaluation, size / COMPARED_BYTES_PER_WORK);
}

static int by_keys(const void *first, const void *second, void *context)
{
    struct loops *loops = context;
    const struct item *a = *(const struct item *const *)first;
    const struct item *b = *(const struct item *const *)second;
    if (loops->sorting == OK)
        loops->sorting = spend_on_keys(loops, a);
    if (loops->sorting != OK)
        return 0;
    int order = compare_keys(loops->order_by, a, b);
    return order ? order : (a > b) - (a < b);
}

static enum status reorder(struct loops *loops, struct items *out)
{
    struct evaluation *evaluation = loops->evaluation;
    size_t width = loops->order_by->count + 1, count = loops->rows.count / width;
    const struct item **rows = arena_allocate(evaluation->arena, count, sizeof *rows);
    if (!rows)
        return arena_failure(evaluation->arena);
    for (size_t key = 0; key + 1 < width; key++)
        TRY(eval_check_sortable(evaluation->dialect, loops->rows.at + key, count, width));
    for (size_t i = 0; i < count; i++)
        rows[i] = &loops->rows.at[i * width];
    TRY(eval_sort(evaluation, rows, count, sizeof *rows, by_keys, loops));
    TRY(loops->sorting);
    for (size_t i = 0; i < count; i++) {
        if (i && is_guarded(evaluation, loops->order_by, GUARD_TIES) &&
            compare_keys(loops->order_by, rows[i - 1], rows[i]) == 0)
            return fail_rewriting("the order of ties");
        int64_t first = rows[i] == loops->rows.at ? 0 : rows[i][-1].integer;
        TRY(items_append(evaluation, out, loops->results.at + first,
                         (size_t)(rows[i][width - 1].integer - first)));
    }
    return OK;
}

enum status eval_flwor(struct evaluation *evaluation, const struct expr *flwor,
                       const struct focus *focus, struct items *out)
{
    const struct expr *last_clause = flwor->operands[flwor->count - 2];
    struct loops loops = {.evaluation = evaluation, .flwor = flwor, .focus = focus};
    if (last_clause->kind == EXPR_ORDER_BY) {
        loops.order_by = last_clause;
        TRY(run_clauses(&loops, 0));
        return loops.results.count ? reorder(&loops, out) : OK;
    }
    loops.results = *out;
    TRY(run_clauses(&loops, 0));
    *out = loops.results;
    return OK;
}
