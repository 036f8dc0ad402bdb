/* Parses a grammar. Declarations, and a node's name and predicates, are those of XPath. */
#include "planner/stream/grammar/model.h"

#include "planner/compat/quirks.h"

struct grammar_reader {
    struct parser *parser;
    struct lexer *lexer;
    struct grammar *grammar;
    const struct expr *any_element;
    const struct model *empty;
    bool has_target;
};

static enum status read_model(struct grammar_reader *r, const struct model **out);

static enum status fail_expecting(struct lexer *lexer, const char *expected)
{
    const char *suffix = !*lexer->at                        ? ", but the grammar ends"
                         : strncmp(lexer->at, "(:", 2) == 0 ? ", but a comment is not closed"
                                                            : "";
    return fail_at(lexer, lexer->at, ERR_SYNTAX, "expected %s%s", expected, suffix);
}

static enum status make(struct grammar_reader *r, struct model model, const struct model **out)
{
    struct model *made = ARENA_NEW(r->parser->arena, struct model);
    if (!made)
        return arena_failure(r->parser->arena);
    *made = model;
    made->id = model.rule ? model.rule->id : r->grammar->id_count++;
    *out = made;
    return OK;
}

/* Replaces `*model` by one that has it as its first operand. */
static enum status wrap(struct grammar_reader *r, enum model_kind kind, const struct model **model,
                        const struct model *second)
{
    return make(r, (struct model){kind, .at = (*model)->at, *model, second}, model);
}

/* ---- Rules ---- */

static enum status add_rule(struct grammar_reader *r, struct grammar_rule rule,
                            struct grammar_rule **out)
{
    if (!(*out = ARENA_NEW(r->parser->arena, struct grammar_rule)))
        return arena_failure(r->parser->arena);
    **out = rule;
    (*out)->id = r->grammar->id_count++;
    return OK;
}

static enum status read_rule_name(struct grammar_reader *r, struct grammar_rule **out)
{
    struct grammar_rule named = {.at = r->lexer->at}, **link = &r->grammar->rules;
    TRY(lexer_expect(r->lexer, "$"));
    if (!(named.name = lexer_peek_word(r->lexer)).size)
        return fail_expecting(r->lexer, "the name of a rule");
    lexer_advance(r->lexer, named.name.size);
    size_t count = 0;
    for (; *link && !span_equal((*link)->name, named.name); link = &(*link)->next)
        count++;
    if (count == XPATH_MAX_NAMES)
        return fail_at(r->lexer, named.at, ERR_LIMIT, "the grammar has more than %d rules",
                       XPATH_MAX_NAMES);
    if (!*link)
        TRY(add_rule(r, named, link));
    *out = *link;
    return OK;
}

static bool at_definition(const struct lexer *lexer)
{
    struct lexer ahead = *lexer;
    if (!lexer_symbol(&ahead, "$"))
        return false;
    lexer_advance(&ahead, lexer_peek_word(&ahead).size);
    return *ahead.at == '=';
}

static enum status expect(struct grammar_reader *r, const char *symbol, const char *expected)
{
    return lexer_symbol(r->lexer, symbol) ? OK : fail_expecting(r->lexer, expected);
}

static enum status read_definition(struct grammar_reader *r)
{
    const char *at = r->lexer->at;
    struct grammar_rule *rule;
    TRY(read_rule_name(r, &rule));
    if (rule->model)
        return fail_at(r->lexer, at, ERR_SYNTAX, "the rule $%.*s is defined twice",
                       SPAN_ARG(rule->name));
    rule->at = at;
    TRY(lexer_expect(r->lexer, "="));
    TRY(read_model(r, &rule->model));
    return expect(r, ";", "',', '|' or ';'");
}

/* ---- Models ---- */

static enum status read_enclosed(struct grammar_reader *r, const char *closer,
                                 const struct model **out)
{
    *out = r->empty;
    if (lexer_symbol(r->lexer, closer))
        return OK;
    TRY(read_model(r, out));
    return expect(r, closer, *closer == ')' ? "',', '|' or ')'" : "',', '|' or '}'");
}

/* The syntax tree's body is a sequence of all the steps, so that they are analysed as a query's. */
static enum status add_to_body(struct parser *parser, struct expr *step)
{
    struct expr *path;
    TRY(expr_documents(parser, (struct documents){.form = DOCUMENTS_OPEN}, &path));
    TRY(expr_add_to_path(parser, &path, step));
    return expr_add(parser, parser->xpath->body, path);
}

static enum status read_node(struct grammar_reader *r, const struct model **out)
{
    struct lexer *lexer = r->lexer;
    struct model node = {MODEL_NODE, .at = lexer->at};
    struct written_name name;
    struct expr *step;
    if (*lexer->at == '@')
        return fail_at(lexer, lexer->at, ERR_SYNTAX,
                       "an attribute is tested in a predicate, such as a[@id]");
    if (!lexer_name(lexer, &name))
        return fail_expecting(lexer, "a node, a rule, '...' or '('");
    TRY(parse_abbreviated_step(r->parser, &name, &step));
    TRY(parser_check_evaluable(r->parser));
    TRY(add_to_body(r->parser, step));
    node.step = step;
    if (!(step->step.test.kinds & MODEL_KINDS))
        return fail_at(lexer, node.at, ERR_UNSUPPORTED, "a grammar sees only elements and text");
    if (*lexer->at == '{' && step->step.test.kinds != KIND(NODE_ELEMENT))
        return fail_at(lexer, lexer->at, ERR_SYNTAX, "only an element has children");
    if (lexer_symbol(lexer, "{"))
        TRY(read_enclosed(r, "}", &node.first));
    return make(r, node, out);
}

/* Replaces `*model` by $r, where $r = ..., (model | * { $r }), ... */
static enum status put_anywhere(struct grammar_reader *r, const char *at,
                                const struct model **model)
{
    const struct model *anything = r->grammar->anything, *here = *model, *below;
    struct grammar_rule *rule;
    TRY(add_rule(r, (struct grammar_rule){.at = at}, &rule));
    TRY(make(r, (struct model){MODEL_RULE, .at = at, .rule = rule}, model));
    TRY(make(r, (struct model){MODEL_NODE, .at = at, *model, .step = r->any_element}, &below));
    TRY(wrap(r, MODEL_CHOICE, &here, below));
    TRY(wrap(r, MODEL_SEQUENCE, &here, anything));
    return make(r, (struct model){MODEL_SEQUENCE, .at = at, anything, here}, &rule->model);
}

static enum status read_item(struct grammar_reader *r, const struct model **out);

static enum status read_item_within_limit(struct grammar_reader *r, const struct model **out)
{
    struct lexer *lexer = r->lexer;
    const char *at = lexer->at;
    if (lexer_symbol(lexer, "#") || lexer_symbol(lexer, "!")) {
        struct model model = {*at == '#' ? MODEL_TARGET : MODEL_OTHER_NODE, .at = at};
        r->has_target |= model.kind == MODEL_TARGET;
        TRY(read_item(r, &model.first));
        return make(r, model, out);
    }
    if (lexer_symbol(lexer, "//")) {
        TRY(read_item(r, out));
        return put_anywhere(r, at, out);
    }
    if (lexer_symbol(lexer, "..."))
        return make(r, (struct model){MODEL_STAR, .at = at, r->grammar->anything->first}, out);
    if (lexer_symbol(lexer, "("))
        return read_enclosed(r, ")", out);
    if (*at != '$')
        return read_node(r, out);
    struct grammar_rule *rule;
    TRY(read_rule_name(r, &rule));
    return make(r, (struct model){MODEL_RULE, .at = at, .rule = rule}, out);
}

static enum status read_item(struct grammar_reader *r, const struct model **out)
{
    if (++r->parser->nesting > XPATH_MAX_DEPTH)
        return fail_at(r->lexer, r->lexer->at, ERR_LIMIT, "the grammar is nested more than %d deep",
                       XPATH_MAX_DEPTH);
    TRY(read_item_within_limit(r, out));
    r->parser->nesting--;
    return OK;
}

static enum status read_repetition(struct grammar_reader *r, const struct model **out)
{
    TRY(read_item(r, out));
    if (lexer_symbol(r->lexer, "*"))
        return wrap(r, MODEL_STAR, out, NULL);
    if (lexer_symbol(r->lexer, "+"))
        return wrap(r, MODEL_PLUS, out, NULL);
    return lexer_symbol(r->lexer, "?") ? wrap(r, MODEL_CHOICE, out, r->empty) : OK;
}

/* XPath binds `|` tighter than `,` and regular expressions the other way, so neither is assumed. */
static enum status read_model(struct grammar_reader *r, const struct model **out)
{
    TRY(read_repetition(r, out));
    bool choice = *r->lexer->at == '|';
    while (lexer_symbol(r->lexer, choice ? "|" : ",")) {
        const struct model *next;
        TRY(read_repetition(r, &next));
        TRY(wrap(r, choice ? MODEL_CHOICE : MODEL_SEQUENCE, out, next));
    }
    if (*r->lexer->at == (choice ? ',' : '|'))
        return fail_at(r->lexer, r->lexer->at, ERR_SYNTAX,
                       "',' and '|' need parentheses to be mixed");
    return OK;
}

static enum status make_constants(struct grammar_reader *r)
{
    const char *at = r->lexer->at;
    struct expr *element, *node;
    TRY(expr_step(r->parser, AXIS_CHILD, (struct node_test){.kinds = KIND(NODE_ELEMENT)},
                  &element));
    TRY(expr_step(r->parser, AXIS_CHILD, (struct node_test){.kinds = CHILD_KINDS}, &node));
    r->any_element = element;
    TRY(make(r, (struct model){MODEL_EMPTY, .at = at}, &r->empty));
    TRY(make(r, (struct model){MODEL_NODE, .at = at, .step = node}, &r->grammar->anything));
    return wrap(r, MODEL_STAR, &r->grammar->anything, NULL);
}

enum status grammar_parse(struct parser *parser, struct grammar *out)
{
    struct lexer *lexer = &parser->lexer;
    struct grammar_reader r = {parser, lexer, .grammar = out};
    *out = (struct grammar){0};
    TRY(expr_new(parser, EXPR_SEQUENCE, &parser->xpath->body));
    TRY(make_constants(&r));
    while (at_definition(lexer))
        TRY(read_definition(&r));
    const char *at = lexer->at;
    if (!*at)
        return fail_expecting(lexer, "a model for the document, such as //#a");
    TRY(read_model(&r, &out->root));
    bool closed = lexer_symbol(lexer, ";");
    if (at_definition(lexer))
        return fail_at(lexer, lexer->at, ERR_SYNTAX,
                       "rules must come before the model for the document");
    if (*lexer->at)
        return fail_expecting(lexer, closed ? "the end" : "',', '|' or the end");

    for (const struct grammar_rule *rule = out->rules; rule; rule = rule->next)
        if (!rule->model)
            return fail_at(lexer, rule->at, ERR_SYNTAX, "the rule $%.*s is not defined",
                           SPAN_ARG(rule->name));
    if (!r.has_target)
        return fail_at(lexer, at, ERR_SYNTAX,
                       "the grammar has no target: put # before the nodes to report");
    return quirks_find(parser->arena, parser->xpath);
}
