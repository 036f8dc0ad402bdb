#include "planner/exec/stored_markup.h"

#include "base/xml/markup.h"
#include "planner/exec/navigator.h"
#include "planner/xdm/xml_text.h"

enum { BYTES_PER_COPY_WORK = 128 };

static enum status check_prefix(const struct stored_node *node, bool match_store)
{
    return match_store && span_equal(node->segment->classes[node->path_class].prefix, SPAN("xml"))
               ? fail(ERR_UNSURE, "BaseX may leave the default namespace off an xml: element")
               : OK;
}

static enum status gather_namespaces(const struct stored_node *node, bool match_store,
                                     struct buffer *scope, struct buffer *in_scope)
{
    const struct segment *segment = node->segment;
    uint32_t own = node->path_class;
    for (uint32_t id = own; id != DOCUMENT_CLASS; id = segment->classes[id].parent)
        buffer_append(scope, segment->classes[id].declarations);
    TRY(buffer_status(scope));
    TRY(check_prefix(node, match_store));
    for (struct span rest = buffer_span(scope), prefix, uri;
         match_store && declarations_next(&rest, &prefix, &uri);)
        if (xml_is_ncname(uri))
            return fail(ERR_UNSURE, "BaseX may take the namespace '%.*s' for a prefix",
                        SPAN_ARG(uri));
    declarations_inherit(in_scope, segment->classes[own].prefix, class_label(segment, own)->uri,
                         buffer_span(scope));
    return buffer_status(in_scope);
}

enum status stored_node_opening(const struct stored_node *node, bool match_store,
                                struct buffer *out, size_t *replaced)
{
    const struct path_class *class = &node->segment->classes[node->path_class];
    struct span local = node->segment->labels[class->label].local;
    struct buffer scope = {0}, in_scope = {0};
    enum status status = gather_namespaces(node, match_store, &scope, &in_scope);
    size_t start = out->size;
    markup_open(out, class->prefix, local, class->declarations);
    *replaced = out->size - start;
    out->size = start;
    markup_open(out, class->prefix, local, buffer_span(&in_scope));
    buffer_free(&scope);
    buffer_free(&in_scope);
    return status == OK ? buffer_status(out) : status;
}

enum status exec_navigator_markup(struct navigator *base, struct node node, struct buffer *out)
{
    struct exec_navigator *self = CONTAINER_OF(base, struct exec_navigator, base);
    struct read_context *reads = self->state->matcher.reads;
    struct stored_node stored;
    TRY(exec_navigator_locate(self, &(struct item){ITEM_NODE, .node = node}, &(size_t){1},
                              &stored));
    TRY(read_context_spend(reads, 1 + stored.range.size / BYTES_PER_COPY_WORK));
    bool match_store = self->state->params->snapshot->dialect.basex != 0;
    TRY(check_prefix(&stored, match_store));
    if (stored_node_reopens(&stored)) {
        size_t replaced;
        TRY(stored_node_opening(&stored, match_store, out, &replaced));
        if (stored.range.size < replaced)
            return fail(ERR_DAMAGED, "a stored start tag is cut short");
        stored.range.offset += replaced;
        stored.range.size -= replaced;
    }
    for (struct span piece; stored.range.size; buffer_append(out, piece))
        TRY(read_piece(reads, stored.segment, &stored.range, &piece));
    return buffer_status(out);
}
