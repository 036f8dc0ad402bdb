/* Parses paths: their steps, and what follows a primary expression. */
#include "planner/syntax/parser.h"

static const struct node_test any_node = {.kinds = ANY_KIND};

static enum status parse_predicate(struct parser *parser, unsigned focus_types, struct expr **out)
{
    struct parser_focus outer = parser->focus;
    parser->focus = (struct parser_focus){.own = true, .types = focus_types};
    TRY(parse_sequence(parser, out));
    (*out)->positional = parser->focus.uses_position || parser_types(parser, *out) & NUMBER_TYPES;
    parser->focus = outer;
    return lexer_expect(&parser->lexer, "]");
}

/* The cursor is past `name`. `*exact` is cleared if the test cannot be evaluated. */
static enum status parse_node_test(struct parser *parser, const struct written_name *name,
                                   bool attribute_axis, struct node_test *test, bool *exact)
{
    *test = (struct node_test){.kinds = KIND(attribute_axis ? NODE_ATTRIBUTE : NODE_ELEMENT)};
    if (*parser->lexer.at != '(' || !is_kind_test(name))
        return parser_set_name_test(parser, name, test);
    struct sequence_type type = {0};
    TRY(parse_kind_test(parser, name, &type, exact));
    *test = type.test;
    if (!type.member)
        return OK;
    *exact = false;
    return refuse_at(parser, name->text.data, "this kind test is not supported in a step");
}

/* A step as it is written, up to its predicates. */
struct written_step {
    const char *start;
    enum axis axis;
    bool attribute_axis, exact;
    struct node_test test;
};

static enum status finish_step(struct parser *parser, struct written_step *step, struct expr **out)
{
    step->test.kinds &= step->attribute_axis ? KIND(NODE_ATTRIBUTE) : axis_table[step->axis].kinds;
    if (step->exact) {
        TRY(expr_step(parser, step->axis, step->test.kinds ? step->test : (struct node_test){0},
                      out));
    } else {
        TRY(expr_unevaluated(parser, CONSTRUCT_STEP, step->start, out));
        (*out)->unevaluated->text = lexer_text_since(&parser->lexer, step->start);
    }
    while (lexer_symbol(&parser->lexer, "[")) {
        struct expr *predicate;
        TRY(parse_predicate(parser, TYPE(ITEM_NODE), &predicate));
        TRY(step->exact ? expr_add_predicate(parser, *out, predicate)
                        : expr_add(parser, *out, predicate));
    }
    return OK;
}

static enum status find_axis(struct parser *parser, struct span name, struct written_step *step)
{
    step->attribute_axis = span_equal(name, SPAN("attribute")) || span_equal(name, SPAN("@"));
    if (step->attribute_axis)
        return OK;
    for (step->axis = 0; step->axis < AXIS_COUNT; step->axis++)
        if (span_equal(name, span_of(axis_table[step->axis].name)))
            return OK;
    step->axis = AXIS_CHILD;
    step->exact = false;
    if (!span_equal(name, SPAN("namespace")) && !span_ends_with(name, SPAN("-or-self")))
        return fail_at(&parser->lexer, name.data, ERR_SYNTAX,
                       "there is no axis %.*s::", SPAN_ARG(name));
    return refuse_at(parser, name.data, "the axis %.*s:: is not supported", SPAN_ARG(name));
}

/* The cursor is past the axis, which is a name or `@`. */
static enum status parse_step_on(struct parser *parser, struct span axis, struct expr **out)
{
    struct written_step step = {axis.data, AXIS_CHILD, .exact = true};
    struct written_name name;
    TRY(find_axis(parser, axis, &step));
    if (!lexer_name(&parser->lexer, &name))
        return lexer_unexpected(&parser->lexer, "a name or a node test");
    TRY(parse_node_test(parser, &name, step.attribute_axis, &step.test, &step.exact));
    return finish_step(parser, &step, out);
}

enum status parse_abbreviated_step(struct parser *parser, const struct written_name *name,
                                   struct expr **out)
{
    struct written_step step = {name->text.data, AXIS_CHILD, .exact = true};
    TRY(parse_node_test(parser, name, false, &step.test, &step.exact));
    step.attribute_axis = step.test.kinds == KIND(NODE_ATTRIBUTE);
    return finish_step(parser, &step, out);
}

static enum status parse_filter(struct parser *parser, struct expr **value)
{
    unsigned types = parser_types(parser, *value);
    TRY(expr_wrap(parser, EXPR_FILTER, value));
    while (lexer_symbol(&parser->lexer, "[")) {
        struct expr *predicate;
        TRY(parse_predicate(parser, types, &predicate));
        TRY(expr_add(parser, *value, predicate));
    }
    return OK;
}

/* The predicates, arguments and lookups after a primary expression. */
static enum status parse_postfixes(struct parser *parser, struct expr **value)
{
    struct lexer *lexer = &parser->lexer;
    for (;;) {
        if (*lexer->at == '[')
            TRY(parse_filter(parser, value));
        else if (lexer_at_phrase(lexer, "("))
            TRY(parse_dynamic_call(parser, NULL, value));
        else if (!lexer_at_phrase(lexer, "??") && !lexer_at_phrase(lexer, "?:") &&
                 lexer_symbol(lexer, "?"))
            TRY(parse_lookup(parser, value));
        else
            return OK;
    }
}

/* The cursor is past `name`. */
static enum status parse_named_operand(struct parser *parser, const struct written_name *name,
                                       struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    if (*lexer->at == ':' && lexer_symbol(lexer, "::"))
        return parse_step_on(parser, name->text, out);
    TRY(parse_keyword_primary(parser, name, out));
    if (*out)
        return parse_postfixes(parser, out);
    if (*lexer->at == '#')
        TRY(parse_function_reference(parser, name, out));
    else if (lexer_at_phrase(lexer, "(") && !is_kind_test(name))
        TRY(parse_call(parser, name, NULL, out));
    else
        return parse_abbreviated_step(parser, name, out);
    return parse_postfixes(parser, out);
}

/* What stands between two slashes. */
static enum status parse_path_operand(struct parser *parser, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    const char *start = lexer->at;
    struct written_name name;
    if (lexer_name(lexer, &name))
        return parse_named_operand(parser, &name, out);
    if (lexer_symbol(lexer, "@"))
        return parse_step_on(parser, (struct span){start, 1}, out);
    if (lexer_symbol(lexer, ".."))
        return finish_step(parser,
                           &(struct written_step){start, AXIS_PARENT, false, true, any_node}, out);
    TRY(parse_primary(parser, out));
    return parse_postfixes(parser, out);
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
        TRY(expr_add_root(parser, out, ROOT_SLASH));
    struct lexer ahead = parser->lexer;
    lexer_advance(&ahead, 1);
    if (!*ahead.at || strchr(")]},;:=!>|+-", *ahead.at) || lexer_at_phrase(&ahead, "<<") ||
        lexer_at_phrase(&ahead, "<="))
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
