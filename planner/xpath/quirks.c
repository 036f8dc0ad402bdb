/* Each rule here stands for a wrong answer from a real server, and has it as a case in
 * tests/blackbox/test_differential.py. */
#include "planner/xpath/quirks.h"

#include "planner/xpath/types.h"

enum { MOST_FACTS = 128 };

/* An *anchor* is the expression that brings in some nodes. Self steps, filters and variables keep
 * it, so conditions with one anchor are those that an optimizer can bring together. */
typedef const struct expr *anchor;

struct place {
    anchor focus;
    const struct expr *condition; /* the one that asks whether this expression is empty, or NULL */
    bool negated;                 /* the condition asks that it be empty */
    bool alternative;             /* below `or`, not() or `if` */
    bool in_condition;            /* of a predicate or a `where` */
    bool compared;                /* an operand of a comparison */
    bool extensible;              /* predicates may be added to its last step */
    bool unordered;               /* the order of its items does not matter */
};

/* A comparison with a constant, or else a run of steps, with the anchor that it starts from. */
struct fact {
    anchor anchor;
    struct place place;
    struct expr *comparison;
    const struct expr *subject, *constant;
    enum comparison relation; /* of the subject to the constant */
    struct expr *const *steps, *const *end;
};

struct binder {
    struct expr *clause; /* NULL for an external variable */
    anchor anchor;
};

struct survey {
    struct arena *arena;
    struct quirks *quirks;
    struct binder *binders;
    struct fact *facts;
    size_t fact_count, fact_capacity;
};

static void misread(struct survey *survey, unsigned optimizers, const char *construct)
{
    for (int i = 0; i < OPTIMIZERS; i++)
        if (optimizers & 1u << i)
            survey->quirks->misread[i] = construct;
}

static bool is_call(const struct expr *expr, enum function function)
{
    return expr->kind == EXPR_CALL && expr->function == function;
}

static const struct expr *last_of(const struct expr *expr)
{
    return expr->kind == EXPR_PATH ? expr->operands[expr->count - 1] : expr;
}

static bool is_step_on(const struct expr *expr, enum axis axis)
{
    return expr->kind == EXPR_STEP && expr->step.axis == axis;
}

/* Looks through `let`, data() and the string() of an item, as the optimizers do. */
static const struct expr *inlined(const struct survey *survey, const struct expr *expr)
{
    for (;;) {
        const struct expr *clause =
            expr->kind == EXPR_VARIABLE ? survey->binders[expr->variable].clause : NULL;
        if (clause && clause->kind == EXPR_LET)
            expr = clause->operands[0];
        else if (is_call(expr, FN_DATA) ||
                 (is_call(expr, FN_STRING) && (expr->operands[0]->kind == EXPR_CONTEXT ||
                                               expr->operands[0]->kind == EXPR_VARIABLE)))
            expr = expr->operands[0];
        else
            return expr;
    }
}

/* The kinds of node that an expression yields, as far as its first branch tells. */
static unsigned kinds_of(const struct survey *survey, const struct expr *expr)
{
    expr = last_of(inlined(survey, expr));
    if (expr->kind == EXPR_STEP)
        return expr->step.test.kinds;
    if (expr->constant || expr->kind == EXPR_ARITHMETIC ||
        (expr->kind == EXPR_CALL && function_need(expr->function) != NEED_AS_RESULT))
        return 0;
    return expr->count ? kinds_of(survey, expr->operands[0]) : ANY_KIND;
}

static bool are_alike(const struct expr *a, const struct expr *b)
{
    if (a->kind != EXPR_STEP || b->kind != EXPR_STEP)
        return a->kind == b->kind && (a->kind != EXPR_CALL || a->function == b->function);
    const struct node_test *x = &a->step.test, *y = &b->step.test;
    return a->step.axis == b->step.axis && x->kinds & y->kinds && x->has_local == y->has_local &&
           span_equal(x->local, y->local);
}

/* The value of a number that is written out, with or without a sign. */
static bool written_number(const struct expr *expr, double *out)
{
    bool negative = expr->kind == EXPR_SIGN && expr->arithmetic == SUBTRACT;
    expr = expr->kind == EXPR_SIGN ? expr->operands[0] : expr;
    if (expr->kind != EXPR_LITERAL || !(TYPE(expr->literal.type) & NUMBER_TYPES))
        return false;
    const struct item *item = &expr->literal;
    *out = item->type == ITEM_DOUBLE    ? item->real
           : item->type == ITEM_INTEGER ? (double)item->integer
                                        : (double)item->decimal.digits;
    for (int i = 0; item->type == ITEM_DECIMAL && i < item->decimal.scale; i++)
        *out /= 10;
    *out = negative ? -*out : *out;
    return true;
}

static enum status add_twins(struct survey *survey, struct twins twins)
{
    struct twins *added = ARENA_NEW(survey->arena, struct twins);
    if (!added)
        return arena_failure(survey->arena);
    *added = twins;
    added->next = survey->quirks->twins;
    survey->quirks->twins = added;
    return OK;
}

/* 1 for a lower bound, -1 for an upper one, and otherwise 0. */
static int bound_of(const struct fact *fact)
{
    return fact->relation >= GREATER ? 1 : fact->relation >= LESS ? -1 : 0;
}

static bool may_cover_all_numbers(const struct fact *a, const struct fact *b)
{
    double x, y;
    return bound_of(a) * bound_of(b) < 0 && a->place.alternative && b->place.alternative &&
           (!written_number(a->constant, &x) || !written_number(b->constant, &y) ||
            (x - y) * bound_of(a) <= 0);
}

/* `[b > 1][b < 5]` asks for one b in the range, where two might share the work. */
static enum status pair_comparisons(struct survey *survey, const struct fact *a,
                                    const struct fact *b)
{
    const struct expr *x = last_of(a->subject), *y = last_of(b->subject);
    if (!are_alike(x, y) || (!bound_of(a) && !bound_of(b)) || is_call(x, FN_POSITION))
        return OK;
    double number;
    if (bound_of(a) == bound_of(b) && !written_number(a->constant, &number))
        misread(survey, BASEX_9, "two bounds on the same side of a value");
    if (may_cover_all_numbers(a, b))
        misread(survey, ANY_BASEX, "alternative ranges that overlap");
    a->comparison->watch |= WATCH_MERGING;
    b->comparison->watch |= WATCH_MERGING;
    if (x->kind != EXPR_STEP || x == y)
        return OK;
    unsigned optimizers = bound_of(a) && bound_of(b) ? ANY_BASEX : BASEX_10 | BASEX_12;
    TRY(add_twins(survey, (struct twins){x, y, .optimizers = optimizers}));
    return add_twins(survey, (struct twins){y, x, .optimizers = optimizers});
}

/* Version 9 reads `a[b/c]/b` as `a/b[c]`. */
static enum status pair_paths(struct survey *survey, const struct fact *test,
                              const struct fact *onward)
{
    if (!test->place.condition || test->place.negated || onward->place.in_condition)
        return OK;
    for (struct expr *const *x = test->steps, *const *y = onward->steps;
         x < test->end && y < onward->end && (*x)->kind == EXPR_STEP && are_alike(*x, *y); x++, y++)
        if (x + 1 < test->end || (*x)->count)
            TRY(add_twins(survey,
                          (struct twins){*y, *x, test->place.condition, .optimizers = BASEX_9}));
    return OK;
}

static enum status add_fact(struct survey *survey, struct fact fact)
{
    if (survey->fact_count == MOST_FACTS) {
        misread(survey, ANY_BASEX, "so many steps and comparisons");
        return OK;
    }
    for (size_t i = 0; i < survey->fact_count; i++) {
        const struct fact *earlier = &survey->facts[i];
        if (earlier->anchor != fact.anchor)
            continue;
        if (earlier->comparison && fact.comparison)
            TRY(pair_comparisons(survey, earlier, &fact));
        TRY(pair_paths(survey, earlier, &fact));
        TRY(pair_paths(survey, &fact, earlier));
    }
    TRY(ARENA_RESERVE(survey->arena, survey->facts, survey->fact_capacity, survey->fact_count + 1));
    survey->facts[survey->fact_count++] = fact;
    return OK;
}

static enum status walk(struct survey *survey, struct expr *expr, struct place place, anchor *out);

static enum status walk_condition(struct survey *survey, struct expr *expr, anchor focus)
{
    anchor ignored;
    return walk(survey, expr, (struct place){focus, expr, .in_condition = true}, &ignored);
}

static enum status walk_predicates(struct survey *survey, const struct expr *expr, size_t first,
                                   anchor focus)
{
    for (size_t i = first; i < expr->count; i++)
        TRY(walk_condition(survey, expr->operands[i], focus));
    return OK;
}

static void check_path_operand(struct survey *survey, const struct expr *path, size_t index)
{
    const struct expr *expr = path->operands[index];
    bool last = index + 1 == path->count;
    if (index && expr->kind == EXPR_PATH && last_of(expr)->kind != EXPR_STEP)
        misread(survey, ANY_BASEX, "a path to values in parentheses after a slash");
    if (index && last && is_step_on(last_of(expr), AXIS_ANCESTOR_OR_SELF) &&
        last_of(expr)->step.test.kinds == KIND(NODE_DOCUMENT))
        misread(survey, ANY_BASEX, "root() as a last step");
    if (!last && is_step_on(expr, AXIS_DESCENDANT_OR_SELF) && expr->step.test.kinds != ANY_KIND)
        misread(survey, BASEX_12, "a step after descendant-or-self with a test");
}

/* Such a step loses its "or self" when it is turned around for an index, or given predicates. */
static void check_or_self(struct survey *survey, const struct expr *path, size_t index,
                          struct place place)
{
    const struct expr *expr = path->operands[index];
    const struct step *step = &expr->step;
    bool filtered = false, last = index + 1 == path->count;
    for (size_t i = 0; i < path->count; i++)
        filtered |= path->operands[i]->kind == EXPR_STEP && path->operands[i]->count;
    bool written = (step->axis == AXIS_DESCENDANT_OR_SELF || step->axis == AXIS_ANCESTOR_OR_SELF) &&
                   !(step->test.kinds & KIND(NODE_DOCUMENT));
    bool implied = step->axis == AXIS_DESCENDANT && step->test.kinds == KIND(NODE_ATTRIBUTE);
    bool relative = path->operands[0]->kind != EXPR_DOCUMENTS;
    if (((written || implied) && place.in_condition && relative && (place.compared || filtered)) ||
        (written && last && place.extensible) ||
        (written && filtered && step->axis == AXIS_DESCENDANT_OR_SELF))
        misread(survey, ANY_BASEX, "an or-self axis, or //@, under a condition");
}

static enum status walk_path(struct survey *survey, struct expr *path, struct place place,
                             anchor *out)
{
    struct expr *const *end = path->operands + path->count;
    struct place whole = place;
    *out = place.focus;
    for (size_t i = 0; i < path->count; i++) {
        struct expr *operand = path->operands[i];
        check_path_operand(survey, path, i);
        if (operand->kind != EXPR_STEP) {
            TRY(walk(survey, operand,
                     (struct place){*out, .in_condition = !i && place.in_condition,
                                    .compared = whole.compared, .extensible = true},
                     out));
            continue;
        }
        TRY(add_fact(survey, (struct fact){*out, place, .steps = path->operands + i, .end = end}));
        check_or_self(survey, path, i, whole);
        if (operand->step.axis != AXIS_SELF) {
            *out = operand;
            place = (struct place){0};
        }
        TRY(walk_predicates(survey, operand, 0, *out));
    }
    return OK;
}

/* The anchor of the nodes that a compared value is reached from. */
static anchor start_of(const struct survey *survey, const struct expr *expr, anchor focus)
{
    expr = inlined(survey, expr);
    if (expr->kind == EXPR_VARIABLE)
        return survey->binders[expr->variable].anchor;
    return expr->count && expr->kind != EXPR_STEP ? start_of(survey, expr->operands[0], focus)
                                                  : focus;
}

static bool may_be_missing_truth(const struct expr *subject, const struct expr *other)
{
    if (subject->kind == EXPR_VALUE_COMPARISON || subject->kind == EXPR_NODE_COMPARISON ||
        is_call(subject, FN_XS_BOOLEAN))
        return true;
    bool computed = subject->kind == EXPR_PATH
                        ? last_of(subject)->kind != EXPR_STEP
                        : subject->kind == EXPR_FILTER || subject->kind == EXPR_FLWOR;
    return computed && (is_call(other, FN_TRUE) || is_call(other, FN_FALSE));
}

static enum status check_comparison(struct survey *survey, struct expr *expr, struct place place)
{
    for (int side = 0; side < 2; side++) {
        const struct expr *subject = inlined(survey, expr->operands[side]);
        const struct expr *other = inlined(survey, expr->operands[!side]);
        double number;
        if (expr->operands[side]->constant)
            continue;
        if (is_call(subject, FN_POSITION) && expr->comparison != EQUAL &&
            (other->kind == EXPR_SEQUENCE || is_call(other, FN_RANGE)))
            misread(survey, BASEX_10 | BASEX_12, "position() against several numbers");
        if (subject->kind == EXPR_IF)
            misread(survey, ANY_BASEX, "the comparison of an 'if'");
        if (may_be_missing_truth(subject, other))
            misread(survey, ANY_BASEX, "the comparison of a truth that may be missing");
        if (subject->kind == EXPR_ARITHMETIC)
            expr->watch |= WATCH_ROUNDING;
        if (expr->comparison == EQUAL && other->kind != EXPR_LITERAL &&
            (other->kind != EXPR_VARIABLE || survey->binders[other->variable].clause))
            expr->watch |= WATCH_LOOKUP;
        for (int i = 0; i < 2 && subject->kind == EXPR_ARITHMETIC; i++)
            if ((subject->arithmetic == MULTIPLY || subject->arithmetic == DIVIDE) &&
                subject->operands[i]->constant &&
                !(written_number(inlined(survey, subject->operands[i]), &number) && number > 0))
                misread(survey, BASEX_9, "a compared product whose factor may not be positive");
        if (expr->operands[!side]->constant)
            TRY(add_fact(survey,
                         (struct fact){start_of(survey, subject, place.focus), place, expr, subject,
                                       other, .relation = comparison_seen_from(expr, side)}));
    }
    return OK;
}

static bool has_constant_operand(const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC && !expr->constant &&
           (expr->operands[0]->constant || expr->operands[1]->constant);
}

static void check_arithmetic(struct survey *survey, const struct expr *expr)
{
    for (int side = 0; side < 2; side++)
        if (is_call(expr->operands[side], FN_SUM))
            expr->operands[side]->watch |= WATCH_EMPTY;
    for (int side = 0; side < 2 && has_constant_operand(expr); side++) {
        const struct expr *operand = inlined(survey, expr->operands[side]);
        double number;
        if (has_constant_operand(operand) && operand->arithmetic <= DIVIDE &&
            expr->arithmetic <= DIVIDE &&
            (operand->arithmetic <= SUBTRACT) == (expr->arithmetic <= SUBTRACT))
            misread(survey, ANY_BASEX, "arithmetic whose constants can be regrouped");
        if (written_number(operand, &number) &&
            (number == 0 || (number == 1 && expr->arithmetic > SUBTRACT)))
            misread(survey, ANY_BASEX, "arithmetic with a neutral number");
    }
}

/* Marks the loops whose nodes `expr` maps to their children, if it may. */
static void watch_mapping(const struct survey *survey, const struct expr *expr)
{
    expr = inlined(survey, expr);
    if (expr->kind == EXPR_IF) {
        watch_mapping(survey, expr->operands[1]);
        watch_mapping(survey, expr->operands[2]);
    }
    bool leaves = false;
    for (; expr->kind == EXPR_FILTER || expr->kind == EXPR_PATH || expr->kind == EXPR_UNION;
         expr = inlined(survey, expr->operands[0])) {
        for (size_t i = 1; i < expr->count && expr->kind == EXPR_PATH; i++) {
            const struct expr *next = expr->operands[i];
            if (next->kind == EXPR_STEP && next->step.axis > AXIS_CHILD)
                return;
            leaves |= next->kind == EXPR_STEP ? next->step.test.kinds != KIND(NODE_ATTRIBUTE)
                                              : next->kind != EXPR_CALL;
        }
    }
    struct expr *clause =
        expr->kind == EXPR_VARIABLE ? survey->binders[expr->variable].clause : NULL;
    if (leaves && clause)
        clause->watch |= WATCH_NESTING;
}

static enum status walk_order_by(struct survey *survey, struct expr *clause, struct place place)
{
    anchor ignored;
    const struct expr *key = clause->operands[0];
    const struct expr *sorted = inlined(survey, key->operands[0]);
    if (clause->count == 1 && last_of(sorted)->kind != EXPR_STEP && key->order.descending)
        clause->watch |= WATCH_TIES;
    const struct expr *loop =
        sorted->kind == EXPR_VARIABLE ? survey->binders[sorted->variable].clause : NULL;
    if (clause->count == 1 && loop && !is_call(loop->operands[0], FN_DISTINCT_VALUES) &&
        !loop->operands[0]->constant)
        misread(survey, BASEX_12, "nodes that are sorted by their own value");
    return walk(survey, clause, place, &ignored);
}

/* Whether the loop that is the first clause is sorted by its own variable. */
static bool sorts_first_loop(const struct expr *flwor)
{
    const struct expr *order_by = flwor->operands[flwor->count - 2];
    const struct expr *key = order_by->kind == EXPR_ORDER_BY ? order_by->operands[0] : NULL;
    return key && key->operands[0]->kind == EXPR_VARIABLE &&
           key->operands[0]->variable == flwor->operands[0]->variable &&
           flwor->operands[0]->kind == EXPR_FOR;
}

static enum status walk_flwor(struct survey *survey, struct expr *flwor, struct place outer,
                              anchor *out)
{
    struct place place = {.focus = outer.focus};
    for (size_t i = 0; i + 1 < flwor->count; i++) {
        struct expr *clause = flwor->operands[i], *operand = clause->operands[0];
        if (clause->kind == EXPR_WHERE) {
            TRY(walk_condition(survey, operand, outer.focus));
            if (flwor->operands[flwor->count - 1]->kind == EXPR_LITERAL && is_call(operand, FN_NOT))
                misread(survey, BASEX_9, "'every'");
        } else if (clause->kind == EXPR_ORDER_BY) {
            TRY(walk_order_by(survey, clause, place));
        } else {
            struct binder *binder = &survey->binders[clause->variable];
            TRY(walk(survey, operand,
                     (struct place){outer.focus, .extensible = true,
                                    .unordered = !i && sorts_first_loop(flwor)},
                     &binder->anchor));
            binder->clause = clause;
            if (clause->kind == EXPR_FOR)
                watch_mapping(survey, operand);
        }
    }
    TRY(walk(survey, flwor->operands[flwor->count - 1], place, out));
    watch_mapping(survey, flwor->operands[flwor->count - 1]);
    return OK;
}

/* Whether a predicate that cannot be optimized away keeps the statistics from standing in. */
static bool is_filtered(const struct expr *path)
{
    for (size_t i = 0; i < path->count && path->kind == EXPR_PATH; i++) {
        const struct expr *step = path->operands[i];
        if (step->kind == EXPR_STEP && step->count &&
            step->operands[0]->kind == EXPR_GENERAL_COMPARISON &&
            step->operands[0]->operands[0]->kind == EXPR_PATH)
            return true;
    }
    return false;
}

static bool is_documents(const struct expr *expr)
{
    return expr && (expr->kind == EXPR_DOCUMENTS ||
                    (expr->kind == EXPR_STEP && expr->step.test.kinds == KIND(NODE_DOCUMENT)));
}

/* Notes whose documents an aggregate starts from, if any. */
static bool note_aggregate(struct survey *survey, const struct expr *expr, anchor focus)
{
    expr = inlined(survey, expr);
    if (expr->kind == EXPR_DOCUMENTS) {
        survey->quirks->aggregates_open |= expr->documents.form == DOCUMENTS_OPEN;
        survey->quirks->aggregates_some |= expr->documents.path.size > 0;
        return true;
    }
    if (expr->count && expr->kind != EXPR_STEP)
        return !is_filtered(expr) && note_aggregate(survey, expr->operands[0], focus);
    bool rooted = is_documents(expr) || is_documents(start_of(survey, expr, focus));
    survey->quirks->aggregates_some |= rooted;
    return rooted;
}

static void check_distinct(struct survey *survey, struct expr *call, struct place place)
{
    const struct expr *operand = inlined(survey, call->operands[0]), *last = last_of(operand);
    if (is_filtered(operand) && last->kind == EXPR_STEP)
        return;
    call->watch |= WATCH_STATISTICS;
    if (place.unordered)
        return;
    call->watch |= WATCH_ORDER;
    if (operand->kind == EXPR_CALL || operand->kind == EXPR_SEQUENCE || is_call(last, FN_DATA) ||
        is_call(call->operands[0], FN_DATA))
        misread(survey, ANY_BASEX, "the order of these distinct values");
}

static void check_call(struct survey *survey, struct expr *call, struct place place)
{
    enum function function = call->function;
    if ((function == FN_NORMALIZE_SPACE || function == FN_STRING_LENGTH) &&
        is_call(call->operands[0], FN_STRING) &&
        call->operands[0]->operands[0]->kind == EXPR_CONTEXT &&
        !(place.focus && place.focus->kind == EXPR_STEP))
        misread(survey, ANY_BASEX, "a string function on a focus that may be no string");
    bool sums = function == FN_SUM || function == FN_AVG;
    if (call->constant ||
        (!sums && function != FN_MIN && function != FN_MAX && function != FN_DISTINCT_VALUES))
        return;
    bool rooted = note_aggregate(survey, call->operands[0], place.focus);
    if (sums && (rooted || !place.in_condition))
        call->watch |= WATCH_STATISTICS;
    if (function == FN_AVG && last_of(inlined(survey, call->operands[0]))->kind != EXPR_STEP)
        misread(survey, ANY_BASEX, "the type of an average of computed values");
    if ((function == FN_MIN || function == FN_MAX) &&
        kinds_of(survey, call->operands[0]) & (KIND(NODE_COMMENT) | KIND(NODE_INSTRUCTION)))
        misread(survey, ANY_BASEX, "min() or max() of comments or instructions");
    if (function == FN_DISTINCT_VALUES)
        check_distinct(survey, call, place);
}

/* Version 9 may pick the nodes instead of their values. */
static void check_picking(struct survey *survey, const struct expr *from)
{
    if (is_call(last_of(from), FN_DATA))
        misread(survey, BASEX_9, "a position in data()");
}

/* Version 12 gives the whole the node test of a part. */
static void check_mixture(struct survey *survey, const struct expr *expr)
{
    unsigned seen = 0;
    for (size_t i = 0; i < expr->count; i++) {
        unsigned kinds = kinds_of(survey, expr->operands[i]);
        if (seen && kinds && kinds != seen)
            misread(survey, BASEX_12, "a union of different kinds of node");
        seen |= kinds;
    }
}

static bool calls_last(const struct expr *expr)
{
    for (size_t i = 0; i < expr->count && expr->kind != EXPR_PATH; i++)
        if (calls_last(expr->operands[i]))
            return true;
    return is_call(expr, FN_LAST);
}

/* A range that ends near last() overflows when it is merged with an earlier one. */
static void check_filter(struct survey *survey, const struct expr *filter)
{
    const struct expr *from = inlined(survey, filter->operands[0]);
    bool cut = from->kind == EXPR_FILTER || from->kind == EXPR_CALL;
    check_picking(survey, filter->operands[0]);
    for (size_t i = 1; i < filter->count; i++) {
        const struct expr *predicate = filter->operands[i];
        if (cut && predicate->positional && calls_last(predicate) && !is_call(predicate, FN_LAST))
            misread(survey, BASEX_10 | BASEX_12, "a range of positions within another");
        cut |= predicate->positional;
    }
}

static void check_set_operation(struct survey *survey, const struct expr *expr,
                                const anchor *anchors)
{
    const struct expr *x = last_of(inlined(survey, expr->operands[0]));
    const struct expr *y = last_of(inlined(survey, expr->operands[1]));
    bool parallel = x->kind == EXPR_STEP && is_step_on(y, x->step.axis);
    if (expr->kind != EXPR_UNION && parallel && (!are_alike(x, y) || !x->step.test.has_local))
        misread(survey, BASEX_12,
                "intersect or except of steps that differ in their tests, or name nothing");
    /* Their predicates may be joined into one. */
    for (size_t i = 0; i < survey->fact_count; i++) {
        struct fact a = survey->facts[i];
        for (size_t k = 0; k < i && a.comparison && a.anchor == anchors[1]; k++) {
            const struct fact *b = &survey->facts[k];
            if (b->comparison && b->anchor == anchors[0] && (bound_of(&a) || bound_of(b)) &&
                are_alike(last_of(a.subject), last_of(b->subject)))
                misread(survey, ANY_BASEX, "a set operation on two ranges");
        }
    }
}

/* The place of an operand of anything that gives it no focus of its own. */
static struct place place_within(const struct expr *expr, size_t index, struct place outer)
{
    struct place place = outer;
    bool negates = is_call(expr, FN_NOT) || is_call(expr, FN_EMPTY);
    bool asks = expr->kind == EXPR_CALL && function_need(expr->function) == NEED_EXISTENCE;
    bool compares = expr->kind == EXPR_GENERAL_COMPARISON || expr->kind == EXPR_VALUE_COMPARISON;
    place.compared =
        compares || (outer.compared && expr->kind != EXPR_CALL) || is_call(expr, FN_DATA);
    place.extensible = expr->kind != EXPR_CALL && !compares;
    place.negated ^= negates;
    place.alternative |= negates || expr->kind == EXPR_OR || expr->kind == EXPR_IF;
    place.unordered = asks || is_call(expr, FN_COUNT) || expr->kind == EXPR_GENERAL_COMPARISON;
    if (expr->kind == EXPR_AND && place.condition == expr)
        place.condition = expr->operands[index];
    else if (!asks && expr->kind != EXPR_AND && expr->kind != EXPR_OR && expr->kind != EXPR_IF &&
             !is_call(expr, FN_COUNT) && !(compares && is_call(expr->operands[index], FN_COUNT)))
        place.condition = NULL;
    return place;
}

static enum status walk_operands(struct survey *survey, struct expr *expr, struct place place,
                                 anchor *out)
{
    anchor anchors[2] = {0};
    *out = expr;
    expr->constant = !is_call(expr, FN_POSITION) && !is_call(expr, FN_LAST);
    for (size_t i = 0; i < expr->count; i++) {
        TRY(walk(survey, expr->operands[i], place_within(expr, i, place), &anchors[i % 2]));
        expr->constant &= expr->operands[i]->constant;
    }
    if (expr->kind == EXPR_GENERAL_COMPARISON || expr->kind == EXPR_VALUE_COMPARISON)
        return check_comparison(survey, expr, place);
    if (expr->kind == EXPR_ARITHMETIC)
        check_arithmetic(survey, expr);
    if (expr->kind == EXPR_CALL && function_need(expr->function) == NEED_AS_RESULT)
        check_picking(survey, expr->operands[0]);
    if (expr->kind == EXPR_CALL)
        check_call(survey, expr, place);
    if (expr->kind == EXPR_UNION || (expr->kind == EXPR_SEQUENCE &&
                                     (place.extensible || place.in_condition || place.unordered)))
        check_mixture(survey, expr);
    if (expr->kind == EXPR_UNION || expr->kind == EXPR_INTERSECT || expr->kind == EXPR_EXCEPT)
        check_set_operation(survey, expr, anchors);
    return OK;
}

static enum status walk(struct survey *survey, struct expr *expr, struct place place, anchor *out)
{
    switch (expr->kind) {
    case EXPR_CONTEXT:
        *out = place.focus;
        return OK;
    case EXPR_DOCUMENTS:
        *out = expr;
        return OK;
    case EXPR_VARIABLE:
        *out = survey->binders[expr->variable].anchor;
        expr->constant = !survey->binders[expr->variable].clause ||
                         survey->binders[expr->variable].clause->operands[0]->constant;
        return OK;
    case EXPR_PATH:
        return walk_path(survey, expr, place, out);
    case EXPR_FILTER:
        check_filter(survey, expr);
        place.extensible = true;
        TRY(walk(survey, expr->operands[0], place, out));
        return walk_predicates(survey, expr, 1, *out);
    case EXPR_FLWOR:
        return walk_flwor(survey, expr, place, out);
    default:
        return walk_operands(survey, expr, place, out);
    }
}

enum status quirks_find(struct arena *arena, struct xpath *xpath)
{
    struct survey survey = {.arena = arena, .quirks = &xpath->quirks};
    if (!(survey.binders = ARENA_ARRAY(arena, struct binder, xpath->variable_count)))
        return arena_failure(arena);
    anchor ignored;
    return walk(&survey, xpath->body, (struct place){0}, &ignored);
}
