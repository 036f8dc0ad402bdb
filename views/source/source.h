/* A source: an ordered set of documents, with a token that changes when they do.
 * Its calls block, and may come from several threads at once. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/buffer.h"
#include "base/progress.h"
#include "base/xml/reader.h"
#include "storage/dialect.h"
#include "storage/document_digest.h"

/* Takes the documents of a pull: start(), then begin(), bytes()... and end() for each. */
struct document_sink {
    enum status (*start)(struct document_sink *self, struct dialect dialect);
    enum status (*begin)(struct document_sink *self, const struct xml_origin *origin);
    enum status (*bytes)(struct document_sink *self, struct span bytes);
    enum status (*end)(struct document_sink *self);
    uint64_t nodes;            /* of every kind, in the documents that have ended */
    struct progress *progress; /* never NULL; the source moves it */

    struct document_digest
        digest; /* of the current document; a source that has one sets it before end() */
    /* Set if the sink has some documents already. Before start(), the source may give it the
     * digests of all documents. It then delivers only those that are marked as wanted. */
    enum status (*choose)(struct document_sink *self, const struct document_digest *digests,
                          size_t count, bool *wanted);

    /* Before start(), a source that can tell sets the token that the pull will give. */
    struct span expected_token;
    /* Optional: a token. A source that finds it unchanged may give it and deliver nothing. */
    struct span if_none_match;
    /* Set if the sink is in a hurry. The source calls it before it waits for input, and every so
     * often while it does. A failure ends the pull. */
    enum status (*idle)(struct document_sink *self);
};

struct source_reader {
    /* Appends the current token: opaque bytes, to be compared for equality. */
    enum status (*token)(struct source_reader *self, struct buffer *token);
    /* Streams every document, and appends the token of exactly that content. ERR_BUSY means that
     * the source changed too recently or too often to be sure of that. */
    enum status (*pull)(struct source_reader *self, struct document_sink *sink,
                        struct buffer *token);
    /* Optional: fails as token() would at its start, where the rest might take long. */
    enum status (*ping)(struct source_reader *self);
    /* Optional: tells of a token from an earlier process, which may make token() cheaper. */
    void (*seed_token)(struct source_reader *self, struct span token);
    void (*close)(struct source_reader *self);
};
