/* Finds the function that a call names, and rewrites calls that reach documents or read the focus.
 */
#include "planner/syntax/location.h"
#include "planner/syntax/parser.h"

enum status parser_refuse_function(struct parser *parser, const struct written_name *name)
{
    if (span_equal(name->uri, SPAN(LOCAL_NAMESPACE)))
        return reject_at(parser, name->text.data, "XPST0017",
                         "no function %.*s() is declared with that many parameters",
                         SPAN_ARG(name->text));
    return refuse_at(parser, name->text.data, "the function %.*s() is not supported",
                     SPAN_ARG(name->text));
}

static enum status leave_unevaluated(struct parser *parser, const struct written_name *name,
                                     struct expr *call)
{
    TRY(parser_refuse_function(parser, name));
    TRY(expr_make_unevaluated(parser, CONSTRUCT_CALL, name->text.data, call));
    call->unevaluated->name = name_expanded(name);
    return OK;
}

static enum status refuse_arity(struct parser *parser, const struct written_name *name,
                                struct expr *call)
{
    TRY(refuse_at(parser, name->text.data,
                  "the function %.*s() is not supported with %zu argument%s", SPAN_ARG(name->text),
                  call->count, call->count == 1 ? "" : "s"));
    return leave_unevaluated(parser, name, call);
}

static enum status rewrite_documents(struct parser *parser, const struct written_name *name,
                                     struct documents documents, struct expr **out)
{
    struct expr *call = *out;
    if (documents.form == DOCUMENTS_COLLECTION && !call->count)
        return expr_documents(parser, (struct documents){DOCUMENTS_OPEN, .by_function = true}, out);
    if (!documents_take(&documents, call->count))
        return refuse_arity(parser, name, call);
    struct span arguments[2] = {0};
    bool known[2] = {true, true};
    for (size_t i = 0; i < call->count; i++)
        TRY(parser_known_string(parser, call->operands[i], &arguments[i], &known[i]));
    if (known[0] && known[1]) {
        enum status status = documents_locate(parser->arena, arguments, call->count, &documents);
        if (status != ERR_UNSUPPORTED)
            return status == OK ? expr_documents(parser, documents, out) : status;
        TRY(parser_keep_refusal(parser, name->text.data, status));
        return leave_unevaluated(parser, name, call);
    }
    documents.database = documents_database(&documents, arguments[0], known[0]);
    TRY(expr_documents(parser, documents, out));
    for (size_t i = 0; i < call->count; i++)
        TRY(expr_add(parser, *out, call->operands[i]));
    return OK;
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
 * any number of nodes, so the operand is wrapped in `check`. */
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
    TRY(take_node_operand(parser, *call, 0, FN_OPTIONAL_NODE, call));
    return expr_add_root(parser, call, ROOT_FUNCTION);
}

/* planner/eval/fn/path.c shows the result. */
static enum status rewrite_path(struct parser *parser, struct expr **call)
{
    struct node_test any = {.kinds = ANY_KIND};
    struct expr *step, *self, *siblings;
    TRY(expr_new(parser, EXPR_CONTEXT, &self));
    TRY(expr_new(parser, EXPR_CONTEXT, &siblings));
    TRY(expr_add_step(parser, &siblings, AXIS_PARENT, (struct node_test){.kinds = PARENT_KINDS}));
    TRY(expr_add_step(parser, &siblings, AXIS_CHILD, (struct node_test){.kinds = CHILD_KINDS}));
    TRY(expr_call(parser, FN_PATH_STEP, &step));
    TRY(expr_add(parser, step, self));
    TRY(expr_add(parser, step, siblings));

    TRY(take_node_operand(parser, *call, 0, FN_OPTIONAL_NODE, call));
    TRY(expr_add_step(parser, call, AXIS_ANCESTOR_OR_SELF, any));
    TRY(expr_wrap(parser, EXPR_SIMPLE_MAP, call));
    TRY(expr_add(parser, *call, step));
    TRY(expr_wrap_in_call(parser, FN_PATH, call));
    return expr_add_string(parser, *call, SPAN("/"));
}

/* The call makes only the content. So the rest of the planner sees that its nodes are new. */
static enum status wrap_analysis(struct parser *parser, struct expr **call)
{
    struct constructor *element;
    struct expr *content = *call;
    TRY(expr_constructor(parser, NODE_ELEMENT, false, &element, call));
    element->name = (struct xml_name){SPAN(FN_NAMESPACE), .local = SPAN("analyze-string-result")};
    return expr_add(parser, *call, content);
}

static enum status add_language_path(struct parser *parser, struct expr *call)
{
    struct node_test attribute = {KIND(NODE_ATTRIBUTE), true, true, SPAN(XML_NAMESPACE),
                                  SPAN("lang")};
    struct expr *path;
    TRY(take_node_operand(parser, call, 1, FN_ONE_NODE, &path));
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
    if (function == FN_POSITION || function == FN_LAST) {
        struct expr *unused;
        parser->focus.uses_position = true;
        return parser->focus.absent ? expr_context(parser, &unused) : OK;
    }
    if (function == FN_LANG && (call->count == 1 || call->count == 2))
        return add_language_path(parser, call);
    bool defaults_to_context = function_takes(function, 0) && function_table[function].most == 1;
    return defaults_to_context && !call->count ? add_context(parser, call) : OK;
}

static enum status rewrite_cast(struct parser *parser, const struct written_name *name,
                                enum atomic_type atomic, struct expr **call)
{
    if ((*call)->count != 1 || atomic == XS_ANY_ATOMIC) {
        TRY(reject_at(parser, name->text.data, "XPST0017",
                      "there is no function %.*s() with that many parameters",
                      SPAN_ARG(name->text)));
        return leave_unevaluated(parser, name, *call);
    }
    struct sequence_type *type = ARENA_NEW(parser->arena, struct sequence_type);
    if (!type)
        return arena_failure(parser->arena);
    *type = (struct sequence_type){atomic_type_items(atomic), true, .atomic = atomic};
    *call = (*call)->operands[0];
    return expr_wrap_in_type(parser, FN_CAST, type, call);
}

static bool find_in_table(const struct written_name *name, enum function *out)
{
    if (span_equal(name->uri, SPAN(FN_NAMESPACE)))
        return function_find(SPAN(""), name->local, out);
    struct span prefix = namespace_usual_prefix(name->uri);
    return prefix.size && function_find(prefix, name->local, out);
}

enum status parser_resolve_call(struct parser *parser, const struct written_name *name,
                                struct expr **call)
{
    struct documents documents;
    enum atomic_type atomic;
    struct global *global = NULL;
    if (find_in_table(name, &(*call)->function)) {
        TRY(spell_out_focus(parser, *call));
        if (!function_takes((*call)->function, (*call)->count))
            return refuse_arity(parser, name, *call);
        return (*call)->function == FN_ANALYZE_STRING ? wrap_analysis(parser, call) : OK;
    }
    if (span_equal(name->uri, SPAN(XS_NAMESPACE)) && atomic_type_find(name->local, &atomic))
        return rewrite_cast(parser, name, atomic, call);
    if (names_documents(name->uri, name->local, &documents))
        return rewrite_documents(parser, name, documents, call);
    if (name_is(name, SPAN(FN_NAMESPACE), SPAN("root")))
        return (*call)->count <= 1 ? rewrite_root(parser, call) : refuse_arity(parser, name, *call);
    if (name_is(name, SPAN(FN_NAMESPACE), SPAN("path")))
        return (*call)->count <= 1 ? rewrite_path(parser, call) : refuse_arity(parser, name, *call);
    if (!namespace_is_built_in(name->uri))
        TRY(parser_use_global(parser, name, (uint32_t)(*call)->count, &global));
    if (!global)
        return leave_unevaluated(parser, name, *call);
    (*call)->kind = EXPR_USER_CALL;
    (*call)->callee = global->function;
    return OK;
}
