/* Tells whether a document has changed since it was pulled. */
#pragma once

#include "base/span.h"

/* A fingerprint that a source gives a document. Documents with equal digests have the same path and
 * content. All zeros means unknown, and matches nothing. */
struct document_digest {
    char bytes[20];
};

static inline struct span digest_span(const struct document_digest *digest)
{
    return (struct span){digest->bytes, sizeof digest->bytes};
}

static inline bool digests_match(const struct document_digest *a, const struct document_digest *b)
{
    static const struct document_digest none;
    return span_equal(digest_span(a), digest_span(b)) &&
           !span_equal(digest_span(a), digest_span(&none));
}
