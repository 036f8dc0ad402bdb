#include "cache/stats/reply_digest.h"

#include <xxhash.h>
#include <zlib.h>

#define START SPAN(" xmlns")

static uint32_t extend_crc(uint32_t crc, const char *bytes, size_t size)
{
    return (uint32_t)crc32_z(crc, (const Bytef *)bytes, size);
}

/* The first place where a declaration starts, or may start if more bytes follow. */
static size_t next_candidate(struct span bytes, size_t from)
{
    if (bytes.size - from < START.size)
        return from;
    const char *found = memmem(bytes.data + from, bytes.size - from, START.data, START.size);
    return found ? (size_t)(found - bytes.data) : bytes.size - START.size;
}

/* Both return how many of the bytes they took. */

static size_t add_outside(struct reply_digest *digest, struct span bytes)
{
    size_t at = 0;
    for (; at < bytes.size && digest->matched < START.size; at++) {
        if (!digest->matched)
            at = next_candidate(bytes, at);
        char c = bytes.data[at];
        digest->matched = c == START.data[digest->matched] ? digest->matched + 1 : c == ' ';
    }
    digest->crc = extend_crc(digest->crc, bytes.data, at);
    digest->size += at;
    if (digest->matched == START.size) {
        digest->size -= START.size;
        digest->matched = 0;
        digest->quotes_left = 2;
    }
    return at;
}

static size_t add_inside(struct reply_digest *digest, struct span bytes)
{
    const char *quote = memchr(bytes.data, '"', bytes.size);
    size_t size = quote ? (size_t)(quote + 1 - bytes.data) : bytes.size;
    uint32_t crc = digest->declaration_crc = extend_crc(digest->declaration_crc, bytes.data, size);
    if (quote && --digest->quotes_left == 0) {
        /* Adjacent declarations have the same seed, so only they may swap places. */
        digest->declarations += XXH3_64bits_withSeed(&crc, sizeof crc, digest->size);
        digest->declaration_crc = 0;
    }
    return size;
}

void reply_digest_add(struct reply_digest *digest, struct span bytes)
{
    while (bytes.size)
        bytes = span_after(bytes, (digest->quotes_left ? add_inside : add_outside)(digest, bytes));
}

bool reply_digests_equal(const struct reply_digest *a, const struct reply_digest *b)
{
    return a->size == b->size && a->crc == b->crc && a->declarations == b->declarations &&
           a->declaration_crc == b->declaration_crc;
}
