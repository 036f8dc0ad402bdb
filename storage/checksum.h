/* Notices when the catalog has lost a write that was acknowledged. Private to this layer.
 *
 * RocksDB cannot tell a damaged end of its log or its manifest from a crash, and opens with what is
 * left. So after each write, and before that is acknowledged, the file CHECKSUM gets the catalog's
 * sequence number and a hash of its records. A catalog is then
 *
 * - whole, if its records have that hash;
 * - damaged, if they do not and its sequence number is no higher;
 * - otherwise unverified: a crash came between a write and its checksum, or CHECKSUM is damaged, or
 *   an earlier release wrote the folder. Then only RocksDB's files can be checked.
 *
 * A user who creates the file ACCEPT takes the catalog as it is. `path` is the catalog's folder. */
#pragma once

#include <rocksdb/c.h>
#include <stdbool.h>

#include "base/status.h"

/* Opens the catalog for reading, and changes no file. `*out` is NULL if none has been made yet.
 * ERR_DAMAGED comes with advice for the user. */
MUST_USE enum status checksum_open_catalog(const char *path, rocksdb_options_t *options,
                                           rocksdb_t **out, bool *verified);
/* Updates the file CHECKSUM. No write to the catalog may be under way. */
MUST_USE enum status checksum_write(const char *path, rocksdb_t *catalog);
