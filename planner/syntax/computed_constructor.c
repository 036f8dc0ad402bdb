/* Parses computed node constructors. */
#include "planner/syntax/parser.h"

enum status expr_constructor(struct parser *parser, enum node_kind kind, bool direct,
                             struct constructor **constructor, struct expr **out)
{
    TRY(expr_new(parser, EXPR_CONSTRUCTOR, out));
    if (!(*constructor = ARENA_NEW(parser->arena, struct constructor)))
        return arena_failure(parser->arena);
    **constructor =
        (struct constructor){.kind = kind, .direct = direct, .namespaces = parser->namespaces};
    (*out)->constructor = *constructor;
    parser->xpath->constructs = true;
    return OK;
}

static bool at_name_and_brace(const struct lexer *lexer)
{
    struct lexer ahead = *lexer;
    struct written_name name;
    return lexer_name(&ahead, &name) && *ahead.at == '{';
}

static enum status parse_constant_name(struct parser *parser, struct constructor *constructor)
{
    struct written_name name;
    if (constructor->kind == NODE_INSTRUCTION)
        return parse_ncname(parser, "the target of an instruction", &constructor->name.local);
    TRY(parse_name(parser, "a name",
                   constructor->kind == NODE_ELEMENT ? parser_element_namespace(parser) : SPAN(""),
                   &name));
    constructor->name = name_expanded(&name);
    return OK;
}

static enum status parse_computed(struct parser *parser, enum node_kind kind, bool named,
                                  struct expr **out)
{
    struct constructor *constructor;
    TRY(expr_constructor(parser, kind, false, &constructor, out));
    constructor->computed_name = named && *parser->lexer.at == '{';
    if (lexer_at_phrase(&parser->lexer, "{ }") && named)
        return fail_at(&parser->lexer, parser->lexer.at, ERR_SYNTAX, "the name is missing");
    if (constructor->computed_name)
        TRY(parse_enclosed_operand_of(parser, *out));
    else if (named)
        TRY(parse_constant_name(parser, constructor));
    return parse_enclosed_operand_of(parser, *out);
}

static enum status parse_namespace_constructor(struct parser *parser, const char *start,
                                               struct expr **out)
{
    struct span prefix;
    TRY(expr_unevaluated(parser, CONSTRUCT_NAMESPACE, start, out));
    if (*parser->lexer.at == '{') {
        TRY(parse_enclosed_operand_of(parser, *out));
    } else {
        TRY(parse_ncname(parser, "a prefix", &prefix));
        TRY(expr_add_string(parser, *out, prefix));
    }
    return parse_enclosed_operand_of(parser, *out);
}

enum status parse_computed_constructor(struct parser *parser, const struct written_name *name,
                                       struct expr **out)
{
    bool brace = *parser->lexer.at == '{';
    *out = NULL;
    if (!brace && !(lexer_peek_word(&parser->lexer).size && at_name_and_brace(&parser->lexer)))
        return OK;
    if (span_equal(name->text, SPAN("namespace")))
        return parse_namespace_constructor(parser, name->text.data, out);
    for (enum node_kind kind = 0; kind < NODE_KINDS; kind++) {
        bool named = kind == NODE_ELEMENT || kind == NODE_ATTRIBUTE || kind == NODE_INSTRUCTION;
        if ((brace || named) && span_equal(name->text, span_of(node_kind_word(kind))))
            return parse_computed(parser, kind, named, out);
    }
    return OK;
}
