#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/fault.h"

static void *noted(void *block)
{
    if (!block)
        failure_record("out of memory");
    return block;
}

void *memory_allocate(size_t count, size_t size)
{
    return memory_resize(NULL, count, size);
}

void *memory_zeroed(size_t count, size_t size)
{
    return noted(fault_fires(FAULT_MEMORY) ? NULL : calloc(count ? count : 1, size));
}

void *memory_resize(void *block, size_t count, size_t size)
{
    return noted(fault_fires(FAULT_MEMORY) ? NULL : reallocarray(block, count ? count : 1, size));
}

char *memory_string(struct span text)
{
    char *copy = memory_allocate(text.size + 1, 1);
    if (!copy)
        return NULL;
    if (text.size)
        memcpy(copy, text.data, text.size);
    copy[text.size] = '\0';
    return copy;
}

char *memory_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    if (fault_fires(FAULT_MEMORY) || vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    return noted(text);
}

enum status memory_grow(void *array_pointer, size_t *capacity, size_t wanted, size_t size)
{
    size_t grown = *capacity < 4 ? 8 : *capacity * 2;
    if (grown < wanted)
        grown = wanted;
    void *array;
    memcpy(&array, array_pointer, sizeof array);
    array = memory_resize(array, grown, size);
    if (!array)
        return ERR_MEMORY;
    memcpy(array_pointer, &array, sizeof array);
    *capacity = grown;
    return OK;
}
