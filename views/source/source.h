/* How to read a source: an ordered set of documents, with a token that changes when they do. Files,
 * URLs and stores each implement it. Its calls block, and may come from several threads at once. */
#pragma once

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
    struct progress *progress; /* never NULL; the source updates it */

    struct document_digest digest; /* of the current document; set before end(), if known */
    /* Optional, for an incremental build. Before start(), the source may call it with the digests
     * of all documents. It then delivers only those that are marked as wanted. */
    enum status (*choose)(struct document_sink *self, const struct document_digest *digests,
                          size_t count, bool *wanted);

    /* The token that the pull will return. A source that knows it early sets it before start(). */
    struct span expected_token;
    /* Optional. If the source still has this token, it may return it and deliver nothing. */
    struct span if_none_match;
    /* Optional, for a sink that streams results. The source calls it before it waits for input, and
     * every so often while it waits. A failure ends the pull. */
    enum status (*idle)(struct document_sink *self);
};

struct source_reader {
    /* Appends the current token: opaque bytes, to be compared for equality. */
    enum status (*token)(struct source_reader *self, struct buffer *token);
    /* Streams every document, and appends the token of exactly that content. ERR_BUSY means that
     * the source changed too recently or too often to be sure of that. */
    enum status (*pull)(struct source_reader *self, struct document_sink *sink,
                        struct buffer *token);
    /* Optional: checks that the source is reachable, for one whose token() may take long. */
    enum status (*ping)(struct source_reader *self);
    /* Optional: tells of a token from an earlier process, which may make token() cheaper. */
    void (*seed_token)(struct source_reader *self, struct span token);
    void (*close)(struct source_reader *self);
};
