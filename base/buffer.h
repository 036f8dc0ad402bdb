/* Bytes that grow. A zeroed buffer is empty. A failed allocation is remembered, so write freely
 * and ask buffer_status() once before using the result. */
#pragma once

#include "base/span.h"
#include "base/status.h"

struct buffer {
    char *data;
    size_t size, capacity;
    bool failed;
};

bool buffer_grow(struct buffer *buffer, size_t more);

/* Makes room for `more` bytes past the end, and returns whether that worked. */
static inline bool buffer_reserve(struct buffer *buffer, size_t more)
{
    return more <= buffer->capacity - buffer->size || buffer_grow(buffer, more);
}

static inline void buffer_append(struct buffer *buffer, struct span bytes)
{
    size_t more = bytes.size;
    if (more && buffer_reserve(buffer, more)) {
        memcpy(buffer->data + buffer->size, bytes.data, more);
        buffer->size += more;
    }
}

static inline void buffer_push(struct buffer *buffer, char byte)
{
    if (buffer_reserve(buffer, 1))
        buffer->data[buffer->size++] = byte;
}

static inline struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){buffer->data, buffer->size};
}

MUST_USE static inline enum status buffer_status(const struct buffer *buffer)
{
    return buffer->failed ? fail_memory() : OK;
}

/* Empties the buffer and forgets a failure, but keeps the memory. */
static inline void buffer_clear(struct buffer *buffer)
{
    buffer->size = 0;
    buffer->failed = false;
}

/* Replaces the contents, and returns whether that worked. */
static inline bool buffer_set(struct buffer *buffer, struct span bytes)
{
    buffer_clear(buffer);
    buffer_append(buffer, bytes);
    return !buffer->failed;
}

void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);
/* Removes bytes from the front. */
void buffer_consume(struct buffer *buffer, size_t size);
/* The bytes with a terminator that `size` does not count, or NULL if the buffer has failed. */
const char *buffer_string(struct buffer *buffer);
void buffer_free(struct buffer *buffer);
