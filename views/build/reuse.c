#include "views/build/reuse.h"

#include "base/memory.h"

static bool is_unchanged_at(const struct segment *segment, const struct document_digest *digests,
                            size_t left)
{
    bool same = segment->document_count <= left;
    for (uint32_t i = 0; same && i < segment->document_count; i++)
        same = digests_match(&segment->documents[i].digest, &digests[i]);
    return same;
}

static bool is_small(const struct segment *segment)
{
    uint64_t bytes = 0;
    for (uint32_t i = 0; i < segment->document_count; i++)
        bytes += segment->documents[i].source_bytes;
    return segment->document_count < SEGMENT_DOCUMENTS / 2 && bytes < SEGMENT_BYTES / 2;
}

/* A small segment is built again with a neighbour that is small too, or new. Otherwise documents
 * that are added one at a time would each end up in a segment of their own. */
static size_t drop_small_segments(struct reused_segment *reused, size_t count, size_t documents)
{
    size_t kept = 0, previous_end = 0;
    bool previous_small = false;
    for (size_t i = 0; i < count; i++) {
        size_t end = reused[i].position + reused[i].segment->document_count;
        bool last = i + 1 == count, small = is_small(reused[i].segment);
        bool joins_left = previous_small || reused[i].position > previous_end;
        bool joins_right = last ? end < documents
                                : reused[i + 1].position > end || is_small(reused[i + 1].segment);
        if (!small || !(joins_left || joins_right))
            reused[kept++] = reused[i];
        previous_end = end;
        previous_small = small;
    }
    return kept;
}

enum status reuse_find(const struct snapshot *base, const struct document_digest *digests,
                       size_t count, struct reused_segment **out, size_t *out_count)
{
    struct dictionary first_digests = {0};
    struct segment **unused = NEW_ARRAY(struct segment *, base->segment_count);
    *out = NEW_ARRAY(struct reused_segment, base->segment_count);
    enum status status = unused && *out ? OK : ERR_MEMORY;
    for (size_t i = 0; status == OK && i < base->segment_count; i++) {
        uint32_t id;
        struct segment *segment = base->segments[i];
        status = dictionary_add(&first_digests, digest_span(&segment->documents->digest), &id);
        if (status == OK)
            unused[id] = segment;
    }
    size_t found = 0;
    for (size_t at = 0; status == OK && at < count;) {
        uint32_t id = dictionary_find(&first_digests, digest_span(&digests[at]));
        if (id == NO_ID || !unused[id] || !is_unchanged_at(unused[id], digests + at, count - at)) {
            at++;
            continue;
        }
        (*out)[found++] = (struct reused_segment){at, unused[id]};
        at += unused[id]->document_count;
        unused[id] = NULL;
    }
    *out_count = drop_small_segments(*out, found, count);
    dictionary_free(&first_digests);
    free(unused);
    return status;
}
