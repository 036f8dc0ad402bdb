/* One file on its way through one expat parser: the document, or an external entity that it
 * includes. The bytes written to it are inflated, turned into UTF-8 and parsed. */
#pragma once

#include "base/buffer.h"
#include "base/xml/expat_compat.h"
#include "base/xml/gunzip.h"
#include "base/xml/transcoder.h"

/* The limit for one tag, comment, instruction or declaration. Text is streamed, and has none. */
enum { MAX_MARKUP_SIZE = 64 << 20 };

struct xml_input {
    struct gunzip gunzip;
    struct transcoder transcoder;
    XML_Parser parser;
    const char *name;
    struct buffer deferred; /* bytes of long markup that expat has not got yet */
    uint64_t fed, parsed, reparsed, longest_markup; /* bytes of UTF-8 */
    int64_t memory;      /* bytes that the parser has allocated while parsing */
    enum status stopped; /* by a handler */
};

/* A parser for a document, with namespaces. NULL if there is no memory. */
XML_Parser xml_input_create_parser(const char *separator);
/* The same for an external entity, with the `context` that expat gave to the handler. */
XML_Parser xml_input_create_entity_parser(const struct xml_input *outer, const char *context);
/* Takes over the parser. The strings must outlast the input; `encoding` may be NULL. */
void xml_input_init(struct xml_input *input, XML_Parser parser, const char *name,
                    const char *encoding);
void xml_input_free(struct xml_input *input);

MUST_USE enum status xml_input_write(struct xml_input *input, struct span bytes);
MUST_USE enum status xml_input_finish(struct xml_input *input);

/* For handlers: unless `status` is OK, parsing ends with it. */
static inline void xml_input_stop(struct xml_input *input, enum status status)
{
    if (status != OK && input->stopped == OK) {
        input->stopped = status;
        XML_StopParser(input->parser, XML_FALSE);
    }
}

/* Unless `status` is OK, puts the name, line and column before the failure's message. */
MUST_USE enum status xml_input_locate(const struct xml_input *input, enum status status);
/* The bytes in the parser's buffer from the current event or error on. */
struct span xml_input_ahead(const struct xml_input *input);
