/* Each term has an index of the rows that pass the steps before it. A probe goes through the steps
 * in order, and takes the matches of the step that has the fewest. */
#include "planner/eval/value_join.h"

#include "planner/eval/path.h"

/* Fewer rows than this are quicker to try than to look up. */
enum { WORTH_AN_INDEX = 8 };

struct probe {
    struct evaluation *evaluation;
    const struct value_join *join;
    const struct items *source;
    const struct focus *outer;
    /* The row that is bound. */
    struct focus own;
    struct item position;
    /* One for each term of the best step so far. */
    struct key_matches *best;
    size_t best_count, best_size;
    bool exact;     /* its matches have passed every step so far */
    bool unchecked; /* no index has run the last steps of the rows, or the guard of the `for` */
    bool none;      /* no row passes */
};

static const struct focus *focus_of(const struct probe *probe)
{
    return probe->join->clause ? probe->outer : &probe->own;
}

static enum status run_step(struct probe *probe, const struct expr *expr, bool *passes)
{
    struct evaluation *evaluation = probe->evaluation;
    if (expr->kind != EXPR_FOR && expr->kind != EXPR_LET)
        return eval_truth(evaluation, expr, focus_of(probe), passes);
    struct items value = {0};
    *passes = true;
    TRY(eval_expr(evaluation, expr->operands[0], probe->outer, &value));
    if (is_guarded(evaluation, expr, GUARD_NESTING))
        TRY(guard_nesting(evaluation, &value));
    if (expr->kind == EXPR_LET)
        eval_assign(evaluation, expr->variable, value);
    return OK;
}

/* Makes a row the current one, and runs the steps of the rows that come before `end`. */
static enum status bind_row(struct probe *probe, uint32_t row, const struct join_step *end,
                            bool *passes)
{
    const struct expr *clause = probe->join->clause;
    const struct item *item = &probe->source->at[row];
    probe->own = (struct focus){item, row + (size_t)1, probe->source->count};
    probe->position = INTEGER(row + (size_t)1);
    if (clause)
        eval_assign(probe->evaluation, clause->variable, items_borrow(item, 1));
    if (clause && clause->position != NO_VARIABLE)
        eval_assign(probe->evaluation, clause->position, items_borrow(&probe->position, 1));
    *passes = true;
    for (const struct join_step *step = probe->join->steps; step < end && *passes; step++)
        if (step->role == ROLE_ROW)
            TRY(run_step(probe, step->expr, passes));
    return OK;
}

static enum status add_keys(struct probe *probe, const struct join_term *term,
                            const struct focus *focus, uint32_t row, struct key_index *index)
{
    LOCAL_ITEMS(keys);
    TRY(eval_operand(probe->evaluation, term->comparison, (size_t)term->side, focus, &keys));
    return key_index_add(probe->evaluation, index, row, &keys);
}

static enum status add_keys_of_each(struct probe *probe, const struct join_term *term, uint32_t row,
                                    struct key_index *index)
{
    struct evaluation *evaluation = probe->evaluation;
    const struct expr *each = term->each;
    const struct focus *focus = focus_of(probe);
    LOCAL_ITEMS(items);
    if (each->kind == EXPR_FOR) {
        TRY(eval_expr(evaluation, each->operands[0], focus, &items));
    } else {
        struct place before = end_of(each);
        before.predicates--;
        TRY(eval_path_up_to(evaluation, each, before, focus, &items));
    }
    for (size_t i = 0; i < items.count; i++) {
        struct focus own = {&items.at[i], i + 1, items.count};
        if (each->kind == EXPR_FOR)
            eval_assign(evaluation, each->variable, items_borrow(own.item, 1));
        TRY(add_keys(probe, term, each->kind == EXPR_FOR ? focus : &own, row, index));
    }
    return OK;
}

static enum status build_index(struct probe *probe, const struct join_step *step,
                               const struct join_term *term, struct key_index **out)
{
    struct evaluation *evaluation = probe->evaluation;
    const struct expr *clause = probe->join->clause;
    if (clause && is_guarded(evaluation, clause, GUARD_NESTING))
        TRY(guard_nesting(evaluation, probe->source));
    TRY(key_index_new(evaluation, term->comparison, term->side, step->negated, out));
    for (uint32_t row = 0; row < probe->source->count; row++) {
        bool passes;
        TRY(bind_row(probe, row, step, &passes));
        if (passes)
            TRY(term->each ? add_keys_of_each(probe, term, row, *out)
                           : add_keys(probe, term, focus_of(probe), row, *out));
    }
    return OK;
}

/* `*out` is NULL if there is none yet, or none can be built. */
static enum status find_index(struct probe *probe, const struct join_step *step,
                              const struct join_term *term, struct key_index **out)
{
    struct evaluation *evaluation = probe->evaluation;
    struct hoist hoist = {.inputs = term->inputs, probe->outer, probe->source};
    TRY(hoist_find(evaluation, &hoist));
    if (hoist.wanted) {
        struct eval_mark mark = eval_mark(evaluation);
        bool built;
        TRY(eval_attempt(evaluation, build_index(probe, step, term, out), &built));
        if (!built)
            eval_rewind(evaluation, mark);
        TRY(hoist_keep(evaluation, &hoist, &(struct items){0}));
        hoist.kept->derived = built ? *out : NULL;
    }
    *out = hoist.kept ? hoist.kept->derived : NULL;
    return OK;
}

static enum status match_term(struct probe *probe, const struct join_step *step,
                              const struct join_term *term, struct key_index *index,
                              struct key_matches *out)
{
    struct evaluation *evaluation = probe->evaluation;
    struct rows doubts;
    LOCAL_ITEMS(values);
    TRY(eval_operand(evaluation, term->comparison, !term->side, probe->outer, &values));
    TRY(key_index_probe(evaluation, index, values, out));
    TRY(key_matches_doubts(evaluation, out, &doubts));
    for (size_t i = 0; i < doubts.count; i++) {
        bool passes;
        TRY(bind_row(probe, doubts.at[i], step, &passes));
        TRY(eval_truth(evaluation, term->condition, focus_of(probe), &passes));
    }
    key_matches_trust(out);
    return OK;
}

static enum status keep_better(struct probe *probe, struct key_matches *matches, size_t count)
{
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += matches[i].count;
    if (probe->best) {
        bool intersected = false;
        if (count == 1 && probe->best_count == 1)
            TRY(key_matches_intersect(probe->evaluation, matches, probe->best, &intersected));
        size = intersected ? matches->count : size;
        probe->exact &= intersected;
        if (!intersected && size >= probe->best_size)
            return OK;
    }
    probe->best = matches;
    probe->best_count = count;
    probe->best_size = size;
    return OK;
}

/* Asks for every index even if one is missing, so that all are built on the second probe. */
static enum status match_terms(struct probe *probe, const struct join_step *step, bool *done)
{
    struct evaluation *evaluation = probe->evaluation;
    struct key_matches *matches =
        arena_allocate(evaluation->arena, step->term_count, sizeof *matches);
    if (!matches)
        return arena_failure(evaluation->arena);
    *done = true;
    for (size_t i = 0; i < step->term_count; i++) {
        const struct join_term *term = &step->terms[i];
        struct key_index *index = NULL;
        if (!has_flag(evaluation, term->comparison, FLAG_PUSHED_DOWN))
            TRY(find_index(probe, step, term, &index));
        *done &= index != NULL;
        if (*done)
            TRY(eval_attempt(evaluation, match_term(probe, step, term, index, &matches[i]), done));
    }
    return *done ? keep_better(probe, matches, step->term_count) : OK;
}

/* Sets `*more` if later steps may still rule rows out. */
static enum status take_step(struct probe *probe, const struct join_step *step, bool *more)
{
    bool has_store = probe->evaluation->dialect.basex, done = step->role == ROLE_ROW, passes = true;
    if (step->role == ROLE_TERMS)
        TRY(match_terms(probe, step, &done));
    else if (step->role == ROLE_PROBE)
        TRY(eval_attempt(probe->evaluation, run_step(probe, step->expr, &passes), &done));
    probe->unchecked = step->role == ROLE_ROW || (probe->unchecked && step->role != ROLE_TERMS);
    probe->none = done && !passes && !(has_store && probe->unchecked);
    probe->exact &= done && passes;
    *more = done ? passes : !has_store && step->role != ROLE_PROBE;
    return OK;
}

enum status value_join_narrow(struct evaluation *evaluation, const struct value_join *join,
                              const struct items *source, const struct focus *focus,
                              struct demand demand, struct narrowed *out)
{
    *out = (struct narrowed){.rows.count = source->count};
    /* A sequence that is owned is new, and so has no index. */
    if (source->count < WORTH_AN_INDEX || source->count > INT32_MAX || source->capacity)
        return OK;
    struct probe probe = {evaluation,    join,
                          source,        focus,
                          .exact = true, .unchecked = join->clause && join->clause->guards};
    /* What is evaluated here may be more than the loop would evaluate. */
    bool needs_match = evaluation->needs_match, more = true;
    for (size_t i = 0; i < join->count && more; i++)
        TRY(take_step(&probe, &join->steps[i], &more));
    evaluation->needs_match = needs_match;
    if (probe.none)
        *out = (struct narrowed){.joined = true};
    if (probe.none || !probe.best)
        return OK;
    out->joined = true;
    out->decided = probe.exact && join->covers && !needs_match;
    out->counted = out->decided && demand.counted &&
                   (demand.limit == 1 || (probe.best_count == 1 && probe.best->distinct));
    if (!out->counted)
        return key_matches_rows(evaluation, probe.best, probe.best_count, &out->rows);
    out->rows.count =
        demand.limit && probe.best_size > demand.limit ? demand.limit : probe.best_size;
    return OK;
}
