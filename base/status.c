#include "base/status.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local char message[FAILURE_MESSAGE_SIZE];

/* A message that was cut short must still be UTF-8, or JSON could not carry it. */
static void drop_last_character(char *text, size_t size)
{
    while (size > 0 && (text[size - 1] & 0xC0) == 0x80)
        size--;
    text[size > 0 ? size - 1 : 0] = '\0';
}

void failure_record(const char *format, ...)
{
    char fresh[sizeof message];
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(fresh, sizeof fresh, format, arguments);
    va_end(arguments);
    if (size >= (int)sizeof fresh)
        drop_last_character(fresh, sizeof fresh - 1);
    memcpy(message, fresh, strlen(fresh) + 1);
}

const char *failure_message(void)
{
    return message;
}

const char *status_word(enum status status)
{
    static const char *const words[] = {
#define X(name, word) word,
        STATUSES(X)
#undef X
    };
    return words[status];
}
