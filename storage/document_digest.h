#pragma once

#include "base/span.h"

/* A source's word on a document: another with the same stamp has the same path and content. All
 * zeros says nothing. */
struct stamp {
    char bytes[20];
};

static inline struct span stamp_span(const struct stamp *stamp)
{
    return (struct span){stamp->bytes, sizeof stamp->bytes};
}

static inline bool stamps_match(const struct stamp *a, const struct stamp *b)
{
    static const struct stamp none;
    return span_equal(stamp_span(a), stamp_span(b)) &&
           !span_equal(stamp_span(a), stamp_span(&none));
}
