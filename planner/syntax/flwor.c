/* Parses FLWOR expressions, and the quantified ones that become them. */
#include "planner/syntax/parser.h"

/* Checks the type of each item of `*input`, as that of a variable which is bound to them in turn.
 */
static enum status wrap_in_item_type(struct parser *parser, const struct sequence_type *type,
                                     bool allowing_empty, struct expr **input)
{
    if (!type)
        return OK;
    struct sequence_type *many = ARENA_NEW(parser->arena, struct sequence_type);
    if (!many)
        return arena_failure(parser->arena);
    *many = *type;
    many->may_be_empty |= !allowing_empty;
    many->may_be_many = true;
    return expr_wrap_in_type(parser, FN_TYPED, many, input);
}

/* Takes `score` and the name after it, if they are there. */
static enum status parse_score(struct parser *parser, struct written_name *name, bool *found)
{
    const char *start = parser->lexer.at;
    if (!(*found = lexer_keyword(&parser->lexer, "score")))
        return OK;
    TRY(refuse_at(parser, start, "a score variable is not supported"));
    return parse_variable_name(parser, name);
}

/* The variable of a quantified expression is `plain`: it has no more than a type. */
static enum status parse_for(struct parser *parser, bool plain, struct expr *flwor)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name, position, score;
    const struct sequence_type *type;
    struct expr *clause;
    TRY(parse_variable_name(parser, &name));
    TRY(parse_type_declaration(parser, &type));
    bool allowing_empty = !plain && lexer_phrase(lexer, "allowing empty");
    bool counted = !plain && lexer_keyword(lexer, "at");
    if (counted)
        TRY(parse_variable_name(parser, &position));
    if (counted && name_is(&position, name.uri, name.local))
        TRY(reject_at(parser, position.text.data, "XQST0089",
                      "a variable and its position have the same name"));
    bool scored = false;
    if (!plain)
        TRY(parse_score(parser, &score, &scored));
    TRY(lexer_expect(lexer, "in"));
    TRY(parse_single(parser, &clause));
    TRY(wrap_in_item_type(parser, type, allowing_empty, &clause));
    TRY(expr_bind(parser, EXPR_FOR, &name, &clause));
    clause->allowing_empty = allowing_empty;
    if (counted)
        TRY(parser_declare_local(parser, &position, TYPE(ITEM_INTEGER), &clause->position));
    TRY(expr_add(parser, flwor, clause));
    return scored ? expr_add_binding(parser, flwor, "score", &score, NULL) : OK;
}

/* The cursor is past the variable's name. */
static enum status parse_let_value(struct parser *parser, const struct written_name *name,
                                   bool atomized, struct expr *flwor)
{
    const struct sequence_type *type;
    struct expr *clause;
    TRY(parse_type_declaration(parser, &type));
    TRY(lexer_expect(&parser->lexer, ":="));
    TRY(parse_single(parser, &clause));
    if (atomized && type)
        TRY(expr_wrap_in_call(parser, FN_DATA, &clause));
    TRY(expr_wrap_in_type(parser, FN_TYPED, type, &clause));
    TRY(expr_bind(parser, EXPR_LET, name, &clause));
    return expr_add(parser, flwor, clause);
}

static enum status parse_let(struct parser *parser, struct expr *flwor)
{
    struct written_name name;
    struct expr *search;
    bool scored;
    TRY(parse_score(parser, &name, &scored));
    if (!scored) {
        TRY(parse_variable_name(parser, &name));
        return parse_let_value(parser, &name, false, flwor);
    }
    TRY(lexer_expect(&parser->lexer, ":="));
    TRY(parse_single(parser, &search));
    return expr_add_binding(parser, flwor, "score", &name, search);
}

static enum status parse_bindings(struct parser *parser, enum expr_kind kind, struct expr *flwor)
{
    do
        TRY(kind == EXPR_FOR ? parse_for(parser, false, flwor) : parse_let(parser, flwor));
    while (lexer_symbol(&parser->lexer, ","));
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

static enum status parse_count(struct parser *parser, struct expr *flwor)
{
    struct written_name name;
    struct expr *clause;
    TRY(parse_variable_name(parser, &name));
    TRY(expr_new(parser, EXPR_COUNT, &clause));
    clause->position = NO_VARIABLE;
    TRY(parser_declare_local(parser, &name, TYPE(ITEM_INTEGER), &clause->variable));
    return expr_add(parser, flwor, clause);
}

/* Wraps `*key` if a collation other than the default follows. */
static enum status parse_collation(struct parser *parser, struct expr **key)
{
    const char *start = parser->lexer.at;
    struct span uri;
    if (!lexer_keyword(&parser->lexer, "collation"))
        return OK;
    TRY(lexer_string(&parser->lexer, &uri));
    if (span_equal(uri, SPAN(CODEPOINT_COLLATION)))
        return OK;
    TRY(expr_wrap_unevaluated(parser, CONSTRUCT_COLLATION, start, key));
    (*key)->unevaluated->text = uri;
    return OK;
}

static enum status parse_order_key(struct parser *parser, struct expr **key)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parse_single(parser, key));
    bool descending = !lexer_keyword(lexer, "ascending") && lexer_keyword(lexer, "descending");
    bool empty_greatest = lexer_phrase(lexer, "empty greatest") ||
                          (!lexer_phrase(lexer, "empty least") && parser->empty_greatest);
    TRY(parse_collation(parser, key));
    TRY(expr_wrap(parser, EXPR_ORDER_KEY, key));
    (*key)->order.descending = descending;
    (*key)->order.empty_greatest = empty_greatest;
    return OK;
}

static enum status parse_order_by(struct parser *parser, struct expr *flwor)
{
    struct expr *clause, *key;
    TRY(expr_new(parser, EXPR_ORDER_BY, &clause));
    do {
        TRY(parse_order_key(parser, &key));
        TRY(expr_add(parser, clause, key));
    } while (lexer_symbol(&parser->lexer, ","));
    return expr_add(parser, flwor, clause);
}

/* All keys of one name stand for the last variable that is bound to it. */
static void drop_key(struct parser *parser, const struct written_name *name, struct expr *clause)
{
    for (size_t i = 0; i < clause->count; i++) {
        const struct variable *key = &parser->xpath->variables[clause->operands[i]->variable];
        if (!name_is(name, key->uri, key->name))
            continue;
        clause->count--;
        memmove(clause->operands + i, clause->operands + i + 1,
                (clause->count - i) * sizeof *clause->operands);
        parser->xpath->disputed = "grouping by a variable twice";
        return;
    }
}

/* Adds the key to `clause`, but does not bring its new slot into scope. `outer` is what was in
 * scope before the FLWOR. */
static enum status parse_group_key(struct parser *parser, const struct local_name *outer,
                                   struct expr *flwor, struct expr *clause)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    struct expr *key;
    TRY(parse_variable_name(parser, &name));
    drop_key(parser, &name, clause);
    if (lexer_at_phrase(lexer, ":=") || lexer_at_phrase(lexer, "as"))
        TRY(parse_let_value(parser, &name, true, flwor));
    const struct local_name *bound = parser_find_local(parser, name.uri, name.local, outer);
    if (!bound)
        return reject_at(parser, name.text.data, "XQST0094",
                         "no clause before 'group by' binds $%.*s", SPAN_ARG(name.text));
    const struct local_name *locals = parser->locals;
    TRY(expr_variable(parser, bound->slot, &key));
    TRY(parse_collation(parser, &key));
    TRY(expr_bind(parser, EXPR_GROUP_KEY, &name, &key));
    parser->locals = locals;
    return expr_add(parser, clause, key);
}

static enum status parse_group_by(struct parser *parser, const struct local_name *outer,
                                  struct expr *flwor)
{
    struct expr *clause, *value;
    TRY(expr_new(parser, EXPR_GROUP_BY, &clause));
    do
        TRY(parse_group_key(parser, outer, flwor, clause));
    while (lexer_symbol(&parser->lexer, ","));

    const struct local_name *ungrouped = parser->locals;
    parser->locals = outer;
    for (size_t i = 0; i < clause->count; i++) {
        uint32_t slot = clause->operands[i]->variable;
        const struct variable *key = &parser->xpath->variables[slot];
        TRY(parser_name_slot(parser, &(struct written_name){.local = key->name, .uri = key->uri},
                             slot));
    }
    for (const struct local_name *old = ungrouped; old != outer; old = old->older) {
        if (parser_find_local(parser, old->uri, old->local, outer))
            continue;
        TRY(expr_variable(parser, old->slot, &value));
        TRY(expr_bind(parser, EXPR_GROUP_VALUE,
                      &(struct written_name){.local = old->local, .uri = old->uri}, &value));
        TRY(expr_add(parser, clause, value));
    }
    return expr_add(parser, flwor, clause);
}

/* Groups need not gather what nothing reads. */
static void drop_unread_values(struct parser *parser, struct expr *flwor)
{
    for (size_t i = flwor->count; i--;) {
        struct expr *clause = flwor->operands[i];
        if (clause->kind != EXPR_GROUP_BY)
            continue;
        size_t kept = 0;
        for (size_t j = 0; j < clause->count; j++) {
            struct expr *operand = clause->operands[j];
            if (operand->kind == EXPR_GROUP_KEY || parser->facts[operand->variable].reads)
                clause->operands[kept++] = operand;
            else
                parser->facts[operand->operands[0]->variable].reads--;
        }
        clause->count = kept;
    }
}

/* Up to and with `return`. */
static enum status parse_clauses(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    const struct local_name *outer = parser->locals;
    TRY(expr_new(parser, EXPR_FLWOR, out));
    for (;;) {
        if (lexer_at_phrase(lexer, "for tumbling") || lexer_at_phrase(lexer, "for sliding"))
            TRY(parse_window(parser, *out));
        else if (lexer_keyword(lexer, "for"))
            TRY(parse_bindings(parser, EXPR_FOR, *out));
        else if (lexer_keyword(lexer, "let"))
            TRY(parse_bindings(parser, EXPR_LET, *out));
        else if (lexer_keyword(lexer, "where"))
            TRY(parse_where(parser, false, *out));
        else if (lexer_phrase(lexer, "order by") || lexer_phrase(lexer, "stable order by"))
            TRY(parse_order_by(parser, *out));
        else if (lexer_phrase(lexer, "group by"))
            TRY(parse_group_by(parser, outer, *out));
        else if (lexer_keyword(lexer, "count"))
            TRY(parse_count(parser, *out));
        else
            return lexer_expect(lexer, "return");
    }
}

static bool has_only_lets(const struct expr *flwor)
{
    for (size_t i = 0; i < flwor->count; i++)
        if (flwor->operands[i]->kind != EXPR_LET)
            return false;
    return true;
}

static enum status parse_return(struct parser *parser, struct expr *flwor)
{
    TRY(parse_operand_of(parser, flwor));
    drop_unread_values(parser, flwor);
    return OK;
}

enum status parse_flwor(struct parser *parser, struct expr **out)
{
    TRY(parse_clauses(parser, out));
    /* `let ... return let ...` is one row of lets, which needs no depth. */
    while (lexer_at_phrase(&parser->lexer, "let $") && has_only_lets(*out)) {
        struct expr *inner;
        TRY(parser_enter(parser));
        TRY(parse_clauses(parser, &inner));
        bool merges = has_only_lets(inner);
        if (!merges)
            TRY(parse_return(parser, inner));
        parser->nesting--;
        if (!merges)
            return expr_add(parser, *out, inner);
        for (size_t i = 0; i < inner->count; i++)
            TRY(expr_add(parser, *out, inner->operands[i]));
    }
    return parse_return(parser, *out);
}

/* `some` becomes exists(for ... where c return 1), and `every` empty(... where not(c) ...). */
enum status parse_quantified(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    bool every = !lexer_keyword(lexer, "some") && lexer_keyword(lexer, "every");
    struct expr *witness;
    TRY(expr_new(parser, EXPR_FLWOR, out));
    do
        TRY(parse_for(parser, true, *out));
    while (lexer_symbol(lexer, ","));
    TRY(lexer_expect(lexer, "satisfies"));
    TRY(parse_where(parser, every, *out));
    TRY(expr_new(parser, EXPR_LITERAL, &witness));
    witness->literal = (struct item){.type = ITEM_INTEGER, .integer = 1};
    TRY(expr_add(parser, *out, witness));
    return expr_wrap_in_call(parser, every ? FN_EMPTY : FN_EXISTS, out);
}
