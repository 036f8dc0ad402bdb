/* Parses kind tests and sequence types. */
#include "planner/syntax/parser.h"

static const struct kind_test {
    const char *name;
    unsigned kinds; /* none for those that are not evaluated */
} kind_tests[] = {
    {"text", KIND(NODE_TEXT)},
    {"node", ANY_KIND},
    {"comment", KIND(NODE_COMMENT)},
    {"element", KIND(NODE_ELEMENT)},
    {"attribute", KIND(NODE_ATTRIBUTE)},
    {"document-node", KIND(NODE_DOCUMENT)},
    {"processing-instruction", KIND(NODE_INSTRUCTION)},
    {"namespace-node", 0},
    {"schema-element", 0},
    {"schema-attribute", 0},
};

static const struct kind_test *find_kind_test(const struct written_name *name)
{
    for (const struct kind_test *test = kind_tests; test < kind_tests + COUNT_OF(kind_tests);
         test++)
        if (*name->text.data == *test->name && span_equal(name->text, span_of(test->name)))
            return test;
    return NULL;
}

bool is_kind_test(const struct written_name *name)
{
    return find_kind_test(name) != NULL;
}

static enum status new_type(struct parser *parser, struct sequence_type **out)
{
    *out = ARENA_NEW(parser->arena, struct sequence_type);
    return *out ? OK : arena_failure(parser->arena);
}

static enum status parse_target(struct parser *parser, struct node_test *test)
{
    const char *start = parser->lexer.at;
    test->has_local = true;
    if (!lexer_at_string(&parser->lexer))
        return parse_ncname(parser, "the target of an instruction", &test->local);
    TRY(lexer_string(&parser->lexer, &test->local));
    if (!xml_is_ncname(span_trim(test->local)))
        return reject_at(parser, start, "XPTY0004", "the target of an instruction must be a name");
    test->local = span_trim(test->local);
    return OK;
}

/* What element() and attribute() may have: a name or `*`, and then a type. */
static enum status parse_name_and_type(struct parser *parser, struct node_test *test, bool *exact)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    if (!lexer_name(lexer, &name))
        return lexer_unexpected(lexer, "a name or '*'");
    if (name.form == NAME_ANY_NAMESPACE || (!name.local.size && name.form != NAME_BARE)) {
        *exact = false;
        TRY(refuse_at(parser, name.text.data, "this kind test is not supported"));
    }
    TRY(parser_set_name_test(parser, &name, test));
    if (!lexer_symbol(lexer, ","))
        return OK;
    *exact = false;
    TRY(refuse_at(parser, lexer->at, "a kind test with a type is not supported"));
    TRY(parse_name(parser, "the name of a type", parser_element_namespace(parser), &name));
    if (test->kinds == KIND(NODE_ELEMENT))
        lexer_symbol(lexer, "?");
    return OK;
}

static enum status parse_document_element(struct parser *parser, struct sequence_type *type,
                                          bool *exact)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    struct sequence_type *element;
    if ((!lexer_at_phrase(lexer, "element (") && !lexer_at_phrase(lexer, "schema-element (")) ||
        !lexer_name(lexer, &name))
        return lexer_unexpected(lexer, "a test of an element");
    TRY(new_type(parser, &element));
    type->member = element;
    return parse_kind_test(parser, &name, element, exact);
}

enum status parse_kind_test(struct parser *parser, const struct written_name *name,
                            struct sequence_type *type, bool *exact)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name declared;
    unsigned kinds = find_kind_test(name)->kinds;
    type->types = TYPE(ITEM_NODE);
    type->test = (struct node_test){.kinds = kinds};
    TRY(lexer_expect(lexer, "("));
    if (!kinds) {
        *exact = false;
        TRY(refuse_at(parser, name->text.data, "the node test %.*s() is not supported",
                      SPAN_ARG(name->text)));
    }
    if (span_starts_with(name->text, SPAN("schema-")))
        TRY(parse_name(parser, "a name", parser_element_namespace(parser), &declared));
    else if (lexer_symbol(lexer, ")"))
        return OK;
    else if (kinds == KIND(NODE_INSTRUCTION))
        TRY(parse_target(parser, &type->test));
    else if (kinds == KIND(NODE_ELEMENT) || kinds == KIND(NODE_ATTRIBUTE))
        TRY(parse_name_and_type(parser, &type->test, exact));
    else if (kinds == KIND(NODE_DOCUMENT))
        TRY(parse_document_element(parser, type, exact));
    return lexer_expect(lexer, ")");
}

/* `code` is that of the error for a name that no type has. */
static enum status parse_atomic_type(struct parser *parser, const char *code,
                                     struct sequence_type *type)
{
    struct written_name name;
    TRY(parse_name(parser, "a type", parser_element_namespace(parser), &name));
    bool of_schema = span_equal(name.uri, SPAN(XS_NAMESPACE));
    if (of_schema && atomic_type_find(name.local, &type->atomic)) {
        type->types = atomic_type_items(type->atomic);
        return OK;
    }
    type->atomic = XS_ANY_ATOMIC;
    type->types = ATOMIC_TYPES;
    if (of_schema)
        return refuse_at(parser, name.text.data, "the type %.*s is not supported",
                         SPAN_ARG(name.text));
    return reject_at(parser, name.text.data, "%s", "there is no type %.*s", code,
                     SPAN_ARG(name.text));
}

/* The next three start past the opening parenthesis. */
static enum status parse_map_type(struct parser *parser, struct sequence_type *type)
{
    struct sequence_type *key;
    type->types = TYPE(ITEM_MAP);
    if (!lexer_symbol(&parser->lexer, "*")) {
        TRY(new_type(parser, &key));
        TRY(parse_atomic_type(parser, "XPST0051", key));
        type->key = key;
        TRY(lexer_expect(&parser->lexer, ","));
        TRY(parse_sequence_type(parser, &type->member));
    }
    return lexer_expect(&parser->lexer, ")");
}

static enum status parse_array_type(struct parser *parser, struct sequence_type *type)
{
    type->types = TYPE(ITEM_ARRAY);
    if (!lexer_symbol(&parser->lexer, "*"))
        TRY(parse_sequence_type(parser, &type->member));
    return lexer_expect(&parser->lexer, ")");
}

static enum status parse_function_type(struct parser *parser, struct sequence_type *type)
{
    struct lexer *lexer = &parser->lexer;
    const struct sequence_type **parameters = NULL;
    size_t capacity = 0;
    type->types = FUNCTION_TYPES;
    if (lexer_symbol(lexer, "*"))
        return lexer_expect(lexer, ")");
    for (bool more = *lexer->at != ')'; more; more = lexer_symbol(lexer, ",")) {
        TRY(ARENA_RESERVE(parser->arena, parameters, capacity, type->arity + 1));
        TRY(parse_sequence_type(parser, &parameters[type->arity++]));
    }
    type->parameters = parameters;
    TRY(lexer_expect(lexer, ")"));
    TRY(lexer_expect(lexer, "as"));
    return parse_sequence_type(parser, &type->member);
}

static enum status parse_item_type(struct parser *parser, struct sequence_type *type)
{
    struct lexer *lexer = &parser->lexer, ahead = *lexer;
    struct written_name name;
    bool exact = true;
    TRY(parser_enter(parser));
    if (lexer_phrase(lexer, "item ( )")) {
        type->types = ANY_TYPE;
    } else if (lexer_phrase(lexer, "map (")) {
        TRY(parse_map_type(parser, type));
    } else if (lexer_phrase(lexer, "array (")) {
        TRY(parse_array_type(parser, type));
    } else if (*lexer->at == '%' || lexer_at_phrase(lexer, "function (")) {
        TRY(parse_annotations(parser, ANNOTATED_TYPE));
        TRY(lexer_expect(lexer, "function ("));
        TRY(parse_function_type(parser, type));
    } else if (lexer_symbol(lexer, "(")) {
        TRY(parse_item_type(parser, type));
        TRY(lexer_expect(lexer, ")"));
    } else if (lexer_name(&ahead, &name) && *ahead.at == '(' && is_kind_test(&name)) {
        *lexer = ahead;
        TRY(parse_kind_test(parser, &name, type, &exact));
    } else {
        TRY(parse_atomic_type(parser, "XPST0051", type));
    }
    parser->nesting--;
    return OK;
}

enum status parse_sequence_type(struct parser *parser, const struct sequence_type **out)
{
    struct lexer *lexer = &parser->lexer;
    struct sequence_type *type;
    TRY(new_type(parser, &type));
    *out = type;
    type->may_be_empty = lexer_phrase(lexer, "empty-sequence ( )");
    if (type->may_be_empty)
        return OK;
    TRY(parse_item_type(parser, type));
    type->may_be_empty = *lexer->at == '?' || *lexer->at == '*';
    type->may_be_many = *lexer->at == '+' || *lexer->at == '*';
    lexer_advance(lexer, type->may_be_empty || type->may_be_many);
    return OK;
}

enum status parse_type_declaration(struct parser *parser, const struct sequence_type **out)
{
    *out = NULL;
    return lexer_keyword(&parser->lexer, "as") ? parse_sequence_type(parser, out) : OK;
}

enum status parse_single_type(struct parser *parser, const struct sequence_type **out)
{
    const char *start = parser->lexer.at;
    struct sequence_type *type;
    TRY(new_type(parser, &type));
    *out = type;
    TRY(parse_atomic_type(parser, "XQST0052", type));
    if (type->atomic == XS_ANY_ATOMIC)
        TRY(reject_at(parser, start, "XPST0080", "nothing can be cast to an abstract type"));
    type->may_be_empty = lexer_symbol(&parser->lexer, "?");
    return OK;
}
