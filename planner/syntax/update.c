/* Parses the expressions of the Update Facility, and BaseX's `update`. */
#include "planner/syntax/parser.h"

static enum status parse_insert(struct parser *parser, struct expr *insert)
{
    static const char *const places[] = {"into", "as first into", "as last into", "before",
                                         "after"};
    TRY(parse_operand_of(parser, insert));
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (lexer_phrase(&parser->lexer, places[i])) {
            insert->unevaluated->text = span_of(places[i]);
            return parse_operand_of(parser, insert);
        }
    }
    return lexer_unexpected(&parser->lexer, "'into', 'before' or 'after'");
}

enum status parse_update(struct parser *parser, struct expr **out)
{
    static const struct {
        const char *phrase;
        enum construct construct;
        const char *between; /* its two operands */
    } updates[] = {
        {"insert node", CONSTRUCT_INSERT, NULL},
        {"insert nodes", CONSTRUCT_INSERT, NULL},
        {"delete node", CONSTRUCT_DELETE, NULL},
        {"delete nodes", CONSTRUCT_DELETE, NULL},
        {"replace node", CONSTRUCT_REPLACE, "with"},
        {"replace value of node", CONSTRUCT_REPLACE_VALUE, "with"},
        {"rename node", CONSTRUCT_RENAME, "as"},
    };
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    for (size_t i = 0; i < COUNT_OF(updates); i++) {
        if (!lexer_phrase(lexer, updates[i].phrase))
            continue;
        TRY(expr_unevaluated(parser, updates[i].construct, start, out));
        if (updates[i].construct == CONSTRUCT_INSERT)
            return parse_insert(parser, *out);
        if (updates[i].between) {
            TRY(parse_operand_of(parser, *out));
            TRY(lexer_expect(lexer, updates[i].between));
        }
        return parse_operand_of(parser, *out);
    }
    return lexer_unexpected(lexer, "an update");
}

enum status parse_updating_call(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(expr_unevaluated(parser, CONSTRUCT_UPDATING_CALL, lexer->at, out));
    lexer_keyword(lexer, "invoke");
    TRY(lexer_expect(lexer, "updating"));
    struct expr *call;
    TRY(parse_path(parser, &call));
    return expr_add(parser, *out, call);
}

enum status parse_copy(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(expr_unevaluated(parser, CONSTRUCT_COPY, lexer->at, out));
    TRY(lexer_expect(lexer, "copy"));
    do {
        struct written_name name;
        struct expr *original;
        TRY(parse_variable_name(parser, &name));
        TRY(lexer_expect(lexer, ":="));
        TRY(parse_single(parser, &original));
        TRY(expr_add_binding(parser, *out, "copy", &name, original));
    } while (lexer_symbol(lexer, ","));
    TRY(lexer_expect(lexer, "modify"));
    TRY(parse_operand_of(parser, *out));
    TRY(lexer_expect(lexer, "return"));
    return parse_operand_of(parser, *out);
}

enum status parse_transform(struct parser *parser, const char *start, struct expr **nodes)
{
    struct parser_focus outer = parser->focus;
    TRY(expr_wrap_unevaluated(parser, CONSTRUCT_TRANSFORM, start, nodes));
    parser->focus = (struct parser_focus){.own = true, .types = TYPE(ITEM_NODE)};
    /* BaseX 9 does without the braces. */
    TRY(*parser->lexer.at == '{' ? parse_enclosed_operand_of(parser, *nodes)
                                 : parse_operand_of(parser, *nodes));
    parser->focus = outer;
    return OK;
}
