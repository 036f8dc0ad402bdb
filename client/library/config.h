/* The configuration file: settings, then [source NAME] and [view NAME] sections. */
#pragma once

#include "client/library/settings.h"

/* Applies the file's settings, and puts its sources and views in `settings->declared`. It checks
 * all that it can without contacting a source. An error is ERR_INVALID, with its line. */
MUST_USE enum status config_read(const char *path, struct settings *settings);
