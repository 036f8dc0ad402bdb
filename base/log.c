#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistr.h>

#include "base/clock.h"
#include "base/text.h"

enum { LONGEST_MESSAGE = 2048, LONGEST_ESCAPE = 6, LONGEST_FRAME = 128 };

static _Atomic enum log_level threshold = LOG_NOTHING;
static _Atomic enum log_format chosen_format = LOG_TEXT;

void log_configure(enum log_level level, enum log_format format)
{
    threshold = level;
    chosen_format = format;
}

/* Returns the new end. */
static char *escape(const char *message, bool json, char *end)
{
    for (const uint8_t *at = (const uint8_t *)message; *at;) {
        ucs4_t c;
        int size = u8_strmbtouc(&c, at);
        if (size < 0) {
            c = json ? 0xFFFD : *at;
            size = 1;
        }
        bool plain = c < 0x80 ? c >= ' ' && c != 0x7F : size > 1 && !text_is_control(c);
        if (json && (c == '"' || c == '\\'))
            *end++ = '\\';
        if (plain)
            end = mempcpy(end, at, (size_t)size);
        else
            end += sprintf(end, json || c > 0xFF ? "\\u%04X" : "\\x%02X", (unsigned)c);
        at += size;
    }
    return end;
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

    struct timespec now;
    struct tm calendar;
    char second[sizeof "2000-01-01T00:00:00"];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(second, sizeof second, "%FT%T", gmtime_r(&now.tv_sec, &calendar));

    bool json = chosen_format == LOG_JSON;
    char line[LONGEST_FRAME + LONGEST_MESSAGE * LONGEST_ESCAPE];
    char *end = line + sprintf(line,
                               json ? "{\"time\": \"%s.%03ldZ\", \"level\": \"%s\", \"message\": \""
                                    : "%s.%03ldZ %s ",
                               second, now.tv_nsec / 1000000, words[level]);
    end = stpcpy(escape(message, json, end), json ? "\"}\n" : "\n");
    fwrite(line, 1, end - line, stderr);
}

void throttled_log_warn(struct throttled_log *log, const char *what, const char *cause)
{
    uint64_t now = clock_now(), next = log->next;
    if (now >= next && atomic_compare_exchange_strong(&log->next, &next, now + 10 * SECOND))
        log_line(LOG_WARNING, "%s: %s", what, cause);
}
