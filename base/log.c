#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

enum { LONGEST_MESSAGE = 2048, LONGEST_ESCAPE = 4, LONGEST_PREFIX = 64 };

static _Atomic enum log_level threshold = LOG_NOTHING;

void log_set_level(enum log_level level)
{
    threshold = level;
}

void log_line(enum log_level level, const char *format, ...)
{
    static const char *const words[] = {"debug", "info", "warning", "error"};
    if (level < threshold)
        return;

    char message[LONGEST_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    char line[LONGEST_PREFIX + LONGEST_MESSAGE * LONGEST_ESCAPE];
    struct timespec now;
    struct tm calendar;
    clock_gettime(CLOCK_REALTIME, &now);
    char *end = line + strftime(line, LONGEST_PREFIX, "%FT%T", gmtime_r(&now.tv_sec, &calendar));
    end += sprintf(end, ".%03ldZ %s ", now.tv_nsec / 1000000, words[level]);
    for (const unsigned char *c = (const unsigned char *)message; *c; c++) {
        if (*c < ' ' || *c == 0x7F)
            end += sprintf(end, "\\x%02X", *c);
        else
            *end++ = (char)*c;
    }
    *end++ = '\n';
    fwrite(line, 1, end - line, stderr);
}
