/* Writes down what an XML reader reports, in a form that is easy to compare:
 * <{uri}prefix:name xmlns:prefix="uri" a="1">text<!--comment--><?target data?></>. Nothing is
 * escaped. */
#pragma once

#include "base/buffer.h"
#include "base/xml/reader.h"

struct transcript {
    struct xml_handler handler;
    struct buffer text;
    size_t nodes, elements, attributes, characters; /* `nodes` has no attributes */
    bool in_text;
};

struct transcript transcript_new(void);
/* Reads a whole document, `step` bytes at a time. */
enum status transcript_read(struct transcript *transcript, const struct xml_origin *origin,
                            struct span document, size_t step);
