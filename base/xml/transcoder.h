/* Turns a document in any encoding that iconv knows into UTF-8 without a byte-order mark.
 *
 * UTF-8 is passed on unchecked, if the parser checks it. Otherwise bytes that do not fit the
 * encoding come out as a byte that UTF-8 never has. So the parser finds every fault, and knows its
 * line and column.
 *
 * To start one, zero it and set its first three fields. */
#pragma once

#include <iconv.h>

#include "base/xml/encoding.h"

/* How many bytes are inflated, converted or parsed at a time: few enough to stay in the processor's
 * cache. */
enum { XML_BUFFER_SIZE = 64 * 1024 };

struct transcoder {
    enum status (*emit)(struct transcoder *self, struct span utf8);
    const char *name;  /* for messages */
    const char *given; /* see encoding_detect() */
    struct encoding encoding;
    iconv_t converter; /* NULL if the bytes are passed on */
    bool is_shift_jis;
    char *output;
    /* The first bytes until the encoding is known, and then a character that was cut in two. */
    char pending[ENCODING_HEAD_SIZE];
    size_t pending_size;
};

MUST_USE enum status transcoder_write(struct transcoder *transcoder, struct span bytes);
/* No more bytes will come: emits those that are pending. */
MUST_USE enum status transcoder_finish(struct transcoder *transcoder);
void transcoder_free(struct transcoder *transcoder);
