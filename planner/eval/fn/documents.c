/* The functions that name a node's document. A document's URI is /database/path, as in BaseX. */
#include "planner/eval/fn/builtin.h"
#include "planner/syntax/location.h"

static struct document_name name_of(const struct builtin_call *call)
{
    struct navigator *navigator = call->evaluation->navigator;
    return navigator->document_name(navigator, call->operands[0].at->node);
}

static bool is_constructed(const struct builtin_call *call)
{
    return call->operands[0].at->node.segment >= FIRST_TREE;
}

enum status fn_database_name(struct builtin_call *call, struct items *out)
{
    if (is_constructed(call))
        return fail_query("XPTY0004", "a constructed node is in no database");
    struct document_name name = name_of(call);
    return yield(call->evaluation, out,
                 STRING(call->expr->function == FN_DB_NAME ? name.database : name.path));
}

enum status fn_document_uri(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    bool base = call->expr->function == FN_BASE_URI;
    if (!call->operands[0].count ||
        (!base && (is_constructed(call) ||
                   describe_node(evaluation, call->operands[0].at).kind != NODE_DOCUMENT)))
        return OK;
    if (is_constructed(call) || (base && name_of(call).may_have_base))
        return fail(ERR_UNSUPPORTED, "base-uri() of %s is not supported",
                    is_constructed(call) ? "a constructed node" : "a document with xml:base");
    struct document_name name = name_of(call);
    struct span uri = {.size = name.database.size + name.path.size + 2};
    char *at = arena_allocate(evaluation->arena, uri.size, 1);
    if (!(uri.data = at))
        return arena_failure(evaluation->arena);
    *at++ = '/';
    at = mempcpy(at, name.database.data, name.database.size);
    *at++ = '/';
    memcpy(at, name.path.data, name.path.size);
    if (evaluation->dialect.basex && !location_is_valid_uri(uri))
        return fail(ERR_UNSURE, "the store may not take '%.*s' for a URI", SPAN_ARG(uri));
    return yield(evaluation, out, (struct item){ITEM_URI, .text = uri});
}
