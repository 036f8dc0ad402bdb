/* The threads that check, refresh and learn in the background. There are two: few, so that the
 * stores see few pulls at once, and more than one, so that a hung store does not stop all work. */
#pragma once

#include "cache/engine/handle.h"

/* Sets engine->workers, even on failure. They call `tidy` every few seconds. */
MUST_USE enum status refresh_workers_start(struct engine *engine, void (*tidy)(struct engine *));
/* After engine_cancel(). Accepts NULL. */
void refresh_workers_stop(struct refresh_workers *workers);
