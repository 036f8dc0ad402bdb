/* Parses the selections and the match options of Full Text. */
#include "planner/syntax/parser.h"

static enum status parse_selection(struct parser *parser, struct expr **out);

/* Takes one of the phrases, of which the last is NULL. */
static bool take_any(struct lexer *lexer, const char *const *phrases)
{
    while (*phrases && !lexer_phrase(lexer, *phrases))
        phrases++;
    return *phrases != NULL;
}

#define TAKE_ANY(lexer, ...) take_any(lexer, (const char *const[]){__VA_ARGS__, NULL})

static enum status parse_bound(struct parser *parser, struct expr *modifier)
{
    struct expr *bound;
    TRY(parser_enter(parser));
    TRY(parse_additive(parser, &bound));
    parser->nesting--;
    return expr_add(parser, modifier, bound);
}

static enum status parse_range(struct parser *parser, struct expr *modifier)
{
    struct lexer *lexer = &parser->lexer;
    if (!TAKE_ANY(lexer, "exactly", "at least", "at most")) {
        TRY(lexer_expect(lexer, "from"));
        TRY(parse_bound(parser, modifier));
        TRY(lexer_expect(lexer, "to"));
    }
    return parse_bound(parser, modifier);
}

static enum status skip_string(struct lexer *lexer)
{
    return lexer_string(lexer, &(struct span){0});
}

static enum status parse_thesaurus(struct parser *parser, struct expr *modifier)
{
    struct lexer *lexer = &parser->lexer;
    if (lexer_keyword(lexer, "default"))
        return OK;
    TRY(lexer_expect(lexer, "at"));
    TRY(skip_string(lexer));
    if (lexer_keyword(lexer, "relationship"))
        TRY(skip_string(lexer));
    struct lexer ahead = *lexer;
    if (!TAKE_ANY(&ahead, "exactly", "at least", "at most", "from"))
        return OK;
    TRY(parse_range(parser, modifier));
    return lexer_expect(lexer, "levels");
}

static enum status parse_thesauri(struct parser *parser, struct expr *modifier)
{
    struct lexer *lexer = &parser->lexer;
    if (!lexer_symbol(lexer, "("))
        return parse_thesaurus(parser, modifier);
    do
        TRY(parse_thesaurus(parser, modifier));
    while (lexer_symbol(lexer, ","));
    return lexer_expect(lexer, ")");
}

static enum status parse_word_list(struct lexer *lexer)
{
    if (lexer_keyword(lexer, "at"))
        return skip_string(lexer);
    TRY(lexer_expect(lexer, "("));
    do
        TRY(skip_string(lexer));
    while (lexer_symbol(lexer, ","));
    return lexer_expect(lexer, ")");
}

static enum status parse_stop_words(struct lexer *lexer)
{
    if (!lexer_keyword(lexer, "default"))
        TRY(parse_word_list(lexer));
    while (TAKE_ANY(lexer, "union", "except"))
        TRY(parse_word_list(lexer));
    return OK;
}

enum status parse_match_option(struct parser *parser, struct expr *modifier)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    if (TAKE_ANY(lexer, "case sensitive", "case insensitive", "lowercase", "uppercase",
                 "diacritics sensitive", "diacritics insensitive", "stemming", "no stemming",
                 "wildcards", "no wildcards", "no thesaurus", "no stop words"))
        return OK;
    if (lexer_keyword(lexer, "thesaurus"))
        return parse_thesauri(parser, modifier);
    if (lexer_phrase(lexer, "stop words"))
        return parse_stop_words(lexer);
    if (lexer_keyword(lexer, "language"))
        return skip_string(lexer);
    if (lexer_keyword(lexer, "fuzzy")) { /* of BaseX */
        if (!lexer_at_number(lexer))
            return OK;
        TRY(lexer_number(lexer, &(struct item){0}));
        return lexer_expect(lexer, "errors");
    }
    if (!lexer_keyword(lexer, "option"))
        return lexer_unexpected(lexer, "a match option");
    TRY(parse_name(parser, "the name of an option", SPAN(""), &name));
    return skip_string(lexer);
}

static enum status parse_unit(struct lexer *lexer)
{
    return TAKE_ANY(lexer, "words", "sentences", "paragraphs")
               ? OK
               : lexer_unexpected(lexer, "'words', 'sentences' or 'paragraphs'");
}

static enum status parse_times(struct parser *parser, struct expr *modifier)
{
    TRY(parse_range(parser, modifier));
    return lexer_expect(&parser->lexer, "times");
}

static enum status parse_window_size(struct parser *parser, struct expr *modifier)
{
    TRY(parse_bound(parser, modifier));
    return parse_unit(&parser->lexer);
}

static enum status parse_distance(struct parser *parser, struct expr *modifier)
{
    TRY(parse_range(parser, modifier));
    return parse_unit(&parser->lexer);
}

/* Wraps `*selection` in a modifier whose first words, at `start`, the cursor is past. `parse_rest`
 * may be NULL. */
static enum status modify(struct parser *parser, const char *start,
                          enum status (*parse_rest)(struct parser *parser, struct expr *modifier),
                          struct expr **selection)
{
    TRY(expr_wrap_unevaluated(parser, CONSTRUCT_FT_MODIFIER, start, selection));
    if (parse_rest)
        TRY(parse_rest(parser, *selection));
    (*selection)->unevaluated->text = lexer_text_since(&parser->lexer, start);
    return OK;
}

static enum status parse_words(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    if (!lexer_at_string(lexer) && *start != '{')
        return lexer_unexpected(lexer, "the words to search for");
    TRY(*start == '{' ? parse_enclosed(parser, out) : parse_primary(parser, out));
    TRY(expr_wrap_unevaluated(parser, CONSTRUCT_FT_WORDS, start, out));
    start = lexer->at;
    TAKE_ANY(lexer, "any word", "any", "all words", "all", "phrase");
    (*out)->unevaluated->text = lexer_text_since(lexer, start);
    start = lexer->at;
    return lexer_keyword(lexer, "occurs") ? modify(parser, start, parse_times, out) : OK;
}

static enum status parse_enclosed_selection(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(lexer_expect(lexer, "{"));
    TRY(*lexer->at == '}' ? expr_new(parser, EXPR_SEQUENCE, out) : parse_selection(parser, out));
    return lexer_expect(lexer, "}");
}

static enum status parse_with_options(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    if (lexer_at_phrase(lexer, "(#")) {
        TRY(parse_pragmas(parser, parse_enclosed_selection, out));
    } else if (lexer_symbol(lexer, "(")) {
        TRY(parse_selection(parser, out));
        TRY(lexer_expect(lexer, ")"));
    } else {
        TRY(parse_words(parser, out));
    }
    const char *start = lexer->at;
    for (; lexer_keyword(lexer, "using"); start = lexer->at)
        TRY(modify(parser, start, parse_match_option, out));
    return lexer_keyword(lexer, "weight") ? modify(parser, start, parse_enclosed_operand_of, out)
                                          : OK;
}

static enum status wrap_in_operator(struct parser *parser, const char *word, const char *at,
                                    struct expr **selection)
{
    TRY(expr_wrap_unevaluated(parser, CONSTRUCT_FT_OPERATOR, at, selection));
    (*selection)->unevaluated->text = span_of(word);
    return OK;
}

static enum status parse_operation(struct parser *parser, size_t level, struct expr **out)
{
    static const char *const operators[] = {"ftor", "ftand", "not in"};
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    if (level == COUNT_OF(operators)) {
        bool negated = lexer_keyword(lexer, "ftnot");
        TRY(parse_with_options(parser, out));
        return negated ? wrap_in_operator(parser, "ftnot", start, out) : OK;
    }
    TRY(parse_operation(parser, level + 1, out));
    if (lexer_at_phrase(lexer, operators[level]))
        TRY(wrap_in_operator(parser, operators[level], lexer->at, out));
    while (lexer_phrase(lexer, operators[level])) {
        struct expr *operand;
        TRY(parse_operation(parser, level + 1, &operand));
        TRY(expr_add(parser, *out, operand));
    }
    return OK;
}

static enum status parse_selection(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parser_enter(parser));
    TRY(parse_operation(parser, 0, out));
    for (;;) {
        const char *start = lexer->at;
        if (lexer_keyword(lexer, "window"))
            TRY(modify(parser, start, parse_window_size, out));
        else if (lexer_keyword(lexer, "distance"))
            TRY(modify(parser, start, parse_distance, out));
        else if (TAKE_ANY(lexer, "ordered", "same sentence", "same paragraph", "different sentence",
                          "different paragraph", "at start", "at end", "entire content"))
            TRY(modify(parser, start, NULL, out));
        else
            break;
    }
    parser->nesting--;
    return OK;
}

enum status parse_contains_text(struct parser *parser, struct expr *search)
{
    struct expr *operand;
    TRY(parse_selection(parser, &operand));
    TRY(expr_add(parser, search, operand));
    if (!lexer_phrase(&parser->lexer, "without content"))
        return OK;
    TRY(parse_union(parser, &operand));
    return expr_add(parser, search, operand);
}
