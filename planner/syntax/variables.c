/* Gives variables their slots, keeps the local ones in scope, and follows constant strings through
 * them. */
#include "planner/syntax/parser.h"

/* Bounds a string that doubles from one `let` to the next. */
enum { LONGEST_KNOWN_STRING = 1024 };

enum status parse_variable_name(struct parser *parser, struct written_name *out)
{
    TRY(lexer_expect(&parser->lexer, "$"));
    return parse_name(parser, "the name of a variable", SPAN(""), out);
}

const struct local_name *parser_find_local(const struct parser *parser, struct span uri,
                                           struct span local, const struct local_name *end)
{
    for (const struct local_name *name = parser->locals; name != end; name = name->older)
        if (span_equal(name->local, local) && span_equal(name->uri, uri))
            return name;
    return NULL;
}

enum status expr_variable(struct parser *parser, uint32_t slot, struct expr **out)
{
    TRY(expr_new(parser, EXPR_VARIABLE, out));
    (*out)->variable = slot;
    parser->facts[slot].reads++;
    return OK;
}

enum status parse_variable(struct parser *parser, struct expr **out)
{
    const char *start = parser->lexer.at;
    struct written_name name;
    struct global *global = NULL;
    TRY(parse_variable_name(parser, &name));
    const struct local_name *local = parser_find_local(parser, name.uri, name.local, NULL);
    if (!local)
        TRY(parser_use_global(parser, &name, NO_ARITY, &global));
    if (local ? local->slot != NO_VARIABLE : global && global != parser->declaring)
        return expr_variable(parser, local ? local->slot : global->slot, out);
    TRY(local ? refuse_at(parser, start, "the variable $%.*s is not supported", SPAN_ARG(name.text))
              : reject_at(parser, start, "XPST0008", "the variable $%.*s is not declared",
                          SPAN_ARG(name.text)));
    TRY(expr_unevaluated(parser, CONSTRUCT_VARIABLE, start, out));
    (*out)->unevaluated->name = name_expanded(&name);
    return OK;
}

enum status parser_new_slot(struct parser *parser, const struct written_name *name, unsigned types,
                            uint32_t *slot)
{
    struct xpath *xpath = parser->xpath;
    if (xpath->variable_count == XPATH_MAX_NAMES)
        return fail_at(&parser->lexer, parser->lexer.at, ERR_LIMIT,
                       "the query has more than %d variables", XPATH_MAX_NAMES);
    *slot = xpath->variable_count++;
    TRY(ARENA_RESERVE(parser->arena, parser->variable_types, parser->type_capacity, *slot + 1));
    TRY(ARENA_RESERVE(parser->arena, parser->facts, parser->fact_capacity, *slot + 1));
    TRY(ARENA_RESERVE(parser->arena, xpath->variables, parser->variable_capacity, *slot + 1));
    parser->variable_types[*slot] = types;
    parser->facts[*slot] = (struct variable_facts){0};
    xpath->variables[*slot] = (struct variable){VARIABLE_LOCAL, .uri = name ? name->uri : SPAN(""),
                                                .name = name ? name->local : SPAN("")};
    return OK;
}

enum status parser_name_slot(struct parser *parser, const struct written_name *name, uint32_t slot)
{
    struct local_name *added = ARENA_NEW(parser->arena, struct local_name);
    if (!added)
        return arena_failure(parser->arena);
    *added = (struct local_name){name->uri, name->local, slot, parser->locals};
    parser->locals = added;
    return OK;
}

enum status parser_declare_local(struct parser *parser, const struct written_name *name,
                                 unsigned types, uint32_t *slot)
{
    TRY(parser_new_slot(parser, name, types, slot));
    return name ? parser_name_slot(parser, name, *slot) : OK;
}

enum status expr_bind(struct parser *parser, enum expr_kind kind, const struct written_name *name,
                      struct expr **value)
{
    unsigned types = parser_types(parser, *value);
    TRY(expr_wrap(parser, kind, value));
    struct expr *clause = *value;
    clause->position = NO_VARIABLE;
    TRY(parser_declare_local(parser, name, kind == EXPR_GROUP_KEY ? types_atomized(types) : types,
                             &clause->variable));
    return kind == EXPR_LET ? parser_note_value(parser, clause->variable, clause->operands[0]) : OK;
}

/* Appends to the `*size` bytes in `room`, and returns whether that was the whole string. */
static bool append_known(const struct parser *parser, const struct expr *expr, char *room,
                         size_t *size)
{
    struct span text;
    if (is_call(expr, FN_CONCAT)) {
        for (size_t i = 0; i < expr->count; i++)
            if (!append_known(parser, expr->operands[i], room, size))
                return false;
        return true;
    }
    if (is_call(expr, FN_TYPED) && is_atomic_type(expr->type) && expr->type->atomic == XS_STRING)
        return append_known(parser, expr->operands[0], room, size);
    if (is_literal(expr, ITEM_STRING))
        text = expr->literal.text;
    else if (expr->kind == EXPR_VARIABLE && parser->facts[expr->variable].is_string)
        text = parser->facts[expr->variable].string;
    else
        return false;
    if (text.size > LONGEST_KNOWN_STRING - *size)
        return false;
    if (text.size)
        memcpy(room + *size, text.data, text.size);
    *size += text.size;
    return true;
}

enum status parser_known_string(struct parser *parser, const struct expr *expr, struct span *start,
                                bool *whole)
{
    *whole = is_literal(expr, ITEM_STRING);
    if (*whole) {
        *start = expr->literal.text;
        return OK;
    }
    char room[LONGEST_KNOWN_STRING];
    size_t size = 0;
    *whole = append_known(parser, expr, room, &size);
    *start = size ? (struct span){room, size} : SPAN("");
    return size ? arena_keep(parser->arena, start) : OK;
}

enum status parser_note_value(struct parser *parser, uint32_t slot, const struct expr *value)
{
    struct variable_facts *facts = &parser->facts[slot];
    return parser_known_string(parser, value, &facts->string, &facts->is_string);
}
