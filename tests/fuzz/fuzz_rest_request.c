/* Any bytes as a REST request: no crash, and it means the same however the bytes are split. */
#include <stdint.h>
#include <stdlib.h>

#include "cache/backend/basex/prolog.h"
#include "cache/proxy/basex_rest/request.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Returns how many bytes the request has, or 0 if it is refused or unfinished. */
static size_t read_request(struct http_message *message, struct span all, size_t step)
{
    http_message_start(message, HTTP_REQUEST);
    size_t at = 0;
    while (at < all.size && !message->complete) {
        struct span piece = {all.data + at, all.size - at < step ? all.size - at : step};
        if ((message->has_head ? http_read_body : http_read_head)(message, &piece))
            return 0;
        at = (size_t)(piece.data - all.data);
    }
    return message->complete ? at : 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span all = {(const char *)data, size};
    struct http_message whole = {0}, split = {0};
    size_t taken = read_request(&whole, all, SIZE_MAX);
    if (taken != read_request(&split, all, 1) ||
        (taken && !span_equal(buffer_span(&whole.body), buffer_span(&split.body))))
        abort();

    struct rest_request request = {0};
    if (taken)
        rest_request_classify(&request, &whole, "/rest");
    if (prolog_size(buffer_span(&request.text)) > request.text.size)
        abort();
    rest_request_free(&request);
    http_message_free(&whole);
    http_message_free(&split);
    return 0;
}
