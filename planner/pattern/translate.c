/* Walks the syntax tree, and finds where the nodes of each expression come from. */
#include "planner/compat/quirks.h"
#include "planner/pattern/builder.h"

/* A position counts all nodes that reach it, and error() may fail for any. So no later predicate
 * may drop them in the join: they are no longer open. */
static enum status apply_predicates(struct pattern_builder *b, struct expr *const *predicates,
                                    size_t count, struct origin *origin)
{
    for (size_t i = 0; i < count; i++) {
        b->pattern->filtered |= origin->nodes;
        if (predicates[i]->positional || pattern_may_raise(b, predicates[i]))
            origin->open = 0;
        bool pushed_down;
        TRY(pattern_condition(b, predicates[i], origin->nodes, origin->open, &pushed_down));
        origin->exact &= pushed_down;
    }
    return OK;
}

/* Whether the step's positions can be counted from its matches alone, without knowing which context
 * node led to each. */
static bool stands_alone(const struct expr *step)
{
    return !counts_positions(step) || step->step.axis == AXIS_CHILD || step->step.per_parent;
}

/* Whether its value is all the documents of one root. */
static bool is_root(const struct pattern_builder *b, const struct expr *expr, node_set nodes)
{
    if (expr->kind == EXPR_VARIABLE)
        return b->variables[expr->variable].is_root;
    return expr->kind == EXPR_DOCUMENTS && !(nodes & UNJOINED);
}

static enum status translate_path(struct pattern_builder *b, const struct expr *path,
                                  node_set focus, node_set open, struct origin *origin)
{
    struct pattern *pattern = b->pattern;
    node_set before = pattern->all, skipped = 0;
    const struct expr *head = path->operands[0], *joined = NULL;
    size_t next = head->kind != EXPR_STEP;
    *origin = origin_among(focus, open);
    if (next)
        TRY(pattern_translate(b, head, focus, open, origin));

    bool from_root = is_root(b, head, origin->nodes) && (origin->open || !b->compression);
    if (head->kind == EXPR_VARIABLE)
        before = pattern->all;
    origin->exact |= from_root;
    for (; next < path->count; next++) {
        const struct expr *operand = path->operands[next];
        if (operand->kind != EXPR_STEP) {
            TRY(pattern_translate(b, operand, origin->nodes, 0, origin));
            origin->exact = false;
            continue;
        }
        node_set earlier = pattern->all & ~before;
        TRY(pattern_add_step(b, operand, origin));
        if (from_root && origin->exact && stands_alone(operand)) {
            joined = operand;
            skipped = earlier;
        }
        TRY(apply_predicates(b, operand->operands, operand->count, origin));
    }
    if (joined) {
        pattern->expr_flags[joined->id] |= FLAG_JOINED;
        pattern->visited &= ~skipped;
    }
    origin->exact &= !from_root; /* such a path says nothing about the focus */
    return OK;
}

/* Documents whose path is not known before the join are picked from all by the evaluator. */
static enum status translate_documents(struct pattern_builder *b, const struct expr *expr,
                                       node_set focus, struct origin *out)
{
    struct pattern_node root = {NO_PARENT, .test.kinds = KIND(NODE_DOCUMENT), .expr = expr};
    struct location_arguments arguments = {0}, *kept;
    bool is_known = true;
    for (size_t i = 0; i < expr->count; i++) {
        TRY(pattern_translate(b, expr->operands[i], focus, 0, out));
        b->pattern->atomized |= out->nodes;
        is_known &= (arguments.constants[i] = pattern_constant(b, expr->operands[i])) != NULL;
    }
    if (expr->count && is_known) {
        if (!(root.location = kept = ARENA_NEW(b->arena, struct location_arguments)))
            return arena_failure(b->arena);
        *kept = arguments;
        b->pattern->expr_flags[expr->id] |= FLAG_LOCATED;
    }
    TRY(pattern_add_root(b, root, out));
    if (!is_known)
        *out = (struct origin){.nodes = out->nodes | UNJOINED};
    return OK;
}

static enum status translate_for(struct pattern_builder *b, const struct expr *clause,
                                 node_set focus, node_set *open)
{
    struct origin origin;
    /* The guard must see the loops that have no item, so the join may not drop their nodes. */
    if (clause->guards & GUARD_EMPTY)
        *open = 0;
    TRY(pattern_translate(b, clause->operands[0], focus, clause->allowing_empty ? 0 : *open,
                          &origin));
    if (clause->allowing_empty || clause->position != NO_VARIABLE)
        origin.open = 0;
    b->variables[clause->variable].origin = origin;
    b->pattern->filtered |= origin.nodes;
    *open |= origin.open;
    return OK;
}

static enum status translate_let(struct pattern_builder *b, const struct expr *clause,
                                 node_set focus)
{
    const struct expr *value = clause->operands[0];
    struct origin origin;
    TRY(pattern_translate(b, value, focus, 0, &origin));
    b->variables[clause->variable] =
        (struct variable_origin){{.nodes = origin.nodes},
                                 pattern_constant(b, value),
                                 .is_root = is_root(b, value, origin.nodes)};
    return OK;
}

static enum status translate_grouping(struct pattern_builder *b, const struct expr *clause,
                                      node_set focus)
{
    for (size_t i = 0; i < clause->count; i++) {
        const struct expr *binding = clause->operands[i];
        struct origin origin;
        TRY(pattern_translate(b, binding->operands[0], focus, 0, &origin));
        if (binding->kind == EXPR_GROUP_KEY)
            b->pattern->atomized |= origin.nodes;
        else
            b->variables[binding->variable].origin.nodes = origin.nodes;
    }
    return OK;
}

/* A binding of `for` that fails a `where`, or that leads to nothing, adds nothing to the result,
 * unless it has been counted or grouped by then. What is open around the FLWOR is open in it. */
static enum status translate_flwor(struct pattern_builder *b, const struct expr *flwor,
                                   node_set focus, node_set open, struct origin *out)
{
    for (size_t i = 0; i + 1 < flwor->count; i++) {
        const struct expr *clause = flwor->operands[i];
        bool pushed_down;
        if (pattern_may_raise(b, clause))
            open = 0;
        if (clause->kind == EXPR_FOR)
            TRY(translate_for(b, clause, focus, &open));
        else if (clause->kind == EXPR_LET)
            TRY(translate_let(b, clause, focus));
        else if (clause->kind == EXPR_WHERE)
            TRY(pattern_condition(b, clause->operands[0], focus, open, &pushed_down));
        else if (clause->kind == EXPR_GROUP_BY)
            TRY(translate_grouping(b, clause, focus));
        else
            TRY(pattern_translate(b, clause, focus, 0, out));
        if (clause->kind == EXPR_GROUP_BY || clause->kind == EXPR_COUNT)
            open = 0;
    }
    TRY(pattern_translate(b, flwor->operands[flwor->count - 1], focus, open, out));
    *out = (struct origin){.nodes = out->nodes};
    return OK;
}

static enum need operand_need(const struct expr *expr, size_t index)
{
    switch (expr->kind) {
    case EXPR_SEQUENCE:
    case EXPR_UNION:
    case EXPR_TRY:
    case EXPR_CATCH:
        return NEED_AS_RESULT;
    case EXPR_INTERSECT:
    case EXPR_EXCEPT:
        return index == 0 ? NEED_AS_RESULT : NEED_NODES;
    case EXPR_IF:
        return index == 0 ? NEED_EXISTENCE : NEED_AS_RESULT;
    case EXPR_OR:
    case EXPR_AND:
        return NEED_EXISTENCE;
    case EXPR_NODE_COMPARISON:
        return NEED_NODES;
    case EXPR_CALL:
        if (expr->function == FN_MAP && index % 2 == 0)
            return NEED_CONTENT;
        return expr->function == FN_DYNAMIC_CALL && index == 0
                   ? NEED_AS_RESULT
                   : function_need(expr->function, index);
    default:
        return NEED_CONTENT;
    }
}

/* Whether its result may have nodes that are not those of an operand with NEED_AS_RESULT. */
static bool yields_untracked(const struct expr *expr)
{
    if (expr->kind != EXPR_CALL ||
        (call_yield(expr) != YIELDS_OPERAND && !(call_yield(expr) & ~ATOMIC_TYPES)))
        return false;
    for (size_t i = 0; i < expr->count; i++)
        if (function_need(expr->function, i) == NEED_SUBTREE)
            return true;
    return false;
}

/* For any other expression. No node is open for its operands. */
static enum status translate_operands(struct pattern_builder *b, const struct expr *expr,
                                      node_set focus, struct origin *out)
{
    bool is_set =
        expr->kind == EXPR_UNION || expr->kind == EXPR_INTERSECT || expr->kind == EXPR_EXCEPT;
    struct origin all = {.nodes = yields_untracked(expr) ? UNTRACKED : 0};
    for (size_t i = 0; i < expr->count; i++) {
        enum need need = operand_need(expr, i);
        struct origin origin;
        TRY(pattern_translate(b, expr->operands[i], focus, 0, &origin));
        if (need == NEED_SUBTREE)
            b->escaped |= origin.nodes;
        if (need == NEED_CONTENT)
            b->pattern->atomized |= origin.nodes;
        if (compares_values(expr))
            b->pattern->compared |= origin.nodes;
        if (need == NEED_AS_RESULT) {
            all.nodes |= origin.nodes;
            all.open |= is_set ? origin.open : 0;
        }
    }
    *out = all;
    return OK;
}

static enum status translate_by_kind(struct pattern_builder *b, const struct expr *expr,
                                     node_set focus, node_set open, struct origin *out)
{
    switch (expr->kind) {
    case EXPR_CONTEXT:
        *out = origin_among(focus, open);
        return OK;
    case EXPR_VARIABLE:
        TRY(pattern_declared_variable(b, expr->variable));
        *out = b->variables[expr->variable].origin;
        *out = origin_among(out->nodes, out->open & open);
        return OK;
    case EXPR_DOCUMENTS:
        return translate_documents(b, expr, focus, out);
    case EXPR_PATH:
        return translate_path(b, expr, focus, open, out);
    case EXPR_FILTER:
        TRY(pattern_translate(b, expr->operands[0], focus, open, out));
        return apply_predicates(b, expr->operands + 1, expr->count - 1, out);
    case EXPR_SIMPLE_MAP:
        TRY(pattern_translate(b, expr->operands[0], focus, open, out));
        b->pattern->filtered |= out->nodes;
        TRY(pattern_translate(b, expr->operands[1], out->nodes, 0, out));
        *out = (struct origin){.nodes = out->nodes};
        return OK;
    case EXPR_FLWOR:
        return translate_flwor(b, expr, focus, open, out);
    case EXPR_CONSTRUCTOR:
        TRY(translate_operands(b, expr, focus, out));
        out->nodes = UNJOINED;
        return OK;
    case EXPR_USER_CALL:
        return pattern_user_call(b, expr, focus, out);
    case EXPR_FUNCTION:
        *out = (struct origin){0};
        return pattern_function_item(b, expr);
    case EXPR_TRY:
        b->tries++;
        TRY(translate_operands(b, expr, focus, out));
        b->tries--;
        return OK;
    case EXPR_CATCH:
        if (expr->catches->value != NO_VARIABLE)
            b->variables[expr->catches->value].origin.nodes = UNTRACKED;
        return translate_operands(b, expr, focus, out);
    default:
        return applies_inline_function(expr) ? pattern_application(b, expr, focus, out)
                                             : translate_operands(b, expr, focus, out);
    }
}

enum status pattern_translate(struct pattern_builder *b, const struct expr *expr, node_set focus,
                              node_set open, struct origin *out)
{
    TRY(translate_by_kind(b, expr, focus, open, out));
    b->pattern->nodes_of[expr->id] |= out->nodes;
    return OK;
}

/* Replaces the members of a set that are no pattern nodes by the nodes that they may stand for. */
static void resolve(node_set *nodes, node_set untracked)
{
    *nodes = (*nodes | (*nodes & UNTRACKED ? untracked : 0)) & REAL_NODES;
}

static void finish(struct pattern_builder *b)
{
    struct pattern *pattern = b->pattern;
    const struct quirks *quirks = b->xpath->quirks;
    node_set untracked = b->escaped;
    for (size_t i = 0; i < b->untracked_count; i++)
        untracked |= pattern->nodes_of[b->untracked_steps[i]->id];
    for (uint32_t id = 0; id < b->xpath->expr_count; id++)
        resolve(&pattern->nodes_of[id], untracked);
    resolve(&pattern->results, untracked);
    resolve(&pattern->compared, untracked);
    resolve(&pattern->filtered, untracked);
    pattern->atomized = (pattern->atomized | pattern->results) & REAL_NODES;
    for (const struct merge_hazard *hazard = quirks->merge_hazards; hazard; hazard = hazard->next)
        pattern->visited |=
            pattern->nodes_of[hazard->one->id] | pattern->nodes_of[hazard->other->id];
    for (const struct index_lookup *lookup = quirks->lookups; lookup; lookup = lookup->next)
        pattern->compared |= pattern->nodes_of[lookup->subject->id];
    pattern->ignores_names = b->compression == COMPRESS_NAMES;
    pattern_find_components(pattern);
}

static enum status build(struct pattern_builder *b)
{
    const struct xpath *xpath = b->xpath;
    struct pattern *pattern = b->pattern = ARENA_NEW(b->arena, struct pattern);
    b->variables = ARENA_ARRAY(b->arena, struct variable_origin, xpath->variable_count);
    if (!pattern || !b->variables ||
        !(pattern->nodes_of = ARENA_ARRAY(b->arena, node_set, xpath->expr_count)) ||
        !(pattern->expr_flags = ARENA_ARRAY(b->arena, uint8_t, xpath->expr_count)))
        return arena_failure(b->arena);
    struct origin result;
    TRY(pattern_translate_prolog(b));
    TRY(pattern_translate(b, xpath->body, 0, 0, &result));
    TRY(pattern_add_untracked_steps(b));
    pattern->results = result.nodes;
    finish(b);
    return OK;
}

enum status pattern_build(struct arena *arena, const struct xpath *xpath, enum pushdown_level level,
                          const struct pattern **out)
{
    for (enum compression compression = COMPRESS_NOTHING;; compression++) {
        struct pattern_builder b = {arena, xpath, .level = level, .compression = compression};
        struct arena_mark mark = arena_mark(arena);
        enum status status = build(&b);
        if (status == OK)
            *out = b.pattern;
        if (!b.full || compression == COMPRESS_NAMES)
            return status;
        arena_rewind(arena, mark);
    }
}
