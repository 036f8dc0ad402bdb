/* Sums up each expression from its operands. */
#include "planner/plan/planner.h"

struct summing {
    struct planner *planner;
    bool *constructs;     /* by function: a call of it may make nodes */
    bool items_construct; /* a call of some function item may */
    uint32_t clock;
};

struct scope {
    size_t depth; /* of loops */
    loop_set focus;
    unsigned focus_types; /* none if there is no focus */
};

static loop_set loops_around(struct scope scope)
{
    return scope.depth < 32 ? (UINT64_C(1) << 2 * scope.depth) - 1 : UINT64_MAX;
}

static loop_set open_loop(struct scope *scope)
{
    size_t depth = scope->depth++;
    return depth < 32 ? UINT64_C(3) << 2 * depth : DEEPEST_LOOP;
}

static bool calls_an_item(const struct expr *call)
{
    for (size_t i = 0; i < call->count && i < MOST_PARAMETERS; i++)
        if (function_parameter(call->function, i) == TAKES_FUNCTION)
            return true;
    return call->function == FN_DYNAMIC_CALL;
}

/* Its operands aside. */
static bool makes_nodes(const struct summing *summing, const struct expr *expr)
{
    if (expr->kind == EXPR_CALL)
        return function_table[expr->function].yield == TYPE(ITEM_NODE) ||
               (summing->items_construct && calls_an_item(expr));
    return expr->kind == EXPR_CONSTRUCTOR ||
           (expr->kind == EXPR_USER_CALL && summing->constructs[expr->callee->index]);
}

static bool may_construct(const struct summing *summing, const struct expr *expr)
{
    for (size_t i = 0; i < expr->count && expr->kind != EXPR_FUNCTION; i++)
        if (may_construct(summing, expr->operands[i]))
            return true;
    return makes_nodes(summing, expr);
}

/* Starts from the worst, so that it may stop at any time. Going both ways settles functions that
 * are declared before their callers, and those declared after them. */
static void find_constructing_functions(struct summing *summing)
{
    const struct xpath *xpath = summing->planner->xpath;
    size_t count = xpath->function_count;
    memset(summing->constructs, xpath->constructs, count);
    summing->items_construct = xpath->constructs;
    for (int round = 0; round < 3 && xpath->constructs; round++) {
        bool any_inline = false;
        for (size_t i = 0; i < count; i++) {
            const struct user_function *function = xpath->functions[round % 2 ? count - 1 - i : i];
            bool *constructs = &summing->constructs[function->index];
            *constructs = false; /* calling itself adds nothing */
            *constructs = may_construct(summing, function->body);
            any_inline |= *constructs && !function->name.local.size;
        }
        summing->items_construct = any_inline;
    }
}

bool has_own_focus(const struct expr *expr, size_t operand)
{
    return expr->kind == EXPR_STEP ||
           (operand && (expr->kind == EXPR_FILTER || expr->kind == EXPR_SIMPLE_MAP ||
                        (expr->kind == EXPR_PATH && expr->operands[operand]->kind != EXPR_STEP)));
}

static bool goes_up(const struct expr *step)
{
    if (step->kind != EXPR_STEP || step->count > 1 ||
        (step->count && !is_literal(step->operands[0], ITEM_INTEGER) &&
         !is_call(step->operands[0], FN_LAST)))
        return false;
    enum axis axis = step->step.axis;
    return axis == AXIS_PARENT || axis == AXIS_ANCESTOR || axis == AXIS_ANCESTOR_OR_SELF;
}

struct anchor anchor_of(const struct expr *path)
{
    struct anchor anchor = {path, 0, NO_VARIABLE};
    if (path->kind != EXPR_PATH)
        return anchor;
    const struct expr *head = path->operands[0];
    if (is_call(head, FN_OPTIONAL_NODE)) /* as in root() */
        head = head->operands[0];
    size_t first = head->kind == EXPR_VARIABLE || head->kind == EXPR_CONTEXT, end = first;
    while (end < path->count && goes_up(path->operands[end]))
        end++;
    anchor.length = end > first ? end : 0;
    anchor.slot = head->kind == EXPR_VARIABLE ? head->variable : NO_VARIABLE;
    return anchor;
}

/* An operand with its own focus reads loops that end with it. */
static void add_operand(const struct planner *planner, const struct expr *operand,
                        struct summary *summary)
{
    const struct summary *more = summary_of(planner, operand);
    bool inner = more->opens && operand->kind != EXPR_FOR && operand->kind != EXPR_GROUP_BY;
    summary->reads |= more->reads & (inner && more->opens != DEEPEST_LOOP ? ~more->opens : ~0ull);
    summary->focus |= inner ? 0 : more->focus;
    summary->constructs |= more->constructs;
    summary->costly |= more->costly;
}

struct summary summary_up_to(const struct planner *planner, const struct expr *path,
                             struct place place, loop_set focus)
{
    const struct expr *head = path->operands[0];
    struct summary summary = {0};
    if (head->kind == EXPR_STEP)
        summary = (struct summary){.reads = focus, .focus = FOCUS_ITEM};
    size_t anchored = anchor_of(path).length;
    for (size_t i = 0; i <= place.operand; i++) {
        const struct expr *operand = path->operands[i];
        if (operand->kind != EXPR_STEP)
            add_operand(planner, operand, &summary);
        struct predicates predicates = predicates_at(path, i);
        size_t count = i < place.operand ? predicates.count : place.predicates;
        for (size_t k = 0; k < count; k++)
            add_operand(planner, predicates.at[k], &summary);
        if (i + 1 == anchored)
            summary.reads &= ANCHOR_BITS;
        bool is_near = anchored && operand->kind == EXPR_STEP && !count &&
                       operand->step.axis == AXIS_CHILD &&
                       operand->step.test.kinds == KIND(NODE_ATTRIBUTE);
        summary.costly |= i >= anchored && (i || count || operand->kind == EXPR_STEP) && !is_near;
    }
    return summary;
}

static unsigned types_of(const struct planner *planner, const struct expr *expr, struct scope scope)
{
    unsigned types = 0;
    switch (expr->kind) {
    case EXPR_VARIABLE:
        return planner->variables[expr->variable].types;
    case EXPR_CALL:
        return call_yield(expr) == YIELDS_OPERAND ? ANY_TYPE : call_yield(expr);
    case EXPR_FILTER:
        return summary_of(planner, expr->operands[0])->types;
    case EXPR_PATH:
    case EXPR_SIMPLE_MAP:
    case EXPR_FLWOR:
        return summary_of(planner, expr->operands[expr->count - 1])->types;
    case EXPR_SEQUENCE:
        for (size_t i = 0; i < expr->count; i++)
            types |= summary_of(planner, expr->operands[i])->types;
        return types;
    case EXPR_LITERAL:
    case EXPR_CONTEXT:
    case EXPR_DOCUMENTS:
    case EXPR_STEP:
    case EXPR_UNION:
    case EXPR_OR:
    case EXPR_AND:
    case EXPR_GENERAL_COMPARISON:
        return expr_types(expr, scope.focus_types, NULL);
    default:
        return ANY_TYPE;
    }
}

bool is_infallible_condition(const struct planner *planner, const struct expr *expr)
{
    const struct summary *summary = summary_of(planner, expr);
    bool single = expr->kind == EXPR_LITERAL || expr->kind == EXPR_CALL || expr->kind == EXPR_OR ||
                  expr->kind == EXPR_AND || expr->kind == EXPR_GENERAL_COMPARISON;
    return summary->infallible && (single || summary->types == TYPE(ITEM_NODE));
}

static bool takes_operand_safely(const struct planner *planner, const struct expr *expr,
                                 size_t index)
{
    const struct expr *operand = expr->operands[index];
    const struct summary *summary = summary_of(planner, operand);
    switch (expr->kind) {
    case EXPR_GENERAL_COMPARISON:
        return summary->infallible && expr->comparison <= NOT_EQUAL &&
               !(summary->types & ~(TYPE(ITEM_NODE) | STRING_TYPES));
    case EXPR_PATH:
        return summary->infallible && summary->types == TYPE(ITEM_NODE) &&
               (!index || operand->kind == EXPR_STEP);
    case EXPR_FILTER:
        return index ? is_infallible_condition(planner, operand) : summary->infallible;
    case EXPR_CALL:
        return function_parameter(expr->function, index) == TAKES_TRUTH
                   ? is_infallible_condition(planner, operand)
                   : summary->infallible;
    case EXPR_STEP:
    case EXPR_OR:
    case EXPR_AND:
    case EXPR_WHERE:
        return is_infallible_condition(planner, operand);
    case EXPR_SEQUENCE:
    case EXPR_FLWOR:
    case EXPR_FOR:
    case EXPR_LET:
        return summary->infallible;
    default:
        return false;
    }
}

static bool is_infallible(const struct planner *planner, const struct expr *expr,
                          struct scope scope)
{
    for (size_t i = 0; i < expr->count; i++)
        if (!takes_operand_safely(planner, expr, i))
            return false;
    switch (expr->guards ? EXPR_UNEVALUATED : expr->kind) {
    case EXPR_VARIABLE:
        return planner->xpath->variables[expr->variable].kind != VARIABLE_DECLARED;
    case EXPR_CONTEXT:
        return scope.focus;
    case EXPR_PATH:
        return expr->operands[0]->kind != EXPR_STEP || scope.focus_types == TYPE(ITEM_NODE);
    case EXPR_STEP: /* a constructed tree may have no document */
        return !planner->xpath->constructs || expr->step.root != ROOT_SLASH;
    case EXPR_CALL:
        return expr->function == FN_NOT || expr->function == FN_BOOLEAN ||
               expr->function == FN_EXISTS || expr->function == FN_EMPTY ||
               expr->function == FN_TRUE || expr->function == FN_FALSE ||
               expr->function == FN_COUNT || (expr->function == FN_LAST && scope.focus);
    case EXPR_LITERAL:
    case EXPR_SEQUENCE:
    case EXPR_DOCUMENTS:
    case EXPR_COUNT:
        return true;
    case EXPR_UNEVALUATED:
        return false;
    default:
        return expr->count;
    }
}

static void bind(struct summing *summing, uint32_t slot, loop_set reads, unsigned types)
{
    if (slot != NO_VARIABLE)
        summing->planner->variables[slot] =
            (struct variable_summary){.reads = reads, .bound = ++summing->clock, .types = types};
}

/* Binds the clause's variables, and opens its loop. */
static void enter_clause(struct summing *summing, const struct expr *clause, struct scope *scope)
{
    struct summary *summary = &summing->planner->summaries[clause->id];
    const struct summary *value =
        clause->count ? summary_of(summing->planner, clause->operands[0]) : summary;
    if (clause->kind == EXPR_FOR || clause->kind == EXPR_GROUP_BY)
        summary->opens = open_loop(scope);
    if (clause->kind == EXPR_FOR) {
        bind(summing, clause->variable, summary->opens, value->types);
        bind(summing, clause->position, summary->opens, TYPE(ITEM_INTEGER));
    } else if (clause->kind == EXPR_LET) {
        bind(summing, clause->variable, value->constructs ? loops_around(*scope) : value->reads,
             value->types);
    } else if (clause->kind == EXPR_COUNT) {
        bind(summing, clause->variable, loops_around(*scope), TYPE(ITEM_INTEGER));
    }
    for (size_t i = 0; i < clause->count && clause->kind == EXPR_GROUP_BY; i++)
        bind(summing, clause->operands[i]->variable, summary->opens, ANY_TYPE);
}

static void sum_up(struct summing *summing, const struct expr *expr, struct scope scope);

static void sum_up_body(struct summing *summing, const struct user_function *function, size_t depth)
{
    struct scope scope = {.depth = depth};
    loop_set opens = function->arity ? 0 : open_loop(&scope);
    for (uint32_t i = 0; i < function->arity; i++) {
        loop_set loop = open_loop(&scope);
        bind(summing, function->first_slot + i, loop, ANY_TYPE);
        opens |= loop;
    }
    sum_up(summing, function->body, scope);
    summing->planner->summaries[function->body->id].opens = opens;
}

static bool only_counts(const struct expr *expr)
{
    return is_call(expr, FN_COUNT) || is_call(expr, FN_EXISTS) || is_call(expr, FN_EMPTY);
}

static void sum_up_operands(struct summing *summing, const struct expr *expr, struct scope scope)
{
    struct planner *planner = summing->planner;
    if (expr->kind == EXPR_CATCH) {
        bind(summing, expr->catches->code, loops_around(scope), ANY_TYPE);
        bind(summing, expr->catches->description, loops_around(scope), ANY_TYPE);
        bind(summing, expr->catches->value, loops_around(scope), ANY_TYPE);
    }
    for (size_t i = 0; i < expr->count; i++) {
        const struct expr *operand = expr->operands[i];
        struct scope inner = scope;
        if (has_own_focus(expr, i)) {
            inner.focus = open_loop(&inner);
            inner.focus_types = expr->kind == EXPR_STEP || expr->kind == EXPR_PATH
                                    ? TYPE(ITEM_NODE)
                                    : summary_of(planner, expr->operands[0])->types;
        }
        sum_up(summing, operand, inner);
        if (has_own_focus(expr, i))
            planner->summaries[operand->id].opens = inner.focus;
        if (expr->kind == EXPR_FLWOR && i + 1 < expr->count)
            enter_clause(summing, operand, &scope);
    }
}

/* Marks the variables among the operands whose items are used. */
static void note_uses(struct planner *planner, const struct expr *expr)
{
    for (size_t i = 0; i < expr->count && (!only_counts(expr) || expr->guards); i++)
        if (expr->operands[i]->kind == EXPR_VARIABLE)
            planner->variables[expr->operands[i]->variable].items_used = true;
}

static unsigned focus_read_by(const struct expr *expr)
{
    return expr->kind == EXPR_CONTEXT   ? FOCUS_ITEM
           : is_call(expr, FN_POSITION) ? FOCUS_POSITION
           : is_call(expr, FN_LAST)     ? FOCUS_SIZE
                                        : 0;
}

static void sum_up(struct summing *summing, const struct expr *expr, struct scope scope)
{
    struct planner *planner = summing->planner;
    uint32_t entered = ++summing->clock;
    if (expr->kind == EXPR_FUNCTION)
        sum_up_body(summing, expr->callee, scope.depth);
    else
        sum_up_operands(summing, expr, scope);
    note_uses(planner, expr);

    struct summary summary = {.focus = (uint8_t)focus_read_by(expr)};
    if (expr->kind == EXPR_PATH || expr->kind == EXPR_FILTER) {
        summary = summary_up_to(planner, expr, end_of(expr), scope.focus);
    } else {
        summary.reads = expr->kind == EXPR_VARIABLE ? planner->variables[expr->variable].reads
                        : summary.focus             ? scope.focus
                                                    : 0;
        for (size_t i = 0; i < expr->count; i++)
            add_operand(planner, expr->operands[i], &summary);
        summary.costly |= expr->kind == EXPR_DOCUMENTS || expr->kind == EXPR_USER_CALL ||
                          (expr->count && expr->kind != EXPR_ARITHMETIC && expr->kind != EXPR_SIGN);
    }
    summary.reads &= loops_around(scope);
    summary.entered = entered;
    summary.constructs =
        expr->kind != EXPR_FUNCTION && (summary.constructs || makes_nodes(summing, expr));
    summary.types = types_of(planner, expr, scope);
    summary.infallible = is_infallible(planner, expr, scope);
    planner->summaries[expr->id] = summary;
}

enum status summaries_make(struct planner *planner)
{
    const struct xpath *xpath = planner->xpath;
    struct arena *scratch = planner->scratch;
    struct summing summing = {.planner = planner};
    if (!(planner->summaries = ARENA_ARRAY(scratch, struct summary, xpath->expr_count)) ||
        !(planner->variables =
              ARENA_ARRAY(scratch, struct variable_summary, xpath->variable_count)) ||
        !(summing.constructs = ARENA_ARRAY(scratch, bool, xpath->function_count)))
        return arena_failure(scratch);
    find_constructing_functions(&summing);
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        planner->variables[slot].types = ANY_TYPE;
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        if (xpath->variables[slot].kind == VARIABLE_DECLARED)
            sum_up(&summing, xpath->variables[slot].value, (struct scope){0});
    for (uint32_t i = 0; i < xpath->function_count; i++)
        if (xpath->functions[i]->name.local.size)
            sum_up_body(&summing, xpath->functions[i], 0);
    sum_up(&summing, xpath->body, (struct scope){0});
    return OK;
}
