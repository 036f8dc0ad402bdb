/* The stamp of a BaseX document: the start of the SHA-256 of its URI and its XML, in Base64.
 * The server computes it to say which documents have changed, and we do for those that it sends. */
#pragma once

#include <openssl/evp.h>

#include "cache/backend/basex/client.h"

/* Appends the database's dates, and then a stamp for each document. A database of huge documents
 * gives none, since the server would hold each in memory. */
MUST_USE enum status stamps_fetch(struct basex_client *client, struct span database, uint32_t major,
                                  struct buffer *out);

/* Zeroed, it can begin. */
struct stamper {
    EVP_MD_CTX *context;
};

MUST_USE enum status stamper_begin(struct stamper *stamper, struct span uri);
MUST_USE enum status stamper_add(struct stamper *stamper, struct span xml);
MUST_USE enum status stamper_end(struct stamper *stamper, struct stamp *out);
void stamper_free(struct stamper *stamper);
