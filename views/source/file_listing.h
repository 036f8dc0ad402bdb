/* The files of a source at one moment, with what stat() says of them. */
#pragma once

#include <stdint.h>
#include <sys/stat.h>
#include <xxhash.h>

#include "base/arena.h"
#include "storage/document_digest.h"

struct listing_entry {
    const char *path; /* relative to the listing's root */
    bool is_document; /* false for an external entity */
    /* Any write after `stable_at`, a time on the real-time clock, changes these. */
    struct file_metadata {
        uint64_t size, inode, modified, changed;
    } metadata;
    uint64_t stable_at;
};

struct file_listing {
    struct arena arena;
    struct listing_entry *files;
    size_t count, capacity;
};

#define FILE_LISTING ((struct file_listing){.arena = ARENA(SIZE_MAX)})

/* Whether a file of this name in a folder is one of its documents. */
bool listing_is_document_name(struct span name);

MUST_USE enum status listing_add(struct file_listing *listing, struct span path,
                                 const struct stat *facts, bool is_document);
/* Adds the documents and external entities under `root`, sorted by path. */
MUST_USE enum status listing_add_folder(struct file_listing *listing, const char *root);
XXH128_hash_t listing_digest(const struct file_listing *listing);
/* Writes a digest for each document, and returns their count. A change to any external entity
 * changes them all. */
size_t listing_document_digests(const struct file_listing *listing, struct document_digest *out);
/* Timestamps advance in ticks, so a file that changed during the current tick could change again
 * and keep its timestamp. Returns how long that remains possible for some file, or 0. */
uint64_t listing_time_until_stable(const struct file_listing *listing);
void listing_free(struct file_listing *listing);

/* For the current errno: "cannot read `root`/`path`", with the status that fits. */
MUST_USE enum status listing_read_failure(const char *root, const char *path);
