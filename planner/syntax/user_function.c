/* Parses what declared and inline functions have in common, and finds what an inline one captures.
 */
#include "planner/syntax/parser.h"

enum status parser_new_function(struct parser *parser, struct user_function **out)
{
    struct xpath *xpath = parser->xpath;
    if (xpath->function_count == XPATH_MAX_NAMES)
        return fail_at(&parser->lexer, parser->lexer.at, ERR_LIMIT,
                       "the query has more than %d functions", XPATH_MAX_NAMES);
    TRY(ARENA_RESERVE(parser->arena, xpath->functions, parser->function_capacity,
                      xpath->function_count + 1));
    if (!(*out = ARENA_NEW(parser->arena, struct user_function)))
        return arena_failure(parser->arena);
    (*out)->index = xpath->function_count++;
    xpath->functions[(*out)->index] = *out;
    return OK;
}

static enum status parse_parameter(struct parser *parser, const struct local_name *outer,
                                   const struct sequence_type **type)
{
    struct written_name name;
    uint32_t slot;
    TRY(parse_variable_name(parser, &name));
    if (parser_find_local(parser, name.uri, name.local, outer))
        TRY(reject_at(parser, name.text.data, "XQST0039", "the parameter $%.*s is already declared",
                      SPAN_ARG(name.text)));
    TRY(parse_type_declaration(parser, type));
    return parser_declare_local(parser, &name, *type ? (*type)->types : ANY_TYPE, &slot);
}

enum status parse_signature(struct parser *parser, struct user_function *function)
{
    struct lexer *lexer = &parser->lexer;
    const struct local_name *outer = parser->locals;
    const struct sequence_type **types = NULL;
    size_t capacity = 0;
    function->first_slot = parser->xpath->variable_count;
    TRY(lexer_expect(lexer, "("));
    for (bool more = *lexer->at != ')'; more; more = lexer_symbol(lexer, ",")) {
        TRY(ARENA_RESERVE(parser->arena, types, capacity, function->arity + 1));
        TRY(parse_parameter(parser, outer, &types[function->arity++]));
    }
    function->parameter_types = types;
    function->end_slot = parser->xpath->variable_count;
    TRY(lexer_expect(lexer, ")"));
    return parse_type_declaration(parser, &function->result_type);
}

enum status parse_function_body(struct parser *parser, struct user_function *function)
{
    struct parser_focus outer = parser->focus;
    parser->focus = (struct parser_focus){.absent = true};
    TRY(parse_enclosed(parser, &function->body));
    parser->focus = outer;
    function->end_slot = parser->xpath->variable_count;
    return OK;
}

/* Marks the local variables below `end` that the expression reads, and counts the new marks. */
static size_t mark_outer_reads(const struct xpath *xpath, const struct expr *expr, uint32_t end,
                               bool *marks)
{
    size_t count = 0;
    if (expr->kind == EXPR_VARIABLE && expr->variable < end && !marks[expr->variable] &&
        xpath->variables[expr->variable].kind == VARIABLE_LOCAL)
        count = marks[expr->variable] = true;
    for (size_t i = 0; i < expr->count; i++)
        count += mark_outer_reads(xpath, expr->operands[i], end, marks);
    return count;
}

enum status expr_inline_function(struct parser *parser, struct user_function *function,
                                 struct expr **out)
{
    bool marks[XPATH_MAX_NAMES] = {0};
    size_t count = mark_outer_reads(parser->xpath, function->body, function->first_slot, marks);
    uint32_t *captured = ARENA_ARRAY(parser->arena, uint32_t, count);
    if (!captured)
        return arena_failure(parser->arena);
    for (uint32_t slot = 0; slot < function->first_slot; slot++)
        if (marks[slot])
            captured[function->captured_count++] = slot;
    function->captured = captured;
    function->end_slot = parser->xpath->variable_count;
    *out = function->body;
    TRY(expr_wrap(parser, EXPR_FUNCTION, out));
    (*out)->callee = function;
    return OK;
}

enum status parse_inline_function(struct parser *parser, struct expr **out)
{
    const struct local_name *outer = parser->locals;
    struct user_function *function;
    TRY(parser_new_function(parser, &function));
    TRY(parse_signature(parser, function));
    TRY(parse_function_body(parser, function));
    parser->locals = outer;
    return expr_inline_function(parser, function, out);
}
