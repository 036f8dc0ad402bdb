/* Finds the quirks of paths, and of the loops that may become paths. */
#include "planner/compat/checks.h"

/* BaseX may drop the "or self" of a step, when it reverses the path to use an index or adds
 * predicates to it. `//@x` starts with such a step. */
static enum status check_or_self(struct quirk_search *search, const struct expr *path, size_t index,
                                 bool filtered, struct usage usage)
{
    const struct step *step = &path->operands[index]->step;
    bool reversed = usage.in_condition && path->operands[0]->kind != EXPR_DOCUMENTS &&
                    (usage.compared || filtered);
    /* A predicate may narrow node() to elements. */
    bool narrowed = usage.in_condition && path->operands[index]->count;
    if ((step->axis == AXIS_DESCENDANT_OR_SELF || step->axis == AXIS_ANCESTOR_OR_SELF) &&
        (narrowed || !(step->test.kinds & KIND(NODE_DOCUMENT))) &&
        (reversed || (index + 1 == path->count && usage.extensible) ||
         (filtered && (step->axis == AXIS_DESCENDANT_OR_SELF || usage.in_condition))))
        quirks_forward(search, ANY_BASEX, "an or-self axis under a condition");
    /* A variable may bring the path into a condition. */
    reversed |= usage.bound && path->operands[0]->kind != EXPR_DOCUMENTS;
    if (!reversed || step->axis != AXIS_DESCENDANT || step->test.kinds != KIND(NODE_ATTRIBUTE))
        return OK;
    struct attribute_search *added = ARENA_NEW(search->arena, struct attribute_search);
    if (!added)
        return arena_failure(search->arena);
    *added = (struct attribute_search){as_written(search, path->operands[index]),
                                       search->quirks->attribute_searches};
    search->quirks->attribute_searches = added;
    return OK;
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

/* If `expr` may become a path of child steps, with or without more after it: what that starts from,
 * which is a step if it starts from the focus. Otherwise NULL. */
static const struct expr *start_of_children(struct quirk_search *search, const struct expr *expr)
{
    bool leaves = false;
    for (expr = expr_inlined(search, expr);
         expr->kind == EXPR_FILTER || expr->kind == EXPR_PATH || expr->kind == EXPR_UNION;
         expr = expr_inlined(search, expr->operands[0])) {
        size_t first = expr->operands[0]->kind != EXPR_STEP;
        for (size_t i = first; i < expr->count && expr->kind == EXPR_PATH; i++) {
            const struct expr *next = expr->operands[i];
            if (next->kind == EXPR_STEP && next->step.axis > AXIS_CHILD)
                return NULL;
            leaves |= next->kind == EXPR_STEP
                          ? next->step.test.kinds != KIND(NODE_ATTRIBUTE)
                          : next->kind != EXPR_CALL && next->kind != EXPR_CONSTRUCTOR;
        }
    }
    return leaves ? expr : NULL;
}

/* Whether the expression may become a loop over children of its focus. */
static bool loops_over_children(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    if (!may_work(search))
        return true;
    if (is_array_constructor(expr) && expr->count == 1)
        return loops_over_children(search, expr->operands[0]);
    if (expr->kind == EXPR_IF)
        return loops_over_children(search, expr->operands[1]) ||
               loops_over_children(search, expr->operands[2]);
    for (size_t i = 0; i < expr->count && expr->kind == EXPR_FLWOR; i++)
        if (expr->operands[i]->kind == EXPR_FOR)
            return loops_over_children(search, expr->operands[i]->operands[0]);
    if (expr->kind == EXPR_FLWOR)
        return loops_over_children(search, expr->operands[expr->count - 1]);
    const struct expr *start = start_of_children(search, expr);
    return start && (start->kind == EXPR_STEP || start->kind == EXPR_CONTEXT);
}

void quirks_in_simple_map(struct quirk_search *search, struct expr *mapped)
{
    if (loops_over_children(search, mapped))
        mapped->guards |= GUARD_NESTING;
}

/* `a/(b/string())` becomes `a/b/string()`, which sorts the b's and drops those that repeat. */
static void check_after_slash(struct quirk_search *search, struct expr *operand)
{
    const struct expr *expr = expr_inlined(search, operand);
    bool to_values = last_of(expr)->kind != EXPR_STEP || expr != operand;
    if (!to_values || expr->kind == EXPR_UNION || expr->kind == EXPR_FILTER)
        return;
    if (loops_over_children(search, expr))
        operand->guards |= GUARD_NESTING;
    if (expr->kind != EXPR_PATH || last_of(expr)->kind == EXPR_STEP ||
        last_of(expr)->kind == EXPR_CALL)
        return;
    for (size_t i = 0; i + 1 < expr->count; i++)
        if (expr->operands[i]->kind == EXPR_STEP && expr->operands[i]->step.axis > AXIS_CHILD)
            quirks_forward(search, ANY_BASEX, "a path to values after a slash");
}

/* Whether the optimizer is sure to know that the items are nodes. */
static bool is_typed_as_nodes(struct quirk_search *search, const struct expr *expr)
{
    if (!expr || !may_work(search))
        return !expr;
    const struct expr *clause = clause_of(search, expr);
    switch (expr->kind) {
    case EXPR_VARIABLE:
        return clause ? is_typed_as_nodes(search, clause->operands[0])
                      : search->binders[expr->variable].takes_nodes;
    case EXPR_PATH:
    case EXPR_FLWOR:
        return is_typed_as_nodes(search, expr->operands[expr->count - 1]);
    case EXPR_FILTER:
        return is_typed_as_nodes(search, expr->operands[0]);
    case EXPR_CALL:
        if (!passes_items(expr))
            return (unsigned)call_yield(expr) == TYPE(ITEM_NODE);
        return expr->function != FN_INNERMOST && expr->function != FN_OUTERMOST &&
               is_typed_as_nodes(search, expr->operands[0]);
    case EXPR_UNION:
    case EXPR_INTERSECT:
    case EXPR_EXCEPT:
    case EXPR_IF:
    case EXPR_SEQUENCE:
        for (size_t i = expr->kind == EXPR_IF; i < expr->count; i++)
            if (!is_typed_as_nodes(search, expr->operands[i]))
                return false;
        return true;
    default:
        return expr->kind == EXPR_STEP || expr->kind == EXPR_DOCUMENTS ||
               expr->kind == EXPR_CONSTRUCTOR;
    }
}

enum status quirks_in_step(struct quirk_search *search, const struct step *step, origin from)
{
    bool has_self = step->axis == AXIS_SELF || step->axis == AXIS_DESCENDANT_OR_SELF ||
                    step->axis == AXIS_ANCESTOR_OR_SELF;
    /* The nodes that such a step yields are of unknown type too. */
    search->lost_types = search->lost_types || !is_typed_as_nodes(search, from);
    if (!search->lost_types || step->test.kinds != KIND(NODE_ELEMENT) ||
        step->axis == AXIS_PARENT || step->axis == AXIS_ANCESTOR)
        return OK;
    struct untyped_step *added = ARENA_NEW(search->arena, struct untyped_step);
    if (!added)
        return arena_failure(search->arena);
    *added = (struct untyped_step){step->test, search->quirks->untyped_steps};
    added->test.kinds = KIND(NODE_INSTRUCTION) | (has_self ? KIND(NODE_ATTRIBUTE) : 0);
    search->quirks->untyped_steps = added;
    return OK;
}

/* The parameter that the items are reached from, directly or also through `loops`; or NULL. */
static const struct binder *parameter_behind(struct quirk_search *search, const struct expr *expr,
                                             bool loops)
{
    while (may_work(search) && expr->kind != EXPR_STEP) {
        const struct expr *clause = clause_of(search, expr), *written = as_written(search, expr);
        if (written->kind == EXPR_VARIABLE && search->binders[written->variable].is_parameter)
            return &search->binders[written->variable];
        expr = clause && (loops || clause->kind == EXPR_LET) ? clause : expr;
        if (!expr->count)
            break;
        expr = expr->operands[0];
    }
    return NULL;
}

/* Whether the optimizer may decide a call from what it knows of the focus. */
static bool may_fold_focus(const struct expr *expr)
{
    for (size_t i = 0; i < expr->count && expr->kind == EXPR_CALL; i++) {
        const struct expr *operand = expr->operands[i];
        if (operand->kind == EXPR_CALL && operand->count &&
            (operand->operands[0]->kind == EXPR_CONTEXT || may_fold_focus(operand)))
            return true;
    }
    return is_call(expr, FN_NAME) || is_call(expr, FN_LOCAL_NAME);
}

/* Where version 9 inlines a function, it takes the open database for the focus in `$p/name()`.
 * Version 12 gives the `.` in `$p/.` the name that the first call passes. */
static void check_path_from_parameter(struct quirk_search *search, const struct expr *path)
{
    const struct expr *head = path->operands[0], *next = path->operands[1];
    bool folds = as_written(search, path)->kind == EXPR_PATH && may_fold_focus(next);
    const struct binder *parameter = folds ? parameter_behind(search, head, false) : NULL;
    if (parameter && !parameter->takes_nodes)
        quirks_forward(search, BASEX_9, "a call after a slash, on a parameter without a type");
    if (is_step_on(next, AXIS_SELF) && next->step.test.kinds == ANY_KIND &&
        parameter_behind(search, head, true))
        quirks_forward(search, BASEX_12, "a `.` after a parameter");
}

enum status quirks_in_path(struct quirk_search *search, const struct expr *path, struct usage usage)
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
        if (expr->kind == EXPR_STEP)
            TRY(check_or_self(search, path, i, filtered, usage));
        else if (i)
            check_after_slash(search, path->operands[i]);
        if (is_step_on(expr, AXIS_DESCENDANT_OR_SELF) && may_test_before_step(path, i, usage))
            quirks_forward(search, BASEX_FROM_11, "a step after descendant-or-self with a test");
    }
    if (path->count > 1)
        check_path_from_parameter(search, path);
    if (path->count > 1 && starts_with_self(path->operands[1]) &&
        may_be_unordered(search, path->operands[0]))
        quirks_forward(search, ANY_BASEX, "a self step after nodes that may be out of order");
    const struct expr *last = last_of(last_of(path));
    if (path->count > 1 && is_step_on(last, AXIS_ANCESTOR_OR_SELF) && is_documents(last))
        quirks_forward(search, ANY_BASEX, "root() as a last step");
    return OK;
}

void quirks_in_mapping(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    if (expr->kind == EXPR_IF && may_work(search)) {
        quirks_in_mapping(search, expr->operands[1]);
        quirks_in_mapping(search, expr->operands[2]);
    }
    const struct expr *start = start_of_children(search, expr);
    if (start && clause_of(search, start))
        clause_of(search, start)->guards |= GUARD_NESTING;
}
