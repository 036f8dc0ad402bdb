/* Parses the language of docs/patterns.md. Declarations, names and strings are those of XPath. */
#include "planner/pattern/partial_ast.h"
#include "planner/syntax/parser.h"

struct partial_reader {
    struct parser *parser;
    struct lexer *lexer;
    struct partial_ast *ast;
    node_set defined; /* the others have only been referred to so far */
    const char *first_mention[PATTERN_MAX];
};

static enum status fail_expecting(struct lexer *lexer, const char *expected)
{
    return fail_at(lexer, lexer->at, ERR_SYNTAX, "expected %s%s", expected,
                   *lexer->at ? "" : ", but the pattern ends");
}

static enum status read_id(struct lexer *lexer, struct span *id)
{
    *id = lexer_peek_word(lexer);
    if (!id->size)
        *id = (struct span){lexer->at, strspn(lexer->at, "0123456789")};
    if (!id->size)
        return fail_expecting(lexer, "a name or a number after '#'");
    lexer_advance(lexer, id->size);
    return OK;
}

/* The node with this id, or else a new one. */
static enum status mention(struct partial_reader *r, struct span id, const char *at, int *node)
{
    struct partial_ast *ast = r->ast;
    for (*node = 1; *node < ast->count; ++*node)
        if (id.size && span_equal(id, ast->stated.nodes[*node].id))
            return OK;
    if (ast->count == PATTERN_MAX)
        return fail_at(r->lexer, at, ERR_LIMIT, "the pattern has more than %d nodes",
                       PATTERN_MAX - 1);
    *node = ast->count++;
    ast->stated.nodes[*node].id = id;
    r->first_mention[*node] = at;
    return OK;
}

static enum status read_reference(struct partial_reader *r, int *node)
{
    const char *at = r->lexer->at;
    struct span id;
    if (!lexer_symbol(r->lexer, "#"))
        return fail_expecting(r->lexer, "a node's id, such as #a");
    TRY(read_id(r->lexer, &id));
    return mention(r, id, at, node);
}

static enum status read_value(struct partial_reader *r, const struct expr **out)
{
    struct expr *literal;
    if (!lexer_at_string(r->lexer))
        return fail_expecting(r->lexer, "a string in quotes");
    TRY(expr_new(r->parser, EXPR_LITERAL, &literal));
    literal->literal.type = ITEM_STRING;
    literal->constant = true;
    *out = literal;
    return lexer_string(r->lexer, &literal->literal.text);
}

static enum status read_node(struct partial_reader *r, int *node)
{
    struct lexer *lexer = r->lexer;
    const char *at = lexer->at;
    if (*at == '#')
        return read_reference(r, node);

    struct node_test test = {.kinds =
                                 KIND(lexer_symbol(lexer, "@") ? NODE_ATTRIBUTE : NODE_ELEMENT)};
    struct written_name name;
    struct span id = {0};
    if (!lexer_name(lexer, &name))
        return fail_expecting(lexer, "a name, '*' or a node's id");
    TRY(parser_set_name_test(r->parser, &name, &test));
    if (lexer_symbol(lexer, "#"))
        TRY(read_id(lexer, &id));
    TRY(mention(r, id, at, node));
    if (r->defined & BIT(*node))
        return fail_at(lexer, at, ERR_SYNTAX,
                       "#%.*s is given twice: to mean the same node again, write it with no name",
                       SPAN_ARG(id));
    r->defined |= BIT(*node);
    r->ast->tests[*node] = test;
    return lexer_symbol(lexer, "=") ? read_value(r, &r->ast->values[*node]) : OK;
}

static enum status read_chain(struct partial_reader *r, node_set *members)
{
    int above = 0;
    do {
        int node;
        bool is_child = !lexer_symbol(r->lexer, "//") && lexer_symbol(r->lexer, "/");
        TRY(read_node(r, &node));
        r->ast->stated.nodes[node].ancestors |= BIT(above);
        r->ast->stated.nodes[node].parents |= is_child ? BIT(above) : 0;
        *members |= BIT(node);
        above = node;
    } while (*r->lexer->at == '/');
    return OK;
}

static enum status read_path(struct partial_reader *r)
{
    node_set members = 0;
    do
        TRY(read_chain(r, &members));
    while (lexer_symbol(r->lexer, ","));
    FOR_EACH_BIT(node, members)
        r->ast->stated.nodes[node].same_path |= members & ~BIT(node);
    return OK;
}

static enum status read_apart(struct partial_reader *r)
{
    struct partial_node *nodes = r->ast->stated.nodes;
    bool ordered = lexer_keyword(r->lexer, "ordered");
    node_set members = 0;
    do {
        const char *at = r->lexer->at;
        int node;
        TRY(read_reference(r, &node));
        if (members & BIT(node))
            return fail_at(r->lexer, at, ERR_SYNTAX, "#%.*s cannot be apart from itself",
                           SPAN_ARG(nodes[node].id));
        nodes[node].earlier |= ordered ? members : 0;
        members |= BIT(node);
    } while (lexer_symbol(r->lexer, ","));
    FOR_EACH_BIT(node, members)
        nodes[node].apart |= members & ~BIT(node);
    return members & (members - 1) ? OK : fail_expecting(r->lexer, "',' and a second node");
}

static enum status read_return(struct partial_reader *r)
{
    struct partial *stated = &r->ast->stated;
    do {
        int node;
        if (stated->width == PATTERN_MAX)
            return fail_at(r->lexer, r->lexer->at, ERR_LIMIT,
                           "the pattern returns more than %d nodes", PATTERN_MAX);
        TRY(read_reference(r, &node));
        stated->returned[stated->width++] = (uint8_t)node;
    } while (lexer_symbol(r->lexer, ","));
    return OK;
}

static enum status read_clause(struct partial_reader *r)
{
    if (lexer_keyword(r->lexer, "path"))
        return read_path(r);
    if (lexer_keyword(r->lexer, "apart"))
        return read_apart(r);
    if (lexer_keyword(r->lexer, "return"))
        return read_return(r);
    return fail_expecting(r->lexer, "'path', 'apart' or 'return'");
}

static enum status read_pattern(struct parser *parser, void *context)
{
    struct partial_ast *ast = context;
    struct partial_reader r = {parser, &parser->lexer, ast, .defined = BIT(0)};
    TRY(expr_documents(parser, (struct documents){.form = DOCUMENTS_OPEN}, &parser->xpath->body));
    do
        TRY(read_clause(&r));
    while (lexer_symbol(r.lexer, ";") && *r.lexer->at);
    if (*r.lexer->at)
        return fail_expecting(r.lexer, "',', ';' or the end of the pattern");

    bool returns_all = ast->stated.width == 0;
    for (int node = 1; node < ast->count; node++) {
        if (!(r.defined & BIT(node)))
            return fail_at(r.lexer, r.first_mention[node], ERR_SYNTAX, "no node has the id #%.*s",
                           SPAN_ARG(ast->stated.nodes[node].id));
        if (returns_all)
            ast->stated.returned[ast->stated.width++] = (uint8_t)node;
    }
    return OK;
}

enum status partial_parse(struct arena *arena, struct span text, struct xpath **xpath,
                          struct partial_ast *out, size_t *error_offset)
{
    *out = (struct partial_ast){.count = 1, .tests[0].kinds = KIND(NODE_DOCUMENT)};
    return parse_text(arena, text, "a pattern", read_pattern, out, xpath, error_offset);
}
