#pragma once

#include "base/span.h"

/* A key with its value, as RocksDB stores them. */
struct record {
    struct span key;
    struct span value; /* in a write, NULL data deletes the record */
};
