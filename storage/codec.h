/* The encoding of everything stored: varints, sized strings, and a checksum at the end. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

void codec_put_number(struct buffer *out, uint64_t number);
void codec_put_span(struct buffer *out, struct span span);

/* Never reads past its bytes. After the first fault it yields zeros and empty spans, so decode
 * freely and ask decoder_finish() before trusting anything. */
struct decoder {
    struct span rest;
    bool faulty;
};

uint64_t codec_get_number(struct decoder *in);
/* A number below `bound`. */
uint32_t codec_get_below(struct decoder *in, uint64_t bound);
/* A count of things that follow. It is checked against the bytes that are left, so it is safe to
 * allocate by. */
uint32_t codec_get_count(struct decoder *in);
/* Points into the decoder's bytes. */
struct span codec_get_span(struct decoder *in);

static inline bool decoder_expect(struct decoder *in, bool holds)
{
    in->faulty |= !holds;
    return !in->faulty;
}

/* ERR_DAMAGED unless every byte was read without a fault. */
MUST_USE enum status decoder_finish(const struct decoder *in, const char *what);

/* Appends a checksum. It covers the key too, so a value under the wrong key fails the check. */
void codec_add_checksum(struct buffer *value, struct span key);
/* Checks the checksum and cuts it off. */
MUST_USE enum status codec_strip_checksum(struct span *value, struct span key);
