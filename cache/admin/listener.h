/* The admin listener: the API over HTTP, behind a bearer token. It has an event loop on a thread of
 * its own, and each request that is let in gets a thread, as it may block for minutes. */
#pragma once

#include "base/address.h"
#include "cache/engine/engine.h"

enum { ADMIN_MAX_CONNECTIONS = 256 };

struct admin;

/* Port 0 in `address` is replaced by the one that was bound. The token is copied. */
MUST_USE enum status admin_start(struct engine *engine, struct address *address, const char *token,
                                 struct admin **out);
/* Stops accepting, and returns at once. Requests that are still in flight after `timeout` are cut
 * off, which cancels the engine. */
void admin_stop(struct admin *admin, uint64_t timeout);
/* Waits for admin_stop() to take effect, and frees the listener. */
void admin_close(struct admin *admin);
