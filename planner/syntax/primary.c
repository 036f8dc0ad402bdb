/* Parses the primary expressions but calls and node constructors: literals, maps, arrays, lookups
 * and string constructors. */
#include "base/dictionary.h"
#include "planner/syntax/parser.h"
#include "planner/xdm/atomic.h"

static enum status parse_number(struct parser *parser, struct expr **out)
{
    const char *start = parser->lexer.at;
    TRY(expr_new(parser, EXPR_LITERAL, out));
    enum status status = lexer_number(&parser->lexer, &(*out)->literal);
    if (status != ERR_LIMIT)
        return status;
    TRY(parser_keep_refusal(parser, start, status));
    TRY(expr_make_unevaluated(parser, CONSTRUCT_NUMBER, start, *out));
    (*out)->unevaluated->text = lexer_text_since(&parser->lexer, start);
    return OK;
}

static enum status parse_parenthesized(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    if (!lexer_symbol(lexer, "("))
        return lexer_unexpected(lexer, "an expression");
    TRY(*lexer->at == ')' ? expr_new(parser, EXPR_SEQUENCE, out) : parse_sequence(parser, out));
    return lexer_expect(lexer, ")");
}

static enum status parse_square_array(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(lexer_expect(lexer, "["));
    TRY(expr_call(parser, FN_SQUARE_ARRAY, out));
    for (bool more = *lexer->at != ']'; more; more = lexer_symbol(lexer, ","))
        TRY(parse_operand_of(parser, *out));
    return lexer_expect(lexer, "]");
}

/* From 11 on, BaseX rejects a repeated literal key even in a map that is never made. */
static enum status note_repeated_keys(struct parser *parser, const struct expr *map)
{
    struct dictionary seen = {0};
    enum status status = OK;
    for (size_t i = 0; map->count > 2 && i < map->count && status == OK; i += 2) {
        if (map->operands[i]->kind != EXPR_LITERAL)
            continue;
        const struct item *key = &map->operands[i]->literal;
        double number = is_number(key) ? number_as_double(key) : 0;
        struct span bytes =
            is_number(key) ? (struct span){(const char *)&number, sizeof number} : key->text;
        size_t count = seen.count;
        uint32_t id;
        status = dictionary_add(&seen, bytes, &id);
        if (seen.count == count)
            parser->xpath->disputed = "a map with a key twice";
    }
    dictionary_free(&seen);
    return status;
}

static enum status parse_map(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(lexer_expect(lexer, "{"));
    TRY(expr_call(parser, FN_MAP, out));
    for (bool more = *lexer->at != '}'; more; more = lexer_symbol(lexer, ",")) {
        TRY(parse_operand_of(parser, *out));
        TRY(lexer_expect(lexer, ":"));
        TRY(parse_operand_of(parser, *out));
    }
    TRY(note_repeated_keys(parser, *out));
    return lexer_expect(lexer, "}");
}

enum status parse_lookup(struct parser *parser, struct expr **value)
{
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    struct expr *key;
    struct span name;
    if (lexer_symbol(lexer, "*"))
        return expr_wrap_in_call(parser, FN_LOOKUP_ALL, value);
    if (*start == '(') {
        TRY(parse_parenthesized(parser, &key));
    } else if (lexer_at_number(lexer)) {
        TRY(parse_number(parser, &key));
        if (key->kind == EXPR_LITERAL && key->literal.type != ITEM_INTEGER)
            return fail_at(lexer, start, ERR_SYNTAX, "a number after '?' must be an integer");
    } else {
        TRY(parse_ncname(parser, "a key after '?'", &name));
        TRY(expr_string(parser, name, &key));
    }
    TRY(expr_wrap_in_call(parser, FN_LOOKUP, value));
    return expr_add(parser, *value, key);
}

/* The cursor is on the brace of "`{", and ends past "}`". */
static enum status parse_interpolation(struct parser *parser, struct expr *concatenation)
{
    struct lexer *lexer = &parser->lexer;
    struct expr *part;
    TRY(parse_up_to_brace(parser, &part));
    if (lexer->at[1] != '`')
        return lexer_unexpected(lexer, "'}`'");
    lexer->at += strlen("}`");
    TRY(expr_wrap_in_call(parser, FN_STRING_JOIN, &part));
    TRY(expr_add_string(parser, part, SPAN(" ")));
    return expr_add(parser, concatenation, part);
}

static enum status parse_string_constructor(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    TRY(expr_call(parser, FN_CONCAT, out));
    for (lexer->at += strlen("``[");;) {
        const char *end = lexer->at;
        while (*end && strncmp(end, "`{", 2) != 0 && strncmp(end, "]``", 3) != 0)
            end++;
        if (!*end)
            return fail_at(lexer, start, ERR_SYNTAX, "the string constructor is not closed");
        struct span text = {lexer->at, (size_t)(end - lexer->at)};
        TRY(lexer_normalize_lines(lexer, &text));
        TRY(expr_add_string(parser, *out, text));
        lexer->at = end + 1;
        if (*end == ']')
            break;
        TRY(parse_interpolation(parser, *out));
    }
    lexer_advance(lexer, strlen("``"));
    if ((*out)->count == 1)
        *out = (*out)->operands[0];
    return OK;
}

enum status parse_primary(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    if (lexer_at_string(lexer)) {
        TRY(expr_string(parser, SPAN(""), out));
        return lexer_string(lexer, &(*out)->literal.text);
    }
    if (lexer_at_number(lexer))
        return parse_number(parser, out);
    switch (*lexer->at) {
    case '$':
        return parse_variable(parser, out);
    case '.':
        TRY(expr_context(parser, out));
        return lexer_expect(lexer, ".");
    case '?':
        TRY(expr_context(parser, out));
        TRY(lexer_expect(lexer, "?"));
        return parse_lookup(parser, out);
    case '<':
        return parse_direct_constructor(parser, out);
    case '[':
        return parse_square_array(parser, out);
    case '%':
        TRY(parse_annotations(parser, ANNOTATED_INLINE_FUNCTION));
        TRY(lexer_expect(lexer, "function"));
        return parse_inline_function(parser, out);
    default:
        return lexer_at_phrase(lexer, "``[") ? parse_string_constructor(parser, out)
                                             : parse_parenthesized(parser, out);
    }
}

enum status parse_keyword_primary(struct parser *parser, const struct written_name *name,
                                  struct expr **out)
{
    struct span word = name->text;
    char next = *parser->lexer.at;
    if (next == '(' && span_equal(word, SPAN("function")))
        return parse_inline_function(parser, out);
    if (next == '{' && span_equal(word, SPAN("map")))
        return parse_map(parser, out);
    if (next == '{' && span_equal(word, SPAN("array"))) {
        TRY(parse_enclosed(parser, out));
        return expr_wrap_in_call(parser, FN_CURLY_ARRAY, out);
    }
    if (next == '{' && (span_equal(word, SPAN("ordered")) || span_equal(word, SPAN("unordered"))))
        return parse_enclosed(parser, out);
    return parse_computed_constructor(parser, name, out);
}
