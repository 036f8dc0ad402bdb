/* A thread that brings an engine's sources and views in line with the configuration,
 * and tries again for as long as a source is out of reach. The server does not wait for that. */
#pragma once

#include "cache/engine/manage/manage.h"

struct config_sync;

MUST_USE enum status config_sync_start(struct engine *engine, struct config_sync **out);
/* Takes over the declarations, in place of earlier ones, and leaves `*wanted` empty. It waits for
 * the first try for as long as `timeout` lasts. */
void config_sync_assign(struct config_sync *config_sync, struct catalog *wanted, uint64_t timeout);
/* After engine_cancel(). Accepts NULL. */
void config_sync_stop(struct config_sync *config_sync);
