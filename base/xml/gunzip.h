/* Inflates bytes that begin as gzip does, and passes all others on untouched. */
#pragma once

#define ZLIB_CONST
#include <zlib.h>

#include "base/xml/stage.h"

struct gunzip {
    struct stage stage;
    struct stage *next;
    const char *name; /* for messages */
    enum { GUNZIP_UNDECIDED, GUNZIP_PLAIN, GUNZIP_IN_MEMBER, GUNZIP_AFTER_MEMBER } state;
    z_stream stream;
    char *chunk;
};

void gunzip_init(struct gunzip *gunzip, const char *name, struct stage *next);
void gunzip_free(struct gunzip *gunzip);
