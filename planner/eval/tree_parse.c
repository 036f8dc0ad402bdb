/* Makes subtrees of markup. That is in the one form that base/xml/markup.h writes, so this is no
 * XML parser. Damaged markup gives ERR_DAMAGED or odd nodes, and nothing worse. */
#include "base/xml/markup.h"
#include "planner/eval/tree.h"

enum { WORK_PER_NODE = 4 };

struct open_element {
    struct subtree *element, *last_child;
    size_t outer_bindings;
};

struct markup_reader {
    struct evaluation *evaluation;
    struct open_element *open; /* the document comes first */
    size_t depth, capacity;
    struct namespaces scope;
    struct buffer scratch;
    bool copies; /* the nodes are in a constructor */
};

#define fail_markup() fail(ERR_DAMAGED, "stored markup is not well-formed")

static enum status add_node(struct markup_reader *reader, enum node_kind kind, struct subtree **out)
{
    struct open_element *parent = &reader->open[reader->depth - 1];
    if (!(*out = ARENA_NEW(reader->evaluation->arena, struct subtree)))
        return arena_failure(reader->evaluation->arena);
    **out = (struct subtree){kind, .copied = true, .has_copies = true, .size = 1,
                             .previous = parent->last_child};
    *(parent->last_child ? &parent->last_child->next : &parent->element->first) = *out;
    parent->last_child = *out;
    parent->element->size++;
    return spend(reader->evaluation, WORK_PER_NODE);
}

static enum status unescape(struct markup_reader *reader, struct span *text)
{
    if (!span_contains(*text, SPAN("&")))
        return OK;
    buffer_clear(&reader->scratch);
    markup_unescape(&reader->scratch, *text);
    TRY(buffer_status(&reader->scratch));
    *text = buffer_span(&reader->scratch);
    return arena_keep(reader->evaluation->arena, text);
}

static enum status set_name(struct markup_reader *reader, struct subtree *node, struct span written)
{
    struct xml_name *name = ARENA_NEW(reader->evaluation->arena, struct xml_name);
    if (!(node->name = name))
        return arena_failure(reader->evaluation->arena);
    name->local = written;
    if (node->kind != NODE_INSTRUCTION && span_contains(written, SPAN(":")))
        name->prefix = span_take_until(&name->local, ':');
    const struct span *uri = NULL;
    if (node->kind == NODE_ELEMENT || name->prefix.size)
        TRY(namespaces_find(reader->evaluation, &reader->scope, name->prefix, &uri));
    if (uri)
        name->uri = *uri;
    else if (span_equal(name->prefix, SPAN("xml")))
        name->uri = SPAN(XML_NAMESPACE);
    return OK;
}

/* Takes `name="value"` and the space after it off the rest of a tag. */
static enum status take_attribute(struct markup_reader *reader, struct span *rest,
                                  struct span *name, struct span *value)
{
    *name = span_take_until(rest, '=');
    if (!span_take_prefix(rest, SPAN("\"")))
        return fail_markup();
    *value = span_take_until(rest, '"');
    span_take_prefix(rest, SPAN(" "));
    return unescape(reader, value);
}

static enum status read_declarations(struct markup_reader *reader, struct span *rest,
                                     struct subtree *element)
{
    struct evaluation *evaluation = reader->evaluation;
    struct namespaces *own = NULL;
    while (span_starts_with(*rest, SPAN("xmlns=")) || span_starts_with(*rest, SPAN("xmlns:"))) {
        struct span prefix, uri;
        TRY(take_attribute(reader, rest, &prefix, &uri));
        span_take_until(&prefix, ':');
        if (!own && !(own = ARENA_NEW(evaluation->arena, struct namespaces)))
            return arena_failure(evaluation->arena);
        TRY(namespaces_add(evaluation, own, prefix, uri));
        TRY(namespaces_add(evaluation, &reader->scope, prefix, uri));
    }
    element->namespaces = own;
    return OK;
}

static enum status push(struct markup_reader *reader, struct subtree *element)
{
    TRY(ARENA_RESERVE(reader->evaluation->arena, reader->open, reader->capacity,
                      reader->depth + 1));
    reader->open[reader->depth++] = (struct open_element){element, NULL, reader->scope.count};
    return OK;
}

static enum status pop(struct markup_reader *reader)
{
    if (reader->depth == 1)
        return fail_markup();
    const struct open_element *closed = &reader->open[--reader->depth];
    reader->open[reader->depth - 1].element->size += closed->element->size - 1;
    reader->scope.count = closed->outer_bindings;
    return OK;
}

static enum status read_start_tag(struct markup_reader *reader, struct span rest)
{
    struct subtree *element, *attribute;
    TRY(add_node(reader, NODE_ELEMENT, &element));
    TRY(push(reader, element));
    struct span name = span_take_until(&rest, ' '), value;
    TRY(read_declarations(reader, &rest, element));
    TRY(set_name(reader, element, name));
    while (rest.size) {
        TRY(take_attribute(reader, &rest, &name, &value));
        TRY(add_node(reader, NODE_ATTRIBUTE, &attribute));
        attribute->value = value;
        TRY(set_name(reader, attribute, name));
    }
    return OK;
}

static struct span between(struct span piece, const char *start, const char *end)
{
    size_t marks = strlen(start) + strlen(end);
    return piece.size < marks ? SPAN("")
                              : (struct span){piece.data + strlen(start), piece.size - marks};
}

static enum status read_leaf(struct markup_reader *reader, enum node_kind kind, struct span value)
{
    struct subtree *leaf;
    TRY(add_node(reader, kind, &leaf));
    if (kind == NODE_INSTRUCTION)
        TRY(set_name(reader, leaf, span_take_until(&value, ' ')));
    leaf->value = reader->copies ? copied_value(reader->evaluation->dialect, kind, value) : value;
    return kind == NODE_TEXT ? unescape(reader, &leaf->value) : OK;
}

static enum status read_piece(struct markup_reader *reader, struct span *markup)
{
    struct span piece;
    switch (markup_next(markup, &piece)) {
    case MARKUP_TEXT:
        return read_leaf(reader, NODE_TEXT, piece);
    case MARKUP_START_TAG:
        return read_start_tag(reader, between(piece, "<", ">"));
    case MARKUP_EMPTY_TAG:
        TRY(read_start_tag(reader, between(piece, "<", "/>")));
        return pop(reader);
    case MARKUP_END_TAG:
        return pop(reader);
    default:
        return span_starts_with(piece, SPAN("<?"))
                   ? read_leaf(reader, NODE_INSTRUCTION, between(piece, "<?", "?>"))
                   : read_leaf(reader, NODE_COMMENT, between(piece, "<!--", "-->"));
    }
}

static enum status read_markup(struct markup_reader reader, struct span markup,
                               struct subtree *document)
{
    *document = (struct subtree){NODE_DOCUMENT, .size = 1};
    TRY(spend(reader.evaluation, markup.size / BYTES_PER_WORK));
    enum status status = push(&reader, document);
    while (status == OK && markup.size)
        status = read_piece(&reader, &markup);
    while (status == OK && reader.depth > 1)
        status = pop(&reader);
    buffer_free(&reader.scratch);
    return status;
}

enum status tree_parse(struct evaluation *evaluation, struct span markup, struct subtree *document)
{
    return read_markup((struct markup_reader){.evaluation = evaluation}, markup, document);
}

enum status tree_expand(struct evaluation *evaluation, struct subtree *stored)
{
    struct navigator *store = evaluation->trees->store;
    struct buffer written = {0};
    enum status status = store->markup(store, stored->node, &written);
    struct span markup = buffer_span(&written);
    if (status == OK)
        status = arena_keep(evaluation->arena, &markup);
    buffer_free(&written);
    TRY(status);

    struct subtree document;
    TRY(read_markup((struct markup_reader){evaluation, .copies = true}, markup, &document));
    struct subtree *last = document.first;
    if (!last || document.size - 1 != stored->size ||
        (stored->kind == NODE_ELEMENT && (last->kind != NODE_ELEMENT || last->next)))
        return fail(ERR_DAMAGED, "stored markup does not have the nodes that its lists have");
    while (last->next)
        last = last->next;
    last->next = stored->next;
    if (last->next)
        last->next->previous = last;
    document.first->previous = stored->previous;
    *stored = *document.first;
    if (stored->next)
        stored->next->previous = stored;
    return OK;
}
