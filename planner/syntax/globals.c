/* Parses the declarations of variables and functions, which may use each other in any order. */
#include "planner/syntax/parser.h"

static struct global *find_global(const struct parser *parser, const struct written_name *name,
                                  uint32_t arity)
{
    for (struct global *global = parser->globals; global; global = global->older)
        if (name_is(&global->name, name->uri, name->local) &&
            (global->function ? global->function->arity : NO_ARITY) == arity)
            return global;
    return NULL;
}

static enum status add_global(struct parser *parser, const struct written_name *name,
                              uint32_t arity, struct global **out)
{
    uint32_t index = parser->globals ? parser->globals->index + 1 : 0;
    if (index == XPATH_MAX_NAMES)
        return fail_at(&parser->lexer, name->text.data, ERR_LIMIT,
                       "the query declares more than %d variables and functions", XPATH_MAX_NAMES);
    struct global *global = ARENA_NEW(parser->arena, struct global);
    if (!global)
        return arena_failure(parser->arena);
    *global = (struct global){.name = *name, .index = index, .older = parser->globals};
    *out = parser->globals = global;
    if (arity != NO_ARITY) {
        TRY(parser_new_function(parser, &global->function));
        global->function->name = name_expanded(name);
        global->function->arity = arity;
        return OK;
    }
    TRY(parser_new_slot(parser, name, ANY_TYPE, &global->slot));
    parser->xpath->variables[global->slot].kind = VARIABLE_DECLARED;
    return OK;
}

static bool has_bit(const uint64_t *bits, uint32_t index)
{
    return bits[index / 64] >> index % 64 & 1;
}

static void set_bit(uint64_t *bits, uint32_t index)
{
    bits[index / 64] |= UINT64_C(1) << index % 64;
}

enum status parser_use_global(struct parser *parser, const struct written_name *name,
                              uint32_t arity, struct global **out)
{
    *out = find_global(parser, name, arity);
    if (!parser->in_prolog || parser->skimming)
        return OK;
    if (!*out)
        TRY(add_global(parser, name, arity, out));
    if (parser->declaring && parser->declaring != *out)
        set_bit(parser->declaring->uses, (*out)->index);
    return OK;
}

static enum status declare_global(struct parser *parser, const struct written_name *name,
                                  uint32_t arity)
{
    struct global *global = find_global(parser, name, arity);
    if (global && global->declared)
        TRY(arity == NO_ARITY
                ? reject_at(parser, name->text.data, "XQST0049",
                            "the variable $%.*s is already declared", SPAN_ARG(name->text))
                : reject_at(parser, name->text.data, "XQST0034",
                            "the function %.*s() is already declared", SPAN_ARG(name->text)));
    if (!global || global->declared)
        TRY(add_global(parser, name, arity, &global));
    global->declared = true;
    parser->declaring = global;
    return OK;
}

/* Whether the expression can be evaluated when the variable in `slot` is bound, which is before
 * there are documents, and in the order of the slots. */
static bool is_plain(const struct parser *parser, const struct expr *expr, uint32_t slot)
{
    if (expr->kind == EXPR_VARIABLE)
        return parser->xpath->variables[expr->variable].kind == VARIABLE_LOCAL ||
               (expr->variable < slot && parser->facts[expr->variable].is_plain);
    for (size_t i = 0; i < expr->count; i++)
        if (!is_plain(parser, expr->operands[i], slot))
            return false;
    return expr->kind != EXPR_DOCUMENTS && expr->kind != EXPR_USER_CALL &&
           expr->kind != EXPR_FUNCTION && expr->kind != EXPR_CONSTRUCTOR;
}

static enum status parse_external(struct parser *parser, uint32_t slot,
                                  const struct sequence_type *type)
{
    struct expr *value = NULL;
    unsigned types = ATOMIC_TYPES;
    if (lexer_symbol(&parser->lexer, ":=")) {
        const char *start = parser->lexer.at;
        TRY(parse_single(parser, &value));
        types |= parser_types(parser, value);
        if (!is_plain(parser, value, slot))
            TRY(refuse_at(parser, start,
                          "a default value that is not a constant is not supported"));
    }
    struct variable *variable = &parser->xpath->variables[slot];
    variable->kind = VARIABLE_EXTERNAL;
    variable->type = type;
    variable->value = value;
    parser->xpath->external_count++;
    parser->variable_types[slot] = type ? type->types : types;
    parser->facts[slot].is_plain = true;
    return OK;
}

enum status parse_variable_declaration(struct parser *parser)
{
    struct written_name name;
    const struct sequence_type *type;
    struct expr *value;
    TRY(parse_variable_name(parser, &name));
    TRY(declare_global(parser, &name, NO_ARITY));
    uint32_t slot = parser->declaring->slot;
    TRY(parse_type_declaration(parser, &type));
    if (lexer_keyword(&parser->lexer, "external"))
        return parse_external(parser, slot, type);
    TRY(lexer_expect(&parser->lexer, ":="));
    TRY(parse_single(parser, &value));
    TRY(expr_wrap_in_type(parser, FN_TYPED, type, &value));
    parser->xpath->variables[slot].value = value;
    parser->variable_types[slot] = parser_types(parser, value);
    parser->facts[slot].is_plain = is_plain(parser, value, slot);
    return parser_note_value(parser, slot, value);
}

static enum status check_function_name(struct parser *parser, const struct written_name *name)
{
    const char *at = name->text.data;
    if (is_reserved_function_name(name))
        return fail_at(&parser->lexer, at, ERR_SYNTAX, "'%.*s' cannot name a function",
                       SPAN_ARG(name->text));
    static const char *const keywords[] = {"enum", "fn", "get", "gnode", "jnode", "record"};
    for (size_t i = 0; i < COUNT_OF(keywords); i++)
        if (name_is(name, parser->function_namespace, span_of(keywords[i])))
            parser->xpath->disputed = "a function whose name is a keyword of XQuery 4";
    if (!name->uri.size)
        return reject_at(parser, at, "XQST0060", "a function's name must have a namespace");
    if (namespace_is_reserved(name->uri))
        return reject_at(parser, at, "XQST0045", "the namespace of %.*s() is reserved",
                         SPAN_ARG(name->text));
    if (namespace_is_built_in(name->uri))
        return refuse_at(parser, at, "declaring %.*s() in a namespace of BaseX is not supported",
                         SPAN_ARG(name->text));
    return OK;
}

enum status parse_function_declaration(struct parser *parser)
{
    struct written_name name;
    struct user_function signature = {0};
    TRY(parse_name(parser, "the name of a function", parser->function_namespace, &name));
    TRY(check_function_name(parser, &name));
    TRY(parse_signature(parser, &signature));
    TRY(declare_global(parser, &name, signature.arity));
    struct user_function *function = parser->declaring->function;
    signature.name = function->name;
    signature.index = function->index;
    *function = signature;
    const char *start = parser->lexer.at;
    if (lexer_keyword(&parser->lexer, "external"))
        TRY(refuse_at(parser, start, "an external function is not supported"));
    else
        TRY(parse_function_body(parser, function));
    parser->locals = NULL;
    return OK;
}

/* `all` has the globals by index, and `waiting` has room for as many. */
static bool needs_itself(const struct global *variable, struct global *const *all,
                         uint32_t *waiting)
{
    uint64_t reached[COUNT_OF(variable->uses)] = {0};
    size_t count = 0;
    for (const struct global *global = variable;; global = all[waiting[--count]]) {
        for (uint32_t word = 0; word < COUNT_OF(reached); word++) {
            for (uint64_t added = global->uses[word] & ~reached[word]; added; added &= added - 1)
                waiting[count++] = word * 64 + (uint32_t)__builtin_ctzll(added);
            reached[word] |= global->uses[word];
        }
        if (!count)
            return has_bit(reached, variable->index);
    }
}

static enum status check_global(struct parser *parser, const struct global *global,
                                struct global *const *all, uint32_t *waiting)
{
    const struct written_name *name = &global->name;
    if (global->function)
        return global->declared ? OK : parser_refuse_function(parser, name);
    if (!global->declared)
        return reject_at(parser, name->text.data, "XPST0008", "the variable $%.*s is not declared",
                         SPAN_ARG(name->text));
    if (needs_itself(global, all, waiting))
        return reject_at(parser, name->text.data, "XQDY0054",
                         "the variable $%.*s depends on itself", SPAN_ARG(name->text));
    return OK;
}

enum status parser_check_globals(struct parser *parser)
{
    if (!parser->globals)
        return OK;
    size_t count = parser->globals->index + 1;
    struct global **all = ARENA_ARRAY(parser->arena, struct global *, count);
    uint32_t *waiting = ARENA_ARRAY(parser->arena, uint32_t, count);
    if (!all || !waiting)
        return arena_failure(parser->arena);
    for (struct global *global = parser->globals; global; global = global->older)
        all[global->index] = global;
    for (size_t i = 0; i < count; i++)
        TRY(check_global(parser, all[i], all, waiting));
    return OK;
}
