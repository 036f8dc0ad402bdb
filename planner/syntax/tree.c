/* Builds the syntax tree, and keeps it in normal form and within its depth. */
#include "planner/syntax/parser.h"

const struct axis_info axis_table[AXIS_COUNT] = {
    [AXIS_SELF] = {"self", AXIS_SELF, ANY_KIND},
    [AXIS_CHILD] = {"child", AXIS_PARENT, CHILD_KINDS},
    [AXIS_PARENT] = {"parent", AXIS_CHILD, PARENT_KINDS},
    [AXIS_DESCENDANT] = {"descendant", AXIS_ANCESTOR, CHILD_KINDS},
    [AXIS_ANCESTOR] = {"ancestor", AXIS_DESCENDANT, PARENT_KINDS},
    [AXIS_DESCENDANT_OR_SELF] = {"descendant-or-self", AXIS_ANCESTOR_OR_SELF, ANY_KIND},
    [AXIS_ANCESTOR_OR_SELF] = {"ancestor-or-self", AXIS_DESCENDANT_OR_SELF, ANY_KIND},
    [AXIS_FOLLOWING_SIBLING] = {"following-sibling", AXIS_PRECEDING_SIBLING, CHILD_KINDS},
    [AXIS_PRECEDING_SIBLING] = {"preceding-sibling", AXIS_FOLLOWING_SIBLING, CHILD_KINDS},
    [AXIS_FOLLOWING] = {"following", AXIS_PRECEDING, CHILD_KINDS},
    [AXIS_PRECEDING] = {"preceding", AXIS_FOLLOWING, CHILD_KINDS},
};

enum comparison comparison_seen_from(const struct expr *expr, int side)
{
    static const enum comparison mirrored[] = {[EQUAL] = EQUAL,  [NOT_EQUAL] = NOT_EQUAL,
                                               [LESS] = GREATER, [LESS_EQUAL] = GREATER_EQUAL,
                                               [GREATER] = LESS, [GREATER_EQUAL] = LESS_EQUAL};
    return side ? mirrored[expr->comparison] : expr->comparison;
}

enum status expr_new(struct parser *parser, enum expr_kind kind, struct expr **out)
{
    if (!(*out = arena_allocate(parser->arena, 1, sizeof **out)))
        return arena_failure(parser->arena);
    memset(*out, 0, sizeof **out);
    (*out)->kind = kind;
    (*out)->id = parser->xpath->expr_count++;
    (*out)->height = 1;
    return OK;
}

/* How many of a FLWOR's clauses run inside each other. A row of lets runs in a loop. */
static size_t nested_clauses(const struct expr *flwor)
{
    size_t count = 0;
    for (size_t i = 0; i < flwor->count; i++)
        count +=
            !i || flwor->operands[i]->kind != EXPR_LET || flwor->operands[i - 1]->kind != EXPR_LET;
    return count;
}

enum status expr_add(struct parser *parser, struct expr *expr, struct expr *operand)
{
    size_t height = operand->height + 1 + (expr->kind == EXPR_FLWOR ? nested_clauses(expr) : 0);
    if (height > XPATH_MAX_DEPTH)
        return fail_at(&parser->lexer, parser->lexer.at, ERR_LIMIT,
                       "the query is nested more than %d deep", XPATH_MAX_DEPTH);
    if (height > expr->height)
        expr->height = (uint16_t)height;
    /* The array is full whenever its count is 0 or a power of two above 1. */
    size_t capacity = expr->count;
    if (capacity != 1 && !(capacity & (capacity - 1)))
        TRY(ARENA_RESERVE(parser->arena, expr->operands, capacity, expr->count + 2));
    expr->operands[expr->count++] = operand;
    return OK;
}

enum status expr_wrap(struct parser *parser, enum expr_kind kind, struct expr **expr)
{
    struct expr *operand = *expr;
    TRY(expr_new(parser, kind, expr));
    return expr_add(parser, *expr, operand);
}

enum status expr_wrap_in_call(struct parser *parser, enum function function, struct expr **expr)
{
    TRY(expr_wrap(parser, EXPR_CALL, expr));
    (*expr)->function = function;
    return OK;
}

enum status expr_wrap_in_type(struct parser *parser, enum function function,
                              const struct sequence_type *type, struct expr **expr)
{
    if (!type)
        return OK;
    TRY(expr_wrap_in_call(parser, function, expr));
    (*expr)->type = type;
    (*expr)->namespaces = parser->namespaces;
    return OK;
}

enum status expr_call(struct parser *parser, enum function function, struct expr **out)
{
    TRY(expr_new(parser, EXPR_CALL, out));
    (*out)->function = function;
    return OK;
}

enum status expr_string(struct parser *parser, struct span text, struct expr **out)
{
    TRY(expr_new(parser, EXPR_LITERAL, out));
    (*out)->literal = (struct item){.type = ITEM_STRING, .text = text};
    return OK;
}

enum status expr_add_string(struct parser *parser, struct expr *expr, struct span text)
{
    struct expr *literal;
    TRY(expr_string(parser, text, &literal));
    return expr_add(parser, expr, literal);
}

enum status expr_make_unevaluated(struct parser *parser, enum construct construct, const char *at,
                                  struct expr *expr)
{
    static const char *const descriptions[] = {
#define X(id, description) description,
        CONSTRUCTS(X)
#undef X
    };
    struct unevaluated *unevaluated = ARENA_NEW(parser->arena, struct unevaluated);
    if (!unevaluated)
        return arena_failure(parser->arena);
    *unevaluated = (struct unevaluated){construct, (size_t)(at - parser->xpath->text.data),
                                        .variable = NO_VARIABLE};
    expr->kind = EXPR_UNEVALUATED;
    expr->unevaluated = unevaluated;
    if (parser->xpath->refusal.status != OK)
        return OK;
    return refuse_at(parser, at, "%s is not supported", descriptions[construct]);
}

enum status expr_unevaluated(struct parser *parser, enum construct construct, const char *at,
                             struct expr **out)
{
    TRY(expr_new(parser, EXPR_UNEVALUATED, out));
    return expr_make_unevaluated(parser, construct, at, *out);
}

enum status expr_wrap_unevaluated(struct parser *parser, enum construct construct, const char *at,
                                  struct expr **expr)
{
    TRY(expr_wrap(parser, EXPR_UNEVALUATED, expr));
    return expr_make_unevaluated(parser, construct, at, *expr);
}

static enum status add_database(struct parser *parser, struct span name)
{
    struct xpath *xpath = parser->xpath;
    for (size_t i = 0; i < xpath->database_count; i++)
        if (span_equal(xpath->databases[i], name))
            return OK;
    if (xpath->database_count == XPATH_MAX_NAMES)
        return fail_at(&parser->lexer, parser->lexer.at, ERR_LIMIT,
                       "the query names more than %d databases", XPATH_MAX_NAMES);
    TRY(ARENA_RESERVE(parser->arena, xpath->databases, parser->database_capacity,
                      xpath->database_count + 1));
    xpath->databases[xpath->database_count++] = name;
    return OK;
}

enum status expr_documents(struct parser *parser, struct documents documents, struct expr **out)
{
    TRY(expr_new(parser, EXPR_DOCUMENTS, out));
    (*out)->documents = documents;
    parser->xpath->document_forms |= 1u << documents.form;
    return documents.database.size ? add_database(parser, documents.database) : OK;
}

enum status expr_context(struct parser *parser, struct expr **out)
{
    if (parser->focus.absent) {
        TRY(reject_at(parser, parser->lexer.at, "XPDY0002", "the body of a function has no focus"));
        return expr_unevaluated(parser, CONSTRUCT_FOCUS, parser->lexer.at, out);
    }
    return parser->focus.own
               ? expr_new(parser, EXPR_CONTEXT, out)
               : expr_documents(parser, (struct documents){.form = DOCUMENTS_OPEN}, out);
}

enum status expr_step(struct parser *parser, enum axis axis, struct node_test test,
                      struct expr **out)
{
    TRY(expr_new(parser, EXPR_STEP, out));
    (*out)->step = (struct step){.axis = axis, .test = test};
    return OK;
}

static bool is_double_slash(const struct expr *expr)
{
    return expr->kind == EXPR_STEP && expr->step.axis == AXIS_DESCENDANT_OR_SELF &&
           expr->step.test.kinds == ANY_KIND && !expr->count;
}

/* Makes `next` do the work of a `//` before it, if it can. */
static bool absorb_double_slash(struct expr *next)
{
    if (next->kind != EXPR_STEP)
        return false;
    struct step *step = &next->step;
    if (step->axis == AXIS_CHILD) {
        step->axis = AXIS_DESCENDANT;
        step->per_parent = true;
        return true;
    }
    if (counts_positions(next))
        return false;
    if (step->axis == AXIS_SELF)
        step->axis = AXIS_DESCENDANT_OR_SELF;
    return step->axis == AXIS_DESCENDANT || step->axis == AXIS_DESCENDANT_OR_SELF;
}

/* After a slash, `.` and `.[p]` are self steps. */
static void context_to_step(struct expr *expr)
{
    bool filtered = expr->kind == EXPR_FILTER && expr->operands[0]->kind == EXPR_CONTEXT;
    if (!filtered && expr->kind != EXPR_CONTEXT)
        return;
    if (filtered)
        memmove(expr->operands, expr->operands + 1, --expr->count * sizeof *expr->operands);
    expr->kind = EXPR_STEP;
    expr->step = (struct step){.axis = AXIS_SELF, .test.kinds = ANY_KIND};
}

enum status expr_add_to_path(struct parser *parser, struct expr **path, struct expr *next)
{
    context_to_step(next);
    if ((*path)->kind == EXPR_CONTEXT && next->kind == EXPR_STEP)
        (*path)->kind = EXPR_PATH;
    if ((*path)->kind != EXPR_PATH)
        TRY(expr_wrap(parser, EXPR_PATH, path));
    struct expr *whole = *path;
    if (whole->count && is_double_slash(whole->operands[whole->count - 1]) &&
        absorb_double_slash(next))
        whole->count--;
    return expr_add(parser, whole, next);
}

enum status expr_add_step(struct parser *parser, struct expr **path, enum axis axis,
                          struct node_test test)
{
    struct expr *step;
    TRY(expr_step(parser, axis, test, &step));
    return expr_add_to_path(parser, path, step);
}

enum status expr_add_root(struct parser *parser, struct expr **path, enum root root)
{
    TRY(expr_add_step(parser, path, AXIS_ANCESTOR_OR_SELF,
                      (struct node_test){.kinds = KIND(NODE_DOCUMENT)}));
    (*path)->operands[(*path)->count - 1]->step.root = root;
    return OK;
}

/* Narrows `test` to the nodes for which `condition` holds, if that is about their names alone. */
static bool absorb_name_condition(struct node_test *test, const struct expr *condition)
{
    if (condition->kind == EXPR_AND) {
        for (size_t i = 0; i < condition->count; i++)
            if (!absorb_name_condition(test, condition->operands[i]))
                return false;
        return true;
    }
    if (!compares_values(condition) || condition->comparison != EQUAL)
        return false;
    bool swapped = condition->operands[0]->kind == EXPR_LITERAL;
    const struct expr *call = condition->operands[swapped], *name = condition->operands[!swapped];
    if (call->kind != EXPR_CALL || call->count != 1 || call->operands[0]->kind != EXPR_CONTEXT ||
        !is_literal(name, ITEM_STRING))
        return false;
    if (call->function == FN_LOCAL_NAME && !test->has_local && xml_is_ncname(name->literal.text)) {
        test->local = name->literal.text;
        return test->has_local = true;
    }
    if (call->function == FN_NAMESPACE_URI && !test->has_uri) {
        test->uri = name->literal.text;
        return test->has_uri = true;
    }
    return false;
}

enum status expr_add_predicate(struct parser *parser, struct expr *step, struct expr *predicate)
{
    struct node_test test = step->step.test;
    bool named = test.kinds == KIND(NODE_ELEMENT) || test.kinds == KIND(NODE_ATTRIBUTE);
    if (step->count || !named || !absorb_name_condition(&test, predicate))
        return expr_add(parser, step, predicate);
    step->step.named_by_function |= test.has_local && !step->step.test.has_local;
    step->step.test = test;
    return OK;
}
