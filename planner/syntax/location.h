/* Reads the arguments of doc(), collection(), db:open() and db:get() as BaseX does: as a database,
 * and a path in it. The form of the documents says which function it is. */
#pragma once

#include "planner/syntax/syntax.h"

/* Whether BaseX accepts "database/path" as a URI. */
bool location_is_valid_uri(struct span uri);
/* Whether the function names a location with that many arguments. */
bool documents_take(const struct documents *documents, size_t count);
/* Sets the database, which points into the first argument, and the path. Fails with ERR_UNSUPPORTED
 * if BaseX might take the arguments for something else, such as a file. */
MUST_USE enum status documents_locate(struct arena *arena, const struct span *arguments,
                                      size_t count, struct documents *in_out);
/* The database, if the start of the first argument settles it, or else an empty span. */
struct span documents_database(const struct documents *documents, struct span start, bool whole);

/* Whether the document is at or under the path where file names ignore case. In doubt it is. */
bool location_is_under_in_any_case(struct span document, struct span path);
/* Takes one name and its slash off a path, and adds it to a hash that ignores case. */
uint32_t location_hash_next(uint32_t hash, struct span *path);
