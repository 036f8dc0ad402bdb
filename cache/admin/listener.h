/* Serves the admin API over HTTP, to clients that have the API key. It has one I/O thread. Each
 * request that needs the key also gets a thread of its own, as it may block for minutes. */
#pragma once

#include "base/address.h"
#include "cache/engine/engine.h"

struct admin;

/* Port 0 in `address` is replaced by the one that was bound. The key is copied. */
MUST_USE enum status admin_start(struct engine *engine, struct address *address,
                                 const char *api_key, struct admin **out);
/* Stops accepting, and returns at once. Requests that are still in flight after `timeout` are cut
 * off, which cancels the engine. */
void admin_stop(struct admin *admin, uint64_t timeout);
/* Waits for admin_stop() to take effect, and frees the listener. */
void admin_close(struct admin *admin);
