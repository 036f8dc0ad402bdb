/* Writes a segment's content, and cuts it into chunks. */
#pragma once

#include "storage/segment.h"

struct content {
    struct segment *segment;
    struct buffer pending; /* append here */
    uint64_t cut;          /* the bytes that are in chunks already */
    size_t chunk_capacity;
};

/* A read of content that is not cached costs the decompression of about this many bytes. */
enum { CHUNK_SIZE = 64 * 1024 };

static inline uint64_t content_offset(const struct content *content)
{
    return content->cut + content->pending.size;
}

/* Makes a chunk of what is pending. */
MUST_USE enum status content_cut(struct content *content);

/* Call wherever a chunk may end; see struct chunk. */
MUST_USE static inline enum status content_may_cut(struct content *content)
{
    return content->pending.size < CHUNK_SIZE ? OK : content_cut(content);
}
