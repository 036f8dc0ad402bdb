/* Lists the comparisons that the optimizers may turn into a lookup in a value index, or into a name
 * test. Whether that goes wrong depends on the data, so exec/guards.h decides. */
#include "planner/compat/checks.h"

static bool is_absolute(struct quirk_search *search, const struct expr *expr)
{
    return is_documents(expr_source(search, expr));
}

static enum lookup_key key_of(const struct quirk_search *search, const struct expr *expr)
{
    double number;
    if (expr_number(expr, &number) || expr->kind == EXPR_ARITHMETIC ||
        (expr->kind == EXPR_CALL && call_yield(expr) == YIELDS_NUMBER &&
         expr->function != FN_RANGE))
        return KEY_NUMBER;
    if (!expr->constant)
        return KEY_COMPUTED;
    return expr_reads_bound_variable(search, expr) ? KEY_UNROLLED : KEY_CONSTANT;
}

static enum status add_name_comparison(struct quirk_search *search, const struct expr *nodes,
                                       const struct expr *name)
{
    struct name_comparison *added = ARENA_NEW(search->arena, struct name_comparison);
    if (!added)
        return arena_failure(search->arena);
    *added = (struct name_comparison){nodes, .next = search->quirks->name_comparisons};
    if (is_literal(name, ITEM_STRING)) {
        struct span text = name->literal.text;
        const char *colon = text.size ? memchr(text.data, ':', text.size) : NULL;
        added->local = colon ? span_after(text, (size_t)(colon - text.data) + 1) : text;
    }
    search->quirks->name_comparisons = added;
    return OK;
}

/* The least and greatest number among the text nodes are taken from the statistics of the step
 * before, as if they were its children. */
static bool ranges_over_distant_text(const struct index_lookup *lookup, const struct expr *other)
{
    const struct expr *step = lookup->subject;
    return step->kind == EXPR_STEP && step->step.test.kinds == KIND(NODE_TEXT) &&
           step->step.axis != AXIS_CHILD && lookup->key != KEY_COMPUTED &&
           !is_literal(other, ITEM_STRING);
}

/* Whether a branch of one union and a branch of the other end in like steps. */
static bool have_like_branches(struct quirk_search *search, const struct expr *a,
                               const struct expr *b)
{
    if (!may_work(search))
        return true;
    if (a->kind == EXPR_UNION)
        return have_like_branches(search, a->operands[0], b) ||
               have_like_branches(search, a->operands[1], b);
    if (a->kind == EXPR_FILTER)
        return have_like_branches(search, expr_inlined(search, a->operands[0]), b);
    if (b->kind == EXPR_UNION || b->kind == EXPR_FILTER)
        return have_like_branches(search, b, a);
    return exprs_are_alike(last_of(a), last_of(b));
}

bool expr_may_become_or(struct quirk_search *search, const struct expr *expr, struct usage usage)
{
    switch (expr->kind) {
    case EXPR_OR:
        return true;
    case EXPR_UNION:
        return usage.in_condition ||
               have_like_branches(search, expr->operands[0], expr->operands[1]);
    case EXPR_SEQUENCE:
        return usage.in_condition || usage.extensible || usage.unordered;
    default:
        return usage.in_condition &&
               (expr->kind == EXPR_IF || is_call(expr, FN_NOT) || is_call(expr, FN_EMPTY));
    }
}

enum status quirks_in_lookup(struct quirk_search *search, struct expr *comparison, int side,
                             struct usage usage)
{
    const struct expr *operand = expr_inlined(search, comparison->operands[side]);
    const struct expr *other = expr_inlined(search, comparison->operands[!side]);
    bool solved = has_constant_operand(expr_compared(search, operand));
    operand = expr_solved(search, operand);
    const struct expr *subject = expr_subject(search, operand);
    if (is_call(subject, FN_NAME) || is_call(subject, FN_LOCAL_NAME))
        return other->constant && comparison->comparison <= NOT_EQUAL
                   ? add_name_comparison(search, subject->operands[0], other)
                   : OK;
    if (operand->constant || is_absolute(search, operand) ||
        (comparison->comparison == NOT_EQUAL && !usage.alternative))
        return OK;
    if (!other->constant && !is_absolute(search, other) &&
        expr_start(search, other, usage.focus) == expr_start(search, operand, usage.focus))
        return OK;

    struct index_lookup *added = ARENA_NEW(search->arena, struct index_lookup);
    if (!added)
        return arena_failure(search->arena);
    *added = (struct index_lookup){as_written(search, comparison),
                                   subject,
                                   search->choice,
                                   .side = side,
                                   .key = key_of(search, other),
                                   .next = search->quirks->lookups};
    added->own = !expr_has_step(operand) &&
                 (subject->kind == EXPR_CONTEXT || subject->kind == EXPR_VARIABLE ||
                  is_step_on(subject, AXIS_SELF));
    added->negated = usage.negated != (comparison->comparison == NOT_EQUAL);
    added->has_number = !solved && expr_number(other, &added->number);
    search->quirks->lookups = added;
    if (added->own && comparison->comparison <= NOT_EQUAL && !added->negated)
        comparison->guards |= GUARD_ASSUMED_MATCH;
    if (ranges_over_distant_text(added, other))
        quirks_forward(search, ANY_BASEX, "a range of numbers in text nodes that are no children");
    return OK;
}
