/* The fields of struct storage. Private to this layer. */
#pragma once

#include "storage/kv.h"

struct storage {
    struct kv catalog, data;
    struct block_cache *blocks;   /* shared by all stored segments */
    pthread_mutex_t publish_lock; /* held to publish, load or sweep snapshots */
    pthread_mutex_t save_lock;    /* held to write the file at `incoming` */
    char *incoming;       /* where a segment's table file is written before RocksDB takes it */
    pthread_mutex_t lock; /* guards `segments`; never held during I/O */
    LIST_HEAD(, segment) segments; /* the stored ones that are in use, which a sweep must keep */
    atomic_bool has_garbage;       /* a sweep may find something to delete */
    _Atomic uint64_t published_bytes;
};
