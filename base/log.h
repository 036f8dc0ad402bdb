/* The log: one line per event on standard error. Control characters and bytes that are not UTF-8
 * are escaped, so a user's text cannot forge a line. Thread-safe. */
#pragma once

#include <stdint.h>

#include "base/status.h"

enum log_level { LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERROR, LOG_NOTHING };
enum log_format { LOG_TEXT, LOG_JSON };

/* Lines below the level are dropped. It starts at LOG_NOTHING, as befits a library. */
void log_configure(enum log_level level, enum log_format format);
void log_line(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);

/* For a warning that every connection might give: it is logged at most once in ten seconds. */
struct throttled_log {
    _Atomic uint64_t next;
};

void throttled_log_warn(struct throttled_log *log, const char *what, const char *cause);
