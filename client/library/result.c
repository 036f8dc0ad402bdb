/* Results: joins the pieces that a reader gives into whole items. */
#include "base/memory.h"
#include "client/library/library.h"

struct twig_result {
    struct piece_reader *reader;
    struct result_piece ahead; /* the piece that ended the last item */
    bool failed;

    struct twig_item item;
    struct buffer data; /* the item's type with a terminator, and then its bytes */
    struct buffer group_xpath;
    size_t next_column, groups;
};

/* Appends the bytes of the piece ahead and of those that continue it, and terminates them. */
static enum status gather(struct twig_result *result, struct buffer *out)
{
    do {
        buffer_append(out, result->ahead.bytes);
        TRY(result->reader->next(result->reader, &result->ahead));
    } while (!piece_ends_item(result->ahead.kind));
    return buffer_string(out) ? OK : fail_memory();
}

/* It reads up to the first item, so that an early failure is that of twig_execute(). */
static enum status execute(const struct twig_query *query, struct twig_result *result)
{
    TRY(library_query_execute(query, &result->reader));
    return gather(result, &result->data);
}

enum twig_status twig_execute(struct twig_query *query, struct twig_result **result)
{
    *result = NEW(struct twig_result);
    enum status status = *result ? execute(query, *result) : ERR_MEMORY;
    if (status != OK) {
        twig_result_close(*result);
        *result = NULL;
    }
    return public_status(status);
}

enum twig_verdict twig_verdict(const struct twig_result *result)
{
    return result->reader->verdict;
}

long twig_stale_seconds(const struct twig_result *result)
{
    return result->reader->stale_seconds;
}

size_t twig_width(const struct twig_result *result)
{
    return (size_t)result->reader->width;
}

static enum status next_item(struct twig_result *result, const struct twig_item **item)
{
    if (result->failed)
        return fail(ERR_INVALID, "the result has failed already");
    struct buffer *data = &result->data;
    while (result->ahead.kind == PIECE_PAUSE)
        TRY(gather(result, data));
    for (; result->ahead.kind == PIECE_GROUP; result->groups++) {
        buffer_clear(&result->group_xpath);
        TRY(gather(result, &result->group_xpath));
    }
    if (result->ahead.kind == PIECE_END)
        return OK;
    size_t type_size = strlen(result->ahead.type) + 1;
    buffer_set(data, (struct span){result->ahead.type, type_size});
    TRY(gather(result, data));
    result->item = (struct twig_item){.type = data->data,
                                      .data = data->data + type_size,
                                      .size = data->size - type_size,
                                      .column = result->next_column,
                                      .group_xpath = result->group_xpath.data,
                                      .group_index = result->groups ? result->groups - 1 : 0};
    result->next_column = (result->next_column + 1) % twig_width(result);
    *item = &result->item;
    return OK;
}

enum twig_status twig_next(struct twig_result *result, const struct twig_item **item)
{
    *item = NULL;
    enum status status = next_item(result, item);
    result->failed = status != OK;
    return public_status(status);
}

int twig_ready(const struct twig_result *result)
{
    return result->failed || result->ahead.kind == PIECE_END ||
           result->reader->is_ready(result->reader, result->ahead.kind);
}

void twig_result_close(struct twig_result *result)
{
    if (!result)
        return;
    if (result->reader)
        result->reader->close(result->reader);
    buffer_free(&result->data);
    buffer_free(&result->group_xpath);
    free(result);
}
