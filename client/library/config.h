/* The configuration file: settings, then [source NAME] and [view NAME] sections. */
#pragma once

#include "client/library/settings.h"

/* Sets what the file sets, and fills in `settings->declared`. Everything that can be checked
 * without a source is: a fault is ERR_INVALID, with its line. */
MUST_USE enum status config_read(const char *path, struct settings *settings);
/* A pipe that has been read would pass for an empty file. */
MUST_USE enum status config_check_rereadable(const char *path);
