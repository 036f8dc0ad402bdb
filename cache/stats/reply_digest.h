/* A digest of a reply, so that two replies can be compared without keeping either.
 *
 * It does not depend on how the bytes are cut into portions, nor on the order of adjacent namespace
 * declarations, in which a hit may differ from the store. It finds faults, not forgeries. */
#pragma once

#include <stdint.h>

#include "base/span.h"

/* Zeroed, it is that of no bytes. */
struct reply_digest {
    uint64_t size;         /* of the bytes outside declarations */
    uint64_t declarations; /* the sum of their hashes */
    uint32_t crc;          /* of the bytes outside them, and of the " xmlns" that starts each */
    uint32_t declaration_crc;
    uint8_t matched;     /* bytes of " xmlns" at the end */
    uint8_t quotes_left; /* until the current declaration ends; 0 outside one */
};

void reply_digest_add(struct reply_digest *digest, struct span bytes);
bool reply_digests_equal(const struct reply_digest *a, const struct reply_digest *b);
