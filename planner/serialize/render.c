/* Content is stored as it is sent, so most of this is copying. Two things depend on where a node
 * stands in the reply: its indentation, and the namespaces that it inherits. One depends on the
 * server: the bytes of a line end. */
#include "planner/serialize/render.h"

#include <assert.h>

#include "base/memory.h"
#include "base/xml/markup.h"
#include "planner/xdm/atomic.h"
#include "planner/xdm/xml_text.h"

/* A reply up to this size is rendered whole before any of it is sent. */
enum { HEAD_SIZE = 1 << 20, INDENT_WIDTH = 2, BATCH = 64 };

struct indentation {
    size_t level;
    size_t preserved; /* the level inside xml:space="preserve", or 0 */
    bool due;         /* no text has come since the last tag */
};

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
    struct buffer head;
    struct opening opening;
    bool done, loaded;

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

/* Appends text with the server's line ends. A carriage return in it stays as it is. */
static void append_lines(struct buffer *out, struct span text, enum newline newline)
{
    while (newline != NEWLINE_LF && span_contains(text, SPAN("\n"))) {
        buffer_append(out, span_take_until(&text, '\n'));
        buffer_append(out, newline_bytes(newline));
    }
    buffer_append(out, text);
}

/* ---- Inherited namespaces ---- */

static enum status gather_namespaces(const struct renderer *renderer, struct buffer *scope,
                                     struct buffer *in_scope)
{
    const struct segment *segment = renderer->node.segment;
    uint32_t own = renderer->node.path_class;
    for (uint32_t id = own; id != DOCUMENT_CLASS; id = segment->classes[id].parent)
        buffer_append(scope, segment->classes[id].declarations);
    TRY(buffer_status(scope));
    bool match_store =
        execution_dialect(renderer->execution).basex && renderer->rendering.match_store;
    if (match_store && span_equal(segment->classes[own].prefix, SPAN("xml")))
        return fail(ERR_UNSURE, "BaseX may leave the default namespace off an xml: element");
    for (struct span rest = buffer_span(scope), prefix, uri;
         match_store && declarations_next(&rest, &prefix, &uri);)
        if (xml_is_ncname(uri))
            return fail(ERR_UNSURE, "BaseX may take the namespace '%.*s' for a prefix",
                        SPAN_ARG(uri));
    declarations_inherit(in_scope, segment->classes[own].prefix, class_label(segment, own)->uri,
                         buffer_span(scope));
    return buffer_status(in_scope);
}

static enum status prepare_opening(struct renderer *renderer, const struct path_class *class)
{
    struct opening *opening = &renderer->opening;
    if (opening->class == class)
        return OK;
    struct span local = renderer->node.segment->labels[class->label].local;
    struct buffer scope = {0}, in_scope = {0};
    enum status status = gather_namespaces(renderer, &scope, &in_scope);
    opening->text.size = 0;
    markup_open(&opening->text, class->prefix, local, class->declarations);
    opening->stored_size = opening->text.size;
    opening->text.size = 0;
    markup_open(&opening->text, class->prefix, local, buffer_span(&in_scope));
    buffer_free(&scope);
    buffer_free(&in_scope);
    TRY(status);
    opening->class = class;
    return buffer_status(&opening->text);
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

/* ---- Indentation ---- */

static void indent_for(struct indentation *state, enum markup_piece kind, struct span markup,
                       struct span newline, struct buffer *out)
{
    bool due = state->due && !state->preserved;
    state->due = kind != MARKUP_TEXT;
    if (kind == MARKUP_END_TAG && state->level) {
        state->preserved = state->preserved == state->level ? 0 : state->preserved;
        state->level--;
    }
    size_t width = state->level * INDENT_WIDTH;
    if (due && kind != MARKUP_TEXT && buffer_reserve(out, newline.size + width)) {
        memset(put(out->data + out->size, newline), ' ', width);
        out->size += newline.size + width;
    }
    if (kind == MARKUP_START_TAG) {
        state->level++;
        /* Quotes inside attribute values are escaped, so this finds nothing but the attribute. */
        if (!state->preserved && span_contains(markup, SPAN(" xml:space=\"preserve\"")))
            state->preserved = state->level;
    }
}

static enum status write_indented(struct renderer *renderer, struct span piece, struct buffer *out,
                                  size_t enough)
{
    do {
        struct span markup;
        enum markup_piece kind = markup_next(&piece, &markup);
        indent_for(&renderer->indentation, kind, markup, newline_bytes(renderer->newline), out);
        TRY(write_markup(renderer, markup, out));
    } while (piece.size && out->size < enough);
    renderer->node.range.offset -= piece.size;
    renderer->node.range.size += piece.size;
    return OK;
}

/* ---- Items ---- */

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

static enum status start_node(struct renderer *renderer)
{
    TRY(locate_next(renderer));
    assert(renderer->batch_next < renderer->batch_count);
    renderer->node = renderer->batch[renderer->batch_next++];
    const struct path_class *class = &renderer->node.segment->classes[renderer->node.path_class];
    renderer->indents = renderer->rendering.indent && !class->text_only;
    renderer->indentation = (struct indentation){0};
    renderer->reopens = class->inherits_namespaces &&
                        renderer->node.segment->labels[class->label].kind == NODE_ELEMENT;
    return renderer->reopens ? prepare_opening(renderer, class) : OK;
}

static void introduce(const struct renderer *renderer, enum item_type type, struct buffer *out)
{
    const struct stored_node *node = &renderer->node;
    struct item_facts facts = {.type = type};
    if (type == ITEM_NODE) {
        const struct label *label = class_label(node->segment, node->path_class);
        facts.kind = label->kind;
        facts.uri = label->uri;
    }
    if (type == ITEM_NODE && facts.kind == NODE_DOCUMENT) {
        facts.uri = node->segment->documents[node->position].path;
        facts.only_element_child = node->segment->documents[node->position].only_element_child;
    }
    renderer->rendering.introduce(renderer->rendering.context, &facts, out);
}

static enum status start_item(struct renderer *renderer, const struct item *item,
                              struct buffer *out)
{
    if (renderer->next_item)
        buffer_append(out, renderer->rendering.separator);
    if (item->type == ITEM_NODE)
        TRY(start_node(renderer));
    renderer->next_item++;
    if (renderer->rendering.introduce)
        introduce(renderer, item->type, out);
    if (has_text(item))
        append_lines(out, item->text, renderer->newline);
    else if (item->type != ITEM_NODE)
        return atomic_serialize(execution_dialect(renderer->execution), item, out);
    return OK;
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
    size_t marks = rendering->separator.size + rendering->terminator.size;
    for (; node < renderer->batch + renderer->batch_count; node++) {
        struct content_range range = node->range;
        if (!is_alike(renderer, node) || range.size + marks > (size_t)(end - at))
            break;
        const char *stored = reads->chunk.bytes + (range.offset - reads->chunk.start);
        if (renderer->newline != NEWLINE_LF && memchr(stored, '\n', range.size))
            break;
        at = put(at, rendering->separator);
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

static void free_buffers(struct renderer *renderer)
{
    buffer_free(&renderer->head);
    buffer_free(&renderer->opening.text);
}

static enum status check_rest(const struct renderer *renderer)
{
    if (renderer->reads->nonblocking)
        return fail(ERR_WOULD_BLOCK, "the reply is long");
    struct renderer dry_run = {renderer->execution, renderer->reads,
                               .rendering.match_store = renderer->rendering.match_store,
                               .next_item = renderer->next_item, .node = renderer->node};
    enum status status = check_items(&dry_run);
    free_buffers(&dry_run);
    return status;
}

/* Guesses the reply's size from its first nodes, since a buffer that grows is copied. */
static enum status reserve_head(struct renderer *renderer)
{
    TRY(locate_next(renderer));
    uint64_t size = 0;
    for (size_t i = 0; i < renderer->batch_count && size < HEAD_SIZE; i++)
        size += renderer->batch[i].range.size * 5 / 4 + 2;
    if (size)
        size = size * execution_items(renderer->execution)->count / renderer->batch_count;
    buffer_reserve(&renderer->head, size < HEAD_SIZE ? size : HEAD_SIZE + HEAD_SIZE / 4);
    return buffer_status(&renderer->head);
}

enum status renderer_open(struct execution *execution, const struct rendering *rendering,
                          struct renderer **out)
{
    struct renderer *renderer = NEW(struct renderer);
    if (!renderer)
        return ERR_MEMORY;
    renderer->execution = execution;
    renderer->reads = execution_read_context(execution);
    renderer->rendering = *rendering;
    renderer->newline = execution_dialect(execution).newline;
    if (span_equal(rendering->separator, SPAN("\n")))
        renderer->rendering.separator = newline_bytes(renderer->newline);
    enum status status = reserve_head(renderer);
    if (status == OK)
        status = write_items(renderer, &renderer->head, HEAD_SIZE);
    renderer->loaded = renderer->done;
    if (status == OK && !renderer->done)
        status = check_rest(renderer);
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

enum status renderer_write(struct renderer *renderer, struct buffer *out, size_t enough, bool *done)
{
    if (out->size == 0 && out->capacity < renderer->head.size) {
        struct buffer spare = *out;
        *out = renderer->head;
        renderer->head = spare;
    }
    buffer_append(out, buffer_span(&renderer->head));
    buffer_free(&renderer->head);
    TRY(write_items(renderer, out, enough));
    *done = renderer->done;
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
    TRY(renderer_open(execution, &(struct rendering){.match_store = true}, &renderer));
    renderer_close(renderer);
    return OK;
}
