/* Turns a document in any encoding that iconv knows into UTF-8 without a byte-order mark.
 *
 * UTF-8 is passed on unchecked, if the parser checks it. Otherwise bytes that do not fit the
 * encoding come out as a byte that UTF-8 never has. So the parser finds every fault, and knows its
 * line and column. */
#pragma once

#include <iconv.h>

#include "base/xml/encoding.h"
#include "base/xml/stage.h"

struct transcoder {
    struct xml_stage stage;
    struct xml_stage *next;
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

void transcoder_init(struct transcoder *transcoder, const char *name, const char *given,
                     struct xml_stage *next);
void transcoder_free(struct transcoder *transcoder);
