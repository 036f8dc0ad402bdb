/* Parses paths: their steps, predicates and primary expressions. */
#include "planner/syntax/parser.h"

static const struct node_test any_node = {.kinds = ANY_KIND};

static enum status parse_predicate(struct parser *parser, unsigned focus_types, struct expr **out)
{
    struct parser_focus outer = parser->focus;
    parser->focus = (struct parser_focus){.own = true, .types = focus_types};
    TRY(parse_sequence(parser, out));
    (*out)->positional = parser->focus.uses_position ||
                         expr_types(*out, focus_types, parser->variable_types) & NUMBER_TYPES;
    parser->focus = outer;
    return lexer_expect(&parser->lexer, "]");
}

enum status parser_set_name_test(struct parser *parser, const struct written_name *name,
                                 struct node_test *test)
{
    test->has_local = name->local.size > 0;
    test->local = name->local;
    test->has_uri = name->form == NAME_BARE ? test->has_local : name->form != NAME_ANY_NAMESPACE;
    if (!test->has_uri)
        return OK;
    bool element = test->kinds == KIND(NODE_ELEMENT);
    return parser_resolve_name(parser, name, element ? parser->element_namespace : SPAN(""),
                               &test->uri);
}

/* The kinds that `name()` tests for, or 0 if it is a call. */
static unsigned tested_kinds(const struct written_name *name)
{
    static const struct {
        const char *name;
        unsigned kinds;
    } tests[] = {
        {"text", KIND(NODE_TEXT)},
        {"node", ANY_KIND},
        {"comment", KIND(NODE_COMMENT)},
        {"element", KIND(NODE_ELEMENT)},
        {"attribute", KIND(NODE_ATTRIBUTE)},
        {"document-node", KIND(NODE_DOCUMENT)},
        {"processing-instruction", KIND(NODE_INSTRUCTION)},
    };
    for (size_t i = 0; i < COUNT_OF(tests); i++)
        if (*name->text.data == *tests[i].name && span_equal(name->text, span_of(tests[i].name)))
            return tests[i].kinds;
    return 0;
}

static enum status parse_target(struct lexer *lexer, struct node_test *test)
{
    const char *start = lexer->at;
    test->has_local = true;
    test->local = lexer_peek_word(lexer);
    if (test->local.size)
        lexer_advance(lexer, test->local.size);
    else
        TRY(lexer_string(lexer, &test->local));
    return xml_is_ncname(test->local)
               ? OK
               : fail_at(lexer, start, ERR_SYNTAX, "the target of an instruction must be a name");
}

/* What follows the opening parenthesis of a kind test. */
static enum status parse_kind_argument(struct parser *parser, struct node_test *test)
{
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    struct written_name name;
    if (lexer_symbol(lexer, ")"))
        return OK;
    if (test->kinds == KIND(NODE_INSTRUCTION))
        TRY(parse_target(lexer, test));
    else if ((test->kinds == KIND(NODE_ELEMENT) || test->kinds == KIND(NODE_ATTRIBUTE)) &&
             lexer_name(lexer, &name) && name.form != NAME_ANY_NAMESPACE &&
             (name.local.size || name.form == NAME_BARE))
        TRY(parser_set_name_test(parser, &name, test));
    else
        return fail_at(lexer, start, ERR_UNSUPPORTED, "this kind test is not supported");
    return lexer_expect(lexer, ")");
}

/* The cursor is past `name`. */
static enum status parse_node_test(struct parser *parser, const struct written_name *name,
                                   bool attribute_axis, struct node_test *test)
{
    *test = (struct node_test){.kinds = KIND(attribute_axis ? NODE_ATTRIBUTE : NODE_ELEMENT)};
    if (!lexer_symbol(&parser->lexer, "("))
        return parser_set_name_test(parser, name, test);
    if (!(test->kinds = tested_kinds(name)))
        return fail_at(&parser->lexer, name->text.data, ERR_UNSUPPORTED,
                       "the node test %.*s() is not supported", SPAN_ARG(name->text));
    return parse_kind_argument(parser, test);
}

static enum status finish_step(struct parser *parser, enum axis axis, bool attribute_axis,
                               struct node_test test, struct expr **out)
{
    test.kinds &= attribute_axis ? KIND(NODE_ATTRIBUTE) : axis_table[axis].kinds;
    TRY(expr_step(parser, axis, test.kinds ? test : (struct node_test){0}, out));
    while (lexer_symbol(&parser->lexer, "[")) {
        struct expr *predicate;
        TRY(parse_predicate(parser, TYPE(ITEM_NODE), &predicate));
        TRY(expr_add_predicate(parser, *out, predicate));
    }
    return OK;
}

static enum status parse_step_on(struct parser *parser, enum axis axis, bool attribute_axis,
                                 struct expr **out)
{
    struct written_name name;
    struct node_test test;
    if (!lexer_name(&parser->lexer, &name))
        return lexer_unexpected(&parser->lexer, "a name or a node test");
    TRY(parse_node_test(parser, &name, attribute_axis, &test));
    return finish_step(parser, axis, attribute_axis, test, out);
}

static enum status parse_step_on_named_axis(struct parser *parser, struct span name,
                                            struct expr **out)
{
    if (span_equal(name, SPAN("attribute")))
        return parse_step_on(parser, AXIS_CHILD, true, out);
    for (enum axis axis = 0; axis < AXIS_COUNT; axis++)
        if (span_equal(name, span_of(axis_table[axis].name)))
            return parse_step_on(parser, axis, false, out);
    return fail_at(&parser->lexer, name.data, ERR_UNSUPPORTED, "the axis %.*s:: is not supported",
                   SPAN_ARG(name));
}

enum status parse_abbreviated_step(struct parser *parser, const struct written_name *name,
                                   struct expr **out)
{
    struct node_test test;
    TRY(parse_node_test(parser, name, false, &test));
    return finish_step(parser, AXIS_CHILD, test.kinds == KIND(NODE_ATTRIBUTE), test, out);
}

static enum status parse_variable(struct parser *parser, struct expr **out)
{
    const char *start = parser->lexer.at;
    struct span name;
    TRY(parse_variable_name(parser, &name));
    const struct declared_name *variable = parser_find_name(parser->variables, name);
    if (!variable)
        return fail_at(&parser->lexer, start, ERR_SYNTAX, "the variable $%.*s is not declared",
                       SPAN_ARG(name));
    TRY(expr_new(parser, EXPR_VARIABLE, out));
    (*out)->variable = variable->slot;
    return OK;
}

static enum status parse_primary(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    if (lexer_at_string(lexer)) {
        TRY(expr_new(parser, EXPR_LITERAL, out));
        (*out)->literal.type = ITEM_STRING;
        return lexer_string(lexer, &(*out)->literal.text);
    }
    if (lexer_at_number(lexer)) {
        TRY(expr_new(parser, EXPR_LITERAL, out));
        return lexer_number(lexer, &(*out)->literal);
    }
    if (*lexer->at == '$')
        return parse_variable(parser, out);
    if (lexer_symbol(lexer, "."))
        return expr_context(parser, out);
    if (strncmp(lexer->at, "(#", 2) == 0 || !lexer_symbol(lexer, "("))
        return lexer_unexpected(lexer, "an expression");
    TRY(*lexer->at == ')' ? expr_new(parser, EXPR_SEQUENCE, out) : parse_sequence(parser, out));
    return lexer_expect(lexer, ")");
}

static enum status parse_filter(struct parser *parser, struct expr **value)
{
    if (*parser->lexer.at != '[')
        return OK;
    unsigned types = expr_types(*value, parser->focus.types, parser->variable_types);
    TRY(expr_wrap(parser, EXPR_FILTER, value));
    while (lexer_symbol(&parser->lexer, "[")) {
        struct expr *predicate;
        TRY(parse_predicate(parser, types, &predicate));
        TRY(expr_add(parser, *value, predicate));
    }
    return OK;
}

/* What stands between two slashes. */
static enum status parse_path_operand(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct written_name name;
    if (lexer_name(lexer, &name)) {
        if (*lexer->at == ':' && lexer_symbol(lexer, "::"))
            return parse_step_on_named_axis(parser, name.text, out);
        if (*lexer->at != '(' || tested_kinds(&name) || !lexer_symbol(lexer, "("))
            return parse_abbreviated_step(parser, &name, out);
        TRY(parse_call(parser, &name, out));
    } else if (lexer_symbol(lexer, "@")) {
        return parse_step_on(parser, AXIS_CHILD, true, out);
    } else if (lexer_symbol(lexer, "..")) {
        return finish_step(parser, AXIS_PARENT, false, any_node, out);
    } else {
        TRY(parse_primary(parser, out));
    }
    return parse_filter(parser, out);
}

static enum status parse_first_operand(struct parser *parser, struct expr **out)
{
    struct expr *first;
    TRY(parse_path_operand(parser, &first));
    *out = first;
    if (first->kind != EXPR_STEP)
        return OK;
    TRY(expr_context(parser, out));
    return expr_add_to_path(parser, out, first);
}

/* Leaves the cursor on the slash, unless that stands alone. */
static enum status parse_root(struct parser *parser, struct expr **out)
{
    TRY(expr_context(parser, out));
    if (parser->focus.own)
        TRY(expr_add_step(parser, out, AXIS_ANCESTOR_OR_SELF,
                          (struct node_test){.kinds = KIND(NODE_DOCUMENT)}));
    struct lexer ahead = parser->lexer;
    lexer_advance(&ahead, 1);
    if (!*ahead.at || strchr(")],=!>|+-", *ahead.at))
        parser->lexer = ahead;
    return OK;
}

enum status parse_path(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    TRY(*lexer->at == '/' ? parse_root(parser, out) : parse_first_operand(parser, out));
    struct parser_focus outer = parser->focus;
    parser->focus = (struct parser_focus){.own = true, .types = TYPE(ITEM_NODE)};
    while (*lexer->at == '/') {
        bool twice = lexer->at[1] == '/';
        lexer_advance(lexer, twice ? 2 : 1);
        if (twice)
            TRY(expr_add_step(parser, out, AXIS_DESCENDANT_OR_SELF, any_node));
        struct expr *next;
        TRY(parse_path_operand(parser, &next));
        TRY(expr_add_to_path(parser, out, next));
    }
    parser->focus = outer;
    return OK;
}
