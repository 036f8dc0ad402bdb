/* Reads names, and resolves their prefixes. */
#include "planner/syntax/location.h"
#include "planner/syntax/parser.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"

/* Whether its scheme and its authority, if it has those, are of the usual kind. */
static bool is_plain_uri(struct span uri)
{
    struct span rest = uri, scheme = span_take_until(&rest, ':');
    if (scheme.size == uri.size || span_has_any(scheme, "/?#"))
        rest = uri;
    else if (!scheme.size || !strchr(LETTERS, *scheme.data) ||
             !span_has_only(scheme, LETTERS DIGITS "+-."))
        return false;
    if (!span_take_prefix(&rest, SPAN("//")))
        return true;
    struct span before_fragment = span_take_until(&rest, '#');
    struct span port = span_take_until(&before_fragment, '/'), host = span_take_until(&port, ':');
    return span_has_only(host, LETTERS DIGITS "-._") && span_has_only(port, DIGITS);
}

/* The standard leaves it open whether a namespace must be a valid URI. */
void parser_note_namespace(struct parser *parser, struct span uri)
{
    if (!location_is_valid_uri(uri) || !is_plain_uri(uri))
        parser->xpath->disputed = "a namespace that is no plain URI";
}

enum status parser_bind_prefix(struct parser *parser, struct span prefix, struct span uri)
{
    parser_note_namespace(parser, uri);
    if (parser->prefix_count++ == XPATH_MAX_NAMES)
        return fail_at(&parser->lexer, parser->lexer.at, ERR_LIMIT,
                       "the query declares more than %d prefixes", XPATH_MAX_NAMES);
    struct namespace_scope *scope = ARENA_NEW(parser->arena, struct namespace_scope);
    if (!scope)
        return arena_failure(parser->arena);
    *scope = (struct namespace_scope){prefix, uri, parser->namespaces};
    parser->namespaces = scope;
    return OK;
}

struct span parser_element_namespace(const struct parser *parser)
{
    for (const struct namespace_scope *scope = parser->namespaces; scope != predeclared_namespaces;
         scope = scope->outer)
        if (!scope->prefix.size)
            return scope->uri;
    return SPAN("");
}

static enum status resolve_prefix(struct parser *parser, struct written_name *name)
{
    const struct namespace_scope *scope = namespace_find(parser->namespaces, name->qualifier);
    if (scope) {
        name->uri = scope->uri;
        return OK;
    }
    if (namespace_find_versioned(name->qualifier, &name->uri))
        return refuse_at(parser, name->text.data,
                         *parser->lexer.at == '(' ? "the function %.*s() is not supported"
                                                  : "the name %.*s is not supported",
                         SPAN_ARG(name->text));
    name->uri = name->qualifier;
    return reject_at(parser, name->text.data, "XPST0081", "the prefix '%.*s' is not declared",
                     SPAN_ARG(name->qualifier));
}

enum status parser_resolve_name(struct parser *parser, struct written_name *name,
                                struct span fallback)
{
    if (name->form == NAME_PREFIXED)
        return resolve_prefix(parser, name);
    name->uri = name->form == NAME_BRACED ? name->qualifier : fallback;
    if (name->form != NAME_BRACED)
        return OK;
    TRY(lexer_braced_uri(&parser->lexer, &name->uri));
    TRY(xml_normalize_space(parser->arena, &name->uri));
    parser_note_namespace(parser, name->uri);
    if (span_equal(name->uri, SPAN(XMLNS_NAMESPACE)))
        return reject_at(parser, name->text.data, "XQST0070", "the xmlns namespace is reserved");
    return OK;
}

enum status parse_name(struct parser *parser, const char *expected, struct span fallback,
                       struct written_name *out)
{
    struct lexer ahead = parser->lexer;
    if (!lexer_name(&ahead, out) || !out->local.size || out->form == NAME_ANY_NAMESPACE)
        return lexer_unexpected(&parser->lexer, expected);
    parser->lexer = ahead;
    return parser_resolve_name(parser, out, fallback);
}

enum status parse_ncname(struct parser *parser, const char *expected, struct span *out)
{
    *out = lexer_peek_word(&parser->lexer);
    if (!out->size)
        return lexer_unexpected(&parser->lexer, expected);
    lexer_advance(&parser->lexer, out->size);
    return OK;
}

enum status parse_uri(struct parser *parser, struct span *out)
{
    TRY(lexer_string(&parser->lexer, out));
    return xml_normalize_space(parser->arena, out);
}

enum status parser_set_name_test(struct parser *parser, const struct written_name *name,
                                 struct node_test *test)
{
    test->has_local = name->local.size > 0;
    test->local = name->local;
    test->has_uri = name->form == NAME_BARE ? test->has_local : name->form != NAME_ANY_NAMESPACE;
    if (!test->has_uri)
        return OK;
    struct written_name resolved = *name;
    bool element = test->kinds == KIND(NODE_ELEMENT);
    TRY(parser_resolve_name(parser, &resolved,
                            element ? parser_element_namespace(parser) : SPAN("")));
    test->uri = resolved.uri;
    return OK;
}
