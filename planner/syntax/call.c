/* Parses calls, and makes inline functions of partial applications and function references. */
#include "planner/syntax/parser.h"

bool is_reserved_function_name(const struct written_name *name)
{
    static const char *const reserved[] = {"array", "empty-sequence", "function",  "if", "item",
                                           "map",   "switch",         "typeswitch"};
    for (size_t i = 0; i < COUNT_OF(reserved); i++)
        if (*name->text.data == *reserved[i] && span_equal(name->text, span_of(reserved[i])))
            return true;
    return is_kind_test(name);
}

/* An argument `?` is a variable that has no slot yet. */
static bool is_placeholder(const struct expr *argument)
{
    return argument->kind == EXPR_VARIABLE && argument->variable == NO_VARIABLE;
}

static enum status add_placeholder(struct parser *parser, struct expr *call)
{
    struct expr *placeholder;
    TRY(expr_new(parser, EXPR_VARIABLE, &placeholder));
    placeholder->variable = NO_VARIABLE;
    return expr_add(parser, call, placeholder);
}

/* `name` is NULL for a dynamic call. */
static enum status finish_call(struct parser *parser, const struct written_name *name,
                               struct expr **call)
{
    return name ? parser_resolve_call(parser, name, call) : OK;
}

/* Replaces a call by a function that makes it, and has a parameter for each placeholder. */
static enum status wrap_in_function(struct parser *parser, const struct written_name *name,
                                    struct expr **call)
{
    struct user_function *function;
    TRY(parser_new_function(parser, &function));
    function->first_slot = parser->xpath->variable_count;
    for (size_t i = 0; i < (*call)->count; i++) {
        struct expr *argument = (*call)->operands[i];
        if (!is_placeholder(argument))
            continue;
        TRY(parser_new_slot(parser, NULL, ANY_TYPE, &argument->variable));
        function->arity++;
    }
    function->parameter_types =
        ARENA_ARRAY(parser->arena, const struct sequence_type *, function->arity);
    if (!function->parameter_types)
        return arena_failure(parser->arena);

    /* The standard binds the focus of the place where the function is named. */
    struct parser_focus outer = parser->focus;
    struct refusal before = parser->xpath->refusal;
    parser->focus = (struct parser_focus){.absent = true};
    TRY(finish_call(parser, name, call));
    parser->focus = outer;
    if (name && before.status == OK && parser->xpath->refusal.status == ERR_SYNTAX &&
        parser->xpath->refusal.offset > (size_t)(name->text.data - parser->xpath->text.data))
        TRY(refuse_at(parser, name->text.data,
                      "a reference to %.*s(), which reads the focus, is not supported",
                      SPAN_ARG(name->text)));
    function->body = *call;
    return expr_inline_function(parser, function, call);
}

/* The arguments that are given are evaluated once, before the function is made. */
static enum status apply_partially(struct parser *parser, const struct written_name *name,
                                   struct expr **call)
{
    struct expr *flwor, *written = *call;
    TRY(expr_new(parser, EXPR_FLWOR, &flwor));
    TRY(expr_call(parser, FN_DYNAMIC_CALL, call));
    for (size_t i = 0; i < written->count; i++) {
        struct expr *argument = written->operands[i];
        if (argument->kind != EXPR_VARIABLE && argument->kind != EXPR_LITERAL) {
            TRY(expr_bind(parser, EXPR_LET, NULL, &argument));
            TRY(expr_add(parser, flwor, argument));
            TRY(expr_variable(parser, argument->variable, &argument));
        }
        TRY(expr_add(parser, *call, argument));
    }
    TRY(wrap_in_function(parser, name, call));
    if (!flwor->count)
        return OK;
    TRY(expr_add(parser, flwor, *call));
    *call = flwor;
    return OK;
}

static enum status parse_arguments(struct parser *parser, const struct written_name *name,
                                   struct expr *first, struct expr **call)
{
    struct lexer *lexer = &parser->lexer;
    bool partial = false;
    if (first)
        TRY(expr_add(parser, *call, first));
    TRY(lexer_expect(lexer, "("));
    for (bool more = *lexer->at != ')'; more; more = lexer_symbol(lexer, ",")) {
        bool open = lexer_at_phrase(lexer, "? ,") || lexer_at_phrase(lexer, "? )");
        partial |= open && lexer_symbol(lexer, "?");
        TRY(open ? add_placeholder(parser, *call) : parse_operand_of(parser, *call));
    }
    TRY(lexer_expect(lexer, ")"));
    return partial ? apply_partially(parser, name, call) : finish_call(parser, name, call);
}

static enum status resolve_function_name(struct parser *parser, struct written_name *name)
{
    if (!name->local.size || name->form == NAME_ANY_NAMESPACE)
        return fail_at(&parser->lexer, name->text.data, ERR_SYNTAX,
                       "a wildcard cannot name a function");
    if (is_reserved_function_name(name))
        return fail_at(&parser->lexer, name->text.data, ERR_SYNTAX, "'%.*s' cannot name a function",
                       SPAN_ARG(name->text));
    return parser_resolve_name(parser, name, parser->function_namespace);
}

enum status parse_call(struct parser *parser, const struct written_name *name, struct expr *first,
                       struct expr **out)
{
    struct written_name resolved = *name;
    TRY(resolve_function_name(parser, &resolved));
    TRY(expr_new(parser, EXPR_CALL, out));
    return parse_arguments(parser, &resolved, first, out);
}

enum status parse_dynamic_call(struct parser *parser, struct expr *first, struct expr **function)
{
    TRY(expr_wrap_in_call(parser, FN_DYNAMIC_CALL, function));
    return parse_arguments(parser, NULL, first, function);
}

enum status parse_function_reference(struct parser *parser, const struct written_name *name,
                                     struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name resolved = *name;
    struct item arity = {0};
    TRY(resolve_function_name(parser, &resolved));
    TRY(lexer_expect(lexer, "#"));
    const char *start = lexer->at;
    if (lexer_at_number(lexer))
        TRY(lexer_number(lexer, &arity));
    if (arity.type != ITEM_INTEGER)
        return fail_at(lexer, start, ERR_SYNTAX, "expected an integer after '#'");
    if (arity.integer > XPATH_MAX_NAMES)
        return fail_at(lexer, start, ERR_LIMIT, "the function has more than %d parameters",
                       XPATH_MAX_NAMES);
    TRY(expr_new(parser, EXPR_CALL, out));
    for (int64_t i = 0; i < arity.integer; i++)
        TRY(add_placeholder(parser, *out));
    return wrap_in_function(parser, &resolved, out);
}
