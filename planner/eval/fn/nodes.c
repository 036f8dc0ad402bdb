/* The functions on the focus and on nodes. */
#include "base/xml/markup.h"
#include "planner/eval/fn/builtin.h"
#include "planner/eval/tree.h"
#include "planner/xdm/xml_text.h"

enum status fn_focus(struct builtin_call *call, struct items *out)
{
    const struct focus *focus = call->focus;
    size_t value = !focus ? 1 : call->expr->function == FN_LAST ? focus->size : focus->position;
    return yield(call->evaluation, out, INTEGER(value));
}

enum status fn_name(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct xml_name name = {0};
    if (call->operands[0].count)
        name = describe_node(evaluation, call->operands[0].at).name;
    if (call->expr->function == FN_NAMESPACE_URI)
        return yield(evaluation, out, (struct item){.type = ITEM_URI, .text = name.uri});
    if (call->expr->function == FN_LOCAL_NAME || !name.prefix.size)
        return yield(evaluation, out, STRING(name.local));
    size_t size = name.prefix.size + 1 + name.local.size;
    char *text = arena_allocate(evaluation->arena, size, 1);
    if (!text)
        return arena_failure(evaluation->arena);
    char *colon = mempcpy(text, name.prefix.data, name.prefix.size);
    *colon = ':';
    memcpy(colon + 1, name.local.data, name.local.size);
    return yield(evaluation, out, STRING((struct span){text, size}));
}

static enum status yield_name(struct evaluation *evaluation, struct xml_name name,
                              struct items *out)
{
    struct xml_name *kept = ARENA_NEW(evaluation->arena, struct xml_name);
    if (!kept)
        return arena_failure(evaluation->arena);
    *kept = name;
    return yield(evaluation, out, (struct item){ITEM_QNAME, .name = kept});
}

enum status fn_node_name(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count)
        return OK;
    struct xml_name name = describe_node(call->evaluation, call->operands[0].at).name;
    return name.local.size ? yield_name(call->evaluation, name, out) : OK;
}

enum status fn_nilled(struct builtin_call *call, struct items *out)
{
    bool element = call->operands[0].count &&
                   describe_node(call->evaluation, call->operands[0].at).kind == NODE_ELEMENT;
    return element ? yield(call->evaluation, out, BOOLEAN(false)) : OK;
}

/* The first tag, or the first child of a document, in the arena. It is empty if there is none. */
static enum status first_markup(struct evaluation *evaluation, struct node node, struct span *out)
{
    struct buffer written = {0};
    enum status status = evaluation->navigator->markup(evaluation->navigator, node, &written);
    struct span rest = *out = buffer_span(&written);
    if (status == OK && rest.size)
        markup_next(&rest, out);
    if (status == OK)
        status = arena_keep(evaluation->arena, out);
    buffer_free(&written);
    return status;
}

enum status fn_has_children(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    if (!call->operands[0].count)
        return yield(evaluation, out, BOOLEAN(false));
    struct node node = call->operands[0].at->node;
    struct node_facts facts = describe_node(evaluation, call->operands[0].at);
    bool found = facts.end > node.begin + 1;
    if (found && facts.kind == NODE_ELEMENT) { /* but they may all be attributes */
        struct span tag;
        TRY(first_markup(evaluation, node, &tag));
        found = !span_ends_with(tag, SPAN("/>"));
    }
    return yield(evaluation, out, BOOLEAN(found));
}

enum status fn_outermost(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct items *nodes = &call->operands[0];
    TRY(items_sort_nodes(evaluation, nodes));
    uint64_t covered = 0; /* the rank at which the last result's descendants end */
    for (size_t i = 0; i < nodes->count; i++) {
        const struct item *item = &nodes->at[i];
        uint64_t end = node_rank(item) - item->node.begin + describe_node(evaluation, item).end;
        if (call->expr->function == FN_OUTERMOST
                ? node_rank(item) < covered
                : i + 1 < nodes->count && node_rank(item + 1) < end)
            continue;
        covered = end;
        TRY(yield(evaluation, out, *item));
    }
    return OK;
}

static enum status read_start_tag(struct evaluation *evaluation, struct node node,
                                  struct subtree *out)
{
    struct span tag;
    struct subtree document;
    TRY(first_markup(evaluation, node, &tag));
    TRY(tree_parse(evaluation, tag, &document));
    if (!document.first || document.first->kind != NODE_ELEMENT)
        return fail(ERR_DAMAGED, "the markup of an element has no start tag");
    *out = *document.first;
    return OK;
}

/* The prefixes that an element has in scope, `xml` last. */
static enum status find_scope(struct evaluation *evaluation, const struct item *item,
                              struct namespaces *out)
{
    if (describe_node(evaluation, item).kind != NODE_ELEMENT)
        return fail_query("XPTY0004", "only an element has namespaces in scope");
    if (evaluation->dialect.basex && evaluation->xpath->constructs)
        return fail(ERR_UNSURE, "BaseX has its own rules for the prefixes around constructors");
    struct subtree element = {.stored = true, .node = item->node};
    if (is_constructed(item->node))
        TRY(tree_detach(evaluation, item->node.constructed, &element));
    if (element.stored)
        TRY(read_start_tag(evaluation, element.node, &element));
    *out = (struct namespaces){0};
    for (size_t i = 0; element.namespaces && i < element.namespaces->count; i++) {
        struct xml_declaration binding = element.namespaces->at[i];
        if (binding.uri.size)
            TRY(namespaces_add(evaluation, out, binding.prefix, binding.uri));
    }
    return namespaces_add(evaluation, out, SPAN("xml"), SPAN(XML_NAMESPACE));
}

enum status fn_in_scope_prefixes(struct builtin_call *call, struct items *out)
{
    struct namespaces scope;
    TRY(find_scope(call->evaluation, call->operands[0].at, &scope));
    if (call->evaluation->dialect.basex && scope.count > 2)
        return fail(ERR_UNSURE, "the store chooses the order of an element's prefixes");
    for (size_t i = 0; i < scope.count; i++)
        TRY(yield(call->evaluation, out, STRING(scope.at[i].prefix)));
    return OK;
}

enum status fn_namespace_uri_for_prefix(struct builtin_call *call, struct items *out)
{
    struct namespaces scope;
    const struct span *uri;
    TRY(find_scope(call->evaluation, call->operands[1].at, &scope));
    TRY(namespaces_find(call->evaluation, &scope, call->operands[0].at->text, &uri));
    return uri ? yield(call->evaluation, out, (struct item){ITEM_URI, .text = *uri}) : OK;
}

enum status fn_resolve_qname(struct builtin_call *call, struct items *out)
{
    struct namespaces scope;
    TRY(find_scope(call->evaluation, call->operands[1].at, &scope));
    if (!call->operands[0].count)
        return OK;
    struct span text = call->operands[0].at->text;
    struct xml_name name;
    if (!xml_split_qname(text, &name))
        return fail_query("FOCA0002", "'%.*s' is not a name", SPAN_ARG(text));
    const struct span *uri;
    TRY(namespaces_find(call->evaluation, &scope, name.prefix, &uri));
    if (!uri && name.prefix.size)
        return fail_query("FONS0004", "the prefix '%.*s' is not in scope", SPAN_ARG(name.prefix));
    if (call->evaluation->dialect.basex && span_equal(name.prefix, SPAN("xml")))
        return fail(ERR_UNSURE, "BaseX may not resolve the prefix 'xml'");
    name.uri = uri ? *uri : SPAN("");
    return yield_name(call->evaluation, name, out);
}
