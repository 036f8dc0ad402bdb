/* Runs a client's query again on a connection of our own, for the digest of the reply. */
#pragma once

#include "cache/backend/backend.h"
#include "cache/backend/basex/client.h"

/* The back end's operations of the same names. The database is that of `access`. */
MUST_USE enum status basex_replay(const struct basex_access *access, struct replay *replay);
struct reply_style basex_usual_style(const struct query *query, struct dialect dialect,
                                     unsigned opcode);
