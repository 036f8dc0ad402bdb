/* The steward: a thread that brings an engine's sources and views in line with the configuration,
 * and tries again for as long as a source is out of reach. The server does not wait for that. */
#pragma once

#include "cache/control.h"

struct steward;

MUST_USE enum status steward_start(struct engine *engine, struct steward **out);
/* Takes over the declarations, in place of earlier ones, and leaves `*wanted` empty. It waits for
 * the first try for as long as `patience` lasts. */
void steward_assign(struct steward *steward, struct catalog *wanted, uint64_t patience);
/* After engine_cancel(). Accepts NULL. */
void steward_stop(struct steward *steward);
