/* Interns byte strings: each distinct key gets the next id, from 0. It copies its keys. A zeroed
 * dictionary is empty. Any number of threads may read one that nobody changes. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

#define NO_ID UINT32_MAX

struct dictionary {
    struct buffer keys;
    struct dictionary_entry *entries;
    size_t count, capacity;
    uint32_t *slots; /* open addressing; an entry's id plus one */
    size_t slot_count;
};

/* The key's id, or NO_ID. */
uint32_t dictionary_find(const struct dictionary *dictionary, struct span key);
/* Finds or adds the key. It was new if `*id` equals the count before the call. */
MUST_USE enum status dictionary_add(struct dictionary *dictionary, struct span key, uint32_t *id);
/* Valid until the next addition. */
struct span dictionary_key(const struct dictionary *dictionary, uint32_t id);
void dictionary_free(struct dictionary *dictionary);
