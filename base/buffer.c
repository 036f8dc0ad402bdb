#include "base/buffer.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"

enum { FIRST_CAPACITY = 128 };

bool buffer_grow(struct buffer *buffer, size_t more)
{
    size_t wanted;
    if (buffer->failed || __builtin_add_overflow(buffer->size, more, &wanted) ||
        RESERVE(buffer->data, buffer->capacity,
                wanted < FIRST_CAPACITY ? FIRST_CAPACITY : wanted) != OK)
        buffer->failed = true;
    return !buffer->failed;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments, again;
    va_start(arguments, format);
    va_copy(again, arguments);
    int size = vsnprintf(NULL, 0, format, arguments);
    if (size < 0)
        buffer->failed = true;
    else if (buffer_reserve(buffer, (size_t)size + 1))
        buffer->size += vsnprintf(buffer->data + buffer->size, (size_t)size + 1, format, again);
    va_end(again);
    va_end(arguments);
}

void buffer_consume(struct buffer *buffer, size_t size)
{
    assert(size <= buffer->size);
    buffer->size -= size;
    if (size && buffer->size)
        memmove(buffer->data, buffer->data + size, buffer->size);
}

const char *buffer_string(struct buffer *buffer)
{
    if (buffer->failed || !buffer_reserve(buffer, 1))
        return NULL;
    buffer->data[buffer->size] = '\0';
    return buffer->data;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
