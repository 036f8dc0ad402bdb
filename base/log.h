/* One line per event on standard error. Control characters in a message are escaped, so users'
 * text cannot forge a line. Thread-safe. */
#pragma once

#include "base/status.h"

enum log_level { LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERROR, LOG_NOTHING };

/* Lines below this level are dropped. It starts at LOG_NOTHING, as befits a library. */
void log_set_level(enum log_level level);
void log_line(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);
