/* Parses the parts of XQuery 3.1 that are never evaluated: windows, `validate` and pragmas. */
#include "planner/syntax/parser.h"

enum status expr_add_binding(struct parser *parser, struct expr *expr, const char *role,
                             const struct written_name *name, struct expr *value)
{
    struct expr *binding;
    TRY(expr_unevaluated(parser, CONSTRUCT_BINDING, name->text.data, &binding));
    binding->unevaluated->text = span_of(role);
    TRY(parser_declare_local(parser, name, ANY_TYPE, &binding->unevaluated->variable));
    if (value)
        TRY(expr_add(parser, binding, value));
    return expr_add(parser, expr, binding);
}

/* The cursor is past its keywords, which are at `start`. */
static enum status parse_window_edge(struct parser *parser, const char *start, struct expr *window)
{
    static const char *const roles[] = {"current", "at", "previous", "next"};
    struct lexer *lexer = &parser->lexer;
    struct expr *edge;
    TRY(expr_unevaluated(parser, CONSTRUCT_WINDOW_EDGE, start, &edge));
    edge->unevaluated->text = lexer_text_since(lexer, start);
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        struct written_name name;
        if (i ? !lexer_keyword(lexer, roles[i]) : *lexer->at != '$')
            continue;
        TRY(parse_variable_name(parser, &name));
        TRY(expr_add_binding(parser, edge, roles[i], &name, NULL));
    }
    TRY(lexer_expect(lexer, "when"));
    TRY(parse_operand_of(parser, edge));
    return expr_add(parser, window, edge);
}

enum status parse_window(struct parser *parser, struct expr *flwor)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    const struct sequence_type *type;
    struct expr *window;
    TRY(expr_unevaluated(parser, CONSTRUCT_WINDOW, lexer->at, &window));
    TRY(lexer_expect(lexer, "for"));
    bool sliding = lexer_at_phrase(lexer, "sliding");
    TRY(parse_ncname(parser, "the kind of a window", &window->unevaluated->text));
    TRY(lexer_expect(lexer, "window"));
    TRY(parse_variable_name(parser, &name));
    TRY(parse_type_declaration(parser, &type));
    TRY(lexer_expect(lexer, "in"));
    TRY(parse_operand_of(parser, window));
    const char *start = lexer->at;
    TRY(lexer_expect(lexer, "start"));
    TRY(parse_window_edge(parser, start, window));
    start = lexer->at;
    if (lexer_phrase(lexer, "only end") || lexer_keyword(lexer, "end"))
        TRY(parse_window_edge(parser, start, window));
    else if (sliding)
        return lexer_unexpected(lexer, "'end'");
    TRY(expr_add_binding(parser, window, "window", &name, NULL));
    return expr_add(parser, flwor, window);
}

bool parser_at_validate(const struct parser *parser)
{
    const struct lexer *lexer = &parser->lexer;
    return lexer_at_phrase(lexer, "validate") &&
           (lexer_at_phrase(lexer, "validate {") || lexer_at_phrase(lexer, "validate lax") ||
            lexer_at_phrase(lexer, "validate strict") || lexer_at_phrase(lexer, "validate type"));
}

enum status parse_validate(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name type;
    TRY(expr_unevaluated(parser, CONSTRUCT_VALIDATE, lexer->at, out));
    TRY(lexer_expect(lexer, "validate"));
    if (*lexer->at != '{')
        TRY(parse_ncname(parser, "a mode", &(*out)->unevaluated->text));
    if (span_equal((*out)->unevaluated->text, SPAN("type"))) {
        TRY(parse_name(parser, "the name of a type", parser_element_namespace(parser), &type));
        (*out)->unevaluated->name = name_expanded(&type);
    }
    return parse_enclosed_operand_of(parser, *out);
}

enum status parse_pragmas(struct parser *parser,
                          enum status (*parse_operand)(struct parser *parser, struct expr **out),
                          struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    struct written_name name;
    struct expr *operand;
    TRY(parser_enter(parser));
    TRY(expr_unevaluated(parser, CONSTRUCT_PRAGMA, start, out));
    TRY(lexer_expect(lexer, "(#"));
    TRY(parse_name(parser, "the name of a pragma", SPAN(""), &name));
    const char *contents = name.text.data + name.text.size, *end = strstr(contents, "#)");
    if (!end)
        return fail_at(lexer, start, ERR_SYNTAX, "the pragma is not closed");
    (*out)->unevaluated->name = name_expanded(&name);
    (*out)->unevaluated->text = span_trim((struct span){contents, (size_t)(end - contents)});
    lexer->at = end;
    lexer_advance(lexer, strlen("#)"));
    TRY(lexer_at_phrase(lexer, "(#") ? parse_pragmas(parser, parse_operand, &operand)
                                     : parse_operand(parser, &operand));
    parser->nesting--;
    return expr_add(parser, *out, operand);
}
