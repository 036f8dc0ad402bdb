/* Reads one XML document with expat, as its bytes arrive, and reports what the XPath data model
 * sees in it, in UTF-8. Nothing is kept after it has been reported. The bytes may be in any
 * encoding that iconv knows, and gzipped. */
#pragma once

#include "base/dictionary.h"
#include "base/status.h"
#include "base/xml.h"

enum { XML_MAX_DEPTH = 10000 };

struct xml_declaration {
    struct span prefix, uri; /* either may be empty */
};

/* expat's own form of a name: "uri<separator>local<separator>prefix", with absent parts left out.
 * It is cheap to pass and to use as a key; xml_name_split() takes it apart. */
struct xml_name xml_name_split(struct span joined);

struct xml_attribute {
    struct span joined_name, value;
};

struct xml_start {
    struct span joined_name;
    const struct xml_declaration *declarations; /* in source order */
    size_t declaration_count;
    const struct xml_attribute *attributes; /* in source order, then the DTD's defaults */
    size_t attribute_count;
};

/* Spans last until the call returns. A status other than OK stops the reader, which returns it. */
struct xml_handler {
    enum status (*start)(struct xml_handler *self, const struct xml_start *element);
    enum status (*end)(struct xml_handler *self);
    /* One text node may come in many pieces, each of whole characters and none empty. */
    enum status (*text)(struct xml_handler *self, struct span piece);
    /* These two may be NULL. */
    enum status (*comment)(struct xml_handler *self, struct span text);
    enum status (*instruction)(struct xml_handler *self, struct span target, struct span data);
};

struct xml_origin {
    struct span path; /* the document's name in its source, as in doc("source/path") */
    /* The only place where a DTD or an external entity is looked for. NULL for none. */
    const char *folder;
    const char *encoding; /* overrides what the document says; usually NULL */
};

/* Both count from 1. */
struct xml_location {
    uint64_t line, column;
};

struct xml_reader;

/* Copies what it needs of `origin`. */
MUST_USE enum status xml_reader_open(const struct xml_origin *origin, struct xml_handler *handler,
                                     struct xml_reader **out);
/* A malformed document is ERR_MALFORMED, with its name, line and column in the message. */
MUST_USE enum status xml_reader_feed(struct xml_reader *reader, struct span bytes);
MUST_USE enum status xml_reader_finish(struct xml_reader *reader);
/* For a handler: where its event starts, in the document or in the external entity that has it. */
struct xml_location xml_reader_location(const struct xml_reader *reader);
/* The names of the files in the origin's folder that the DTD has mentioned so far. Once the root
 * element has started, no others can be read. */
const struct dictionary *xml_reader_external_entities(const struct xml_reader *reader);
/* Accepts NULL. */
void xml_reader_close(struct xml_reader *reader);
