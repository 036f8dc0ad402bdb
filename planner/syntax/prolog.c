/* Parses the declarations before a query's body. Variables and functions are in globals.c. */
#include "planner/syntax/parser.h"

/* For one that is unevaluated. It may gain only literal operands afterwards. */
static enum status keep_declaration(struct parser *parser, struct expr *declaration)
{
    struct xpath *xpath = parser->xpath;
    if (parser->skimming)
        return OK;
    if (!xpath->declarations)
        TRY(expr_new(parser, EXPR_SEQUENCE, &xpath->declarations));
    return expr_add(parser, xpath->declarations, declaration);
}

static enum status add_declaration(struct parser *parser, enum construct construct, const char *at,
                                   struct expr **out)
{
    TRY(expr_unevaluated(parser, construct, at, out));
    return keep_declaration(parser, *out);
}

/* For a declaration that the cursor is past. */
static enum status refuse_setting(struct parser *parser, const char *start)
{
    struct span text = lexer_text_since(&parser->lexer, start);
    struct expr *setting;
    TRY(refuse_at(parser, start, "'%.*s' is not supported", SPAN_ARG(text)));
    TRY(add_declaration(parser, CONSTRUCT_SETTING, start, &setting));
    setting->unevaluated->text = text;
    return OK;
}

static enum status parse_version(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    struct span text;
    if (lexer_keyword(lexer, "version")) {
        const char *start = lexer->at;
        TRY(lexer_string(lexer, &text));
        if (!span_equal(text, SPAN("1.0")) && !span_equal(text, SPAN("3.0")) &&
            !span_equal(text, SPAN("3.1")))
            TRY(refuse_at(parser, start, "this version of XQuery is not supported"));
    }
    if (lexer_keyword(lexer, "encoding")) {
        const char *start = lexer->at;
        TRY(lexer_string(lexer, &text));
        if (!span_is_word(text, "utf-8"))
            TRY(refuse_at(parser, start, "an encoding other than UTF-8 is not supported"));
    }
    return lexer_expect(lexer, ";");
}

static enum status parse_namespace_uri(struct parser *parser, struct span *uri)
{
    const char *start = parser->lexer.at;
    TRY(parse_uri(parser, uri));
    if (span_equal(*uri, SPAN(XML_NAMESPACE)) || span_equal(*uri, SPAN(XMLNS_NAMESPACE)))
        return reject_at(parser, start, "XQST0070", "the xml and xmlns namespaces are reserved");
    return OK;
}

/* `prefix = "uri"`, which it binds. */
static enum status parse_prefix_binding(struct parser *parser, struct xml_name *out)
{
    TRY(parse_ncname(parser, "a prefix", &out->prefix));
    const char *at = out->prefix.data;
    if (span_equal(out->prefix, SPAN("xml")) || span_equal(out->prefix, SPAN("xmlns")))
        TRY(reject_at(parser, at, "XQST0070", "the prefix '%.*s' is already declared",
                      SPAN_ARG(out->prefix)));
    for (const struct namespace_scope *scope = parser->namespaces; scope != predeclared_namespaces;
         scope = scope->outer)
        if (span_equal(scope->prefix, out->prefix))
            TRY(reject_at(parser, at, "XQST0033", "the prefix '%.*s' is already declared",
                          SPAN_ARG(out->prefix)));
    TRY(lexer_expect(&parser->lexer, "="));
    TRY(parse_namespace_uri(parser, &out->uri));
    if (!out->uri.size)
        TRY(refuse_at(parser, at, "undeclaring a prefix is not supported"));
    return parser_bind_prefix(parser, out->prefix, out->uri);
}

/* The parsers of declarations start past their keywords. `start` is where those are. */

static enum status parse_namespace(struct parser *parser, const char *start)
{
    (void)start;
    return parse_prefix_binding(parser, &(struct xml_name){0});
}

static enum status parse_element_namespace(struct parser *parser, const char *start)
{
    (void)start;
    struct span uri;
    TRY(parse_namespace_uri(parser, &uri));
    return parser_bind_prefix(parser, SPAN(""), uri);
}

static enum status parse_function_namespace(struct parser *parser, const char *start)
{
    (void)start;
    TRY(parse_namespace_uri(parser, &parser->function_namespace));
    parser_note_namespace(parser, parser->function_namespace);
    return OK;
}

/* Takes one of two keywords. */
static enum status parse_choice(struct lexer *lexer, const char *yes, const char *no, bool *out)
{
    *out = lexer_keyword(lexer, yes);
    return *out ? OK : lexer_expect(lexer, no);
}

static enum status parse_boundary_space(struct parser *parser, const char *start)
{
    (void)start;
    return parse_choice(&parser->lexer, "preserve", "strip", &parser->preserves_space);
}

static enum status parse_empty_order(struct parser *parser, const char *start)
{
    (void)start;
    return parse_choice(&parser->lexer, "greatest", "least", &parser->empty_greatest);
}

/* No node has a type that could be stripped. */
static enum status parse_construction(struct parser *parser, const char *start)
{
    (void)start;
    return parse_choice(&parser->lexer, "preserve", "strip", &(bool){0});
}

/* Document order is one of those that `unordered` allows. */
static enum status parse_ordering(struct parser *parser, const char *start)
{
    (void)start;
    return parse_choice(&parser->lexer, "unordered", "ordered", &(bool){0});
}

static enum status parse_copy_namespaces(struct parser *parser, const char *start)
{
    bool drops, isolates;
    TRY(parse_choice(&parser->lexer, "no-preserve", "preserve", &drops));
    TRY(lexer_expect(&parser->lexer, ","));
    TRY(parse_choice(&parser->lexer, "no-inherit", "inherit", &isolates));
    return drops || isolates ? refuse_setting(parser, start) : OK;
}

static enum status parse_default_collation(struct parser *parser, const char *start)
{
    struct span uri;
    TRY(lexer_string(&parser->lexer, &uri));
    return span_equal(uri, SPAN(CODEPOINT_COLLATION)) ? OK : refuse_setting(parser, start);
}

static enum status parse_base_uri(struct parser *parser, const char *start)
{
    TRY(lexer_string(&parser->lexer, &(struct span){0}));
    return refuse_setting(parser, start);
}

static enum status parse_revalidation(struct parser *parser, const char *start)
{
    if (!lexer_keyword(&parser->lexer, "strict"))
        TRY(parse_choice(&parser->lexer, "lax", "skip", &(bool){0}));
    return refuse_setting(parser, start);
}

static enum status parse_format_properties(struct parser *parser, const char *start)
{
    struct lexer *lexer = &parser->lexer;
    for (struct span text; (text = lexer_peek_word(lexer)).size;) {
        lexer_advance(lexer, text.size);
        TRY(lexer_expect(lexer, "="));
        TRY(lexer_string(lexer, &text));
    }
    return refuse_setting(parser, start);
}

static enum status parse_decimal_format(struct parser *parser, const char *start)
{
    struct written_name name;
    TRY(parse_name(parser, "the name of a format", SPAN(""), &name));
    return parse_format_properties(parser, start);
}

static enum status parse_match_options(struct parser *parser, const char *start)
{
    struct expr *setting;
    TRY(refuse_at(parser, start, "'declare ft-option' is not supported"));
    TRY(expr_unevaluated(parser, CONSTRUCT_SETTING, start, &setting));
    TRY(lexer_expect(&parser->lexer, "using"));
    do
        TRY(parse_match_option(parser, setting));
    while (lexer_keyword(&parser->lexer, "using"));
    setting->unevaluated->text = lexer_text_since(&parser->lexer, start);
    return keep_declaration(parser, setting);
}

static enum status parse_import(struct parser *parser, enum construct construct, const char *start)
{
    struct lexer *lexer = &parser->lexer;
    struct expr *import;
    TRY(add_declaration(parser, construct, start, &import));
    struct xml_name *name = &import->unevaluated->name;
    bool is_default =
        construct == CONSTRUCT_SCHEMA_IMPORT && lexer_phrase(lexer, "default element namespace");
    TRY(lexer_keyword(lexer, "namespace") ? parse_prefix_binding(parser, name)
                                          : parse_uri(parser, &name->uri));
    if (is_default)
        TRY(parser_bind_prefix(parser, SPAN(""), name->uri));
    for (bool more = lexer_keyword(lexer, "at"); more; more = lexer_symbol(lexer, ",")) {
        struct span location;
        TRY(parse_uri(parser, &location));
        TRY(expr_add_string(parser, import, location));
    }
    return OK;
}

static enum status parse_module_import(struct parser *parser, const char *start)
{
    return parse_import(parser, CONSTRUCT_MODULE_IMPORT, start);
}

static enum status parse_schema_import(struct parser *parser, const char *start)
{
    return parse_import(parser, CONSTRUCT_SCHEMA_IMPORT, start);
}

static enum status parse_option(struct parser *parser, const char *start)
{
    (void)start;
    struct written_name name;
    struct span value;
    struct expr *option;
    TRY(parse_name(parser, "the name of an option", SPAN(XQUERY_NAMESPACE), &name));
    TRY(lexer_string(&parser->lexer, &value));
    enum status status =
        span_equal(name.uri, SPAN(OUTPUT_NAMESPACE))
            ? output_parameters_set(&parser->xpath->output, name.local, value)
            : fail(ERR_UNSUPPORTED, "the option %.*s is not supported", SPAN_ARG(name.text));
    if (status == OK)
        return OK;
    TRY(parser_keep_refusal(parser, name.text.data, status));
    TRY(add_declaration(parser, CONSTRUCT_OPTION, name.text.data, &option));
    option->unevaluated->name = name_expanded(&name);
    option->unevaluated->text = value;
    return OK;
}

static enum status parse_context_item(struct parser *parser, const char *start)
{
    const struct sequence_type *type;
    struct expr *item;
    TRY(expr_unevaluated(parser, CONSTRUCT_CONTEXT_ITEM, start, &item));
    TRY(parse_type_declaration(parser, &type));
    if (!lexer_keyword(&parser->lexer, "external") || *parser->lexer.at == ':') {
        TRY(lexer_expect(&parser->lexer, ":="));
        TRY(parse_operand_of(parser, item));
    }
    return keep_declaration(parser, item);
}

static enum status parse_annotation_values(struct parser *parser, struct expr *annotation)
{
    struct lexer *lexer = &parser->lexer;
    if (!lexer_symbol(lexer, "("))
        return OK;
    do {
        struct expr *value;
        if (!lexer_at_string(lexer) && !lexer_at_number(lexer))
            return lexer_unexpected(lexer, "a literal");
        TRY(parse_primary(parser, &value));
        if (annotation)
            TRY(expr_add(parser, annotation, value));
    } while (lexer_symbol(lexer, ","));
    return lexer_expect(lexer, ")");
}

static enum status keep_annotation(struct parser *parser, const struct written_name *name,
                                   struct expr **out)
{
    TRY(refuse_at(parser, name->text.data, "the annotation %%%.*s is not supported",
                  SPAN_ARG(name->text)));
    TRY(add_declaration(parser, CONSTRUCT_ANNOTATION, name->text.data, out));
    (*out)->unevaluated->name = name_expanded(name);
    return OK;
}

static enum status reject_visibility(struct parser *parser, enum annotated annotated,
                                     const char *at)
{
    if (annotated == ANNOTATED_INLINE_FUNCTION)
        return reject_at(parser, at, "XQST0125",
                         "an inline function is neither public nor private");
    return reject_at(parser, at, "%s", "%%public or %%private may stand once",
                     lexer_at_phrase(&parser->lexer, "variable") ? "XQST0116" : "XQST0106");
}

enum status parse_annotations(struct parser *parser, enum annotated annotated)
{
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    size_t visibilities = 0;
    while (lexer_symbol(lexer, "%") ||
           (annotated == ANNOTATED_DECLARATION && lexer_at_phrase(lexer, "updating"))) {
        struct written_name name;
        struct expr *kept = NULL;
        TRY(parse_name(parser, "the name of an annotation", SPAN(XQUERY_NAMESPACE), &name));
        bool is_visibility = name_is(&name, SPAN(XQUERY_NAMESPACE), SPAN("public")) ||
                             name_is(&name, SPAN(XQUERY_NAMESPACE), SPAN("private"));
        visibilities += is_visibility;
        /* Those that neither the standard nor BaseX knows have no effect. */
        if (annotated == ANNOTATED_TYPE || !name.uri.size ||
            (is_visibility ? *lexer->at == '(' : namespace_is_built_in(name.uri)))
            TRY(keep_annotation(parser, &name, &kept));
        TRY(parse_annotation_values(parser, kept));
    }
    bool excess =
        annotated != ANNOTATED_TYPE && visibilities > (annotated == ANNOTATED_DECLARATION);
    return excess ? reject_visibility(parser, annotated, start) : OK;
}

static enum status parse_annotated(struct parser *parser, const char *start)
{
    parser->lexer.at = start;
    TRY(lexer_expect(&parser->lexer, "declare"));
    TRY(parse_annotations(parser, ANNOTATED_DECLARATION));
    if (lexer_keyword(&parser->lexer, "variable")) {
        TRY(parse_variable_declaration(parser));
    } else {
        TRY(lexer_expect(&parser->lexer, "function"));
        TRY(parse_function_declaration(parser));
    }
    parser->declaring = NULL;
    return OK;
}

static const struct declaration_form {
    const char *phrase;
    enum status (*parse)(struct parser *parser, const char *start);
    const char *repeated; /* the error if it stands twice */
    bool late;            /* it belongs to the second part of the prolog */
} declarations[] = {
    {"declare variable", parse_annotated, .late = true},
    {"declare function", parse_annotated, .late = true},
    {"declare updating", parse_annotated, .late = true},
    {"declare %", parse_annotated, .late = true},
    {"declare option", parse_option, .late = true},
    {"declare context item", parse_context_item, "XQST0099", true},
    {"declare namespace", parse_namespace, .repeated = NULL},
    {"declare default element namespace", parse_element_namespace, .repeated = "XQST0066"},
    {"declare default function namespace", parse_function_namespace, .repeated = "XQST0066"},
    {"declare boundary-space", parse_boundary_space, .repeated = "XQST0068"},
    {"declare default collation", parse_default_collation, .repeated = "XQST0038"},
    {"declare default order empty", parse_empty_order, .repeated = "XQST0069"},
    {"declare base-uri", parse_base_uri, .repeated = "XQST0032"},
    {"declare construction", parse_construction, .repeated = "XQST0067"},
    {"declare ordering", parse_ordering, .repeated = "XQST0065"},
    {"declare copy-namespaces", parse_copy_namespaces, .repeated = "XQST0055"},
    {"declare decimal-format", parse_decimal_format, .repeated = NULL},
    {"declare default decimal-format", parse_format_properties, .repeated = "XQST0111"},
    {"declare revalidation", parse_revalidation, .repeated = "XUST0003"},
    {"declare ft-option", parse_match_options, .repeated = NULL},
    {"import module", parse_module_import, .repeated = NULL},
    {"import schema", parse_schema_import, .repeated = NULL},
};

static const struct declaration_form *take_declaration(struct lexer *lexer)
{
    if (!lexer_at_phrase(lexer, "declare") && !lexer_at_phrase(lexer, "import"))
        return NULL;
    for (size_t i = 0; i < COUNT_OF(declarations); i++)
        if (lexer_phrase(lexer, declarations[i].phrase))
            return &declarations[i];
    return NULL;
}

static enum status parse_declarations(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    bool seen[COUNT_OF(declarations)] = {0}, late = false;
    for (;;) {
        const char *start = lexer->at;
        const struct declaration_form *declaration = take_declaration(lexer);
        if (!declaration)
            return OK;
        if (late && !declaration->late)
            TRY(reject_at(parser, start, "XPST0003",
                          "'%s' must come before variables, functions and options",
                          declaration->phrase));
        if (declaration->repeated && seen[declaration - declarations])
            TRY(reject_at(parser, start, "%s", "this is already declared", declaration->repeated));
        late |= declaration->late;
        seen[declaration - declarations] = true;
        TRY(declaration->parse(parser, start));
        TRY(lexer_expect(lexer, ";"));
    }
}

enum status parse_prolog(struct parser *parser)
{
    struct lexer *lexer = &parser->lexer;
    if (lexer_at_phrase(lexer, "xquery version") || lexer_at_phrase(lexer, "xquery encoding")) {
        TRY(lexer_expect(lexer, "xquery"));
        TRY(parse_version(parser));
    }
    const char *start = lexer->at;
    parser->is_library = lexer_phrase(lexer, "module namespace");
    if (parser->is_library) {
        struct expr *module;
        TRY(add_declaration(parser, CONSTRUCT_MODULE, start, &module));
        TRY(parse_prefix_binding(parser, &module->unevaluated->name));
        TRY(lexer_expect(lexer, ";"));
    }
    parser->in_prolog = true;
    TRY(parse_declarations(parser));
    parser->in_prolog = false;
    parser->xpath->namespaces = parser->namespaces;
    return parser_check_globals(parser);
}
