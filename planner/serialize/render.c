/* Under the default method, stored nodes are written here, a piece at a time. Content is stored as
 * it is sent, so most of that is copying. Two things depend on where a node stands in the reply:
 * its indentation, and the namespaces that it inherits. One depends on the server: the bytes of a
 * line end. All other items go to the serializer, which writes each of them whole. */
#include "planner/serialize/render.h"

#include <assert.h>

#include "base/memory.h"
#include "planner/exec/stored_markup.h"
#include "planner/serialize/serializer.h"

/* A reply up to this size is rendered whole before any of it is sent. */
enum { HEAD_SIZE = 1 << 20, BATCH = 64 };

/* How a class's start tag opens at the top of an item. */
struct opening {
    const struct path_class *class;
    struct buffer text;
    size_t stored_size; /* of the opening that it replaces */
};

struct renderer {
    struct execution *execution;
    struct read_context *reads;
    struct rendering rendering;
    enum newline newline;
    struct serializer serializer;
    bool copies_nodes;
    struct span separator; /* before a node that is copied, but for the first item */
    struct buffer head;
    size_t head_taken;
    struct opening opening;
    bool done, loaded, is_long;

    size_t next_item;
    /* The nodes from that item on, as far as they have been located. */
    struct stored_node batch[BATCH];
    size_t batch_next, batch_count;

    /* What is left of the current node. */
    struct stored_node node;
    bool indents, reopens;
    struct indentation indentation;
};

static char *put(char *at, struct span mark)
{
    for (size_t i = 0; i < mark.size; i++)
        *at++ = mark.data[i];
    return at;
}

/* ---- Stored nodes ---- */

static enum status prepare_opening(struct renderer *renderer, const struct path_class *class)
{
    struct opening *opening = &renderer->opening;
    if (opening->class == class)
        return OK;
    bool match_store = renderer->serializer.dialect.basex && renderer->rendering.match_store;
    opening->text.size = 0;
    TRY(stored_node_opening(&renderer->node, match_store, &opening->text, &opening->stored_size));
    opening->class = class;
    return OK;
}

static enum status write_markup(struct renderer *renderer, struct span markup, struct buffer *out)
{
    if (renderer->reopens) {
        if (markup.size < renderer->opening.stored_size)
            return fail(ERR_DAMAGED, "a stored start tag is cut short");
        buffer_append(out, buffer_span(&renderer->opening.text));
        markup = span_after(markup, renderer->opening.stored_size);
        renderer->reopens = false;
    }
    append_lines(out, markup, renderer->newline);
    return OK;
}

static enum status write_indented(struct renderer *renderer, struct span piece, struct buffer *out,
                                  size_t enough)
{
    do {
        struct span markup;
        enum markup_piece kind = markup_next(&piece, &markup);
        size_t level;
        if (indentation_advance(&renderer->indentation, kind, markup, &level))
            start_line(out, level, renderer->newline);
        TRY(write_markup(renderer, markup, out));
    } while (piece.size && out->size < enough);
    renderer->node.range.offset -= piece.size;
    renderer->node.range.size += piece.size;
    return OK;
}

static enum status locate_next(struct renderer *renderer)
{
    if (renderer->batch_next < renderer->batch_count)
        return OK;
    const struct items *items = execution_items(renderer->execution);
    size_t left = items->count - renderer->next_item;
    if (left == 0)
        return OK;
    renderer->batch_next = 0;
    renderer->batch_count = left < BATCH ? left : BATCH;
    return execution_locate(renderer->execution, items->at + renderer->next_item,
                            &renderer->batch_count, renderer->batch);
}

static enum status introduce_stored(const struct renderer *renderer, const struct stored_node *node,
                                    struct buffer *out)
{
    const struct label *label = class_label(node->segment, node->path_class);
    struct item_facts facts = {ITEM_NODE, .kind = label->kind, .uri = label->uri};
    if (facts.kind == NODE_DOCUMENT) {
        facts.uri = node->segment->documents[node->position].path;
        facts.only_element_child = node->segment->documents[node->position].only_element_child;
    }
    return renderer->rendering.introduce(renderer->rendering.context, &facts, out);
}

static enum status start_node(struct renderer *renderer, struct buffer *out)
{
    TRY(locate_next(renderer));
    assert(renderer->batch_next < renderer->batch_count);
    renderer->node = renderer->batch[renderer->batch_next++];
    if (renderer->next_item)
        buffer_append(out, renderer->separator);
    if (renderer->rendering.introduce)
        TRY(introduce_stored(renderer, &renderer->node, out));
    const struct path_class *class = &renderer->node.segment->classes[renderer->node.path_class];
    renderer->serializer.has_item = true;
    renderer->indents = renderer->serializer.indents && !class->text_only;
    renderer->indentation = (struct indentation){0};
    renderer->reopens = stored_node_reopens(&renderer->node);
    return renderer->reopens ? prepare_opening(renderer, class) : OK;
}

/* Whether a node has the class of the last one, and lies whole in the chunk where that ended. */
static inline bool is_alike(const struct renderer *renderer, const struct stored_node *node)
{
    const struct read_context *reads = renderer->reads;
    return node->segment == renderer->node.segment &&
           node->path_class == renderer->node.path_class &&
           node->range.offset >= reads->chunk.start &&
           node->range.offset + node->range.size <= reads->chunk.end;
}

/* The fast path, after a node that was sent as it is stored. Copies the alike nodes that follow it
 * in the batch, as far as `out` has room. */
static void copy_alike(struct renderer *renderer, struct buffer *out)
{
    const struct rendering *rendering = &renderer->rendering;
    const struct read_context *reads = renderer->reads;
    const struct stored_node *first = renderer->batch + renderer->batch_next, *node = first;
    char *at = out->data + out->size, *end = out->data + out->capacity;
    size_t marks = renderer->separator.size + rendering->terminator.size;
    for (; node < renderer->batch + renderer->batch_count; node++) {
        struct content_range range = node->range;
        if (!is_alike(renderer, node) || range.size + marks > (size_t)(end - at))
            break;
        const char *stored = reads->chunk.bytes + (range.offset - reads->chunk.start);
        if (renderer->newline != NEWLINE_LF && memchr(stored, '\n', range.size))
            break;
        at = put(at, renderer->separator);
        at = mempcpy(at, stored, range.size);
        at = put(at, rendering->terminator);
    }
    out->size = (size_t)(at - out->data);
    renderer->batch_next += (size_t)(node - first);
    renderer->next_item += (size_t)(node - first);
}

static enum status write_piece(struct renderer *renderer, struct buffer *out, size_t enough)
{
    struct span piece;
    TRY(read_piece(renderer->reads, renderer->node.segment, &renderer->node.range, &piece));
    TRY(renderer->indents ? write_indented(renderer, piece, out, enough)
                          : write_markup(renderer, piece, out));
    if (renderer->node.range.size)
        return OK;
    buffer_append(out, renderer->rendering.terminator);
    const struct path_class *class = &renderer->node.segment->classes[renderer->node.path_class];
    if (!renderer->indents && class != renderer->opening.class && !renderer->rendering.introduce &&
        !out->failed)
        copy_alike(renderer, out);
    return OK;
}

/* ---- Items ---- */

static bool is_stored(const struct item *item)
{
    return item->type == ITEM_NODE && item->node.segment < FIRST_TREE;
}

static bool is_one_element(struct span markup)
{
    struct span piece;
    enum markup_piece kind = markup.size ? markup_next(&markup, &piece) : MARKUP_TEXT;
    for (size_t open = kind == MARKUP_START_TAG; open && markup.size;) {
        enum markup_piece inner = markup_next(&markup, &piece);
        open = open + (inner == MARKUP_START_TAG) - (inner == MARKUP_END_TAG);
    }
    return (kind == MARKUP_START_TAG || kind == MARKUP_EMPTY_TAG) && !markup.size;
}

static enum status describe_constructed(struct navigator *navigator, struct node node,
                                        struct item_facts *out)
{
    struct node_facts facts = navigator->describe(navigator, node);
    *out = (struct item_facts){ITEM_NODE, .kind = facts.kind, .constructed = true,
                               .uri = facts.name.uri};
    if (facts.kind != NODE_DOCUMENT)
        return OK;
    struct buffer markup = {0};
    enum status status = navigator->markup(navigator, node, &markup);
    out->only_element_child = is_one_element(buffer_span(&markup));
    buffer_free(&markup);
    return status;
}

static enum status introduce(struct renderer *renderer, const struct item *item, struct buffer *out)
{
    struct item_facts facts = {.type = item->type};
    if (is_stored(item)) {
        struct stored_node node;
        TRY(execution_locate(renderer->execution, item, &(size_t){1}, &node));
        return introduce_stored(renderer, &node, out);
    }
    if (item->type == ITEM_NODE)
        TRY(describe_constructed(renderer->serializer.evaluation->navigator, item->node, &facts));
    else if (TYPE(item->type) & ATOMIC_TYPES)
        facts.atomic = atomic_type_of(item);
    if (item->type == ITEM_QNAME)
        facts.uri = item->name->uri;
    return renderer->rendering.introduce(renderer->rendering.context, &facts, out);
}

static bool is_itemwise(const struct rendering *rendering)
{
    return rendering->introduce || rendering->terminator.size;
}

/* Writes all of an item but a stored node's content and the terminator. */
static enum status start_item(struct renderer *renderer, const struct item *item,
                              struct buffer *out)
{
    if (is_stored(item) && renderer->copies_nodes) {
        TRY(start_node(renderer, out));
    } else {
        if (is_itemwise(&renderer->rendering))
            serializer_restart(&renderer->serializer);
        if (renderer->rendering.introduce)
            TRY(introduce(renderer, item, out));
        TRY(serializer_write(&renderer->serializer, item, out));
    }
    renderer->next_item++;
    return OK;
}

static enum status write_items(struct renderer *renderer, struct buffer *out, size_t enough)
{
    const struct items *items = execution_items(renderer->execution);
    struct content_range *rest = &renderer->node.range;
    while ((rest->size || renderer->next_item < items->count) && out->size < enough &&
           !out->failed) {
        if (!rest->size)
            TRY(start_item(renderer, &items->at[renderer->next_item], out));
        if (rest->size)
            TRY(write_piece(renderer, out, enough));
        else
            buffer_append(out, renderer->rendering.terminator);
    }
    renderer->done = !rest->size && renderer->next_item == items->count;
    return buffer_status(out);
}

/* ---- A dry run over the rest of a long reply ---- */

static enum status check_content(struct renderer *dry_run)
{
    for (struct span piece; dry_run->node.range.size;)
        TRY(read_piece(dry_run->reads, dry_run->node.segment, &dry_run->node.range, &piece));
    return OK;
}

static enum status check_items(struct renderer *dry_run)
{
    const struct items *items = execution_items(dry_run->execution);
    TRY(check_content(dry_run));
    while (dry_run->next_item < items->count) {
        dry_run->head.size = 0;
        TRY(start_item(dry_run, &items->at[dry_run->next_item], &dry_run->head));
        TRY(check_content(dry_run));
        for (; dry_run->batch_next < dry_run->batch_count &&
               is_alike(dry_run, &dry_run->batch[dry_run->batch_next]);
             dry_run->batch_next++)
            dry_run->next_item++;
    }
    return OK;
}

static enum status prepare(struct renderer *renderer, struct execution *execution,
                           const struct rendering *rendering)
{
    struct serializer *serializer = &renderer->serializer;
    renderer->execution = execution;
    renderer->reads = execution_read_context(execution);
    renderer->rendering = *rendering;
    TRY(serializer_open(serializer, execution_evaluation(execution), &rendering->output));
    renderer->newline = serializer->dialect.newline;
    renderer->copies_nodes = serializer_copies_nodes(serializer);
    if (!is_itemwise(rendering))
        renderer->separator = buffer_span(&serializer->separator);
    return OK;
}

static void free_buffers(struct renderer *renderer)
{
    serializer_close(&renderer->serializer);
    buffer_free(&renderer->head);
    buffer_free(&renderer->opening.text);
}

static enum status check_rest(const struct renderer *renderer)
{
    const struct rendering plain = {.match_store = renderer->rendering.match_store};
    struct renderer dry_run = {.next_item = renderer->next_item, .node = renderer->node};
    enum status status = prepare(&dry_run, renderer->execution, &plain);
    if (status == OK)
        status = check_items(&dry_run);
    free_buffers(&dry_run);
    return status;
}

/* ---- Opening ---- */

/* Whether the items that are left can be checked for less than it costs to write them. */
static bool can_stream_rest(const struct renderer *renderer)
{
    const struct items *items = execution_items(renderer->execution);
    for (size_t i = renderer->next_item; i < items->count; i++)
        if (!is_stored(&items->at[i]) && !(TYPE(items->at[i].type) & ATOMIC_TYPES))
            return false;
    return renderer->copies_nodes;
}

/* Guesses the reply's size from its first nodes, since a buffer that grows is copied. */
static enum status reserve_head(struct renderer *renderer)
{
    if (renderer->copies_nodes)
        TRY(locate_next(renderer));
    uint64_t size = 0;
    for (size_t i = 0; i < renderer->batch_count && size < HEAD_SIZE; i++)
        size += renderer->batch[i].range.size * 5 / 4 + 2;
    if (size)
        size = size * execution_items(renderer->execution)->count / renderer->batch_count;
    buffer_reserve(&renderer->head, size < HEAD_SIZE ? size : HEAD_SIZE + HEAD_SIZE / 4);
    return buffer_status(&renderer->head);
}

static enum status write_head(struct renderer *renderer)
{
    struct buffer *head = &renderer->head;
    TRY(reserve_head(renderer));
    serializer_begin(&renderer->serializer, head);
    if (!execution_items(renderer->execution)->count)
        serializer_end(&renderer->serializer, head);
    if (head->size && is_itemwise(&renderer->rendering))
        return fail(ERR_UNSURE, "this output method writes something that is part of no item");
    TRY(write_items(renderer, head, HEAD_SIZE));
    if (renderer->done)
        return OK;
    renderer->is_long = true;
    if (renderer->reads->nonblocking)
        return fail(ERR_WOULD_BLOCK, "the reply is long");
    if (can_stream_rest(renderer))
        return check_rest(renderer);
    TRY(write_items(renderer, head, LONGEST_SERIALIZATION));
    return renderer->done ? OK : fail_too_long();
}

enum status renderer_open(struct execution *execution, const struct rendering *rendering,
                          struct renderer **out)
{
    struct renderer *renderer = NEW(struct renderer);
    if (!renderer)
        return ERR_MEMORY;
    enum status status = prepare(renderer, execution, rendering);
    if (status == OK)
        status = write_head(renderer);
    if (status == ERR_WOULD_BLOCK && !renderer->reads->nonblocking)
        status = fail(ERR_SLOW, "the result takes too long to write from views");
    renderer->loaded = renderer->done;
    if (status == OK)
        *out = renderer;
    else
        renderer_close(renderer);
    return status;
}

bool renderer_is_loaded(const struct renderer *renderer)
{
    return renderer->loaded;
}

bool renderer_outgrew_loop(const struct renderer *renderer)
{
    return renderer->is_long || execution_outgrew_loop(renderer->execution);
}

/* A short head is handed over whole, with no copy if that can be. */
static void take_head(struct renderer *renderer, struct buffer *out, size_t enough)
{
    struct buffer *head = &renderer->head;
    bool is_short = head->size <= 2 * (size_t)HEAD_SIZE;
    if (is_short && out->size == 0 && out->capacity < head->size) {
        struct buffer spare = *out;
        *out = *head;
        *head = spare;
    }
    struct span piece = span_after(buffer_span(head), renderer->head_taken);
    if (!is_short && piece.size > enough)
        piece.size = enough;
    buffer_append(out, piece);
    renderer->head_taken += piece.size;
    if (renderer->head_taken == head->size) {
        buffer_free(head);
        renderer->head_taken = 0;
    }
}

enum status renderer_write(struct renderer *renderer, struct buffer *out, size_t enough, bool *done)
{
    take_head(renderer, out, enough);
    TRY(write_items(renderer, out, enough));
    *done = renderer->done && !renderer->head.size;
    return OK;
}

void renderer_close(struct renderer *renderer)
{
    if (renderer)
        free_buffers(renderer);
    free(renderer);
}

enum status render_check(struct execution *execution)
{
    struct renderer *renderer;
    const struct rendering rendering = {execution_evaluation(execution)->xpath->output,
                                        .match_store = true};
    TRY(renderer_open(execution, &rendering, &renderer));
    renderer_close(renderer);
    return OK;
}
