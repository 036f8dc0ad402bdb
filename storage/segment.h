/* A segment: a run of whole documents, with all that is stored about them.
 *
 * A node is *listed* if it is in its label's union list, so that joins can find it. It is also
 * *kept* if its serialization is in the content, so that it can be returned or have its value read.
 *
 * The fields of struct segment are always in memory. Union lists, content ranges, bitmaps and
 * content are blocks, which a read context fetches. To make a segment, fill the fields, put the
 * blocks and call segment_seal(). From then on it is immutable, and reference-counted. */
#pragma once

#include <stdatomic.h>
#include <sys/queue.h>

#include "base/dictionary.h"
#include "base/xml.h"
#include "storage/block_cache.h"
#include "storage/document_digest.h"
#include "storage/list.h"

/* A node kind with an expanded name. Label 0 is that of documents, which are always listed. */
struct label {
    enum node_kind kind;
    struct span uri, local;

    uint32_t listed;                 /* the length of its union list */
    uint32_t next_same_local_name;   /* the next label with this local name, or NO_ID */
    uint32_t main_view;              /* the view with its largest bitmap, or NO_ID */
    const struct node_list *classes; /* its path classes, as nodes of the summary's tree */
};

enum { DOCUMENT_LABEL = 0, DOCUMENT_CLASS = 0 };

/* A node of the path summary: the nodes that share their labels, prefixes and namespace
 * declarations all the way from the root. Classes are numbered in pre-order. */
struct path_class {
    uint32_t parent, label;
    struct span prefix;
    struct span declarations; /* of namespaces; see base/xml/markup.h */
    uint32_t total;           /* nodes in the documents */
    uint32_t listed, kept;    /* those in the union list, and those with content */
    uint32_t longest_value;   /* in bytes */
    bool plain_numbers;       /* every string value is a plain number; see base/number.h */
    bool exponents;           /* some string value may be a number like 1e3 */
    bool repeats;             /* two of its nodes have the same parent */

    uint32_t end;   /* its last descendant in the summary */
    bool text_only; /* its nodes have no children but text */
    bool inherits_namespaces;
};

struct document {
    struct span path;
    struct document_digest digest;
    uint64_t source_bytes;
    bool only_element_child; /* no comment or instruction stands beside the root element */
};

/* Where a node's serialization lies in the segment's content. Size 0 means that it is not kept. */
struct content_range {
    uint64_t offset, size;
};

/* A block of content. Chunks end only between tags, comments and instructions, or between two
 * characters of text, so each can be scanned on its own. */
struct chunk {
    size_t size;
    char bytes[];
};

struct bitmap_info {
    uint32_t label, cardinality;
};

/* The bitmap of the matches that one node of a view's pattern has in one label's union list. A
 * view's entries are sorted by node, then by label. */
struct view_bitmap_ref {
    uint32_t node, bitmap;
};

struct segment_view {
    struct view_bitmap_ref *entries;
    uint32_t entry_count;
    uint64_t kept_bytes, kept_nodes;
};

enum block_kind {
    BLOCK_HEADER = 'H',
    BLOCK_LIST = 'L',   /* by label: struct node_list */
    BLOCK_RANGES = 'P', /* by label: a struct content_range for each listed node */
    BLOCK_CHUNK = 'C',
    BLOCK_BITMAP = 'B', /* roaring_bitmap_t */
    /* The rest are derived on first use, and never stored. */
    BLOCK_NUMBERS = 'n',
    BLOCK_VALUE_INDEX = 'v',
    BLOCK_JOIN_INPUT = 'j',
};

struct segment {
    struct label *labels;
    struct path_class *classes;
    struct document *documents;
    uint64_t *chunk_ends;
    struct bitmap_info *bitmaps;
    struct segment_view *views; /* in the order of the snapshot's */
    uint32_t label_count, class_count, document_count, chunk_count, bitmap_count, view_count;
    uint32_t node_count; /* listed or not */
    struct arena arena;  /* holds all of the above */

    struct dictionary local_names;
    uint32_t *first_by_local_name; /* by id in local_names */

    struct block_cache *blocks; /* its own, or once it is stored, the storage's */
    void (*free_blocks)(struct segment *self);
    struct storage *storage; /* NULL while it lives in memory alone */
    /* Its data comes from a disk or a peer, directly or by compaction. Only what the decoder checks
     * is known to hold. */
    bool untrusted;
    uint64_t id, stored_bytes;
    uint64_t original_id; /* its id at the peer that it was copied from, or else `id`; not stored */
    LIST_ENTRY(segment) in_storage;
    atomic_uint references;
};

MUST_USE enum status segment_new(struct segment **out);
/* Takes over the value, even on failure. A value with NULL data stands for a failed allocation. */
MUST_USE enum status segment_put(struct segment *segment, enum block_kind kind, uint32_t index,
                                 struct block_value value);
/* Seals a label's union list, and takes it over with its content ranges. Either may be NULL after a
 * failed allocation. */
MUST_USE enum status segment_put_list(struct segment *segment, uint32_t label,
                                      struct node_list *list, struct content_range *ranges);
/* Derives the fields that follow the blank line in struct label and struct path_class, and the
 * index of local names. */
MUST_USE enum status segment_seal(struct segment *segment);
/* Reorders the views: view i moves to `to[i]`. Only for a sealed segment that is not shared yet. */
MUST_USE enum status segment_move_views(struct segment *segment, const uint32_t *to);
/* The checker of a sealed segment; see base/invariant.h. It passes any untrusted segment. */
const char *segment_check(const struct segment *segment);
struct segment *segment_retain(struct segment *segment);
/* Accepts NULL. Never blocks. */
void segment_release(struct segment *segment);

/* The first label with this local name, or NO_ID. */
uint32_t segment_find_local_name(const struct segment *segment, struct span local);

/* The bytes of content in the first `chunks` chunks. */
static inline uint64_t segment_content_size(const struct segment *segment, uint32_t chunks)
{
    return chunks ? segment->chunk_ends[chunks - 1] : 0;
}

static inline const struct label *class_label(const struct segment *segment, uint32_t path_class)
{
    return &segment->labels[segment->classes[path_class].label];
}

/* Appends a class to a list whose nodes are path classes. With those, a join can run on the
 * summary. */
static inline void list_append_class(struct node_list *list, const struct segment *segment,
                                     uint32_t id)
{
    list->begin[list->count] = list->path_class[list->count] = id;
    list->end[list->count] = segment->classes[id].end;
    list->parent[list->count++] = segment->classes[id].parent;
}

/* The key of a block that has an index. */
struct block_key {
    char bytes[5];
};

struct span block_key(struct block_key *key, enum block_kind kind, uint32_t index);
