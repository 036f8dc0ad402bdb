/* Inflates bytes that begin as gzip does, and passes all others on untouched. To start one, zero it
 * and set `next`. */
#pragma once

#define ZLIB_CONST
#include <zlib.h>

#include "base/xml/transcoder.h"

struct gunzip {
    struct transcoder *next; /* gets the bytes, and has the file's name for messages */
    enum { GUNZIP_UNDECIDED, GUNZIP_PLAIN, GUNZIP_IN_MEMBER, GUNZIP_AFTER_MEMBER } state;
    z_stream stream;
    char *output;
};

MUST_USE enum status gunzip_write(struct gunzip *gunzip, struct span bytes);
MUST_USE enum status gunzip_finish(const struct gunzip *gunzip);
void gunzip_free(struct gunzip *gunzip);
