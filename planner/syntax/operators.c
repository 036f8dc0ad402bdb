/* Parses the operators: the binary ones by precedence climbing. */
#include "planner/syntax/parser.h"

enum precedence {
    BINDS_OR,
    BINDS_AND,
    BINDS_COMPARISON,
    BINDS_CONTAINS_TEXT,
    BINDS_OTHERWISE,
    BINDS_CONCATENATION,
    BINDS_RANGE,
    BINDS_SUM,
    BINDS_PRODUCT,
    BINDS_UNION,
    BINDS_INTERSECTION,
};

struct infix {
    const char *word;
    enum precedence precedence;
    enum expr_kind kind;
    int detail; /* the comparison, arithmetic, function or construct */
};

/* A symbol stands before those that it starts with. */
static const struct infix infixes[] = {
    {"=", BINDS_COMPARISON, EXPR_GENERAL_COMPARISON, EQUAL},
    {"and", BINDS_AND, EXPR_AND, 0},
    {"or", BINDS_OR, EXPR_OR, 0},
    {"!=", BINDS_COMPARISON, EXPR_GENERAL_COMPARISON, NOT_EQUAL},
    {"<<", BINDS_COMPARISON, EXPR_NODE_COMPARISON, LESS},
    {"<=", BINDS_COMPARISON, EXPR_GENERAL_COMPARISON, LESS_EQUAL},
    {"<", BINDS_COMPARISON, EXPR_GENERAL_COMPARISON, LESS},
    {">>", BINDS_COMPARISON, EXPR_NODE_COMPARISON, GREATER},
    {">=", BINDS_COMPARISON, EXPR_GENERAL_COMPARISON, GREATER_EQUAL},
    {">", BINDS_COMPARISON, EXPR_GENERAL_COMPARISON, GREATER},
    {"eq", BINDS_COMPARISON, EXPR_VALUE_COMPARISON, EQUAL},
    {"ne", BINDS_COMPARISON, EXPR_VALUE_COMPARISON, NOT_EQUAL},
    {"lt", BINDS_COMPARISON, EXPR_VALUE_COMPARISON, LESS},
    {"le", BINDS_COMPARISON, EXPR_VALUE_COMPARISON, LESS_EQUAL},
    {"gt", BINDS_COMPARISON, EXPR_VALUE_COMPARISON, GREATER},
    {"ge", BINDS_COMPARISON, EXPR_VALUE_COMPARISON, GREATER_EQUAL},
    {"is", BINDS_COMPARISON, EXPR_NODE_COMPARISON, EQUAL},
    {"contains text", BINDS_CONTAINS_TEXT, EXPR_UNEVALUATED, CONSTRUCT_CONTAINS_TEXT},
    {"?:", BINDS_OTHERWISE, EXPR_UNEVALUATED, CONSTRUCT_OTHERWISE},
    {"otherwise", BINDS_OTHERWISE, EXPR_UNEVALUATED, CONSTRUCT_OTHERWISE},
    {"||", BINDS_CONCATENATION, EXPR_CALL, FN_CONCAT},
    {"to", BINDS_RANGE, EXPR_CALL, FN_RANGE},
    {"+", BINDS_SUM, EXPR_ARITHMETIC, ADD},
    {"-", BINDS_SUM, EXPR_ARITHMETIC, SUBTRACT},
    {"*", BINDS_PRODUCT, EXPR_ARITHMETIC, MULTIPLY},
    {"div", BINDS_PRODUCT, EXPR_ARITHMETIC, DIVIDE},
    {"idiv", BINDS_PRODUCT, EXPR_ARITHMETIC, DIVIDE_INTEGERS},
    {"mod", BINDS_PRODUCT, EXPR_ARITHMETIC, MODULO},
    {"|", BINDS_UNION, EXPR_UNION, 0},
    {"union", BINDS_UNION, EXPR_UNION, 0},
    {"intersect", BINDS_INTERSECTION, EXPR_INTERSECT, 0},
    {"except", BINDS_INTERSECTION, EXPR_EXCEPT, 0},
};

/* Takes the operator at the cursor, if it binds at least as tightly as `weakest`. */
static const struct infix *take_infix(struct lexer *lexer, enum precedence weakest)
{
    char c = *lexer->at;
    if (!c || c == ']' || c == ')' || c == ',' || c == '}')
        return NULL;
    for (const struct infix *infix = infixes; infix < infixes + COUNT_OF(infixes); infix++) {
        struct lexer ahead = *lexer;
        if (c != *infix->word || !lexer_phrase(&ahead, infix->word))
            continue;
        if (infix->precedence < weakest)
            break;
        *lexer = ahead;
        return infix;
    }
    return NULL;
}

static enum status parse_simple_map(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parse_path(parser, out));
    while (lexer->at[0] == '!' && lexer->at[1] != '=' && lexer->at[1] != '!') {
        struct parser_focus outer = parser->focus;
        struct expr *right;
        lexer_advance(lexer, 1);
        parser->focus = (struct parser_focus){.own = true, .types = parser_types(parser, *out)};
        TRY(parse_path(parser, &right));
        parser->focus = outer;
        TRY(expr_wrap(parser, EXPR_SIMPLE_MAP, out));
        TRY(expr_add(parser, *out, right));
    }
    return OK;
}

static enum status parse_signed(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    bool has_sign = false, negative = false;
    for (; *lexer->at == '-' || *lexer->at == '+'; lexer_advance(lexer, 1)) {
        has_sign = true;
        negative ^= *lexer->at == '-';
    }
    if (lexer_at_phrase(lexer, "(#"))
        TRY(parse_pragmas(parser, parse_enclosed, out));
    else
        TRY(parser_at_validate(parser) ? parse_validate(parser, out)
                                       : parse_simple_map(parser, out));
    if (!has_sign)
        return OK;
    TRY(expr_wrap(parser, EXPR_SIGN, out));
    (*out)->arithmetic = negative ? SUBTRACT : ADD;
    return OK;
}

/* The cursor is past `=>`. */
static enum status parse_arrow(struct parser *parser, struct expr **value)
{
    struct lexer *lexer = &parser->lexer;
    struct expr *first = *value;
    struct written_name name;
    if (lexer_name(lexer, &name))
        return parse_call(parser, &name, first, value);
    if (*lexer->at != '$' && *lexer->at != '(')
        return lexer_unexpected(lexer, "a function");
    TRY(parse_primary(parser, value));
    return parse_dynamic_call(parser, first, value);
}

/* Each may stand once, in this order. */
static enum status parse_type_operators(struct parser *parser, struct expr **value)
{
    static const struct {
        const char *phrase;
        enum function function;
        enum status (*parse_type)(struct parser *parser, const struct sequence_type **out);
    } operators[] = {
        {"cast as", FN_CAST, parse_single_type},
        {"castable as", FN_CASTABLE, parse_single_type},
        {"treat as", FN_TREAT, parse_sequence_type},
        {"instance of", FN_INSTANCE_OF, parse_sequence_type},
    };
    for (size_t i = 0; i < COUNT_OF(operators); i++) {
        const struct sequence_type *type;
        if (*parser->lexer.at != *operators[i].phrase ||
            !lexer_phrase(&parser->lexer, operators[i].phrase))
            continue;
        TRY(operators[i].parse_type(parser, &type));
        TRY(expr_wrap_in_type(parser, operators[i].function, type, value));
    }
    return OK;
}

/* An operand of the binary operators. */
static enum status parse_term(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parse_signed(parser, out));
    for (const char *start = lexer->at; *start == '=' || *start >= 'a'; start = lexer->at) {
        if (lexer_symbol(lexer, "=>"))
            TRY(parse_arrow(parser, out));
        else if (lexer_phrase(lexer, "transform with") || lexer_keyword(lexer, "update"))
            TRY(parse_transform(parser, start, out));
        else
            return parse_type_operators(parser, out);
    }
    return OK;
}

static enum status apply_infix(struct parser *parser, const struct infix *infix, const char *at,
                               struct expr **left)
{
    if (infix->kind == EXPR_UNEVALUATED)
        return expr_wrap_unevaluated(parser, (enum construct)infix->detail, at, left);
    TRY(expr_wrap(parser, infix->kind, left));
    if (infix->kind == EXPR_CALL)
        (*left)->function = (enum function)infix->detail;
    else if (infix->kind == EXPR_ARITHMETIC)
        (*left)->arithmetic = (enum arithmetic)infix->detail;
    else
        (*left)->comparison = (enum comparison)infix->detail;
    return OK;
}

static enum status parse_from(struct parser *parser, enum precedence weakest, struct expr **out);

static enum status parse_right(struct parser *parser, enum precedence weakest,
                               struct expr *operation)
{
    struct expr *right;
    TRY(parse_from(parser, weakest, &right));
    return expr_add(parser, operation, right);
}

static enum status parse_from(struct parser *parser, enum precedence weakest, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parse_term(parser, out));
    for (const struct infix *previous = NULL, *infix;; previous = infix) {
        const char *start = lexer->at;
        if (!(infix = take_infix(lexer, weakest)))
            return OK;
        enum precedence level = infix->precedence;
        bool repeated = previous && previous->precedence == level;
        if (repeated &&
            (level == BINDS_COMPARISON || level == BINDS_CONTAINS_TEXT || level == BINDS_RANGE))
            return fail_at(lexer, start, ERR_SYNTAX, "'%s' cannot follow '%s' without parentheses",
                           infix->word, previous->word);
        if (!repeated || (level != BINDS_OR && level != BINDS_AND && level != BINDS_CONCATENATION))
            TRY(apply_infix(parser, infix, start, out));
        TRY(parser_enter(parser));
        TRY(level == BINDS_CONTAINS_TEXT ? parse_contains_text(parser, *out)
                                         : parse_right(parser, level + 1, *out));
        parser->nesting--;
    }
}

enum status parse_operators(struct parser *parser, struct expr **out)
{
    TRY(parse_from(parser, BINDS_OR, out));
    const char *start = parser->lexer.at;
    if (!lexer_symbol(&parser->lexer, "??"))
        return OK;
    TRY(expr_wrap_unevaluated(parser, CONSTRUCT_TERNARY, start, out));
    TRY(parse_operand_of(parser, *out));
    TRY(lexer_expect(&parser->lexer, "!!"));
    return parse_operand_of(parser, *out);
}

enum status parse_additive(struct parser *parser, struct expr **out)
{
    return parse_from(parser, BINDS_SUM, out);
}

enum status parse_union(struct parser *parser, struct expr **out)
{
    return parse_from(parser, BINDS_UNION, out);
}
