#include "views/build/segment_builder.h"

#include "base/memory.h"
#include "base/number.h"
#include "base/xml/markup.h"
#include "views/build/content.h"
#include "views/build/summary.h"

/* A longer value does not count as a plain number. */
enum { LONGEST_NUMBER = 64 };

struct drafted_node {
    uint32_t begin, end, parent, path_class;
    struct place place;
};

struct drafted_list {
    struct drafted_node *nodes;
    size_t count, capacity;
};

struct open_node {
    uint32_t begin, path_class;
    size_t position;
    uint64_t text_start;
};

/* The end of all the text so far, which holds the string value of a short element. */
struct recent_text {
    char bytes[4 * LONGEST_NUMBER];
    size_t size;
    uint64_t total;
};

struct draft {
    struct xml_handler handler;
    struct dialect dialect;
    struct segment *segment;
    struct summary summary;
    struct content content;
    struct drafted_list *lists; /* by label */
    size_t list_count, list_capacity, document_capacity;

    struct open_node *stack;
    size_t depth, stack_capacity;
    struct recent_text recent;
    uint32_t document_children;
    bool in_text;
    bool in_start_tag; /* written up to its ">" or "/>" */
};

static const struct xml_start nameless;

static struct draft *from_handler(struct xml_handler *handler)
{
    return CONTAINER_OF(handler, struct draft, handler);
}

static struct growing_class *innermost_class(const struct draft *draft)
{
    return &draft->summary.classes[draft->stack[draft->depth - 1].path_class];
}

/* ---- Nodes ---- */

static enum status list_node(struct draft *draft, uint32_t label, uint32_t parent,
                             struct open_node *node)
{
    if (label >= draft->list_count) {
        TRY(RESERVE(draft->lists, draft->list_capacity, (size_t)label + 1));
        while (draft->list_count <= label)
            draft->lists[draft->list_count++] = (struct drafted_list){0};
    }
    struct drafted_list *list = &draft->lists[label];
    TRY(RESERVE(list->nodes, list->capacity, list->count + 1));
    node->position = list->count++;
    list->nodes[node->position] = (struct drafted_node){
        .begin = node->begin,
        .parent = parent,
        .path_class = node->path_class,
        .place.offset = content_offset(&draft->content),
    };
    return OK;
}

static enum status open_node(struct draft *draft, uint32_t path_class)
{
    if (draft->segment->node_count == NO_NODE - 1)
        return fail(ERR_LIMIT, "a document has more than two billion nodes");
    struct growing_class *class = &draft->summary.classes[path_class];
    struct open_node node = {draft->segment->node_count++, path_class,
                             .text_start = draft->recent.total};
    uint32_t parent = draft->depth ? draft->stack[draft->depth - 1].begin : NO_NODE;
    class->facts.repeats |= class->facts.total++ && class->last_parent == parent;
    class->last_parent = parent;
    if (class->listed)
        TRY(list_node(draft, class->facts.label, parent, &node));
    TRY(RESERVE(draft->stack, draft->stack_capacity, draft->depth + 1));
    draft->stack[draft->depth++] = node;
    return OK;
}

/* The value's bytes are needed only if it is short. */
static void close_node(struct draft *draft, struct span value)
{
    struct growing_class *class = innermost_class(draft);
    struct path_class *facts = &class->facts;
    double number;
    if (value.size > facts->longest_value)
        facts->longest_value = value.size < UINT32_MAX ? (uint32_t)value.size : UINT32_MAX;
    facts->plain_numbers =
        facts->plain_numbers && value.size <= LONGEST_NUMBER && number_parse_plain(value, &number);
    facts->exponents |= value.size <= LONGEST_NUMBER && number_has_exponent(value);
    draft->depth--;
    if (!class->listed)
        return;
    struct drafted_node *node =
        &draft->lists[facts->label].nodes[draft->stack[draft->depth].position];
    node->end = draft->segment->node_count - 1;
    node->place.size = class->kept ? content_offset(&draft->content) - node->place.offset : 0;
}

static void remember_text(struct recent_text *recent, struct span piece)
{
    recent->total += piece.size;
    if (piece.size > LONGEST_NUMBER) {
        recent->size = 0; /* whatever holds it is too long */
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
static void close_container(struct draft *draft)
{
    const struct recent_text *recent = &draft->recent;
    uint64_t size = recent->total - draft->stack[draft->depth - 1].text_start;
    close_node(draft, (struct span){
                          size <= recent->size ? recent->bytes + recent->size - size : NULL, size});
}

static void end_text(struct draft *draft)
{
    if (draft->in_text)
        close_container(draft);
    draft->in_text = false;
}

static enum status make_way_for_child(struct draft *draft)
{
    end_text(draft);
    if (draft->in_start_tag)
        buffer_push(&draft->content.pending, '>');
    draft->in_start_tag = false;
    draft->document_children += draft->depth == 1;
    return content_may_cut(&draft->content);
}

static enum status open_named(struct draft *draft, enum node_kind kind,
                              const struct xml_start *name)
{
    uint32_t path_class;
    TRY(summary_find(&draft->summary, draft->stack[draft->depth - 1].path_class, kind, name,
                     &path_class));
    return open_node(draft, path_class);
}

/* ---- Events ---- */

static enum status add_attribute(struct draft *draft, const struct xml_attribute *attribute)
{
    struct buffer *out = &draft->content.pending;
    if (draft->in_start_tag)
        buffer_push(out, ' ');
    TRY(open_named(draft, NODE_ATTRIBUTE,
                   &(struct xml_start){.joined_name = attribute->joined_name}));
    if (innermost_class(draft)->kept) {
        buffer_append(out, innermost_class(draft)->opening);
        markup_escape_attribute(out, attribute->value);
        buffer_push(out, '"');
    }
    close_node(draft, attribute->value);
    return OK;
}

static enum status on_start(struct xml_handler *handler, const struct xml_start *element)
{
    struct draft *draft = from_handler(handler);
    TRY(make_way_for_child(draft));
    TRY(open_named(draft, NODE_ELEMENT, element));
    draft->in_start_tag = innermost_class(draft)->kept;
    buffer_append(&draft->content.pending, innermost_class(draft)->opening);
    for (size_t i = 0; i < element->attribute_count; i++)
        TRY(add_attribute(draft, &element->attributes[i]));
    return OK;
}

static enum status on_end(struct xml_handler *handler)
{
    struct draft *draft = from_handler(handler);
    end_text(draft);
    buffer_append(&draft->content.pending,
                  draft->in_start_tag ? SPAN("/>") : innermost_class(draft)->closing);
    draft->in_start_tag = false;
    close_container(draft);
    return OK;
}

static enum status open_text(struct draft *draft)
{
    TRY(make_way_for_child(draft));
    draft->in_text = true;
    if (innermost_class(draft)->text_class != NO_ID)
        return open_node(draft, innermost_class(draft)->text_class);
    TRY(open_named(draft, NODE_TEXT, &nameless));
    uint32_t path_class = draft->stack[draft->depth - 1].path_class;
    draft->summary.classes[innermost_class(draft)->facts.parent].text_class = path_class;
    return OK;
}

static enum status on_text(struct xml_handler *handler, struct span piece)
{
    struct draft *draft = from_handler(handler);
    if (!draft->in_text)
        TRY(open_text(draft));
    remember_text(&draft->recent, piece);
    if (!innermost_class(draft)->kept)
        return OK;
    TRY(content_may_cut(&draft->content));
    markup_escape_text(&draft->content.pending, piece);
    return OK;
}

static enum status add_remark(struct draft *draft, enum node_kind kind, struct span target,
                              struct span value)
{
    TRY(make_way_for_child(draft));
    TRY(open_named(draft, kind, &(struct xml_start){.joined_name = target}));
    if (innermost_class(draft)->kept)
        markup_remark(&draft->content.pending, target, value,
                      draft->dialect.basex && draft->dialect.basex < 12);
    close_node(draft, value);
    return OK;
}

static enum status on_comment(struct xml_handler *handler, struct span text)
{
    return add_remark(from_handler(handler), NODE_COMMENT, SPAN(""), text);
}

static enum status on_instruction(struct xml_handler *handler, struct span target, struct span data)
{
    return add_remark(from_handler(handler), NODE_INSTRUCTION, target, data);
}

/* ---- Documents and the segment ---- */

enum status draft_new(const struct view *views, size_t count, struct dialect dialect,
                      struct draft **out)
{
    struct draft *draft = NEW(struct draft);
    if (!draft || segment_new(&draft->segment) != OK) {
        free(draft);
        return ERR_MEMORY;
    }
    draft->handler = (struct xml_handler){on_start, on_end, on_text, on_comment, on_instruction};
    draft->dialect = dialect;
    draft->summary = (struct summary){draft->segment, views, .view_count = count};
    draft->content.segment = draft->segment;
    *out = draft;
    return OK;
}

enum status draft_begin_document(struct draft *draft, struct span path,
                                 struct xml_handler **handler)
{
    struct segment *segment = draft->segment;
    uint32_t path_class;
    TRY(ARENA_RESERVE(&segment->arena, segment->documents, draft->document_capacity,
                      (size_t)segment->document_count + 1));
    TRY(arena_keep(&segment->arena, &path));
    segment->documents[segment->document_count++] = (struct document){.path = path};
    TRY(summary_find(&draft->summary, NO_NODE, NODE_DOCUMENT, &nameless, &path_class));
    draft->document_children = 0;
    *handler = &draft->handler;
    return open_node(draft, path_class);
}

enum status draft_end_document(struct draft *draft, uint64_t source_bytes, struct stamp stamp,
                               uint32_t *node_count)
{
    struct document *document = &draft->segment->documents[draft->segment->document_count - 1];
    document->source_bytes = source_bytes;
    document->stamp = stamp;
    document->only_element_child = draft->document_children == 1;
    *node_count = draft->segment->node_count - draft->stack[0].begin;
    close_container(draft);
    return buffer_status(&draft->content.pending);
}

static enum status put_list(struct draft *draft, uint32_t label, const uint32_t *class_numbers)
{
    struct drafted_list *drafted = &draft->lists[label];
    struct node_list *list = list_new(drafted->count, false);
    struct place *places = memory_allocate(drafted->count, sizeof *places);
    for (; list && places && list->count < drafted->count; list->count++) {
        const struct drafted_node *node = &drafted->nodes[list->count];
        list->begin[list->count] = node->begin;
        list->end[list->count] = node->end;
        list->parent[list->count] = node->parent;
        list->path_class[list->count] = class_numbers[node->path_class];
        places[list->count] = node->place;
    }
    free(drafted->nodes);
    *drafted = (struct drafted_list){0};
    return segment_put_list(draft->segment, label, list, places);
}

enum status draft_finish(struct draft *draft, struct segment **out)
{
    uint32_t *class_numbers = NULL;
    TRY(content_cut(&draft->content));
    enum status status = summary_finish(&draft->summary, &class_numbers);
    for (uint32_t label = 0; status == OK && label < draft->list_count; label++)
        if (draft->lists[label].count)
            status = put_list(draft, label, class_numbers);
    free(class_numbers);
    TRY(status);
    TRY(segment_seal(draft->segment));
    *out = segment_retain(draft->segment);
    return OK;
}

void draft_free(struct draft *draft)
{
    if (!draft)
        return;
    for (size_t i = 0; i < draft->list_count; i++)
        free(draft->lists[i].nodes);
    free(draft->lists);
    free(draft->stack);
    buffer_free(&draft->content.pending);
    summary_free(&draft->summary);
    segment_release(draft->segment);
    free(draft);
}
