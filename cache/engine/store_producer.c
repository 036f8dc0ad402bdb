/* The store's own result, as one part. Its lock lasts until its reply has been read, so that does
 * not wait for our reader. */
#include "cache/backend/basex/source.h"
#include "cache/engine/producer.h"

enum { LARGEST_FORWARDED_RESULT = 1 << 30 };

static enum status take_item(void *context, const struct basex_item *item)
{
    struct producer *producer = context;
    if (producer->bytes.size + item->text.size + producer->mark_count * sizeof *producer->marks >
        LARGEST_FORWARDED_RESULT)
        return fail(ERR_LIMIT, "the store's result is over 1 GiB: ask through the proxy instead");
    producer_mark_item(producer, item->type, item->kind, &producer->bytes);
    buffer_append(&producer->bytes, item->text);
    return buffer_status(&producer->bytes);
}

static void close_store_producer(struct producer *producer)
{
    free(producer);
}

enum status store_producer_open(struct holding *holding, const struct query_request *request,
                                struct producer **out)
{
    struct source_reader *source;
    TRY(holding_source(holding, &source));
    struct producer *producer = NEW(struct producer);
    if (!producer)
        return ERR_MEMORY;
    *producer = (struct producer){.close = close_store_producer, .last = true};
    struct basex_evaluation evaluation = {.query = request->text,
                                          .bindings = request->bindings,
                                          .binding_count = request->binding_count,
                                          .usual_indent = true,
                                          .take = take_item,
                                          .context = producer,
                                          .cancel = request->cancel};
    enum status status = basex_evaluate(source, &evaluation);
    if (status == OK)
        *out = producer;
    else
        producer_close(producer);
    return status;
}
