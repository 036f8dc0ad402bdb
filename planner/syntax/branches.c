/* Parses the expressions that choose a branch: if, switch, typeswitch and try. */
#include "planner/syntax/parser.h"

static enum status parse_subject(struct parser *parser, const char *opening, struct expr **out)
{
    TRY(lexer_expect(&parser->lexer, opening));
    TRY(parse_sequence(parser, out));
    return lexer_expect(&parser->lexer, ")");
}

enum status parse_if(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct expr *nothing;
    TRY(parse_subject(parser, "if (", out));
    TRY(expr_wrap(parser, EXPR_IF, out));
    TRY(lexer_expect(lexer, "then"));
    TRY(parse_operand_of(parser, *out));
    if (lexer_keyword(lexer, "else"))
        return parse_operand_of(parser, *out);
    /* BaseX does without it. */
    TRY(reject_at(parser, lexer->at, "XPST0003", "expected 'else'"));
    TRY(expr_new(parser, EXPR_SEQUENCE, &nothing));
    return expr_add(parser, *out, nothing);
}

/* `*condition` is NULL before its first alternative. */
static enum status add_alternative(struct parser *parser, struct expr **condition,
                                   struct expr *alternative)
{
    if (!*condition) {
        *condition = alternative;
        return OK;
    }
    if ((*condition)->kind != EXPR_OR)
        TRY(expr_wrap(parser, EXPR_OR, condition));
    return expr_add(parser, *condition, alternative);
}

/* Reads what follows `case`, or `default` if `condition` is NULL. `subject` is a slot. */
typedef enum status parse_case_function(struct parser *parser, uint32_t subject,
                                        struct expr **condition, struct expr **result);

static enum status parse_switch_case(struct parser *parser, uint32_t subject,
                                     struct expr **condition, struct expr **result)
{
    for (bool more = condition; more; more = lexer_keyword(&parser->lexer, "case")) {
        struct expr *test;
        TRY(expr_variable(parser, subject, &test));
        TRY(expr_wrap_in_call(parser, FN_CASE, &test));
        TRY(parse_operand_of(parser, test));
        TRY(add_alternative(parser, condition, test));
    }
    TRY(lexer_expect(&parser->lexer, "return"));
    return parse_single(parser, result);
}

static enum status parse_typeswitch_case(struct parser *parser, uint32_t subject,
                                         struct expr **condition, struct expr **result)
{
    struct lexer *lexer = &parser->lexer;
    const struct local_name *outer = parser->locals;
    const struct sequence_type *type = NULL;
    struct written_name name;
    bool named = *lexer->at == '$';
    if (named)
        TRY(parse_variable_name(parser, &name));
    if (named && condition)
        TRY(lexer_expect(lexer, "as"));
    for (bool more = condition; more; more = lexer_symbol(lexer, "|")) {
        struct expr *test;
        TRY(parse_sequence_type(parser, &type));
        TRY(expr_variable(parser, subject, &test));
        TRY(expr_wrap_in_type(parser, FN_INSTANCE_OF, type, &test));
        TRY(add_alternative(parser, condition, test));
    }
    TRY(lexer_expect(lexer, "return"));
    if (!named)
        return parse_single(parser, result);
    TRY(expr_variable(parser, subject, result));
    /* This cannot fail, but it tells the variable's type. */
    if (condition && (*condition)->kind != EXPR_OR)
        TRY(expr_wrap_in_type(parser, FN_TREAT, type, result));
    TRY(expr_bind(parser, EXPR_LET, &name, result));
    TRY(expr_wrap(parser, EXPR_FLWOR, result));
    TRY(parse_operand_of(parser, *result));
    parser->locals = outer;
    return OK;
}

static enum status parse_cases(struct parser *parser, const char *opening,
                               parse_case_function *parse_case, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct expr *cases, *rest;
    TRY(parse_subject(parser, opening, out));
    TRY(expr_bind(parser, EXPR_LET, NULL, out));
    uint32_t subject = (*out)->variable;
    TRY(expr_new(parser, EXPR_SEQUENCE, &cases));
    TRY(lexer_expect(lexer, "case"));
    do {
        struct expr *condition = NULL, *result;
        TRY(parse_case(parser, subject, &condition, &result));
        TRY(expr_wrap(parser, EXPR_IF, &condition));
        TRY(expr_add(parser, condition, result));
        TRY(expr_add(parser, cases, condition));
    } while (lexer_keyword(lexer, "case"));
    TRY(lexer_expect(lexer, "default"));
    TRY(parse_case(parser, subject, NULL, &rest));
    for (size_t i = cases->count; i--; rest = cases->operands[i])
        TRY(expr_add(parser, cases->operands[i], rest));
    TRY(expr_wrap(parser, EXPR_FLWOR, out));
    return expr_add(parser, *out, rest);
}

enum status parse_switch(struct parser *parser, struct expr **out)
{
    return parse_cases(parser, "switch (", parse_switch_case, out);
}

enum status parse_typeswitch(struct parser *parser, struct expr **out)
{
    return parse_cases(parser, "typeswitch (", parse_typeswitch_case, out);
}

static enum status parse_error_tests(struct parser *parser, struct catch_clause *clause)
{
    struct node_test *tests = NULL;
    size_t capacity = 0;
    do {
        struct written_name name;
        if (!lexer_name(&parser->lexer, &name))
            return lexer_unexpected(&parser->lexer, "the name of an error, or '*'");
        if (name.form == NAME_BARE && name.local.size && parser_element_namespace(parser).size)
            parser->xpath->disputed = "the name of an error in the default namespace";
        TRY(ARENA_RESERVE(parser->arena, tests, capacity, clause->test_count + 1));
        tests[clause->test_count] = (struct node_test){.kinds = KIND(NODE_ELEMENT)};
        TRY(parser_set_name_test(parser, &name, &tests[clause->test_count++]));
    } while (lexer_symbol(&parser->lexer, "|"));
    clause->tests = tests;
    return OK;
}

static enum status parse_catch(struct parser *parser, struct expr **out)
{
    const struct local_name *outer = parser->locals;
    struct catch_clause *clause = ARENA_NEW(parser->arena, struct catch_clause);
    if (!clause)
        return arena_failure(parser->arena);
    const struct {
        const char *name;
        unsigned types;
        uint32_t *slot; /* NULL if we have no value for it */
    } variables[] = {
        {"code", TYPE(ITEM_QNAME), &clause->code},
        {"description", TYPE(ITEM_STRING), &clause->description},
        {"value", ANY_TYPE, &clause->value},
        {.name = "module"},
        {.name = "line-number"},
        {.name = "column-number"},
        {.name = "additional"},
        {.name = "stack-trace"},
        {.name = "map"},
    };
    TRY(parse_error_tests(parser, clause));
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        struct written_name name = {.local = span_of(variables[i].name),
                                    .uri = SPAN(ERROR_NAMESPACE)};
        TRY(variables[i].slot
                ? parser_declare_local(parser, &name, variables[i].types, variables[i].slot)
                : parser_name_slot(parser, &name, NO_VARIABLE));
    }
    TRY(parse_enclosed(parser, out));
    for (size_t i = 0; variables[i].slot; i++)
        if (!parser->facts[*variables[i].slot].reads)
            *variables[i].slot = NO_VARIABLE;
    parser->locals = outer;
    TRY(expr_wrap(parser, EXPR_CATCH, out));
    (*out)->catches = clause;
    return OK;
}

enum status parse_try(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(lexer_expect(lexer, "try"));
    TRY(parse_enclosed(parser, out));
    TRY(expr_wrap(parser, EXPR_TRY, out));
    TRY(lexer_expect(lexer, "catch"));
    do {
        struct expr *clause;
        TRY(parse_catch(parser, &clause));
        TRY(expr_add(parser, *out, clause));
    } while (lexer_keyword(lexer, "catch"));
    return OK;
}
