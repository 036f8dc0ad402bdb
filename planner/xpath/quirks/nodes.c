/* Rules for paths, filters, unions and loops. */
#include "planner/xpath/quirks/rules.h"

/* Such a step loses its "or self" when it is turned around for an index, or given predicates. */
static bool may_lose_self(const struct expr *path, size_t index, bool filtered, struct place place)
{
    const struct step *step = &path->operands[index]->step;
    bool written = (step->axis == AXIS_DESCENDANT_OR_SELF || step->axis == AXIS_ANCESTOR_OR_SELF) &&
                   !(step->test.kinds & KIND(NODE_DOCUMENT));
    bool implied = step->axis == AXIS_DESCENDANT && step->test.kinds == KIND(NODE_ATTRIBUTE);
    bool relative = path->operands[0]->kind != EXPR_DOCUMENTS;
    if ((written || implied) && place.in_condition && relative && (place.compared || filtered))
        return true;
    return written && ((index + 1 == path->count && place.extensible) ||
                       (filtered && step->axis == AXIS_DESCENDANT_OR_SELF));
}

/* Turned around for an index, such a step looks for the attribute among children. */
static bool leaves_attribute(struct quirk_search *search, const struct expr *path, size_t index,
                             anchor focus)
{
    const struct expr *step = path->operands[index];
    if (step->kind != EXPR_STEP || step->step.axis <= AXIS_CHILD)
        return false;
    const struct expr *from = index ? path->operands[index - 1] : focus;
    if (from && from->kind == EXPR_VARIABLE)
        from = expr_start(search, from, focus);
    return from && expr_kinds(search, from) == KIND(NODE_ATTRIBUTE);
}

/* As `(self::a)` does, which may be merged into the step before. */
static bool starts_with_self(const struct expr *expr)
{
    while (expr->kind == EXPR_PATH || expr->kind == EXPR_FILTER || expr->kind == EXPR_UNION)
        expr = expr->operands[0];
    return expr->kind == EXPR_CONTEXT || is_step_on(expr, AXIS_SELF);
}

/* Whether the step may come to have both a test and a step after it. */
static bool may_test_before_step(const struct expr *path, size_t index, struct place place)
{
    const struct expr *step = path->operands[index];
    if (index + 1 == path->count)
        return place.extensible;
    return step->step.test.kinds != ANY_KIND || step->count ||
           starts_with_self(path->operands[index + 1]);
}

void rules_for_path(struct quirk_search *search, const struct expr *path, struct place place)
{
    bool filtered = false;
    for (size_t i = 0; i < path->count; i++)
        filtered |= path->operands[i]->kind == EXPR_STEP && path->operands[i]->count;
    for (size_t i = 0; i < path->count; i++) {
        const struct expr *expr = path->operands[i];
        if (place.in_condition && (place.compared || filtered) &&
            leaves_attribute(search, path, i, place.focus))
            note_misreading(search, ANY_BASEX, "a condition on what lies around an attribute");
        if (is_step_on(expr, AXIS_FOLLOWING) && expr->step.test.kinds != KIND(NODE_ELEMENT) &&
            expr->step.test.kinds != KIND(NODE_TEXT) &&
            leaves_attribute(search, path, i, place.focus))
            note_misreading(search, ANY_BASEX, "the nodes that follow an attribute");
        if (i && (expr->kind == EXPR_FLWOR ||
                  (expr->kind == EXPR_PATH && last_of(expr)->kind != EXPR_STEP)))
            note_misreading(search, ANY_BASEX, "a loop, or a path to values, after a slash");
        if (expr->kind == EXPR_STEP && may_lose_self(path, i, filtered, place))
            note_misreading(search, ANY_BASEX, "an or-self axis, or //@, under a condition");
        if (is_step_on(expr, AXIS_DESCENDANT_OR_SELF) && may_test_before_step(path, i, place))
            note_misreading(search, BASEX_12, "a step after descendant-or-self with a test");
    }
    const struct expr *last = last_of(last_of(path));
    if (path->count > 1 && is_step_on(last, AXIS_ANCESTOR_OR_SELF) && is_documents(last))
        note_misreading(search, ANY_BASEX, "root() as a last step");
}

/* Up to 10.5, BaseX may pick the nodes instead of their values. */
void rules_for_picking(struct quirk_search *search, const struct expr *from)
{
    if (is_call(last_of(from), FN_DATA))
        note_misreading(search, BASEX_9 | BASEX_10_5, "a position in data()");
}

/* Ranges of positions go wrong when they are merged. */
void rules_for_filter(struct quirk_search *search, const struct expr *filter)
{
    const struct expr *from = expr_inlined(search, filter->operands[0]);
    bool cut = from->kind == EXPR_FILTER || from->kind == EXPR_CALL;
    rules_for_picking(search, filter->operands[0]);
    for (size_t i = 1; i < filter->count; i++) {
        const struct expr *predicate = filter->operands[i];
        if (cut && predicate->positional && predicate->count)
            note_misreading(search, ANY_BASEX, "a range of positions within another");
        cut |= predicate->positional;
    }
}

/* Version 12 gives the whole the node test of a part. */
void rules_for_mixture(struct quirk_search *search, const struct expr *expr)
{
    unsigned seen = 0;
    for (size_t i = 0; i < expr->count; i++) {
        unsigned kinds = expr_kinds(search, expr->operands[i]);
        if (seen && kinds && kinds != seen)
            note_misreading(search, BASEX_12, "a union of different kinds of node");
        seen |= kinds;
    }
}

void rules_for_mapping(struct quirk_search *search, const struct expr *expr)
{
    if (expr->kind == EXPR_IF) {
        rules_for_mapping(search, expr->operands[1]);
        rules_for_mapping(search, expr->operands[2]);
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
        clause->watch |= WATCH_NESTING;
}

static bool has_step(const struct expr *expr)
{
    for (size_t i = 0; i < expr->count; i++)
        if (has_step(expr->operands[i]))
            return true;
    return expr->kind == EXPR_STEP && expr->step.axis != AXIS_SELF;
}

/* A loop that is ordered by its own variable becomes sort(). */
void rules_for_order_by(struct quirk_search *search, struct expr *clause)
{
    const struct expr *key = clause->operands[0], *sorted = expr_inlined(search, key->operands[0]);
    const struct expr *loop = clause_of(search, sorted);
    if (clause->count > 1)
        return;
    if (key->order.descending && !has_step(sorted))
        clause->watch |= WATCH_TIES;
    if (loop && !is_call(loop->operands[0], FN_DISTINCT_VALUES) && !loop->operands[0]->constant)
        note_misreading(search, BASEX_12, "nodes that are sorted by their own value");
}
