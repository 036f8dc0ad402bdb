/* The store's own result, as one batch. The store holds its lock until its reply has been read, so
 * we read all of it at once, however slow our client is. */
#include "base/memory.h"
#include "cache/engine/query/cursor.h"

enum { LARGEST_FORWARDED_RESULT = 1 << 30 };

static enum status take_item(void *context, const struct store_item *item)
{
    struct result_cursor *cursor = context;
    if (cursor->bytes.size + item->text.size + cursor->mark_count * sizeof *cursor->marks >
        LARGEST_FORWARDED_RESULT)
        return fail(ERR_LIMIT, "the store's result is over 1 GiB: ask through the proxy instead");
    cursor_mark_item(cursor, type_code_of(&item->facts), &cursor->bytes);
    buffer_append(&cursor->bytes, item->text);
    return buffer_status(&cursor->bytes);
}

static void digest_items(const struct result_cursor *cursor, struct reply_digest *digest)
{
    for (size_t i = 0; i < cursor->mark_count; i++) {
        size_t end = i + 1 < cursor->mark_count ? cursor->marks[i + 1].offset : cursor->bytes.size;
        reply_digest_add(digest, i ? SPAN("\n") : SPAN(""));
        reply_digest_add(
            digest, span_after((struct span){cursor->bytes.data, end}, cursor->marks[i].offset));
    }
}

enum status store_cursor_open(const struct prepared_request *prepared, struct reply_digest *digest,
                              struct result_cursor **out)
{
    struct source_entry *source = prepared->source;
    const struct query_request *request = &prepared->request;
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    struct result_cursor *cursor = NEW(struct result_cursor);
    if (!cursor)
        return ERR_MEMORY;
    cursor->last = true;
    const struct store_query query = {.text = request->text,
                                      .bindings = request->bindings,
                                      .binding_count = request->binding_count,
                                      .take = take_item,
                                      .context = cursor,
                                      .cancel = request->cancel};
    enum status status = source->backend->evaluate(reader, &query);
    if (status == OK && digest)
        digest_items(cursor, digest);
    if (status == OK)
        *out = cursor;
    else
        cursor_close(cursor);
    return status;
}
