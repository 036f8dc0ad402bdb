/* Parses a query: the entry points, sequences, and the choice of an expression by its first words.
 */
#include "planner/syntax/parser.h"

enum status parser_keep_refusal(struct parser *parser, const char *at, enum status status)
{
    struct refusal *refusal = &parser->xpath->refusal;
    size_t offset = (size_t)(at - parser->xpath->text.data);
    if (refusal->status != OK && refusal->offset <= offset)
        return OK;
    TRY(arena_string(parser->arena, span_of(failure_message()), &refusal->message));
    refusal->status = status;
    refusal->offset = offset;
    return OK;
}

enum status parser_check_evaluable(struct parser *parser)
{
    size_t offset;
    enum status status = xpath_check_evaluable(parser->xpath, &offset);
    if (status != OK)
        parser->lexer.error_at = parser->xpath->text.data + offset;
    return status;
}

enum status parser_enter(struct parser *parser)
{
    if (++parser->nesting <= XPATH_MAX_DEPTH)
        return OK;
    return fail_at(&parser->lexer, parser->lexer.at, ERR_LIMIT,
                   "the query is nested more than %d deep", XPATH_MAX_DEPTH);
}

enum status parse_single(struct parser *parser, struct expr **out)
{
    static const struct {
        const char *phrase;
        enum status (*parse)(struct parser *parser, struct expr **out);
    } openings[] = {
        {"for $", parse_flwor},
        {"let $", parse_flwor},
        {"if (", parse_if},
        {"some $", parse_quantified},
        {"every $", parse_quantified},
        {"switch (", parse_switch},
        {"typeswitch (", parse_typeswitch},
        {"try {", parse_try},
        {"for tumbling", parse_flwor},
        {"for sliding", parse_flwor},
        {"let score", parse_flwor},
        {"copy $", parse_copy},
        {"insert node", parse_update},
        {"insert nodes", parse_update},
        {"delete node", parse_update},
        {"delete nodes", parse_update},
        {"replace node", parse_update},
        {"replace value", parse_update},
        {"rename node", parse_update},
        {"invoke updating", parse_updating_call},
        {"updating $", parse_updating_call},
        {"updating %", parse_updating_call},
        {"updating function", parse_updating_call},
    };
    const struct local_name *outer = parser->locals;
    size_t i = *parser->lexer.at >= 'a' ? 0 : COUNT_OF(openings);
    while (i < COUNT_OF(openings) && !lexer_at_phrase(&parser->lexer, openings[i].phrase))
        i++;
    TRY(parser_enter(parser));
    TRY(i < COUNT_OF(openings) ? openings[i].parse(parser, out) : parse_operators(parser, out));
    parser->nesting--;
    parser->locals = outer;
    return OK;
}

enum status parse_operand_of(struct parser *parser, struct expr *expr)
{
    struct expr *operand;
    TRY(parse_single(parser, &operand));
    return expr_add(parser, expr, operand);
}

enum status parse_sequence(struct parser *parser, struct expr **out)
{
    TRY(parse_single(parser, out));
    if (*parser->lexer.at == ',')
        TRY(expr_wrap(parser, EXPR_SEQUENCE, out));
    while (lexer_symbol(&parser->lexer, ","))
        TRY(parse_operand_of(parser, *out));
    return OK;
}

enum status parse_up_to_brace(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(lexer_expect(lexer, "{"));
    TRY(*lexer->at == '}' ? expr_new(parser, EXPR_SEQUENCE, out) : parse_sequence(parser, out));
    return *lexer->at == '}' ? OK : lexer_unexpected(lexer, "'}'");
}

enum status parse_enclosed(struct parser *parser, struct expr **out)
{
    TRY(parse_up_to_brace(parser, out));
    return lexer_expect(&parser->lexer, "}");
}

enum status parse_enclosed_operand_of(struct parser *parser, struct expr *expr)
{
    struct expr *operand;
    TRY(parse_enclosed(parser, &operand));
    return expr_add(parser, expr, operand);
}

static enum status start(struct arena *arena, struct span text, struct parser *parser)
{
    *parser = (struct parser){.arena = arena,
                              .xpath = ARENA_NEW(arena, struct xpath),
                              .focus.types = TYPE(ITEM_NODE),
                              .function_namespace = SPAN(FN_NAMESPACE),
                              .namespaces = predeclared_namespaces};
    if (!parser->xpath)
        return arena_failure(arena);
    if (text.size > XPATH_MAX_LENGTH)
        return fail(ERR_LIMIT, "the query is longer than %d bytes", XPATH_MAX_LENGTH);
    TRY(arena_keep(arena, &text));
    parser->xpath->text = text;
    for (const char *at = text.data; (at = strstr(at, "xmlns")); at++)
        parser->last_xmlns = at;
    TRY(lexer_start(&parser->lexer, arena, text));
    return parse_prolog(parser);
}

enum status xpath_check_evaluable(const struct xpath *xpath, size_t *error_offset)
{
    if (xpath->refusal.status == OK)
        return OK;
    *error_offset = xpath->refusal.offset;
    return fail(xpath->refusal.status, "%s", xpath->refusal.message);
}

/* After a construct that we do not evaluate, the text may be in a language that we do not know. So
 * that construct is the failure to report. */
static enum status locate_failure(const struct parser *parser, struct span text, enum status status,
                                  size_t *error_offset)
{
    if (!parser->lexer.error_at) {
        *error_offset = text.size > XPATH_MAX_LENGTH ? XPATH_MAX_LENGTH : 0;
        return status;
    }
    *error_offset = (size_t)(parser->lexer.error_at - parser->xpath->text.data);
    if (status == ERR_SYNTAX && parser->xpath->refusal.status == ERR_UNSUPPORTED)
        return xpath_check_evaluable(parser->xpath, error_offset);
    return status;
}

static enum status parse_module_body(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    struct expr **body = &parser->xpath->body;
    TRY(parser->is_library ? expr_new(parser, EXPR_SEQUENCE, body) : parse_sequence(parser, body));
    return *lexer->at ? lexer_unexpected(lexer, "an operator or the end of the query") : OK;
}

enum status xpath_parse_any(struct arena *arena, struct span text, struct xpath **out,
                            size_t *error_offset)
{
    struct parser parser;
    enum status status = start(arena, text, &parser);
    if (status == OK)
        status = parse_module_body(&parser);
    *error_offset = 0;
    if (status == OK) {
        *out = parser.xpath;
        return OK;
    }
    status = locate_failure(&parser, text, status, error_offset);
    if (status == ERR_SYNTAX && *failure_message() != '[')
        failure_record("[XPST0003] %s", failure_message());
    return status;
}

enum status xpath_parse(struct arena *arena, struct span text, struct xpath **out,
                        size_t *error_offset)
{
    TRY(xpath_parse_any(arena, text, out, error_offset));
    return xpath_check_evaluable(*out, error_offset);
}

enum status parse_text(struct arena *arena, struct span text, const char *language,
                       enum status (*parse_body)(struct parser *parser, void *context),
                       void *context, struct xpath **out, size_t *error_offset)
{
    struct parser parser;
    enum status status = start(arena, text, &parser);
    if (status == OK && parser.globals)
        status = fail_at(&parser.lexer, parser.xpath->text.data, ERR_UNSUPPORTED,
                         "%s has no variables or functions", language);
    if (status == OK)
        status = parse_body(&parser, context);
    *error_offset = 0;
    if (status != OK)
        return locate_failure(&parser, text, status, error_offset);
    *out = parser.xpath;
    return xpath_check_evaluable(*out, error_offset);
}
