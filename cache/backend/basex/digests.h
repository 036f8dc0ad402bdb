/* The digest of a BaseX document: the start of the SHA-256 of its URI and its XML, in Base64.
 * The server computes it to say which documents have changed, and we do for those that it sends. */
#pragma once

#include <openssl/evp.h>

#include "cache/backend/basex/client.h"

/* Appends the database's dates, and then a digest for each document. A database of huge documents
 * gives none, since the server would hold each in memory. */
MUST_USE enum status digests_fetch(struct basex_client *client, struct span database,
                                   uint32_t major, struct buffer *out);

/* Zeroed, it can begin. */
struct digester {
    EVP_MD_CTX *context;
};

MUST_USE enum status digester_begin(struct digester *digester, struct span uri);
MUST_USE enum status digester_add(struct digester *digester, struct span xml);
MUST_USE enum status digester_end(struct digester *digester, struct document_digest *out);
void digester_free(struct digester *digester);
