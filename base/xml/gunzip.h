/* Inflates bytes that begin as gzip does, and passes all others on untouched. */
#pragma once

#define ZLIB_CONST
#include <zlib.h>

#include "base/xml/stage.h"

struct gunzip {
    struct xml_stage stage;
    struct xml_stage *next;
    const char *name; /* for messages */
    enum { GUNZIP_UNDECIDED, GUNZIP_PLAIN, GUNZIP_IN_MEMBER, GUNZIP_AFTER_MEMBER } state;
    z_stream stream;
    char *output;
};

void gunzip_init(struct gunzip *gunzip, const char *name, struct xml_stage *next);
void gunzip_free(struct gunzip *gunzip);
