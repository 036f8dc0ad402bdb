#pragma once

#include "base/span.h"

/* A source's word on a document: another with the same digest has the same path and content. All
 * zeros says nothing. */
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
