/* Parses the declarations before a query's body, and keeps the names that are in scope. */
#include <strings.h>

#include "planner/syntax/parser.h"

const struct declared_name *parser_find_name(const struct declared_name *list, struct span name)
{
    while (list && !span_equal(list->name, name))
        list = list->older;
    return list;
}

static enum status declare(struct parser *parser, const struct declared_name **list,
                           struct declared_name name)
{
    struct declared_name *added = ARENA_NEW(parser->arena, struct declared_name);
    if (!added)
        return arena_failure(parser->arena);
    *added = name;
    added->older = *list;
    *list = added;
    return OK;
}

static bool find_prefix(const struct parser *parser, struct span name, struct span *uri)
{
    static const char *const predeclared[][2] = {
        {"fn", FN_NAMESPACE},   {"db", DB_NAMESPACE},         {"xs", XS_NAMESPACE},
        {"xml", XML_NAMESPACE}, {"output", OUTPUT_NAMESPACE}, {"xsi", XS_NAMESPACE "-instance"},
    };
    const struct declared_name *declared = parser_find_name(parser->prefixes, name);
    if (declared) {
        *uri = declared->uri;
        return true;
    }
    for (size_t i = 0; i < COUNT_OF(predeclared); i++) {
        if (span_equal(name, span_of(predeclared[i][0]))) {
            *uri = span_of(predeclared[i][1]);
            return true;
        }
    }
    return false;
}

static enum status normalize_uri(struct parser *parser, const char *at, struct span *uri)
{
    TRY(xml_normalize_space(parser->arena, uri));
    if (span_equal(*uri, SPAN(XMLNS_NAMESPACE)))
        return fail_at(&parser->lexer, at, ERR_SYNTAX, "the xmlns namespace is reserved");
    return OK;
}

enum status parser_resolve_name(struct parser *parser, const struct written_name *name,
                                struct span fallback, struct span *uri)
{
    *uri = name->form == NAME_BRACED ? name->qualifier : fallback;
    if (name->form == NAME_BRACED) {
        TRY(lexer_braced_uri(&parser->lexer, uri));
        return normalize_uri(parser, name->text.data, uri);
    }
    if (name->form == NAME_PREFIXED && !find_prefix(parser, name->qualifier, uri))
        return fail_at(&parser->lexer, name->text.data, ERR_SYNTAX,
                       "the prefix '%.*s' is not declared", SPAN_ARG(name->qualifier));
    return OK;
}

enum status parse_variable_name(struct parser *parser, struct span *out)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    TRY(lexer_expect(lexer, "$"));
    if (!lexer_peek_word(lexer).size || !lexer_name(lexer, &name))
        return lexer_unexpected(lexer, "the name of a variable");
    if (name.form != NAME_BARE)
        return fail_at(lexer, name.text.data, ERR_UNSUPPORTED,
                       "a variable in a namespace is not supported");
    *out = name.local;
    return OK;
}

enum status parser_declare_variable(struct parser *parser, struct span name, unsigned types,
                                    uint32_t *slot)
{
    if (parser->xpath->variable_count == XPATH_MAX_NAMES)
        return fail_at(&parser->lexer, name.data, ERR_LIMIT, "the query has more than %d variables",
                       XPATH_MAX_NAMES);
    *slot = parser->xpath->variable_count++;
    TRY(ARENA_RESERVE(parser->arena, parser->variable_types, parser->type_capacity, *slot + 1));
    TRY(ARENA_RESERVE(parser->arena, parser->xpath->variables, parser->variable_capacity,
                      *slot + 1));
    parser->variable_types[*slot] = types;
    parser->xpath->variables[*slot] = (struct variable){VARIABLE_LOCAL, .name = name};
    return declare(parser, &parser->variables, (struct declared_name){name, .slot = *slot});
}

static enum status parse_version(struct lexer *lexer)
{
    const char *start = lexer->at;
    struct span text;
    TRY(lexer_string(lexer, &text));
    if (!span_equal(text, SPAN("1.0")) && !span_equal(text, SPAN("3.0")) &&
        !span_equal(text, SPAN("3.1")))
        return fail_at(lexer, start, ERR_UNSUPPORTED, "this version of XQuery is not supported");
    if (lexer_keyword(lexer, "encoding")) {
        start = lexer->at;
        TRY(lexer_string(lexer, &text));
        if (text.size != strlen("utf-8") || strncasecmp(text.data, "utf-8", text.size) != 0)
            return fail_at(lexer, start, ERR_UNSUPPORTED,
                           "an encoding other than UTF-8 is not supported");
    }
    return lexer_expect(lexer, ";");
}

static enum status parse_uri(struct parser *parser, struct span *uri)
{
    const char *start = parser->lexer.at;
    TRY(lexer_string(&parser->lexer, uri));
    TRY(normalize_uri(parser, start, uri));
    if (span_equal(*uri, SPAN(XML_NAMESPACE)))
        return fail_at(&parser->lexer, start, ERR_SYNTAX, "the xml namespace is reserved");
    return OK;
}

static enum status parse_namespace(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    struct span name = lexer_peek_word(lexer);
    if (!name.size)
        return lexer_unexpected(lexer, "a prefix");
    if (span_equal(name, SPAN("xml")) || span_equal(name, SPAN("xmlns")) ||
        parser_find_name(parser->prefixes, name))
        return fail_at(lexer, name.data, ERR_SYNTAX, "the prefix '%.*s' is already declared",
                       SPAN_ARG(name));
    if (parser->prefix_count++ == XPATH_MAX_NAMES)
        return fail_at(lexer, name.data, ERR_LIMIT, "the query declares more than %d prefixes",
                       XPATH_MAX_NAMES);
    struct declared_name prefix = {.name = name};
    lexer_advance(lexer, name.size);
    TRY(lexer_expect(lexer, "="));
    TRY(parse_uri(parser, &prefix.uri));
    if (!prefix.uri.size)
        return fail_at(lexer, name.data, ERR_UNSUPPORTED, "undeclaring a prefix is not supported");
    return declare(parser, &parser->prefixes, prefix);
}

static enum status parse_default_namespace(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    if (parser->element_namespace.data)
        return fail_at(lexer, lexer->at, ERR_SYNTAX, "the default namespace is already declared");
    TRY(lexer_expect(lexer, "namespace"));
    return parse_uri(parser, &parser->element_namespace);
}

/* `*local` is the name's local part if it is in the `wanted` namespace, and otherwise empty. */
static enum status parse_name_in(struct parser *parser, struct span wanted,
                                 struct written_name *name, struct span *local)
{
    struct span uri;
    if (!lexer_name(&parser->lexer, name))
        return lexer_unexpected(&parser->lexer, "a name");
    TRY(parser_resolve_name(parser, name, SPAN(""), &uri));
    *local = span_equal(uri, wanted) ? name->local : SPAN("");
    return OK;
}

static enum status parse_type(struct parser *parser, struct variable *external)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    struct span local;
    TRY(parse_name_in(parser, SPAN(XS_NAMESPACE), &name, &local));
    struct sequence_type *type = ARENA_NEW(parser->arena, struct sequence_type);
    if (!(external->type = type))
        return arena_failure(parser->arena);
    if (!atomic_type_find(local, &type->atomic))
        return fail_at(lexer, name.text.data, ERR_UNSUPPORTED, "the type %.*s is not supported",
                       SPAN_ARG(name.text));
    type->types = atomic_type_items(type->atomic);
    type->may_be_empty = *lexer->at == '?' || *lexer->at == '*';
    type->may_be_many = *lexer->at == '+' || *lexer->at == '*';
    lexer_advance(lexer, type->may_be_empty || type->may_be_many);
    return OK;
}

static bool is_constant(const struct expr *expr)
{
    if (expr->kind == EXPR_SIGN)
        return expr->operands[0]->kind == EXPR_LITERAL &&
               TYPE(expr->operands[0]->literal.type) & NUMBER_TYPES;
    if (expr->kind == EXPR_CALL)
        return expr->function == FN_TRUE || expr->function == FN_FALSE;
    for (size_t i = 0; i < expr->count; i++)
        if (!is_constant(expr->operands[i]))
            return false;
    return expr->kind == EXPR_LITERAL || expr->kind == EXPR_SEQUENCE;
}

static enum status parse_fallback(struct parser *parser, struct variable *external)
{
    const char *start = parser->lexer.at;
    TRY(parse_single(parser, &external->value));
    return is_constant(external->value)
               ? OK
               : fail_at(&parser->lexer, start, ERR_UNSUPPORTED,
                         "a default value that is not a constant is not supported");
}

static enum status parse_external(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    struct xpath *xpath = parser->xpath;
    struct variable external = {.kind = VARIABLE_EXTERNAL};
    TRY(parse_variable_name(parser, &external.name));
    if (parser_find_name(parser->variables, external.name))
        return fail_at(lexer, external.name.data, ERR_SYNTAX,
                       "the variable $%.*s is already declared", SPAN_ARG(external.name));
    if (lexer_keyword(lexer, "as"))
        TRY(parse_type(parser, &external));
    if (*lexer->at == ':')
        return fail_at(lexer, lexer->at, ERR_UNSUPPORTED,
                       "a declared variable that is not external is not supported: use let");
    TRY(lexer_expect(lexer, "external"));
    if (lexer_symbol(lexer, ":="))
        TRY(parse_fallback(parser, &external));
    uint32_t slot;
    TRY(parser_declare_variable(parser, external.name,
                                external.type ? external.type->types : ATOMIC_TYPES, &slot));
    xpath->variables[slot] = external;
    xpath->external_count++;
    return OK;
}

static enum status parse_option(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    struct span local, value;
    TRY(parse_name_in(parser, SPAN(OUTPUT_NAMESPACE), &name, &local));
    if (!local.size)
        return fail_at(lexer, name.text.data, ERR_UNSUPPORTED, "the option %.*s is not supported",
                       SPAN_ARG(name.text));
    TRY(lexer_string(lexer, &value));
    lexer->error_at = name.text.data;
    return output_parameters_set(&parser->xpath->output, local, value);
}

/* The cursor is past `declare`, which is at `start`. */
static enum status parse_declaration(struct parser *parser, const char *start)
{
    struct lexer *lexer = &parser->lexer;
    struct span word = lexer_peek_word(lexer);
    if (lexer_keyword(lexer, "variable"))
        return parse_external(parser);
    if (lexer_keyword(lexer, "option"))
        return parse_option(parser);
    bool prefixed = lexer_keyword(lexer, "namespace");
    if (!prefixed && !(lexer_keyword(lexer, "default") && lexer_keyword(lexer, "element")))
        return fail_at(lexer, start, ERR_UNSUPPORTED, "'declare %.*s' is not supported",
                       SPAN_ARG(word));
    if (parser->xpath->external_count || parser->xpath->output.indent != INDENT_UNSAID)
        return fail_at(lexer, start, ERR_SYNTAX,
                       "namespaces must be declared before variables and options");
    return prefixed ? parse_namespace(parser) : parse_default_namespace(parser);
}

/* Takes a keyword that has another word after it, and so is no element's name. */
static bool take_opening(struct lexer *lexer, const char *keyword)
{
    struct lexer ahead = *lexer;
    if (!lexer_keyword(&ahead, keyword) || !lexer_peek_word(&ahead).size)
        return false;
    *lexer = ahead;
    return true;
}

enum status parse_prolog(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    if (take_opening(lexer, "xquery")) {
        TRY(lexer_expect(lexer, "version"));
        TRY(parse_version(lexer));
    }
    const char *start = lexer->at;
    for (; take_opening(lexer, "declare"); start = lexer->at) {
        TRY(parse_declaration(parser, start));
        TRY(lexer_expect(lexer, ";"));
    }
    if (take_opening(lexer, "import") || take_opening(lexer, "module"))
        return fail_at(lexer, start, ERR_UNSUPPORTED, "a module is not supported");
    return OK;
}
