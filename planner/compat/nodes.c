/* Finds the quirks of paths, filters, unions and loops. */
#include "planner/compat/checks.h"

/* Whether BaseX may drop the "or self" of the step, when it reverses the path to use an index or
 * adds predicates to it. */
static bool may_lose_self(const struct expr *path, size_t index, bool filtered, struct usage usage)
{
    const struct step *step = &path->operands[index]->step;
    bool written = (step->axis == AXIS_DESCENDANT_OR_SELF || step->axis == AXIS_ANCESTOR_OR_SELF) &&
                   !(step->test.kinds & KIND(NODE_DOCUMENT));
    bool implied = step->axis == AXIS_DESCENDANT && step->test.kinds == KIND(NODE_ATTRIBUTE);
    bool relative = path->operands[0]->kind != EXPR_DOCUMENTS;
    if ((written || implied) && usage.in_condition && relative && (usage.compared || filtered))
        return true;
    return written && ((index + 1 == path->count && usage.extensible) ||
                       (filtered && step->axis == AXIS_DESCENDANT_OR_SELF));
}

/* BaseX reverses a path to use an index, and then looks for the attribute that this step starts
 * from among children. */
static bool leaves_attribute(struct quirk_search *search, const struct expr *path, size_t index,
                             origin focus)
{
    const struct expr *step = path->operands[index];
    if (step->kind != EXPR_STEP || step->step.axis <= AXIS_CHILD)
        return false;
    const struct expr *from = index ? path->operands[index - 1] : focus;
    if (from && from->kind == EXPR_VARIABLE)
        from = expr_start(search, from, focus);
    return from && expr_kinds(search, from) == KIND(NODE_ATTRIBUTE);
}

/* Such an expression, as `(self::a)`, may be merged into the step before it. */
static bool starts_with_self(const struct expr *expr)
{
    while (expr->kind == EXPR_PATH || expr->kind == EXPR_FILTER || expr->kind == EXPR_UNION)
        expr = expr->operands[0];
    return expr->kind == EXPR_CONTEXT || is_step_on(expr, AXIS_SELF);
}

/* Whether the step may come to have both a test and a step after it. */
static bool may_test_before_step(const struct expr *path, size_t index, struct usage usage)
{
    const struct expr *step = path->operands[index];
    if (index + 1 == path->count)
        return usage.extensible;
    return step->step.test.kinds != ANY_KIND || step->count ||
           starts_with_self(path->operands[index + 1]);
}

/* Whether the nodes may be out of document order, or repeat. */
static bool may_be_unordered(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    while (expr->kind == EXPR_FILTER || is_call(expr, FN_TAIL) || is_call(expr, FN_SUBSEQUENCE) ||
           is_call(expr, FN_ONE_OR_MORE))
        expr = expr_inlined(search, expr->operands[0]);
    return expr->kind == EXPR_SEQUENCE || expr->kind == EXPR_FLWOR || expr->kind == EXPR_IF ||
           is_call(expr, FN_REVERSE);
}

/* `$s[a] | $s[b]` becomes `$s[a or b]`, which sorts nothing. */
void quirks_in_set_order(struct quirk_search *search, const struct expr *expr)
{
    if (may_be_unordered(search, expr->operands[0]) && may_be_unordered(search, expr->operands[1]))
        quirks_forward(search, ANY_BASEX, "a set operation on nodes that may be out of order");
}

void quirks_in_path(struct quirk_search *search, const struct expr *path, struct usage usage)
{
    bool filtered = false;
    for (size_t i = 0; i < path->count; i++)
        filtered |= path->operands[i]->kind == EXPR_STEP && path->operands[i]->count;
    for (size_t i = 0; i < path->count; i++) {
        const struct expr *expr = path->operands[i];
        search->quirks->roots_focus |=
            i + 1 < path->count && is_step_on(expr, AXIS_ANCESTOR_OR_SELF) && is_documents(expr);
        if (usage.in_condition && (usage.compared || filtered) &&
            leaves_attribute(search, path, i, usage.focus))
            quirks_forward(search, ANY_BASEX, "a condition on what lies around an attribute");
        if (is_step_on(expr, AXIS_FOLLOWING) && expr->step.test.kinds != KIND(NODE_ELEMENT) &&
            expr->step.test.kinds != KIND(NODE_TEXT) &&
            leaves_attribute(search, path, i, usage.focus))
            quirks_forward(search, ANY_BASEX, "the nodes that follow an attribute");
        if (i && (expr->kind == EXPR_FLWOR ||
                  (expr->kind == EXPR_PATH && last_of(expr)->kind != EXPR_STEP)))
            quirks_forward(search, ANY_BASEX, "a loop, or a path to values, after a slash");
        if (expr->kind == EXPR_STEP && may_lose_self(path, i, filtered, usage))
            quirks_forward(search, ANY_BASEX, "an or-self axis, or //@, under a condition");
        if (is_step_on(expr, AXIS_DESCENDANT_OR_SELF) && may_test_before_step(path, i, usage))
            quirks_forward(search, BASEX_12, "a step after descendant-or-self with a test");
    }
    if (path->count > 1 && starts_with_self(path->operands[1]) &&
        may_be_unordered(search, path->operands[0]))
        quirks_forward(search, ANY_BASEX, "a self step after nodes that may be out of order");
    const struct expr *last = last_of(last_of(path));
    if (path->count > 1 && is_step_on(last, AXIS_ANCESTOR_OR_SELF) && is_documents(last))
        quirks_forward(search, ANY_BASEX, "root() as a last step");
}

/* Up to 10.5, BaseX may pick the nodes instead of their values. */
void quirks_in_picking(struct quirk_search *search, const struct expr *from)
{
    if (is_call(last_of(from), FN_DATA))
        quirks_forward(search, BASEX_9 | BASEX_10_5, "a position in data()");
}

static bool picks_range(const struct quirk_search *search, const struct expr *predicate)
{
    return predicate->positional && (predicate->count || clause_of(search, predicate));
}

/* Looks through variables of `let`, and through a FLWOR that starts and ends with a `let`. */
static const struct expr *result_of(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    while (expr->kind == EXPR_FLWOR && expr->operands[expr->count - 2]->kind == EXPR_LET &&
           expr->operands[0]->kind == EXPR_LET)
        expr = expr_inlined(search, expr->operands[expr->count - 1]);
    return expr;
}

/* For an expression that selects positions from `from`. The optimizers `if_range` miscount if that
 * is itself a range of positions, and `if_list` if it is a list. */
static void check_cut(struct quirk_search *search, const struct expr *from, unsigned if_range,
                      unsigned if_list)
{
    for (;; from = from->operands[0]) {
        from = result_of(search, from);
        bool range =
            is_call(from, FN_SUBSEQUENCE) ||
            (is_call(from, FN_TAIL) && is_call(result_of(search, from->operands[0]), FN_REVERSE));
        for (size_t i = 1; i < from->count && from->kind == EXPR_FILTER; i++)
            range |= picks_range(search, from->operands[i]);
        if (range)
            quirks_forward(search, if_range, "positions within a range of positions");
        if (from->kind != EXPR_FILTER && !is_call(from, FN_TAIL) && !is_call(from, FN_REVERSE))
            break;
    }
    if (from->kind == EXPR_SEQUENCE && !from->constant)
        quirks_forward(search, if_list, "a range of positions in a list");
}

void quirks_in_cutting(struct quirk_search *search, const struct expr *call)
{
    if (call->function == FN_SUBSEQUENCE)
        check_cut(search, call->operands[0], ANY_BASEX, BASEX_10 | BASEX_12);
    if (call->function == FN_TAIL)
        check_cut(search, call->operands[0], BASEX_9 | BASEX_10_5, 0);
}

static bool picks_end(const struct expr *predicate)
{
    double number;
    return is_call(predicate, FN_LAST) || (expr_number(predicate, &number) && number == 1);
}

/* Version 12 counts one item less for `[position() != 5]`, even if there is no fifth. */
static bool drops_inner_position(const struct expr *predicate)
{
    bool negated = is_call(predicate, FN_NOT);
    const struct expr *test = negated ? predicate->operands[0] : predicate;
    if (!compares_values(test) || test->comparison != (negated ? EQUAL : NOT_EQUAL))
        return false;
    int side = is_call(test->operands[1], FN_POSITION);
    return is_call(test->operands[side], FN_POSITION) && !picks_end(test->operands[!side]);
}

/* Ranges of positions go wrong when they are merged. */
void quirks_in_filter(struct quirk_search *search, const struct expr *filter)
{
    const struct expr *from = expr_inlined(search, filter->operands[0]);
    bool cut = from->kind == EXPR_FILTER || from->kind == EXPR_CALL;
    bool after_range = false;
    quirks_in_picking(search, filter->operands[0]);
    for (size_t i = 1; i < filter->count; i++) {
        const struct expr *predicate = filter->operands[i];
        if (cut && predicate->positional && predicate->count)
            quirks_forward(search, ANY_BASEX, "a range of positions within another");
        if (drops_inner_position(predicate))
            quirks_forward(search, BASEX_12, "all items but one");
        if (predicate->positional && !picks_end(predicate)) {
            bool range = picks_range(search, predicate);
            check_cut(search, from, range ? ANY_BASEX : BASEX_9, range ? BASEX_10 | BASEX_12 : 0);
            if (after_range)
                quirks_forward(search, range ? ANY_BASEX : BASEX_9,
                               "positions within a range of positions");
            after_range |= range;
        }
        cut |= predicate->positional;
    }
}

/* Version 12 may give a union the node test of one of its operands. */
void quirks_in_mixture(struct quirk_search *search, const struct expr *expr)
{
    unsigned seen = 0;
    for (size_t i = 0; i < expr->count; i++) {
        unsigned kinds = expr_kinds(search, expr->operands[i]);
        if (seen && kinds && kinds != seen)
            quirks_forward(search, BASEX_12, "a union of different kinds of node");
        seen |= kinds;
    }
}

/* Version 12 may give a union the type of only one operand, as in `//a | db:get('t')//b`, and then
 * drops the other's nodes from a self step, `intersect` or `except`. */
void quirks_in_narrowing(struct quirk_search *search, origin nodes)
{
    while (nodes) {
        nodes = last_of(nodes);
        if (nodes->kind == EXPR_UNION || nodes->kind == EXPR_IF || nodes->kind == EXPR_SEQUENCE) {
            quirks_forward(search, BASEX_12, "a test on the nodes of a union");
            return;
        }
        if (nodes->kind == EXPR_VARIABLE)
            nodes = search->binders[nodes->variable].origin;
        else if (nodes->kind == EXPR_STEP || !nodes->count)
            return;
        else
            nodes = nodes->operands[nodes->kind == EXPR_FLWOR ? nodes->count - 1 : 0];
    }
}

void quirks_in_mapping(struct quirk_search *search, const struct expr *expr)
{
    if (expr->kind == EXPR_IF) {
        quirks_in_mapping(search, expr->operands[1]);
        quirks_in_mapping(search, expr->operands[2]);
    }
    bool leaves = false;
    expr = expr_inlined(search, expr);
    for (; expr->kind == EXPR_FILTER || expr->kind == EXPR_PATH || expr->kind == EXPR_UNION;
         expr = expr_inlined(search, expr->operands[0])) {
        for (size_t i = 1; i < expr->count && expr->kind == EXPR_PATH; i++) {
            const struct expr *next = expr->operands[i];
            if (next->kind == EXPR_STEP && next->step.axis > AXIS_CHILD)
                return;
            leaves |= next->kind == EXPR_STEP ? next->step.test.kinds != KIND(NODE_ATTRIBUTE)
                                              : next->kind != EXPR_CALL;
        }
    }
    struct expr *clause = clause_of(search, expr);
    if (leaves && clause)
        clause->guards |= GUARD_NESTING;
}

/* A loop that is ordered by its own variable becomes sort(). */
void quirks_in_order_by(struct quirk_search *search, struct expr *clause)
{
    const struct expr *key = clause->operands[0], *sorted = expr_inlined(search, key->operands[0]);
    const struct expr *loop = clause_of(search, sorted);
    if (clause->count > 1)
        return;
    if (key->order.descending && !expr_has_step(sorted))
        clause->guards |= GUARD_TIES;
    if (loop && !is_call(loop->operands[0], FN_DISTINCT_VALUES) && !loop->operands[0]->constant)
        quirks_forward(search, BASEX_12, "nodes that are sorted by their own value");
}
