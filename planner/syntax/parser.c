/* Parses a query: its operators, by precedence climbing, and its FLWOR and if expressions. */
#include "planner/syntax/parser.h"

enum precedence {
    BINDS_OR,
    BINDS_AND,
    BINDS_COMPARISON,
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
    int detail; /* the comparison, arithmetic or function */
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
    if (!c || c == ']' || c == ')' || c == ',' || (c == '=' && lexer->at[1] == '>'))
        return NULL;
    for (const struct infix *infix = infixes; infix < infixes + COUNT_OF(infixes); infix++) {
        struct lexer ahead = *lexer;
        if (c != *infix->word || !lexer_take(&ahead, infix->word))
            continue;
        if (infix->precedence < weakest)
            break;
        *lexer = ahead;
        return infix;
    }
    return NULL;
}

static enum status enter(struct parser *parser)
{
    if (++parser->nesting <= XPATH_MAX_DEPTH)
        return OK;
    return fail_at(&parser->lexer, parser->lexer.at, ERR_LIMIT,
                   "the query is nested more than %d deep", XPATH_MAX_DEPTH);
}

static enum status parse_signed(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    if (*lexer->at != '-' && *lexer->at != '+')
        return parse_path(parser, out);
    bool negative = false;
    for (; *lexer->at == '-' || *lexer->at == '+'; lexer_advance(lexer, 1))
        negative ^= *lexer->at == '-';
    TRY(parse_path(parser, out));
    TRY(expr_wrap(parser, EXPR_SIGN, out));
    (*out)->arithmetic = negative ? SUBTRACT : ADD;
    return OK;
}

static enum status apply_infix(struct parser *parser, const struct infix *infix, struct expr **left)
{
    TRY(expr_wrap(parser, infix->kind, left));
    if (infix->kind == EXPR_CALL)
        (*left)->function = (enum function)infix->detail;
    else if (infix->kind == EXPR_ARITHMETIC)
        (*left)->arithmetic = (enum arithmetic)infix->detail;
    else
        (*left)->comparison = (enum comparison)infix->detail;
    return OK;
}

static enum status parse_operators(struct parser *parser, enum precedence weakest,
                                   struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parse_signed(parser, out));
    for (const struct infix *previous = NULL, *infix;; previous = infix) {
        const char *start = lexer->at;
        if (!(infix = take_infix(lexer, weakest)))
            return OK;
        enum precedence level = infix->precedence;
        bool repeated = previous && previous->precedence == level;
        if (repeated && (level == BINDS_COMPARISON || level == BINDS_RANGE))
            return fail_at(lexer, start, ERR_SYNTAX, "'%s' cannot follow '%s' without parentheses",
                           infix->word, previous->word);
        if (!repeated || (level != BINDS_OR && level != BINDS_AND && level != BINDS_CONCATENATION))
            TRY(apply_infix(parser, infix, out));
        struct expr *right;
        TRY(enter(parser));
        TRY(parse_operators(parser, level + 1, &right));
        parser->nesting--;
        TRY(expr_add(parser, *out, right));
    }
}

enum status parse_operand_of(struct parser *parser, struct expr *expr)
{
    struct expr *operand;
    TRY(parse_single(parser, &operand));
    return expr_add(parser, expr, operand);
}

static enum status parse_bindings(struct parser *parser, enum expr_kind kind, struct expr *flwor)
{
    do {
        struct span name;
        struct expr *clause;
        TRY(parse_variable_name(parser, &name));
        TRY(lexer_expect(&parser->lexer, kind == EXPR_FOR ? "in" : ":="));
        TRY(parse_single(parser, &clause));
        unsigned types = expr_types(clause, parser->focus.types, parser->variable_types);
        TRY(expr_wrap(parser, kind, &clause));
        TRY(parser_declare_variable(parser, name, types, &clause->variable));
        clause->position = NO_VARIABLE;
        TRY(expr_add(parser, flwor, clause));
    } while (lexer_symbol(&parser->lexer, ","));
    return OK;
}

static enum status parse_where(struct parser *parser, bool negated, struct expr *flwor)
{
    struct expr *clause;
    TRY(parse_single(parser, &clause));
    if (negated)
        TRY(expr_wrap_in_call(parser, FN_NOT, &clause));
    TRY(expr_wrap(parser, EXPR_WHERE, &clause));
    return expr_add(parser, flwor, clause);
}

static enum status parse_order_key(struct parser *parser, struct expr **key)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parse_single(parser, key));
    TRY(expr_wrap(parser, EXPR_ORDER_KEY, key));
    if (!lexer_keyword(lexer, "ascending"))
        (*key)->order.descending = lexer_keyword(lexer, "descending");
    if (!lexer_keyword(lexer, "empty"))
        return OK;
    (*key)->order.empty_greatest = lexer_keyword(lexer, "greatest");
    return (*key)->order.empty_greatest ? OK : lexer_expect(lexer, "least");
}

static enum status parse_order_by(struct parser *parser, struct expr *flwor)
{
    struct lexer *lexer = &parser->lexer;
    if (lexer_keyword(lexer, "stable"))
        TRY(lexer_expect(lexer, "order"));
    else if (!lexer_keyword(lexer, "order"))
        return OK;
    TRY(lexer_expect(lexer, "by"));
    struct expr *clause, *key;
    TRY(expr_new(parser, EXPR_ORDER_BY, &clause));
    do {
        TRY(parse_order_key(parser, &key));
        TRY(expr_add(parser, clause, key));
    } while (lexer_symbol(lexer, ","));
    struct lexer ahead = *lexer;
    if (lexer_keyword(&ahead, "for") || lexer_keyword(&ahead, "let") ||
        lexer_keyword(&ahead, "where") || lexer_keyword(&ahead, "order"))
        return fail_at(lexer, lexer->at, ERR_UNSUPPORTED,
                       "a clause after 'order by' is not supported");
    return expr_add(parser, flwor, clause);
}

static enum status parse_flwor(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(expr_new(parser, EXPR_FLWOR, out));
    for (;;) {
        if (lexer_keyword(lexer, "for"))
            TRY(parse_bindings(parser, EXPR_FOR, *out));
        else if (lexer_keyword(lexer, "let"))
            TRY(parse_bindings(parser, EXPR_LET, *out));
        else if (lexer_keyword(lexer, "where"))
            TRY(parse_where(parser, false, *out));
        else
            break;
    }
    TRY(parse_order_by(parser, *out));
    TRY(lexer_expect(lexer, "return"));
    return parse_operand_of(parser, *out);
}

/* `some` becomes exists(for ... where c return 1), and `every` empty(... where not(c) ...). */
static enum status parse_quantified(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    bool every = !lexer_keyword(lexer, "some") && lexer_keyword(lexer, "every");
    struct expr *witness;
    TRY(expr_new(parser, EXPR_FLWOR, out));
    TRY(parse_bindings(parser, EXPR_FOR, *out));
    TRY(lexer_expect(lexer, "satisfies"));
    TRY(parse_where(parser, every, *out));
    TRY(expr_new(parser, EXPR_LITERAL, &witness));
    witness->literal = (struct item){.type = ITEM_INTEGER, .integer = 1};
    TRY(expr_add(parser, *out, witness));
    return expr_wrap_in_call(parser, every ? FN_EMPTY : FN_EXISTS, out);
}

static enum status parse_if(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(lexer_expect(lexer, "if"));
    TRY(lexer_expect(lexer, "("));
    TRY(parse_sequence(parser, out));
    TRY(expr_wrap(parser, EXPR_IF, out));
    TRY(lexer_expect(lexer, ")"));
    TRY(lexer_expect(lexer, "then"));
    TRY(parse_operand_of(parser, *out));
    TRY(lexer_expect(lexer, "else"));
    return parse_operand_of(parser, *out);
}

/* XQuery reserves no words: one is a keyword only if the right symbol follows it. */
static inline bool opens(struct lexer ahead, const char *keyword, char next)
{
    return *ahead.at == *keyword && lexer_keyword(&ahead, keyword) && *ahead.at == next;
}

enum status parse_single(struct parser *parser, struct expr **out)
{
    const struct lexer *lexer = &parser->lexer;
    const struct declared_name *outer = parser->variables;
    TRY(enter(parser));
    if (opens(*lexer, "for", '$') || opens(*lexer, "let", '$'))
        TRY(parse_flwor(parser, out));
    else if (opens(*lexer, "some", '$') || opens(*lexer, "every", '$'))
        TRY(parse_quantified(parser, out));
    else if (opens(*lexer, "if", '('))
        TRY(parse_if(parser, out));
    else if (opens(*lexer, "copy", '$'))
        return fail_at(&parser->lexer, lexer->at, ERR_UNSUPPORTED, "an update is not supported");
    else
        TRY(parse_operators(parser, BINDS_OR, out));
    parser->nesting--;
    parser->variables = outer;
    return OK;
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

static enum status parse_query(struct parser *parser, void *context)
{
    (void)context;
    struct lexer *lexer = &parser->lexer;
    TRY(parse_sequence(parser, &parser->xpath->body));
    return *lexer->at ? lexer_unexpected(lexer, "an operator or the end of the query") : OK;
}

enum status xpath_parse(struct arena *arena, struct span text, struct xpath **out,
                        size_t *error_offset)
{
    return parse_text(arena, text, parse_query, NULL, out, error_offset);
}

enum status parse_text(struct arena *arena, struct span text,
                       enum status (*parse_body)(struct parser *parser, void *context),
                       void *context, struct xpath **out, size_t *error_offset)
{
    *error_offset = 0;
    if (text.size > XPATH_MAX_LENGTH) {
        *error_offset = XPATH_MAX_LENGTH;
        return fail(ERR_LIMIT, "the query is longer than %d bytes", XPATH_MAX_LENGTH);
    }
    struct xpath *xpath = ARENA_NEW(arena, struct xpath);
    if (!xpath)
        return arena_failure(arena);
    TRY(arena_keep(arena, &text));
    xpath->text = text;
    struct parser parser = {.arena = arena, .xpath = xpath, .focus.types = TYPE(ITEM_NODE)};
    enum status status = lexer_start(&parser.lexer, arena, text);
    if (status == OK)
        status = parse_prolog(&parser);
    if (status == OK)
        status = parse_body(&parser, context);
    *error_offset = (size_t)(parser.lexer.error_at - text.data);
    if (status == OK)
        *out = xpath;
    return status;
}
