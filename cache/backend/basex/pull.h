/* Copies a database out of BaseX.
 *
 * The server holds a read lock until it has sent everything, and writers wait for that. So the
 * reply goes to an unnamed file at full speed, and only then to the sink. */
#pragma once

#include "cache/backend/basex/client.h"
#include "views/source/source.h"

/* As source.pull(). A database that we could not answer for exactly is ERR_MALFORMED. */
MUST_USE enum status basex_pull(struct client_pool *pool, const struct basex_access *access,
                                struct document_sink *sink, struct buffer *token);
