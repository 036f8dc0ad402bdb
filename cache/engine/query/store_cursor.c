/* The store's own result, as one part. Its lock lasts until its reply has been read, so that does
 * not wait for our reader. */
#include "cache/backend/basex/source.h"
#include "cache/engine/query/cursor.h"

enum { LARGEST_FORWARDED_RESULT = 1 << 30 };

static enum status take_item(void *context, const struct basex_item *item)
{
    struct result_cursor *cursor = context;
    if (cursor->bytes.size + item->text.size + cursor->mark_count * sizeof *cursor->marks >
        LARGEST_FORWARDED_RESULT)
        return fail(ERR_LIMIT, "the store's result is over 1 GiB: ask through the proxy instead");
    cursor_mark_item(cursor, item->type, item->kind, &cursor->bytes);
    buffer_append(&cursor->bytes, item->text);
    return buffer_status(&cursor->bytes);
}

static void close_store_cursor(struct result_cursor *cursor)
{
    free(cursor);
}

enum status store_cursor_open(struct source_entry *source, const struct query_request *request,
                              struct result_cursor **out)
{
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    struct result_cursor *cursor = NEW(struct result_cursor);
    if (!cursor)
        return ERR_MEMORY;
    *cursor = (struct result_cursor){.close = close_store_cursor, .last = true};
    struct basex_evaluation evaluation = {.query = request->text,
                                          .bindings = request->bindings,
                                          .binding_count = request->binding_count,
                                          .usual_indent = true,
                                          .take = take_item,
                                          .context = cursor,
                                          .cancel = request->cancel};
    enum status status = basex_evaluate(reader, &evaluation);
    if (status == OK)
        *out = cursor;
    else
        cursor_close(cursor);
    return status;
}
