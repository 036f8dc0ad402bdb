/* Writes the markup or the string value of a constructed node. Stored nodes in it are copied as
 * they are stored, unless namespaces make BaseX write their tags differently here. */
#include "base/xml/markup.h"
#include "planner/eval/tree.h"

enum { INLINE_DEPTH = 16 };

struct writer {
    struct evaluation *evaluation;
    struct buffer *out;
    size_t start;            /* of this node's bytes in `out` */
    bool tags;               /* it writes markup, and not just text */
    struct namespaces scope; /* the declarations in the open tags */
    /* How many constructed nodes are above the current one. BaseX copies it once for each. */
    size_t copies;
};

struct open_parent {
    const struct subtree *subtree;
    size_t outer_bindings;
};

static enum status write_subtrees(struct writer writer, const struct subtree *at);

/* Shared subtrees let a small tree stand for any amount of text. */
static enum status check_size(const struct writer *writer)
{
    size_t limit = writer->evaluation->arena->limit;
    if (writer->out->size - writer->start > limit)
        return fail(ERR_LIMIT, "a constructed node is larger than %zu MB", limit >> 20);
    return buffer_status(writer->out);
}

/* Writes a declaration unless it is in force. */
static enum status declare(struct writer *writer, struct span prefix, struct span uri)
{
    const struct span *bound;
    TRY(namespaces_find(writer->evaluation, &writer->scope, prefix, &bound));
    if (span_equal(bound ? *bound : SPAN(""), uri) || span_equal(prefix, SPAN("xml")) ||
        (prefix.size && !uri.size))
        return OK;
    markup_declaration(writer->out, prefix, uri);
    return namespaces_add(writer->evaluation, &writer->scope, prefix, uri);
}

/* A stored element that has a prefix may or may not have `xmlns=""` in scope: its markup does not
 * tell, and BaseX writes it only below a default namespace. */
static enum status check_default_namespace(struct writer *writer, const struct subtree *copy)
{
    const struct span *own = NULL, *outer;
    if (copy->namespaces)
        TRY(namespaces_find(writer->evaluation, copy->namespaces, SPAN(""), &own));
    TRY(namespaces_find(writer->evaluation, &writer->scope, SPAN(""), &outer));
    return copy->name->prefix.size && outer && !(own && own->size)
               ? fail(ERR_UNSURE, "BaseX may undeclare the default namespace on a copied element")
               : OK;
}

/* BaseX 9 writes the declarations of a constructed element backwards. Every version reverses those
 * of a stored element each time that it copies it, and starts with that of its own prefix. */
static enum status write_declarations(struct writer *writer, const struct subtree *element,
                                      bool starts_copy)
{
    uint32_t basex = writer->evaluation->dialect.basex;
    bool backwards = element->copied ? starts_copy && writer->copies % 2 : basex == 9;
    if (basex && starts_copy)
        TRY(check_default_namespace(writer, element));
    if (element->copied)
        TRY(declare(writer, element->name->prefix, element->name->uri));
    const struct namespaces *own = element->namespaces;
    size_t count = own ? own->count - own->unwritten : 0;
    for (size_t i = 0; i < count; i++) {
        struct xml_declaration declaration = own->at[backwards ? count - 1 - i : i];
        TRY(declare(writer, declaration.prefix, declaration.uri));
    }
    return declare(writer, element->name->prefix, element->name->uri);
}

/* `*content` is the first child after the attributes. */
static enum status write_start_tag(struct writer *writer, const struct subtree *element,
                                   bool starts_copy, const struct subtree **content)
{
    struct buffer *out = writer->out;
    size_t before = out->size;
    buffer_push(out, '<');
    markup_name(out, element->name->prefix, element->name->local);
    if (element->namespaces || writer->scope.count)
        TRY(write_declarations(writer, element, starts_copy));
    for (; *content && (*content)->kind == NODE_ATTRIBUTE; *content = (*content)->next) {
        buffer_push(out, ' ');
        markup_attribute(out, (*content)->name, (*content)->value);
    }
    if (!*content)
        buffer_push(out, '/');
    buffer_push(out, '>');
    return spend(writer->evaluation, (out->size - before) / BYTES_PER_WORK);
}

/* Whether the markup of a stored element or document may start with two or more declarations. */
static bool may_reorder(enum node_kind kind, struct span markup)
{
    struct span head = markup, mark = SPAN(" xmlns");
    if (kind == NODE_ELEMENT && markup.size)
        markup_next(&markup, &head);
    const char *first = head.size ? memmem(head.data, head.size, mark.data, mark.size) : NULL;
    return first && span_contains(span_after(head, (size_t)(first - head.data) + mark.size), mark);
}

/* Whether the markup may have an instruction that ends in white space. */
static bool may_trim(struct span markup)
{
    while (markup.size) {
        struct span run = span_take_until(&markup, '?');
        if (run.size && is_xml_space(run.data[run.size - 1]) && span_starts_with(markup, SPAN(">")))
            return true;
    }
    return false;
}

static enum status write_stored_markup(struct writer *writer, const struct subtree *stored)
{
    struct evaluation *evaluation = writer->evaluation;
    struct navigator *store = evaluation->trees->store;
    size_t before = writer->out->size;
    if (!subtree_is_parent(stored))
        return store->markup(store, stored->node, writer->out);
    if (!writer->scope.count) {
        TRY(store->markup(store, stored->node, writer->out));
        struct span markup = span_after(buffer_span(writer->out), before);
        if (!(writer->copies % 2 && may_reorder(stored->kind, markup)) && !may_trim(markup))
            return OK;
        writer->out->size = before;
    }
    struct eval_mark mark = eval_mark(evaluation);
    struct subtree expanded = *stored;
    expanded.next = NULL;
    TRY(tree_expand(evaluation, &expanded));
    TRY(write_subtrees(*writer, &expanded)); /* which meets no more references */
    eval_rewind(evaluation, mark);
    return OK;
}

static enum status write_stored_text(struct writer *writer, const struct subtree *stored)
{
    struct evaluation *evaluation = writer->evaluation;
    struct navigator *store = evaluation->trees->store;
    struct eval_mark mark = eval_mark(evaluation);
    struct span text;
    TRY(store->string_value(store, stored->node, evaluation->arena, &text));
    buffer_append(writer->out, text);
    eval_rewind(evaluation, mark);
    return OK;
}

static enum status write_leaf(struct writer *writer, const struct subtree *leaf)
{
    uint32_t basex = writer->evaluation->dialect.basex;
    if (leaf->stored)
        return writer->tags ? write_stored_markup(writer, leaf) : write_stored_text(writer, leaf);
    if (!writer->tags)
        buffer_append(writer->out, leaf->kind == NODE_TEXT ? leaf->value : SPAN(""));
    else if (leaf->kind == NODE_TEXT)
        markup_escape_text(writer->out, leaf->value);
    else if (leaf->kind == NODE_ATTRIBUTE)
        markup_attribute(writer->out, leaf->name, leaf->value);
    else
        markup_comment_or_pi(writer->out, leaf->name ? leaf->name->local : SPAN(""), leaf->value,
                             basex && basex < 12);
    return spend(writer->evaluation, leaf->value.size / BYTES_PER_WORK);
}

/* Writes a subtree and its later siblings. */
static enum status write_subtrees(struct writer writer, const struct subtree *at)
{
    struct open_parent room[INLINE_DEPTH], *open = room;
    size_t depth = 0, capacity = INLINE_DEPTH;
    while (at || depth) {
        TRY(spend(writer.evaluation, 1));
        TRY(check_size(&writer));
        if (!at) {
            const struct subtree *closed = open[--depth].subtree;
            if (writer.tags && closed->kind == NODE_ELEMENT)
                markup_end_tag(writer.out, closed->name);
            writer.scope.count = open[depth].outer_bindings;
            writer.copies -= !closed->copied;
            at = closed->next;
        } else if (at->stored || !subtree_is_parent(at)) {
            TRY(write_leaf(&writer, at));
            at = at->next;
        } else {
            struct open_parent parent = {at, writer.scope.count};
            const struct subtree *content = at->first;
            bool starts_copy = at->copied && (!depth || !open[depth - 1].subtree->copied);
            if (writer.tags && at->kind == NODE_ELEMENT)
                TRY(write_start_tag(&writer, at, starts_copy, &content));
            if (content) {
                TRY(ARENA_RESERVE(writer.evaluation->arena, open, capacity, depth + 1));
                open[depth++] = parent;
                writer.copies += !at->copied;
            } else {
                writer.scope.count = parent.outer_bindings;
            }
            at = content ? content : at->next;
        }
    }
    return buffer_status(writer.out);
}

static enum status write_node(struct writer writer, const struct tree_node *node)
{
    const struct subtree *piece = node->subtree;
    if (piece->kind == NODE_TEXT) {
        do {
            TRY(spend(writer.evaluation, 1));
            TRY(write_leaf(&writer, piece));
            TRY(check_size(&writer));
        } while ((piece = piece->next) && !piece->size);
        return OK;
    }
    struct subtree alone = *node->subtree;
    alone.next = NULL;
    if (writer.tags && node->parent)
        TRY(tree_detach(writer.evaluation, node, &alone));
    if (writer.tags && alone.kind == NODE_ELEMENT && alone.has_copies)
        for (node = node->parent; node; node = node->parent)
            writer.copies += !node->subtree->copied;
    return write_subtrees(writer, &alone);
}

enum status tree_markup(struct evaluation *evaluation, const struct tree_node *node,
                        struct buffer *out)
{
    struct eval_mark mark = eval_mark(evaluation);
    TRY(write_node((struct writer){evaluation, out, out->size, .tags = true}, node));
    eval_rewind(evaluation, mark);
    return OK;
}

/* The one subtree that has all of the node's value, or NULL. */
static const struct subtree *sole_value(const struct subtree *subtree)
{
    if (subtree_is_parent(subtree) && !subtree->stored) {
        const struct subtree *child = subtree->first;
        return child && child->kind == NODE_TEXT && !child->next ? child : NULL;
    }
    return subtree->next && !subtree->next->size ? NULL : subtree;
}

enum status tree_string_value(struct evaluation *evaluation, const struct tree_node *node,
                              struct span *out)
{
    struct navigator *store = evaluation->trees->store;
    const struct subtree *sole = sole_value(node->subtree);
    if (sole && sole->stored)
        return store->string_value(store, sole->node, evaluation->arena, out);
    if (sole) {
        *out = sole->value;
        return OK;
    }
    struct buffer text = {0};
    enum status status = write_node((struct writer){evaluation, .out = &text}, node);
    *out = buffer_span(&text);
    if (status == OK)
        status = arena_keep(evaluation->arena, out);
    buffer_free(&text);
    return status;
}
