/* Parses function calls, and rewrites those that reach documents or read the focus. */
#include <ctype.h>

#include "planner/syntax/parser.h"

static bool is_plain_name(struct span name)
{
    for (size_t i = 0; i < name.size; i++)
        if (!is_ascii_alnum(name.data[i]) && !strchr("_-.", name.data[i]))
            return false;
    return name.size && name.data[0] != '.' && name.data[name.size - 1] != '.';
}

/* Whether BaseX accepts "database/path" as a URI. It escapes spaces, quotes and the like just for
 * that check, and never decodes the path. It rejects a long URI. */
static bool is_valid_uri(struct span uri)
{
    enum { LONGEST_URI = 512 };
    size_t fragments = 0;
    for (size_t i = 0; i < uri.size; i++) {
        const unsigned char *at = (const unsigned char *)uri.data + i;
        fragments += *at == '#';
        if (*at == '[' || *at == ']' ||
            (*at == '%' && !(uri.size - i > 2 && isxdigit(at[1]) && isxdigit(at[2]))))
            return false;
    }
    return fragments < 2 && uri.size <= LONGEST_URI;
}

static bool is_slash(char c)
{
    return c == '/' || c == '\\';
}

/* As BaseX does, takes a backslash for a slash, and drops the segments "" and ".". A last slash
 * stays. Fails for a segment that BaseX refuses, or might resolve as a file's. `room` has the size
 * of the path. */
static bool normalize_path(struct span path, char *room, struct span *out)
{
    char *end = room;
    while (path.size) {
        struct span segment = {path.data, 0};
        while (segment.size < path.size && !is_slash(path.data[segment.size]))
            segment.size++;
        bool has_slash = segment.size < path.size;
        path = span_after(path, segment.size + has_slash);
        if (!segment.size || (has_slash && span_equal(segment, SPAN("."))))
            continue;
        if (!span_trim(segment).size || span_ends_with(span_trim(segment), SPAN(".")))
            return false;
        end = mempcpy(end, segment.data, segment.size);
        if (has_slash)
            *end++ = '/';
    }
    *out = (struct span){room, (size_t)(end - room)};
    return true;
}

static bool split_uri(struct span uri, struct documents *documents)
{
    documents->path = span_after(uri, span_starts_with(uri, SPAN("/")));
    documents->database = span_take_until(&documents->path, '/');
    return is_valid_uri(uri) &&
           (documents->form == DOCUMENTS_COLLECTION || !span_ends_with(uri, SPAN("/")));
}

static bool read_location(const struct expr *call, struct documents *documents)
{
    bool is_uri = documents->form == DOCUMENTS_DOC || documents->form == DOCUMENTS_COLLECTION;
    if (call->count < 1 || call->count > (is_uri ? 1 : 2))
        return false;
    for (size_t i = 0; i < call->count; i++)
        if (!is_literal(call->operands[i], ITEM_STRING))
            return false;
    documents->database = call->operands[0]->literal.text;
    if (call->count == 2)
        documents->path = call->operands[1]->literal.text;
    return (!is_uri || split_uri(documents->database, documents)) &&
           is_plain_name(documents->database);
}

static enum status rewrite_documents(struct parser *parser, const struct written_name *name,
                                     struct documents documents, struct expr **call)
{
    if (documents.form == DOCUMENTS_COLLECTION && !(*call)->count)
        return expr_documents(parser, (struct documents){DOCUMENTS_OPEN, .by_function = true},
                              call);
    bool is_constant = read_location(*call, &documents);
    char *room = ARENA_ARRAY(parser->arena, char, documents.path.size);
    if (!room)
        return arena_failure(parser->arena);
    if (!is_constant || !normalize_path(documents.path, room, &documents.path))
        return fail_at(&parser->lexer, name->text.data, ERR_UNSUPPORTED,
                       "%.*s() is supported only with a plain database name and a valid path "
                       "in quotes",
                       SPAN_ARG(name->text));
    return expr_documents(parser, documents, call);
}

static bool names_documents(struct span uri, struct span local, struct documents *out)
{
    bool standard = span_equal(uri, SPAN(FN_NAMESPACE)), db = span_equal(uri, SPAN(DB_NAMESPACE));
    *out = (struct documents){.form = DOCUMENTS_OPEN};
    if (standard && span_equal(local, SPAN("doc")))
        out->form = DOCUMENTS_DOC;
    else if (standard && span_equal(local, SPAN("collection")))
        out->form = DOCUMENTS_COLLECTION;
    else if (db && span_equal(local, SPAN("open")))
        out->form = DOCUMENTS_DB_OPEN;
    else if (db && span_equal(local, SPAN("get")))
        out->form = DOCUMENTS_DB_GET;
    return out->form != DOCUMENTS_OPEN;
}

/* Takes the call's operand at `index`, or else the focus, as the start of a path. A path accepts
 * any number of nodes, so the operand is wrapped in `check`, such as exactly-one(). */
static enum status take_node_operand(struct parser *parser, struct expr *call, size_t index,
                                     enum function check, struct expr **out)
{
    if (call->count > index)
        *out = call->operands[--call->count];
    else
        TRY(expr_context(parser, out));
    return (*out)->kind == EXPR_CONTEXT ? OK : expr_wrap_in_call(parser, check, out);
}

static enum status rewrite_root(struct parser *parser, struct expr **call)
{
    TRY(take_node_operand(parser, *call, 0, FN_ZERO_OR_ONE, call));
    return expr_add_step(parser, call, AXIS_ANCESTOR_OR_SELF,
                         (struct node_test){.kinds = KIND(NODE_DOCUMENT)});
}

static enum status add_language_path(struct parser *parser, struct expr *call)
{
    struct node_test attribute = {KIND(NODE_ATTRIBUTE), true, true, SPAN(XML_NAMESPACE),
                                  SPAN("lang")};
    struct expr *path;
    TRY(take_node_operand(parser, call, 1, FN_EXACTLY_ONE, &path));
    TRY(expr_add_step(parser, &path, AXIS_ANCESTOR_OR_SELF,
                      (struct node_test){.kinds = KIND(NODE_ELEMENT)}));
    TRY(expr_add_step(parser, &path, AXIS_CHILD, attribute));
    return expr_add(parser, call, path);
}

static enum status add_context(struct parser *parser, struct expr *call)
{
    struct expr *context;
    TRY(expr_context(parser, &context));
    if (function_parameter(call->function, 0) == TAKES_STRING_OR_EMPTY &&
        parser->focus.types != TYPE(ITEM_NODE))
        TRY(expr_wrap_in_call(parser, FN_STRING, &context));
    return expr_add(parser, call, context);
}

/* Makes an operand of whatever the function reads from the focus. */
static enum status spell_out_focus(struct parser *parser, struct expr *call)
{
    enum function function = call->function;
    parser->focus.uses_position |= function == FN_POSITION || function == FN_LAST;
    if (function == FN_LANG && (call->count == 1 || call->count == 2))
        return add_language_path(parser, call);
    bool defaults_to_context = function_takes(function, 0) && function_table[function].most == 1;
    return defaults_to_context && !call->count ? add_context(parser, call) : OK;
}

static enum status parse_arguments(struct parser *parser, struct expr **call)
{
    TRY(expr_new(parser, EXPR_CALL, call));
    if (lexer_symbol(&parser->lexer, ")"))
        return OK;
    do
        TRY(parse_operand_of(parser, *call));
    while (lexer_symbol(&parser->lexer, ","));
    return lexer_expect(&parser->lexer, ")");
}

static enum status parse_cast(struct parser *parser, enum atomic_type atomic, struct expr **out)
{
    struct sequence_type *type = ARENA_NEW(parser->arena, struct sequence_type);
    if (!type)
        return arena_failure(parser->arena);
    *type = (struct sequence_type){atomic_type_items(atomic), true, .atomic = atomic};
    TRY(parse_arguments(parser, out));
    (*out)->function = FN_CAST;
    (*out)->type = type;
    return OK;
}

enum status parse_call(struct parser *parser, const struct written_name *name, struct expr **out)
{
    struct lexer *lexer = &parser->lexer;
    struct span uri;
    struct documents documents;
    enum function function;
    if (!name->local.size || name->form == NAME_ANY_NAMESPACE)
        return fail_at(lexer, name->text.data, ERR_SYNTAX, "a wildcard cannot name a function");
    TRY(parser_resolve_name(parser, name, SPAN(FN_NAMESPACE), &uri));
    enum atomic_type atomic;
    if (span_equal(uri, SPAN(XS_NAMESPACE)) && atomic_type_find(name->local, &atomic)) {
        TRY(parse_cast(parser, atomic, out));
        if ((*out)->count == 1)
            return OK;
    } else if (span_equal(uri, SPAN(FN_NAMESPACE)) &&
               function_find(SPAN(""), name->local, &function)) {
        TRY(parse_arguments(parser, out));
        (*out)->function = function;
        TRY(spell_out_focus(parser, *out));
        if (function_takes(function, (*out)->count))
            return OK;
    } else if (names_documents(uri, name->local, &documents)) {
        TRY(parse_arguments(parser, out));
        return rewrite_documents(parser, name, documents, out);
    } else if (span_equal(uri, SPAN(FN_NAMESPACE)) && span_equal(name->local, SPAN("root"))) {
        TRY(parse_arguments(parser, out));
        if ((*out)->count <= 1)
            return rewrite_root(parser, out);
    } else {
        return fail_at(lexer, name->text.data, ERR_UNSUPPORTED,
                       "the function %.*s() is not supported", SPAN_ARG(name->text));
    }
    return fail_at(lexer, name->text.data, ERR_UNSUPPORTED,
                   "the function %.*s() is not supported with %zu argument%s", SPAN_ARG(name->text),
                   (*out)->count, (*out)->count == 1 ? "" : "s");
}
