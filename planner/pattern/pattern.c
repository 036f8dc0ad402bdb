/* Builds the pattern in one walk of the syntax tree.
 *
 * The walk tracks which pattern nodes are *open*. A node is open for an expression if a match of it
 * cannot affect the result when the expression is empty or false there. So in `a[b]`, a is open for
 * b; in `a[not(b)]` it is not. An edge from an open node is required, and any other is optional.
 * Each function takes the open nodes as `open`. */
#include "planner/pattern/pattern.h"

#include <xxhash.h>

#include "planner/compat/quirks.h"
#include "planner/eval/navigator.h"

/* Where the nodes in an expression's value come from. */
struct origin {
    node_set nodes, open;
    /* The value is not empty exactly if the pattern matches: nothing is left to evaluate. */
    bool exact;
};

struct variable_origin {
    struct origin origin;
    const struct expr *constant;
};

struct pattern_builder {
    struct arena *arena;
    const struct xpath *xpath;
    struct pattern *pattern;
    size_t capacity;
    struct variable_origin *variables;
    enum pushdown_level level;
};

static enum status translate(struct pattern_builder *b, const struct expr *expr, node_set focus,
                             node_set open, struct origin *out);
static enum status condition(struct pattern_builder *b, const struct expr *expr, node_set focus,
                             node_set open, bool *pushed_down);

static struct origin existing(node_set nodes, node_set open)
{
    return (struct origin){nodes, nodes & open, nodes && !(nodes & ~open)};
}

void pattern_append(struct pattern *pattern, struct pattern_node node)
{
    node_set bit = BIT(pattern->count);
    node.name_hash = (uint32_t)XXH3_64bits(node.test.local.data, node.test.local.size);
    pattern->nodes[pattern->count++] = node;
    *(node.parent == NO_PARENT ? &pattern->roots : &pattern->nodes[node.parent].children) |= bit;
    pattern->all |= bit;
}

static enum status add_node(struct pattern_builder *b, struct pattern_node node, node_set *added)
{
    struct pattern *pattern = b->pattern;
    if (pattern->count == PATTERN_MAX)
        return fail(ERR_LIMIT, "the query has more than %d steps", PATTERN_MAX - 1);
    TRY(ARENA_RESERVE(b->arena, pattern->nodes, b->capacity, (size_t)pattern->count + 1));
    node_set bit = BIT(pattern->count);
    pattern_append(pattern, node);
    pattern->visited |= bit;
    pattern->nodes_of[node.expr->id] |= bit;
    *added |= bit;
    return OK;
}

/* The kinds of node that an axis can reach from nodes of the given kinds. */
static unsigned reachable_kinds(enum axis axis, unsigned from)
{
    unsigned below = from & PARENT_KINDS ? ANY_KIND & ~KIND(NODE_DOCUMENT) : 0;
    unsigned above = from & ~KIND(NODE_DOCUMENT) ? PARENT_KINDS : 0;
    switch (axis) {
    case AXIS_SELF:
        return from;
    case AXIS_CHILD:
    case AXIS_DESCENDANT:
        return below;
    case AXIS_DESCENDANT_OR_SELF:
        return from | (below & CHILD_KINDS);
    case AXIS_PARENT:
    case AXIS_ANCESTOR:
        return above;
    case AXIS_ANCESTOR_OR_SELF:
        return from | above;
    default:
        return !axis_is_sibling(axis) || from & CHILD_KINDS ? CHILD_KINDS : 0;
    }
}

/* To the join, an attribute is just a first child. On these axes that is wrong, and the kinds of
 * the nodes put it right only if attributes are not mixed with others. */
static enum status check_attributes(const struct pattern_builder *b, const struct step *step,
                                    node_set from)
{
    unsigned kinds = 0;
    FOR_EACH_BIT(node, from)
        kinds |= b->pattern->nodes[node].test.kinds;
    bool mixed = kinds & KIND(NODE_ATTRIBUTE) && kinds != KIND(NODE_ATTRIBUTE);
    if (mixed && (axis_is_sibling(step->axis) || (step->axis == AXIS_DESCENDANT_OR_SELF &&
                                                  step->test.kinds & KIND(NODE_ATTRIBUTE))))
        return fail(ERR_UNSUPPORTED,
                    "the %s axis from attributes mixed with other nodes is not supported",
                    axis_table[step->axis].name);
    return OK;
}

/* A position counts all nodes that reach it, so no later predicate may drop them in the join: they
 * are no longer open. */
static enum status apply_predicates(struct pattern_builder *b, struct expr *const *predicates,
                                    size_t count, struct origin *origin)
{
    for (size_t i = 0; i < count; i++) {
        b->pattern->filtered |= origin->nodes;
        if (predicates[i]->positional)
            origin->open = 0;
        bool pushed_down;
        TRY(condition(b, predicates[i], origin->nodes, origin->open, &pushed_down));
        origin->exact &= pushed_down;
    }
    return OK;
}

static enum status take_step(struct pattern_builder *b, const struct expr *expr,
                             struct origin *origin)
{
    TRY(check_attributes(b, &expr->step, origin->nodes));
    node_set added = 0;
    FOR_EACH_BIT(from, origin->nodes) {
        struct pattern_node node = {(int)from, expr->step.axis, !(origin->open & BIT(from)),
                                    expr->step.test, .expr = expr};
        node.test.kinds &= reachable_kinds(node.axis, b->pattern->nodes[from].test.kinds);
        TRY(add_node(b, node, &added));
    }
    origin->nodes = origin->open = added;
    return apply_predicates(b, expr->operands, expr->count, origin);
}

/* Whether the step's positions can be counted from its matches alone, without knowing which context
 * node led to each. */
static bool stands_alone(const struct expr *step)
{
    return !counts_positions(step) || step->step.axis == AXIS_CHILD || step->step.per_parent;
}

static enum status translate_path(struct pattern_builder *b, const struct expr *path,
                                  node_set focus, node_set open, struct origin *origin)
{
    struct pattern *pattern = b->pattern;
    node_set before = pattern->all, skipped = 0;
    const struct expr *head = path->operands[0], *joined = NULL;
    size_t next = head->kind != EXPR_STEP;
    *origin = existing(focus, open);
    if (next)
        TRY(translate(b, head, focus, open, origin));

    bool from_root = head->kind == EXPR_DOCUMENTS;
    origin->exact |= from_root;
    for (; next < path->count; next++) {
        const struct expr *operand = path->operands[next];
        if (operand->kind != EXPR_STEP) {
            TRY(translate(b, operand, origin->nodes, 0, origin));
            origin->exact = false;
            continue;
        }
        if (from_root && origin->exact && stands_alone(operand)) {
            joined = operand;
            skipped = pattern->all & ~before;
        }
        TRY(take_step(b, operand, origin));
    }
    if (joined) {
        pattern->expr_flags[joined->id] |= FLAG_JOINED;
        pattern->visited &= ~skipped;
    }
    origin->exact &= !from_root; /* such a path says nothing about the focus */
    return OK;
}

/* The expression to evaluate for a value that no node or loop affects, or NULL. */
static const struct expr *constant(const struct pattern_builder *b, const struct expr *expr)
{
    if (expr->kind == EXPR_VARIABLE)
        return is_external(b->xpath, expr) ? expr : b->variables[expr->variable].constant;
    if (expr->kind != EXPR_LITERAL && expr->kind != EXPR_SEQUENCE && expr->kind != EXPR_SIGN)
        return NULL;
    for (size_t i = 0; i < expr->count; i++)
        if (constant(b, expr->operands[i]) != expr->operands[i])
            return NULL;
    return expr;
}

/* What a path of child steps with no predicates starts from: `.` or a variable. NULL for any other
 * expression. */
static const struct expr *start_of_child_path(const struct expr *expr)
{
    static const struct expr context = {.kind = EXPR_CONTEXT};
    if (expr->kind != EXPR_PATH)
        return expr->kind == EXPR_CONTEXT || expr->kind == EXPR_VARIABLE ? expr : NULL;
    const struct expr *head = expr->operands[0];
    bool has_head = head->kind == EXPR_CONTEXT || head->kind == EXPR_VARIABLE;
    for (size_t i = has_head; i < expr->count; i++) {
        const struct expr *step = expr->operands[i];
        if (step->kind != EXPR_STEP || step->step.axis != AXIS_CHILD || step->count)
            return NULL;
    }
    return has_head ? head : &context;
}

/* Of some child steps, those that could select two nodes. */
static node_set repeatable(const struct pattern *pattern, node_set steps)
{
    FOR_EACH_BIT(step, steps) {
        const struct node_test *test = &pattern->nodes[step].test;
        if (test->kinds == KIND(NODE_ATTRIBUTE) && test->has_uri && test->has_local)
            steps &= ~BIT(step);
    }
    return steps;
}

enum status pattern_add_value_test(struct arena *arena, struct pattern *pattern, node_set nodes,
                                   struct value_test test)
{
    FOR_EACH_BIT(node, nodes) {
        struct value_test *added = ARENA_NEW(arena, struct value_test);
        if (!added)
            return arena_failure(arena);
        *added = test;
        added->next = pattern->nodes[node].value_tests;
        pattern->nodes[node].value_tests = added;
    }
    pattern->tested |= nodes;
    return OK;
}

/* A comparison is false if either side is empty, so both sides are required. */
static enum status compare(struct pattern_builder *b, const struct expr *expr, node_set focus,
                           node_set open, bool *pushed_down)
{
    bool general = expr->kind == EXPR_GENERAL_COMPARISON;
    for (int side = 0; side < 2; side++) {
        node_set before = b->pattern->all;
        struct origin origin;
        TRY(translate(b, expr->operands[side], focus, open, &origin));
        node_set single = general ? 0 : repeatable(b->pattern, b->pattern->all & ~before);
        b->pattern->compared |= origin.nodes;
        const struct expr *other = constant(b, expr->operands[!side]);
        if (b->level >= (single ? PUSHDOWN_SPECULATIVE : PUSHDOWN_COMPARISONS) && origin.exact &&
            other && (general || start_of_child_path(expr->operands[side]))) {
            struct value_test test = {comparison_seen_from(expr, side), MATCH_WHOLE, other,
                                      .one_string = !general};
            TRY(pattern_add_value_test(b->arena, b->pattern, origin.nodes, test));
            b->pattern->single |= single;
            *pushed_down = true;
        } else {
            b->pattern->atomized |= origin.nodes;
        }
    }
    return OK;
}

enum string_match string_match_of(const struct expr *expr)
{
    return is_call(expr, FN_CONTAINS)      ? MATCH_CONTAINS
           : is_call(expr, FN_STARTS_WITH) ? MATCH_PREFIX
           : is_call(expr, FN_ENDS_WITH)   ? MATCH_SUFFIX
                                           : MATCH_WHOLE;
}

/* Pushes the expression down if it is contains(), starts-with() or ends-with() of one node and a
 * constant. */
static enum status push_down_search(struct pattern_builder *b, const struct expr *expr,
                                    node_set focus, node_set open, bool *pushed_down)
{
    if (b->level < PUSHDOWN_SPECULATIVE || string_match_of(expr) == MATCH_WHOLE)
        return OK;
    const struct expr *start = start_of_child_path(expr->operands[0]);
    const struct expr *needle = constant(b, expr->operands[1]);
    struct origin origin = {0};
    if (start && needle)
        TRY(translate(b, start, focus, open, &origin));
    if (!origin.exact)
        return OK;
    node_set before = b->pattern->all;
    TRY(translate(b, expr->operands[0], focus, open, &origin));
    b->pattern->single |= repeatable(b->pattern, b->pattern->all & ~before);
    *pushed_down = true;
    return pattern_add_value_test(
        b->arena, b->pattern, origin.nodes,
        (struct value_test){EQUAL, string_match_of(expr), needle, .one_string = true});
}

/* An expression of which only the effective boolean value is used. */
static enum status condition(struct pattern_builder *b, const struct expr *expr, node_set focus,
                             node_set open, bool *pushed_down)
{
    node_set before = b->pattern->all;
    *pushed_down = false;
    TRY(push_down_search(b, expr, focus, open, pushed_down));
    if (expr->kind == EXPR_AND) {
        *pushed_down = true;
        for (size_t i = 0; i < expr->count; i++) {
            bool operand_pushed_down;
            TRY(condition(b, expr->operands[i], focus, open, &operand_pushed_down));
            *pushed_down &= operand_pushed_down;
        }
    } else if (compares_values(expr)) {
        TRY(compare(b, expr, focus, open, pushed_down));
    } else if (!*pushed_down) {
        bool wrapped = is_call(expr, FN_EXISTS) || is_call(expr, FN_BOOLEAN);
        struct origin origin;
        TRY(translate(b, wrapped ? expr->operands[0] : expr, focus, open, &origin));
        *pushed_down = origin.exact;
    }
    if (*pushed_down) {
        b->pattern->expr_flags[expr->id] |= FLAG_PUSHED_DOWN;
        b->pattern->visited &= before;
    }
    return OK;
}

/* A binding of `for` that fails a `where`, or that leads to nothing, adds nothing to the result. */
static enum status translate_flwor(struct pattern_builder *b, const struct expr *flwor,
                                   node_set focus, struct origin *out)
{
    node_set open = 0;
    for (size_t i = 0; i + 1 < flwor->count; i++) {
        const struct expr *clause = flwor->operands[i];
        struct origin origin;
        bool pushed_down;
        if (clause->kind == EXPR_FOR) {
            TRY(translate(b, clause->operands[0], focus, open, &origin));
            b->variables[clause->variable].origin = origin;
            b->pattern->filtered |= origin.nodes;
            open |= origin.open;
        } else if (clause->kind == EXPR_LET) {
            TRY(translate(b, clause->operands[0], focus, 0, &origin));
            b->variables[clause->variable] =
                (struct variable_origin){{.nodes = origin.nodes}, constant(b, clause->operands[0])};
        } else if (clause->kind == EXPR_WHERE) {
            TRY(condition(b, clause->operands[0], focus, open, &pushed_down));
        } else {
            TRY(translate(b, clause, focus, 0, &origin));
        }
    }
    TRY(translate(b, flwor->operands[flwor->count - 1], focus, open, out));
    *out = (struct origin){.nodes = out->nodes};
    return OK;
}

static enum need operand_need(const struct expr *expr, size_t index)
{
    switch (expr->kind) {
    case EXPR_SEQUENCE:
    case EXPR_UNION:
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
        return function_need(expr->function, index);
    default:
        return NEED_CONTENT;
    }
}

/* For any other expression. No node is open for its operands. */
static enum status translate_operands(struct pattern_builder *b, const struct expr *expr,
                                      node_set focus, struct origin *out)
{
    bool is_set =
        expr->kind == EXPR_UNION || expr->kind == EXPR_INTERSECT || expr->kind == EXPR_EXCEPT;
    struct origin all = {0};
    for (size_t i = 0; i < expr->count; i++) {
        enum need need = operand_need(expr, i);
        struct origin origin;
        TRY(translate(b, expr->operands[i], focus, 0, &origin));
        if (need <= NEED_CONTENT)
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
        *out = existing(focus, open);
        return OK;
    case EXPR_VARIABLE:
        *out = b->variables[expr->variable].origin;
        *out = existing(out->nodes, out->open & open);
        return OK;
    case EXPR_DOCUMENTS:
        *out = (struct origin){0};
        TRY(add_node(
            b, (struct pattern_node){NO_PARENT, .test.kinds = KIND(NODE_DOCUMENT), .expr = expr},
            &out->nodes));
        out->open = out->nodes;
        return OK;
    case EXPR_PATH:
        return translate_path(b, expr, focus, open, out);
    case EXPR_FILTER:
        TRY(translate(b, expr->operands[0], focus, open, out));
        return apply_predicates(b, expr->operands + 1, expr->count - 1, out);
    case EXPR_FLWOR:
        return translate_flwor(b, expr, focus, out);
    default:
        return translate_operands(b, expr, focus, out);
    }
}

static enum status translate(struct pattern_builder *b, const struct expr *expr, node_set focus,
                             node_set open, struct origin *out)
{
    TRY(translate_by_kind(b, expr, focus, open, out));
    b->pattern->nodes_of[expr->id] = out->nodes;
    return OK;
}

void pattern_find_components(struct pattern *pattern)
{
    struct pattern_node *nodes = pattern->nodes;
    FOR_EACH_BIT_DOWN(node, pattern->all) {
        nodes[node].component |= BIT(node);
        if (nodes[node].parent == NO_PARENT || nodes[node].optional)
            pattern->heads |= BIT(node);
        else
            nodes[nodes[node].parent].component |= nodes[node].component;
    }
    FOR_EACH_BIT(node, pattern->all) {
        const struct pattern_node *parent =
            nodes[node].parent == NO_PARENT ? NULL : &nodes[nodes[node].parent];
        if (parent && !nodes[node].optional)
            nodes[node].component = parent->component;
        nodes[node].context = nodes[node].component | (parent ? parent->context : 0);
    }
}

enum status pattern_build(struct arena *arena, const struct xpath *xpath, enum pushdown_level level,
                          const struct pattern **out)
{
    struct pattern *pattern = ARENA_NEW(arena, struct pattern);
    struct variable_origin *variables =
        ARENA_ARRAY(arena, struct variable_origin, xpath->variable_count);
    if (!pattern || !variables ||
        !(pattern->nodes_of = ARENA_ARRAY(arena, node_set, xpath->expr_count)) ||
        !(pattern->expr_flags = ARENA_ARRAY(arena, uint8_t, xpath->expr_count)))
        return arena_failure(arena);

    struct pattern_builder b = {arena, xpath, pattern, .variables = variables, .level = level};
    struct origin result;
    TRY(translate(&b, xpath->body, 0, 0, &result));
    for (const struct merge_hazard *hazard = xpath->quirks->merge_hazards; hazard;
         hazard = hazard->next)
        pattern->visited |=
            pattern->nodes_of[hazard->one->id] | pattern->nodes_of[hazard->other->id];
    for (const struct index_lookup *lookup = xpath->quirks->lookups; lookup; lookup = lookup->next)
        pattern->compared |= pattern->nodes_of[lookup->subject->id];
    pattern->results = result.nodes;
    pattern->atomized |= result.nodes;
    pattern_find_components(pattern);
    *out = pattern;
    return OK;
}
