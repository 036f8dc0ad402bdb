#include "planner/syntax/template.h"

#include <xxhash.h>

static uint64_t hash_span(uint64_t hash, struct span bytes)
{
    return XXH3_64bits_withSeed(bytes.data, bytes.size, hash);
}

#define HASH_NUMBERS(hash, ...) \
    XXH3_64bits_withSeed((uint32_t[]){__VA_ARGS__}, sizeof((uint32_t[]){__VA_ARGS__}), hash)

static uint64_t hash_test(uint64_t hash, const struct node_test *test)
{
    hash = HASH_NUMBERS(hash, test->kinds, test->has_uri);
    return hash_span(hash_span(hash, test->uri), test->local);
}

static uint64_t hash_type(uint64_t hash, const struct sequence_type *type)
{
    if (!type)
        return hash + 1;
    hash = HASH_NUMBERS(hash, type->types, type->may_be_empty, type->may_be_many, type->atomic);
    for (size_t i = 0; i < type->arity; i++)
        hash = hash_type(hash, type->parameters[i]);
    return hash_type(hash_type(hash_test(hash, &type->test), type->key), type->member);
}

static uint64_t hash_constructor(uint64_t hash, const struct constructor *constructor)
{
    const struct xml_name *name = &constructor->name;
    hash = HASH_NUMBERS(hash, constructor->kind, constructor->direct, constructor->computed_name);
    hash = hash_span(hash_span(hash_span(hash, name->uri), name->local), name->prefix);
    return hash_span(hash, constructor->declarations);
}

/* What tells two expressions of one kind apart, their operands aside. */
static uint64_t hash_variety(uint64_t hash, const struct expr *expr)
{
    switch (expr->kind) {
    case EXPR_STEP:
        hash = HASH_NUMBERS(hash, expr->step.axis, expr->step.per_parent, expr->step.root);
        return hash_test(hash, &expr->step.test);
    case EXPR_VARIABLE:
        return HASH_NUMBERS(hash, expr->variable);
    case EXPR_FOR:
        return HASH_NUMBERS(hash, expr->position, expr->allowing_empty);
    case EXPR_ORDER_KEY:
        return HASH_NUMBERS(hash, expr->order.descending, expr->order.empty_greatest);
    case EXPR_GENERAL_COMPARISON:
    case EXPR_VALUE_COMPARISON:
    case EXPR_NODE_COMPARISON:
        return HASH_NUMBERS(hash, expr->comparison);
    case EXPR_ARITHMETIC:
    case EXPR_SIGN:
        return HASH_NUMBERS(hash, expr->arithmetic);
    case EXPR_CALL: {
        /* By name, which lasts when the table gains rows. */
        const struct function_info *info = &function_table[expr->function];
        return hash_type(hash_span(hash, (struct span){info->name, info->name_size}), expr->type);
    }
    case EXPR_CONSTRUCTOR:
        return hash_constructor(hash, expr->constructor);
    case EXPR_USER_CALL:
    case EXPR_FUNCTION:
        return HASH_NUMBERS(hash, expr->callee->index);
    case EXPR_CATCH:
        for (size_t i = 0; i < expr->catches->test_count; i++)
            hash = hash_test(hash, &expr->catches->tests[i]);
        return hash;
    default:
        return hash;
    }
}

static bool is_literals(const struct expr *expr)
{
    bool all = expr->kind == EXPR_LITERAL || expr->kind == EXPR_SEQUENCE;
    for (size_t i = 0; all && i < expr->count; i++)
        all = is_literals(expr->operands[i]);
    return all;
}

static uint64_t hash_expr(uint64_t hash, const struct expr *expr)
{
    if (is_literals(expr))
        return hash + 1;
    hash = hash_variety(HASH_NUMBERS(hash, expr->kind, (uint32_t)expr->count), expr);
    for (size_t i = 0; i < expr->count; i++)
        hash = hash_expr(hash, expr->operands[i]);
    return hash;
}

static uint64_t hash_function(uint64_t hash, const struct user_function *function)
{
    for (uint32_t i = 0; i < function->arity; i++)
        hash = hash_type(hash, function->parameter_types[i]);
    hash = hash_type(HASH_NUMBERS(hash, function->arity), function->result_type);
    /* An inline function's body is an operand elsewhere. */
    return function->name.local.size ? hash_expr(hash, function->body) : hash;
}

uint64_t xpath_template_hash(const struct xpath *xpath)
{
    uint64_t hash = hash_expr(0, xpath->body);
    for (uint32_t i = 0; i < xpath->function_count; i++)
        hash = hash_function(hash, xpath->functions[i]);
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++) {
        const struct variable *variable = &xpath->variables[slot];
        if (variable->kind == VARIABLE_LOCAL)
            continue;
        hash = hash_type(HASH_NUMBERS(hash, slot, variable->kind), variable->type);
        if (variable->value)
            hash = hash_expr(hash, variable->value);
    }
    struct span name, value;
    for (size_t next = 0; output_parameters_next(&xpath->output, &next, &name, &value);)
        hash = hash_span(hash_span(hash, name), value);
    return hash;
}
