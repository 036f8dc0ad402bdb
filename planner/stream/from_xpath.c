/* Translates an XPath into rules. A predicate becomes a formula by following its paths forwards
 * from the node. The query's own path is followed backwards, from the node to the document. */
#include "planner/stream/translate.h"
#include "planner/xdm/atomic.h"

enum { LAST_POSITION = 100 };

struct xpath_translation {
    struct rules *rules;
    struct evaluation evaluation;
};

static enum status truth(struct xpath_translation *t, const struct expr *expr, formula *out);

static enum status refuse(const char *what)
{
    return fail(ERR_UNSUPPORTED, "%s cannot be streamed", what);
}

static const char *name_of(enum expr_kind kind)
{
    static const char *const names[] = {
        [EXPR_LITERAL] = "a constant in this place",
        [EXPR_SEQUENCE] = "a sequence in this place",
        [EXPR_VARIABLE] = "a variable in this place",
        [EXPR_DOCUMENTS] = "doc(), collection() or db:open() in this place",
        [EXPR_OR] = "`or` outside a predicate",
        [EXPR_AND] = "`and` outside a predicate",
        [EXPR_GENERAL_COMPARISON] = "a comparison outside a predicate",
        [EXPR_VALUE_COMPARISON] = "a comparison outside a predicate",
        [EXPR_NODE_COMPARISON] = "`is`, `<<` or `>>`",
        [EXPR_ARITHMETIC] = "arithmetic",
        [EXPR_SIGN] = "arithmetic",
        [EXPR_INTERSECT] = "`intersect` after a step",
        [EXPR_EXCEPT] = "`except` after a step",
        [EXPR_IF] = "`if` in this place",
        [EXPR_SIMPLE_MAP] = "`!`",
        [EXPR_CONSTRUCTOR] = "a constructor",
        [EXPR_USER_CALL] = "a call of a declared function",
        [EXPR_FUNCTION] = "an inline function",
        [EXPR_TRY] = "`try`",
        [EXPR_FLWOR] = "`for`, `let`, `some` or `every`",
    };
    return kind < COUNT_OF(names) && names[kind] ? names[kind] : "this expression";
}

static enum status refuse_expr(const struct expr *expr)
{
    if (expr->kind != EXPR_CALL)
        return refuse(name_of(expr->kind));
    struct span name = span_of(function_table[expr->function].name);
    bool is_operator = span_take_prefix(&name, SPAN("op:"));
    return fail(ERR_UNSUPPORTED,
                is_operator ? "the operator `%.*s` cannot be streamed"
                            : "%.*s() cannot be streamed",
                SPAN_ARG(name));
}

/* ---- Steps ---- */

/* What a step's test and predicates, or a filter's predicates, say of a node. */
struct step_filter {
    formula passes;
    formula stop; /* with [1] on a sibling axis, the step ends at the first node that meets this */
};

static formula no_attribute(struct rules *rules, formula wanted)
{
    return rules_choose(rules, rules_kinds(rules, KIND(NODE_ATTRIBUTE)), NEVER, wanted);
}

/* From the step's context to a node that it selects. An attribute has no siblings, and is on
 * descendant-or-self only as the context itself. */
static formula step_forwards(struct rules *rules, const struct step *step,
                             struct step_filter filter, formula wanted)
{
    wanted = rules_and(rules, filter.passes, wanted);
    if (step->axis == AXIS_CHILD && step->test.kinds == KIND(NODE_ATTRIBUTE))
        return rules_on_attributes(rules, wanted);
    if (step->axis == AXIS_DESCENDANT_OR_SELF && step->test.kinds & KIND(NODE_ATTRIBUTE))
        return rules_or(rules, wanted,
                        rules_on_axis(rules, AXIS_DESCENDANT, no_attribute(rules, wanted)));
    if (axis_is_sibling(step->axis))
        return no_attribute(rules, rules_on_siblings_until(rules, step->axis, wanted, filter.stop));
    return rules_on_axis(rules, step->axis, wanted);
}

static formula step_backwards(struct rules *rules, const struct step *step, formula stop,
                              formula context)
{
    enum axis inverse = axis_table[step->axis].inverse;
    if (step->axis == AXIS_DESCENDANT_OR_SELF && step->test.kinds & KIND(NODE_ATTRIBUTE))
        return rules_or(rules, context,
                        no_attribute(rules, rules_on_axis(rules, AXIS_ANCESTOR, context)));
    if (axis_is_sibling(step->axis))
        return rules_on_siblings_until(rules, inverse, no_attribute(rules, context), stop);
    return rules_on_axis(rules, inverse, context);
}

static bool takes_nearest_sibling(const struct expr *step, const struct expr *position)
{
    return step->kind == EXPR_STEP && axis_is_sibling(step->step.axis) &&
           is_literal(position, ITEM_INTEGER) && position->literal.integer == 1;
}

/* Narrows `passes` to the nth of the siblings that meet it, or the last. */
static enum status take_position(struct xpath_translation *t, const struct expr *step,
                                 const struct expr *position, formula *passes)
{
    struct rules *rules = t->rules;
    if (step->kind != EXPR_STEP || (step->step.axis != AXIS_CHILD && !step->step.per_parent))
        return refuse("a position other than among one node's children, or [1] on a sibling axis,");
    if (is_call(position, FN_LAST)) {
        formula later = rules_on_axis(rules, AXIS_FOLLOWING_SIBLING, *passes);
        *passes = rules_choose(rules, later, NEVER, *passes);
        return OK;
    }
    if (!is_literal(position, ITEM_INTEGER) || position->literal.integer > LAST_POSITION)
        return fail(ERR_UNSUPPORTED,
                    "a position other than [1] to [%d] or [last()] cannot be streamed",
                    LAST_POSITION);
    formula from_nth = NEVER, beyond = *passes;
    for (int64_t n = 0; n < position->literal.integer; n++) {
        from_nth = beyond;
        beyond = rules_and(rules, *passes, rules_on_axis(rules, AXIS_PRECEDING_SIBLING, from_nth));
    }
    *passes = rules_choose(rules, beyond, NEVER, from_nth);
    return OK;
}

static enum status translate_filter(struct xpath_translation *t, const struct expr *expr,
                                    struct step_filter *out)
{
    *out = (struct step_filter){
        expr->kind == EXPR_STEP ? rules_test(t->rules, expr->step.test) : ALWAYS, NEVER};
    for (size_t i = expr->kind == EXPR_FILTER; i < expr->count; i++) {
        formula holds = ALWAYS;
        if (takes_nearest_sibling(expr, expr->operands[i]))
            out->stop = out->stop == NEVER ? out->passes : out->stop;
        else if (expr->operands[i]->positional)
            TRY(take_position(t, expr, expr->operands[i], &out->passes));
        else
            TRY(truth(t, expr->operands[i], &holds));
        out->passes = rules_and(t->rules, out->passes, holds);
    }
    return OK;
}

/* ---- Paths ---- */

/* The expression selects some node that meets `wanted`. */
static enum status reaches(struct xpath_translation *t, const struct expr *expr, formula wanted,
                           formula *out)
{
    struct step_filter filter;
    switch (expr->kind) {
    case EXPR_CONTEXT:
        *out = wanted;
        return OK;
    case EXPR_STEP:
        TRY(translate_filter(t, expr, &filter));
        *out = step_forwards(t->rules, &expr->step, filter, wanted);
        return OK;
    case EXPR_FILTER:
        TRY(translate_filter(t, expr, &filter));
        return reaches(t, expr->operands[0], rules_and(t->rules, filter.passes, wanted), out);
    case EXPR_PATH:
        *out = wanted;
        for (size_t i = expr->count; i-- > 0;)
            TRY(reaches(t, expr->operands[i], *out, out));
        return OK;
    case EXPR_UNION:
    case EXPR_SEQUENCE:
        *out = NEVER;
        for (size_t i = 0; i < expr->count; i++) {
            formula operand = NEVER;
            TRY(reaches(t, expr->operands[i], wanted, &operand));
            *out = rules_or(t->rules, *out, operand);
        }
        return OK;
    default:
        return refuse_expr(expr);
    }
}

static enum status selects(struct xpath_translation *t, const struct expr *expr,
                           const formula *focus, formula *out);

static enum status selects_by_operands(struct xpath_translation *t, const struct expr *expr,
                                       const formula *focus, formula *out)
{
    *out = NEVER;
    for (size_t i = 0; i < expr->count; i++) {
        formula operand = NEVER;
        TRY(selects(t, expr->operands[i], expr->kind == EXPR_PATH && i ? out : focus, &operand));
        if (i && expr->kind == EXPR_EXCEPT)
            operand = rules_not(t->rules, operand);
        *out = i == 0 || expr->kind == EXPR_PATH ? operand
               : expr->kind == EXPR_INTERSECT || expr->kind == EXPR_EXCEPT
                   ? rules_and(t->rules, *out, operand)
                   : rules_or(t->rules, *out, operand);
    }
    return OK;
}

/* The nodes that the expression selects from some node of the focus, which is NULL at the top. */
static enum status selects(struct xpath_translation *t, const struct expr *expr,
                           const formula *focus, formula *out)
{
    struct step_filter filter = {ALWAYS, NEVER};
    formula reached = NEVER;
    if (expr->kind == EXPR_STEP || expr->kind == EXPR_FILTER)
        TRY(translate_filter(t, expr, &filter));
    if (expr->kind == EXPR_DOCUMENTS && !focus && expr->documents.form == DOCUMENTS_OPEN)
        reached = rules_kinds(t->rules, KIND(NODE_DOCUMENT));
    else if (expr->kind == EXPR_CONTEXT && focus)
        reached = *focus;
    else if (expr->kind == EXPR_STEP && focus)
        reached = step_backwards(t->rules, &expr->step, filter.stop, *focus);
    else if (expr->kind == EXPR_FILTER)
        TRY(selects(t, expr->operands[0], focus, &reached));
    else if (expr->kind == EXPR_PATH || expr->kind == EXPR_UNION ||
             (focus ? expr->kind == EXPR_SEQUENCE
                    : expr->kind == EXPR_INTERSECT || expr->kind == EXPR_EXCEPT))
        TRY(selects_by_operands(t, expr, focus, &reached));
    else
        return refuse_expr(expr);
    *out = rules_and(t->rules, filter.passes, reached);
    return OK;
}

/* ---- Predicates ---- */

/* The expression selects two nodes or more. */
static enum status is_repeated(struct xpath_translation *t, const struct expr *expr, formula *out)
{
    const struct expr *const *steps =
        expr->kind == EXPR_PATH ? (const struct expr *const *)expr->operands : &expr;
    formula exists = ALWAYS;
    *out = NEVER;
    for (size_t i = expr->kind == EXPR_PATH ? expr->count : 1; i-- > 0;) {
        const struct step *step = &steps[i]->step;
        if (steps[i]->kind == EXPR_CONTEXT)
            continue;
        if (steps[i]->kind != EXPR_STEP)
            return refuse_expr(steps[i]);
        if (step->axis != AXIS_CHILD && step->axis != AXIS_SELF && (step->axis != AXIS_PARENT || i))
            return fail(ERR_UNSUPPORTED,
                        "the %s axis, where one value is needed, cannot be streamed",
                        axis_table[step->axis].name);
        struct step_filter filter;
        TRY(translate_filter(t, steps[i], &filter));
        formula one = rules_and(t->rules, filter.passes, exists), twice = *out;
        bool is_unique = step->axis != AXIS_CHILD || (step->test.kinds == KIND(NODE_ATTRIBUTE) &&
                                                      step->test.has_local && step->test.has_uri);
        if (!is_unique)
            twice = rules_choose(t->rules, rules_on_axis(t->rules, AXIS_FOLLOWING_SIBLING, one),
                                 exists, twice);
        *out = step_forwards(t->rules, step, filter, twice);
        exists = step_forwards(t->rules, step, filter, exists);
    }
    return OK;
}

static enum status test_value(struct xpath_translation *t, const struct expr *nodes,
                              struct value_test test, formula *out)
{
    const struct condition *condition = NULL;
    if (!test.operand->constant)
        return refuse("a comparison with anything but a constant");
    enum status status = condition_bind_alternatives(&test, &t->evaluation, &condition);
    if (status == ERR_UNSURE)
        return refuse(
            "a comparison with anything but strings or plain numbers, or a search for ''");
    TRY(status);
    formula holds = NEVER;
    for (; condition; condition = condition->next)
        holds = rules_or(t->rules, holds, rules_value(t->rules, condition));
    TRY(reaches(t, nodes, holds, out));

    formula repeated = NEVER;
    if (test.one_string)
        TRY(is_repeated(t, nodes, &repeated));
    if (repeated != NEVER) {
        formula error = rules_error(t->rules, "[XPTY0004] one value is needed, and there are more");
        *out = rules_choose(t->rules, repeated, error, *out);
    }
    return OK;
}

static enum status truth_of_call(struct xpath_translation *t, const struct expr *call, formula *out)
{
    enum string_match match = string_match_of(call);
    if (match != MATCH_WHOLE && call->count == 2)
        return test_value(t, call->operands[0],
                          (struct value_test){EQUAL, match, call->operands[1], .one_string = true},
                          out);
    if (call->function == FN_NOT || call->function == FN_BOOLEAN)
        TRY(truth(t, call->operands[0], out));
    else if (call->function == FN_EXISTS || call->function == FN_EMPTY)
        TRY(reaches(t, call->operands[0], ALWAYS, out));
    else
        return refuse_expr(call);
    if (call->function == FN_NOT || call->function == FN_EMPTY)
        *out = rules_not(t->rules, *out);
    return OK;
}

static enum status truth_of_constant(struct xpath_translation *t, const struct expr *expr,
                                     formula *out)
{
    struct items items = {0};
    TRY(evaluation_run(&t->evaluation, expr, &items));
    if (items.count > 1 ||
        items_types(&items) & ~(STRING_TYPES | NUMBER_TYPES | TYPE(ITEM_BOOLEAN)))
        return refuse_expr(expr);
    *out = items.count && atomic_truth(items.at) ? ALWAYS : NEVER;
    return OK;
}

static enum status truth(struct xpath_translation *t, const struct expr *expr, formula *out)
{
    if (expr->constant)
        return truth_of_constant(t, expr, out);
    if (expr->kind == EXPR_CALL)
        return truth_of_call(t, expr, out);
    if (compares_values(expr)) {
        int side = expr->operands[0]->constant;
        struct value_test test = {comparison_seen_from(expr, side), MATCH_WHOLE,
                                  expr->operands[!side],
                                  .one_string = expr->kind == EXPR_VALUE_COMPARISON};
        return test_value(t, expr->operands[side], test, out);
    }
    if (expr->kind != EXPR_AND && expr->kind != EXPR_OR)
        return reaches(t, expr, ALWAYS, out);
    *out = expr->kind == EXPR_AND ? ALWAYS : NEVER;
    for (size_t i = 0; i < expr->count; i++) {
        formula operand;
        TRY(truth(t, expr->operands[i], &operand));
        *out = (expr->kind == EXPR_AND ? rules_and : rules_or)(t->rules, *out, operand);
    }
    return OK;
}

static enum status begin(struct xpath_translation *t, const struct binding *bindings,
                         size_t binding_count)
{
    if (t->evaluation.xpath->output.indent == INDENT_YES)
        return refuse("an indented result");
    if (!output_is_plain(&t->evaluation.xpath->output))
        return refuse("a result with output options");
    return evaluation_bind(&t->evaluation, bindings, binding_count);
}

enum status rules_add_step(struct rules *rules, const struct xpath *xpath, const struct expr *step,
                           struct arena *arena, formula *out)
{
    struct xpath_translation t = {rules, {xpath, .arena = arena, .work = UNLIMITED_WORK}};
    struct step_filter filter;
    enum status status = begin(&t, NULL, 0);
    if (status == OK)
        status = translate_filter(&t, step, &filter);
    evaluation_end(&t.evaluation);
    if (status == OK)
        *out = filter.passes;
    return status;
}

static enum status translate(struct xpath_translation *t, const struct query *query,
                             const struct binding *bindings, size_t binding_count)
{
    const struct expr *body = query->xpath->body;
    TRY(begin(t, bindings, binding_count));
    if (query->pattern->partial)
        return rules_add_partial(t->rules, query->pattern, &t->evaluation);
    t->rules->counts = is_call(body, FN_COUNT);
    return selects(t, t->rules->counts ? body->operands[0] : body, NULL, &t->rules->match);
}

enum status rules_of_query(const struct query *query, const struct binding *bindings,
                           size_t binding_count, struct rules **out)
{
    enum { CONSTANTS_MEMORY = 64 << 20 };
    struct arena arena = ARENA(CONSTANTS_MEMORY);
    struct xpath_translation t = {
        .evaluation = {query->xpath, .arena = &arena, .work = UNLIMITED_WORK}};
    TRY(rules_new(&t.rules));
    enum status status = translate(&t, query, bindings, binding_count);
    evaluation_end(&t.evaluation);
    arena_free(&arena);
    if (status == OK)
        status = t.rules->status;
    if (status == OK)
        *out = t.rules;
    else
        rules_free(t.rules);
    return status;
}
