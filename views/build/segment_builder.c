#include "views/build/segment_builder.h"

#include "base/memory.h"
#include "base/number.h"
#include "base/xml/markup.h"
#include "views/build/content.h"
#include "views/build/summary.h"

/* A longer value does not count as a plain number. */
enum { LONGEST_NUMBER = 64 };

struct raw_node {
    uint32_t begin, end, parent, path_class;
    struct content_range range;
};

struct raw_list {
    struct raw_node *nodes;
    size_t count, capacity;
};

struct open_node {
    uint32_t begin, path_class;
    size_t position;
    uint64_t text_start;
};

/* The last bytes of all text so far. The string value of a short element is a suffix of them. */
struct recent_text {
    char bytes[4 * LONGEST_NUMBER];
    size_t size;
    uint64_t total;
};

struct segment_builder {
    struct xml_handler handler;
    struct dialect dialect;
    struct segment *segment;
    struct summary summary;
    struct content content;
    struct raw_list *lists; /* by label */
    size_t list_count, list_capacity, document_capacity;

    struct open_node *stack;
    size_t depth, stack_capacity;
    struct recent_text recent;
    uint32_t document_children;
    bool in_text;
    bool in_start_tag; /* written up to its ">" or "/>" */
};

static const struct xml_start nameless;

static struct segment_builder *from_handler(struct xml_handler *handler)
{
    return CONTAINER_OF(handler, struct segment_builder, handler);
}

static struct growing_class *innermost_class(const struct segment_builder *builder)
{
    return &builder->summary.classes[builder->stack[builder->depth - 1].path_class];
}

/* ---- Nodes ---- */

static enum status list_node(struct segment_builder *builder, uint32_t label, uint32_t parent,
                             struct open_node *node)
{
    if (label >= builder->list_count) {
        TRY(RESERVE(builder->lists, builder->list_capacity, (size_t)label + 1));
        while (builder->list_count <= label)
            builder->lists[builder->list_count++] = (struct raw_list){0};
    }
    struct raw_list *list = &builder->lists[label];
    TRY(RESERVE(list->nodes, list->capacity, list->count + 1));
    node->position = list->count++;
    list->nodes[node->position] = (struct raw_node){
        .begin = node->begin,
        .parent = parent,
        .path_class = node->path_class,
        .range.offset = content_offset(&builder->content),
    };
    return OK;
}

static enum status open_node(struct segment_builder *builder, uint32_t path_class)
{
    if (builder->segment->node_count == NO_NODE - 1)
        return fail(ERR_LIMIT, "a document has more than two billion nodes");
    struct growing_class *class = &builder->summary.classes[path_class];
    struct open_node node = {builder->segment->node_count++, path_class,
                             .text_start = builder->recent.total};
    uint32_t parent = builder->depth ? builder->stack[builder->depth - 1].begin : NO_NODE;
    class->facts.repeats |= class->facts.total++ && class->last_parent == parent;
    class->last_parent = parent;
    if (class->listed)
        TRY(list_node(builder, class->facts.label, parent, &node));
    TRY(RESERVE(builder->stack, builder->stack_capacity, builder->depth + 1));
    builder->stack[builder->depth++] = node;
    return OK;
}

/* `value.data` is read only if the value is short enough to be a number. */
static void close_node(struct segment_builder *builder, struct span value)
{
    struct growing_class *class = innermost_class(builder);
    struct path_class *facts = &class->facts;
    double number;
    if (value.size > facts->longest_value)
        facts->longest_value = value.size < UINT32_MAX ? (uint32_t)value.size : UINT32_MAX;
    facts->plain_numbers =
        facts->plain_numbers && value.size <= LONGEST_NUMBER && number_parse_plain(value, &number);
    facts->exponents |= value.size <= LONGEST_NUMBER && number_has_exponent(value);
    builder->depth--;
    if (!class->listed)
        return;
    struct raw_node *node =
        &builder->lists[facts->label].nodes[builder->stack[builder->depth].position];
    node->end = builder->segment->node_count - 1;
    node->range.size = class->kept ? content_offset(&builder->content) - node->range.offset : 0;
}

static void remember_text(struct recent_text *recent, struct span piece)
{
    recent->total += piece.size;
    if (piece.size > LONGEST_NUMBER) {
        recent->size = 0; /* a value that contains this piece is too long to be a number */
        return;
    }
    if (recent->size + piece.size > sizeof recent->bytes) {
        memcpy(recent->bytes, recent->bytes + recent->size - LONGEST_NUMBER, LONGEST_NUMBER);
        recent->size = LONGEST_NUMBER;
    }
    memcpy(recent->bytes + recent->size, piece.data, piece.size);
    recent->size += piece.size;
}

/* Closes a node whose value is the text inside it. */
static void close_container(struct segment_builder *builder)
{
    const struct recent_text *recent = &builder->recent;
    uint64_t size = recent->total - builder->stack[builder->depth - 1].text_start;
    close_node(
        builder,
        (struct span){size <= recent->size ? recent->bytes + recent->size - size : NULL, size});
}

static void end_text(struct segment_builder *builder)
{
    if (builder->in_text)
        close_container(builder);
    builder->in_text = false;
}

static enum status make_way_for_child(struct segment_builder *builder)
{
    end_text(builder);
    if (builder->in_start_tag)
        buffer_push(&builder->content.pending, '>');
    builder->in_start_tag = false;
    builder->document_children += builder->depth == 1;
    return content_may_cut(&builder->content);
}

static enum status open_named(struct segment_builder *builder, enum node_kind kind,
                              const struct xml_start *name)
{
    uint32_t path_class;
    TRY(summary_find(&builder->summary, builder->stack[builder->depth - 1].path_class, kind, name,
                     &path_class));
    return open_node(builder, path_class);
}

/* ---- Events ---- */

static enum status add_attribute(struct segment_builder *builder,
                                 const struct xml_attribute *attribute)
{
    struct buffer *out = &builder->content.pending;
    if (builder->in_start_tag)
        buffer_push(out, ' ');
    TRY(open_named(builder, NODE_ATTRIBUTE,
                   &(struct xml_start){.joined_name = attribute->joined_name}));
    if (innermost_class(builder)->kept) {
        buffer_append(out, innermost_class(builder)->opening);
        markup_escape_attribute(out, attribute->value);
        buffer_push(out, '"');
    }
    close_node(builder, attribute->value);
    return OK;
}

static enum status on_start(struct xml_handler *handler, const struct xml_start *element)
{
    struct segment_builder *builder = from_handler(handler);
    TRY(make_way_for_child(builder));
    TRY(open_named(builder, NODE_ELEMENT, element));
    builder->in_start_tag = innermost_class(builder)->kept;
    buffer_append(&builder->content.pending, innermost_class(builder)->opening);
    for (size_t i = 0; i < element->attribute_count; i++)
        TRY(add_attribute(builder, &element->attributes[i]));
    return OK;
}

static enum status on_end(struct xml_handler *handler)
{
    struct segment_builder *builder = from_handler(handler);
    end_text(builder);
    buffer_append(&builder->content.pending,
                  builder->in_start_tag ? SPAN("/>") : innermost_class(builder)->closing);
    builder->in_start_tag = false;
    close_container(builder);
    return OK;
}

static enum status open_text(struct segment_builder *builder)
{
    TRY(make_way_for_child(builder));
    builder->in_text = true;
    if (innermost_class(builder)->text_class != NO_ID)
        return open_node(builder, innermost_class(builder)->text_class);
    TRY(open_named(builder, NODE_TEXT, &nameless));
    uint32_t path_class = builder->stack[builder->depth - 1].path_class;
    builder->summary.classes[innermost_class(builder)->facts.parent].text_class = path_class;
    return OK;
}

static enum status on_text(struct xml_handler *handler, struct span piece)
{
    struct segment_builder *builder = from_handler(handler);
    if (!builder->in_text)
        TRY(open_text(builder));
    remember_text(&builder->recent, piece);
    if (!innermost_class(builder)->kept)
        return OK;
    TRY(content_may_cut(&builder->content));
    markup_escape_text(&builder->content.pending, piece);
    return OK;
}

static enum status add_comment_or_pi(struct segment_builder *builder, enum node_kind kind,
                                     struct span target, struct span value)
{
    TRY(make_way_for_child(builder));
    TRY(open_named(builder, kind, &(struct xml_start){.joined_name = target}));
    if (innermost_class(builder)->kept)
        markup_comment_or_pi(&builder->content.pending, target, value,
                             builder->dialect.basex && builder->dialect.basex < 12);
    close_node(builder, value);
    return OK;
}

static enum status on_comment(struct xml_handler *handler, struct span text)
{
    return add_comment_or_pi(from_handler(handler), NODE_COMMENT, SPAN(""), text);
}

static enum status on_instruction(struct xml_handler *handler, struct span target, struct span data)
{
    return add_comment_or_pi(from_handler(handler), NODE_INSTRUCTION, target, data);
}

/* ---- Documents and the segment ---- */

enum status segment_builder_new(const struct compiled_view *views, size_t count,
                                struct dialect dialect, struct segment_builder **out)
{
    struct segment_builder *builder = NEW(struct segment_builder);
    if (!builder || segment_new(&builder->segment) != OK) {
        free(builder);
        return ERR_MEMORY;
    }
    builder->handler = (struct xml_handler){on_start, on_end, on_text, on_comment, on_instruction};
    builder->dialect = dialect;
    builder->summary = (struct summary){builder->segment, views, .view_count = count};
    builder->content.segment = builder->segment;
    *out = builder;
    return OK;
}

enum status segment_builder_begin_document(struct segment_builder *builder, struct span path,
                                           struct xml_handler **handler)
{
    struct segment *segment = builder->segment;
    uint32_t path_class;
    TRY(ARENA_RESERVE(&segment->arena, segment->documents, builder->document_capacity,
                      (size_t)segment->document_count + 1));
    TRY(arena_keep(&segment->arena, &path));
    segment->documents[segment->document_count++] = (struct document){.path = path};
    TRY(summary_find(&builder->summary, NO_NODE, NODE_DOCUMENT, &nameless, &path_class));
    builder->document_children = 0;
    *handler = &builder->handler;
    return open_node(builder, path_class);
}

enum status segment_builder_end_document(struct segment_builder *builder, uint64_t source_bytes,
                                         struct document_digest digest, uint32_t *node_count)
{
    struct document *document = &builder->segment->documents[builder->segment->document_count - 1];
    document->source_bytes = source_bytes;
    document->digest = digest;
    document->only_element_child = builder->document_children == 1;
    *node_count = builder->segment->node_count - builder->stack[0].begin;
    close_container(builder);
    return buffer_status(&builder->content.pending);
}

static enum status put_list(struct segment_builder *builder, uint32_t label,
                            const uint32_t *class_numbers)
{
    struct raw_list *raw = &builder->lists[label];
    struct node_list *list = list_new(raw->count, false);
    struct content_range *ranges = memory_allocate(raw->count, sizeof *ranges);
    for (; list && ranges && list->count < raw->count; list->count++) {
        const struct raw_node *node = &raw->nodes[list->count];
        list->begin[list->count] = node->begin;
        list->end[list->count] = node->end;
        list->parent[list->count] = node->parent;
        list->path_class[list->count] = class_numbers[node->path_class];
        ranges[list->count] = node->range;
    }
    free(raw->nodes);
    *raw = (struct raw_list){0};
    return segment_put_list(builder->segment, label, list, ranges);
}

enum status segment_builder_finish(struct segment_builder *builder, struct segment **out)
{
    uint32_t *class_numbers = NULL;
    TRY(content_cut(&builder->content));
    enum status status = summary_finish(&builder->summary, &class_numbers);
    for (uint32_t label = 0; status == OK && label < builder->list_count; label++)
        if (builder->lists[label].count)
            status = put_list(builder, label, class_numbers);
    free(class_numbers);
    TRY(status);
    TRY(segment_seal(builder->segment));
    *out = segment_retain(builder->segment);
    return OK;
}

void segment_builder_free(struct segment_builder *builder)
{
    if (!builder)
        return;
    for (size_t i = 0; i < builder->list_count; i++)
        free(builder->lists[i].nodes);
    free(builder->lists);
    free(builder->stack);
    buffer_free(&builder->content.pending);
    summary_free(&builder->summary);
    segment_release(builder->segment);
    free(builder);
}
