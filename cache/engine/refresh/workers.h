/* The threads that check, refresh, learn and time the store in the background. There are two: few,
 * so that stores see few pulls at once, but not one, which a hung store would stop. */
#pragma once

#include "cache/engine/handle.h"

/* Sets engine->workers, even on failure. They call `tidy` every few seconds. */
MUST_USE enum status refresh_workers_start(struct engine *engine, void (*tidy)(struct engine *));
/* After engine_cancel(). Accepts NULL. */
void refresh_workers_stop(struct refresh_workers *workers);
