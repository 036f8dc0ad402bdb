/* Parses direct node constructors. They are XML, in which white space and `(:` are text, so here
 * the cursor moves by the byte and not by the word. */
#include "planner/syntax/parser.h"

enum { MOST_ATTRIBUTES = XPATH_MAX_NAMES };

static bool take(struct lexer *lexer, const char *bytes)
{
    bool found = strncmp(lexer->at, bytes, strlen(bytes)) == 0;
    lexer->at += found ? strlen(bytes) : 0;
    return found;
}

static bool take_space(struct lexer *lexer)
{
    const char *start = lexer->at;
    while (is_xml_space(*lexer->at))
        lexer->at++;
    return lexer->at > start;
}

/* The text up to `closing`, which is taken too. */
static enum status take_until(struct lexer *lexer, const char *closing, struct span *out)
{
    const char *end = strstr(lexer->at, closing);
    if (!end)
        return fail_at(lexer, lexer->at, ERR_SYNTAX, "expected '%s', but the query ends", closing);
    *out = (struct span){lexer->at, (size_t)(end - lexer->at)};
    lexer->at = end + strlen(closing);
    return lexer_normalize_lines(lexer, out);
}

static enum status take_name(struct lexer *lexer, struct written_name *out)
{
    struct lexer ahead = *lexer;
    if (!lexer_name(&ahead, out) || !out->local.size || out->form > NAME_PREFIXED)
        return lexer_unexpected(lexer, "a name");
    lexer->at += out->text.size;
    return OK;
}

/* Literal text on its way to being a part of the content. */
struct literal_text {
    char *data;
    size_t size, capacity;
    bool significant; /* it is not just white space that is written as such */
};

static enum status append(struct parser *parser, struct literal_text *text, struct span more)
{
    TRY(ARENA_RESERVE(parser->arena, text->data, text->capacity, text->size + more.size));
    if (more.size)
        memcpy(text->data + text->size, more.data, more.size);
    text->size += more.size;
    return OK;
}

/* Reads one byte, reference or escaped brace. */
static enum status read_character(struct parser *parser, bool in_attribute,
                                  struct literal_text *text)
{
    struct lexer *lexer = &parser->lexer;
    char bytes[4] = {*lexer->at}, *end = bytes + 1;
    text->significant |= !is_xml_space(*bytes);
    if (*bytes == '&') {
        end = bytes;
        TRY(lexer_reference(lexer, "a constructor", &lexer->at, &end));
    } else if (is_xml_space(*bytes)) {
        *bytes = in_attribute ? ' ' : *bytes == '\r' ? '\n' : *bytes;
        lexer->at += strncmp(lexer->at, "\r\n", 2) == 0 ? 2 : 1;
    } else if (!take(lexer, "{{") && !take(lexer, "}}")) {
        if (*bytes == '}' || *bytes == '<')
            return fail_at(lexer, lexer->at, ERR_SYNTAX, "write %c as %s here", *bytes,
                           *bytes == '}' ? "}}" : "&lt;");
        lexer->at++;
    }
    return append(parser, text, (struct span){bytes, (size_t)(end - bytes)});
}

static enum status add_text(struct parser *parser, struct expr *node, struct literal_text *text)
{
    struct span part = {text->data, text->size};
    bool kept =
        text->significant || parser->preserves_space || node->constructor->kind == NODE_ATTRIBUTE;
    *text = (struct literal_text){0};
    return kept && part.size ? expr_add_string(parser, node, part) : OK;
}

static bool at_enclosed(const struct lexer *lexer)
{
    return lexer->at[0] == '{' && lexer->at[1] != '{';
}

static enum status add_enclosed(struct parser *parser, struct expr *node)
{
    struct expr *part;
    TRY(parse_up_to_brace(parser, &part));
    parser->lexer.at++;
    return expr_add(parser, node, part);
}

/* `*literal` is cleared if the value has an enclosed expression. */
static enum status read_attribute_value(struct parser *parser, struct expr *attribute,
                                        bool *literal)
{
    struct lexer *lexer = &parser->lexer;
    struct literal_text text = {0};
    if (!lexer_at_string(lexer))
        return lexer_unexpected(lexer, "a value in quotes");
    const char *start = lexer->at++;
    while (lexer->at[0] != *start || lexer->at[1] == *start) {
        if (!*lexer->at)
            return fail_at(lexer, start, ERR_SYNTAX, "the attribute's value is not closed");
        if (at_enclosed(lexer)) {
            *literal = false;
            TRY(add_text(parser, attribute, &text));
            TRY(add_enclosed(parser, attribute));
        } else {
            lexer->at += *lexer->at == *start;
            TRY(read_character(parser, true, &text));
        }
    }
    lexer->at++;
    return add_text(parser, attribute, &text);
}

struct attribute {
    struct written_name name;
    struct constructor *constructor;
    struct expr *expr;
    bool literal;
};

/* Reads the next attribute of a start tag. If there is none, `out->expr` is NULL. */
static enum status read_attribute(struct parser *parser, struct attribute *out)
{
    struct lexer *lexer = &parser->lexer;
    *out = (struct attribute){.literal = true};
    if (!take_space(lexer) || *lexer->at == '/' || *lexer->at == '>')
        return OK;
    TRY(take_name(lexer, &out->name));
    take_space(lexer);
    if (!take(lexer, "="))
        return lexer_unexpected(lexer, "'='");
    take_space(lexer);
    TRY(expr_constructor(parser, NODE_ATTRIBUTE, true, &out->constructor, &out->expr));
    return read_attribute_value(parser, out->expr, &out->literal);
}

static bool is_declaration(const struct written_name *name)
{
    return span_equal(name->form == NAME_PREFIXED ? name->qualifier : name->local, SPAN("xmlns"));
}

static enum status check_declaration(struct parser *parser, const char *at, struct span prefix,
                                     struct span uri, const struct namespace_scope *outer)
{
    for (const struct namespace_scope *own = parser->namespaces; own != outer; own = own->outer)
        if (span_equal(own->prefix, prefix))
            return reject_at(parser, at, "XQST0071", "the tag declares a prefix twice");
    if (span_equal(prefix, SPAN("xmlns")) || span_equal(uri, SPAN(XMLNS_NAMESPACE)) ||
        span_equal(prefix, SPAN("xml")) != span_equal(uri, SPAN(XML_NAMESPACE)))
        return reject_at(parser, at, "XQST0070", "the prefixes xml and xmlns are reserved");
    if (prefix.size && !uri.size)
        return reject_at(parser, at, "XQST0085", "a prefix cannot be undeclared");
    if (span_equal(prefix, SPAN("xml")))
        parser->xpath->disputed = "a declaration of the prefix xml";
    /* The standard normalizes the URI, and BaseX does not. */
    if (span_has_any(uri, " \t\n\r"))
        return refuse_at(parser, at, "white space in a declared namespace is not supported");
    return OK;
}

static enum status declare(struct parser *parser, const struct attribute *attribute,
                           const struct namespace_scope *outer, struct literal_text *packed)
{
    const char *at = attribute->name.text.data;
    if (!attribute->literal)
        return reject_at(parser, at, "XQST0022", "a namespace declaration must be literal");
    struct span prefix = attribute->name.form == NAME_PREFIXED ? attribute->name.local : SPAN("");
    struct span uri =
        attribute->expr->count ? attribute->expr->operands[0]->literal.text : SPAN("");
    TRY(check_declaration(parser, at, prefix, uri, outer));
    const struct span parts[] = {prefix, {"", 1}, uri, {"", 1}};
    for (size_t i = 0; i < COUNT_OF(parts) && !span_equal(prefix, SPAN("xml")); i++)
        TRY(append(parser, packed, parts[i]));
    return parser_bind_prefix(parser, prefix, uri);
}

/* A declaration holds for the whole tag, even for the expressions in attributes before it. So a
 * copy of the parser reads ahead for them. */
static enum status read_declarations(struct parser *parser, struct constructor *element)
{
    if (parser->skimming || !parser->last_xmlns || parser->last_xmlns < parser->lexer.at)
        return OK;
    const struct namespace_scope *outer = parser->namespaces;
    struct xpath discarded = *parser->xpath;
    struct parser ahead = *parser;
    struct literal_text packed = {0};
    struct attribute attribute;
    ahead.xpath = &discarded;
    ahead.skimming = true;
    enum status status;
    while ((status = read_attribute(&ahead, &attribute)) == OK && attribute.expr)
        if (is_declaration(&attribute.name))
            TRY(declare(parser, &attribute, outer, &packed));
    parser->lexer.error_at = ahead.lexer.error_at;
    element->declarations = (struct span){packed.data, packed.size};
    element->namespaces = parser->namespaces;
    return status;
}

static enum status add_attribute(struct parser *parser, struct expr *element,
                                 struct attribute *attribute)
{
    struct written_name *name = &attribute->name;
    TRY(parser_resolve_name(parser, name, SPAN("")));
    attribute->constructor->name = name_expanded(name);
    if (element->count == MOST_ATTRIBUTES)
        return fail_at(&parser->lexer, name->text.data, ERR_LIMIT,
                       "the tag has more than %d attributes", MOST_ATTRIBUTES);
    for (size_t i = 0; i < element->count; i++) {
        const struct xml_name *other = &element->operands[i]->constructor->name;
        if (name_is(name, other->uri, other->local))
            TRY(reject_at(parser, name->text.data, "XQST0040", "the tag has %.*s twice",
                          SPAN_ARG(name->text)));
    }
    return expr_add(parser, element, attribute->expr);
}

static enum status read_attributes(struct parser *parser, struct expr *element)
{
    for (;;) {
        struct attribute attribute;
        TRY(read_attribute(parser, &attribute));
        if (!attribute.expr)
            return OK;
        if (!is_declaration(&attribute.name))
            TRY(add_attribute(parser, element, &attribute));
    }
}

static enum status read_node(struct parser *parser, struct expr **out);

/* Up to and with the `</` of the end tag. */
static enum status read_content(struct parser *parser, const char *start, struct expr *element)
{
    struct lexer *lexer = &parser->lexer;
    struct literal_text text = {0};
    while (!take(lexer, "</")) {
        struct span section;
        struct expr *child;
        if (!*lexer->at)
            return fail_at(lexer, start, ERR_SYNTAX, "the element is not closed");
        if (take(lexer, "<![CDATA[")) {
            TRY(take_until(lexer, "]]>", &section));
            TRY(append(parser, &text, section));
            text.significant = true;
        } else if (*lexer->at == '<') {
            TRY(add_text(parser, element, &text));
            TRY(read_node(parser, &child));
            TRY(expr_add(parser, element, child));
        } else if (at_enclosed(lexer)) {
            TRY(add_text(parser, element, &text));
            TRY(add_enclosed(parser, element));
        } else {
            TRY(read_character(parser, false, &text));
        }
    }
    return add_text(parser, element, &text);
}

static enum status read_end_tag(struct parser *parser, struct span opened)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    TRY(take_name(lexer, &name));
    if (!span_equal(name.text, opened))
        return fail_at(lexer, name.text.data, ERR_SYNTAX, "[XQST0118] expected </%.*s>",
                       SPAN_ARG(opened));
    take_space(lexer);
    return take(lexer, ">") ? OK : lexer_unexpected(lexer, "'>'");
}

static enum status read_element(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    const struct namespace_scope *outer = parser->namespaces;
    size_t outer_count = parser->prefix_count;
    struct constructor *constructor;
    struct written_name name;
    TRY(take_name(lexer, &name));
    TRY(expr_constructor(parser, NODE_ELEMENT, true, &constructor, out));
    TRY(read_declarations(parser, constructor));
    TRY(parser_resolve_name(parser, &name, parser_element_namespace(parser)));
    constructor->name = name_expanded(&name);
    TRY(read_attributes(parser, *out));
    if (take(lexer, ">")) {
        TRY(read_content(parser, name.text.data - 1, *out));
        TRY(read_end_tag(parser, name.text));
    } else if (!take(lexer, "/>")) {
        return lexer_unexpected(lexer, "an attribute, '>' or '/>'");
    }
    parser->namespaces = outer;
    parser->prefix_count = outer_count;
    return OK;
}

static enum status read_comment(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct constructor *constructor;
    struct span text;
    TRY(take_until(lexer, "--", &text));
    if (!take(lexer, ">"))
        return fail_at(lexer, lexer->at - 2, ERR_SYNTAX, "a comment cannot have '--' in it");
    TRY(expr_constructor(parser, NODE_COMMENT, true, &constructor, out));
    return expr_add_string(parser, *out, text);
}

static enum status read_instruction(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct constructor *constructor;
    struct span target = lexer_peek_word(lexer), text;
    if (!target.size || span_is_word(target, "xml"))
        return lexer_unexpected(lexer, "the target of an instruction");
    lexer->at += target.size;
    if (!take_space(lexer) && strncmp(lexer->at, "?>", 2) != 0)
        return lexer_unexpected(lexer, "a space or '?>'");
    TRY(take_until(lexer, "?>", &text));
    TRY(expr_constructor(parser, NODE_INSTRUCTION, true, &constructor, out));
    constructor->name.local = target;
    return expr_add_string(parser, *out, text);
}

static enum status read_node(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(parser_enter(parser));
    lexer->at += strlen("<");
    TRY(take(lexer, "!--") ? read_comment(parser, out)
        : take(lexer, "?") ? read_instruction(parser, out)
                           : read_element(parser, out));
    parser->nesting--;
    return OK;
}

enum status parse_direct_constructor(struct parser *parser, struct expr **out)
{
    TRY(read_node(parser, out));
    lexer_advance(&parser->lexer, 0);
    return OK;
}
