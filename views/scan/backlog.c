#include "views/scan/backlog.h"

#include "base/memory.h"

enum { LARGE_ITEM = 256 * 1024 };

void backlog_init(struct backlog *backlog, const struct scan_options *options)
{
    *backlog = (struct backlog){.options = options};
    TAILQ_INIT(&backlog->items);
    TAILQ_INIT(&backlog->spare_items);
}

enum status backlog_add(struct backlog *backlog, enum node_kind kind, struct pending_item **out)
{
    struct pending_item *item = TAILQ_FIRST(&backlog->spare_items);
    if (item)
        TAILQ_REMOVE(&backlog->spare_items, item, link);
    else if (!(item = NEW(struct pending_item)))
        return ERR_MEMORY;
    *item = (struct pending_item){.kind = kind};
    TAILQ_INSERT_TAIL(&backlog->items, item, link);
    backlog->size += sizeof *item;
    *out = item;
    return OK;
}

void backlog_set_head(struct backlog *backlog, struct pending_item *item, struct buffer head)
{
    item->head = head;
    backlog->size += head.capacity;
}

static struct buffer take_head(struct backlog *backlog, struct pending_item *item)
{
    struct buffer head = item->head;
    item->head = (struct buffer){0};
    backlog->size -= head.capacity;
    return head;
}

static void free_fragment(struct fragment *fragment)
{
    if (fragment)
        buffer_free(&fragment->text);
    free(fragment);
}

static void end_writing(struct backlog *backlog, struct pending_item *item)
{
    item->is_open = false;
    if (--backlog->open_count > 0)
        return;
    backlog->size += backlog->fragment->text.size;
    backlog->fragment = NULL;
}

void backlog_drop(struct backlog *backlog, struct pending_item *item)
{
    if (item->is_open)
        end_writing(backlog, item);
    struct fragment *fragment = item->fragment;
    if (fragment && --fragment->items == 0) {
        backlog->size -= fragment->text.size;
        free_fragment(backlog->spare_fragment);
        backlog->spare_fragment = fragment;
    }
    backlog->size -= sizeof *item + item->head.capacity;
    buffer_free(&item->head);
    TAILQ_REMOVE(&backlog->items, item, link);
    TAILQ_INSERT_HEAD(&backlog->spare_items, item, link);
}

enum status backlog_open(struct backlog *backlog, struct pending_item *item)
{
    if (!backlog->fragment) {
        backlog->fragment =
            backlog->spare_fragment ? backlog->spare_fragment : NEW(struct fragment);
        backlog->spare_fragment = NULL;
        if (!backlog->fragment)
            return ERR_MEMORY;
        buffer_clear(&backlog->fragment->text);
    }
    item->fragment = backlog->fragment;
    item->fragment->items++;
    item->start = item->fragment->text.size;
    item->is_open = true;
    backlog->open_count++;
    return OK;
}

/* The limit counts the size of a waiting fragment, not its capacity. A reused buffer may be far
 * larger than that, so it is shrunk. */
static void shrink(struct buffer *text)
{
    char *data = text->size && text->capacity / 2 > text->size
                     ? memory_resize(text->data, text->size, 1)
                     : NULL;
    if (data)
        *text = (struct buffer){data, text->size, text->size, text->failed};
}

enum status backlog_close(struct backlog *backlog, struct pending_item *item)
{
    struct buffer *text = &item->fragment->text;
    item->end = text->size;
    end_writing(backlog, item);
    if (!backlog->fragment && item != TAILQ_FIRST(&backlog->items))
        shrink(text);
    return buffer_status(text);
}

static enum status deliver_piece(struct backlog *backlog, struct pending_item *item,
                                 const struct scan_piece *piece)
{
    const struct scan_options *options = backlog->options;
    if (options->limited && backlog->taken == options->limit)
        return fail_at_limit();
    TRY(options->take(options->context, piece));
    if (piece->last) {
        backlog_drop(backlog, item);
        backlog->taken++;
    }
    return OK;
}

static enum status deliver_bytes(struct backlog *backlog, struct pending_item *item)
{
    struct scan_piece piece = {item->kind, !item->is_begun, .last = !item->is_open};
    if (item->fragment) {
        struct buffer *text = &item->fragment->text;
        TRY(buffer_status(text));
        size_t end = item->is_open ? text->size : item->end;
        piece.bytes = span_after((struct span){text->data, end}, item->start);
        item->start = end;
        if (item->is_open && item->fragment->items == 1)
            item->start = text->size = 0;
    }
    item->is_begun = true;
    struct buffer head = take_head(backlog, item);
    if (head.size) {
        buffer_append(&head, piece.bytes);
        piece.bytes = buffer_span(&head);
    }
    enum status status = head.failed ? fail_memory() : deliver_piece(backlog, item, &piece);
    buffer_free(&head);
    return status;
}

enum status backlog_deliver(struct backlog *backlog)
{
    struct pending_item *item;
    while ((item = TAILQ_FIRST(&backlog->items)) && item->matches && !item->is_open)
        TRY(deliver_bytes(backlog, item));
    const struct buffer *text = backlog_text(backlog);
    if (item && item->matches && item->fragment->text.size - item->start >= LARGE_ITEM)
        TRY(deliver_bytes(backlog, item));
    size_t most = backlog->options->max_backlog;
    if (most && backlog->size + (text ? text->size : 0) > most)
        return fail(ERR_LIMIT, "over %zu MiB of items are waiting for their turn", most >> 20);
    return OK;
}

enum status backlog_report(struct backlog *backlog, struct pending_item *item,
                           struct xml_location decided)
{
    struct scan_piece piece = {item->kind, true, true, .location = item->location,
                               .decided = decided};
    return deliver_piece(backlog, item, &piece);
}

void backlog_free(struct backlog *backlog)
{
    while (!TAILQ_EMPTY(&backlog->items))
        backlog_drop(backlog, TAILQ_FIRST(&backlog->items));
    for (struct pending_item *item = TAILQ_FIRST(&backlog->spare_items), *next; item; item = next) {
        next = TAILQ_NEXT(item, link);
        free(item);
    }
    free_fragment(backlog->spare_fragment);
}
