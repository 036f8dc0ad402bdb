/* A file or a folder as a source.
 *
 * A file is one document, whatever its extension, and its path is its base name. A folder is its
 * *.xml and *.xml.gz files at any depth, in byte order of their relative paths. Hidden files and
 * folders, and links to folders, are left out.
 *
 * The token covers the size, times and inode of each document, and of each file that one could
 * read as a DTD or an entity. It costs a stat() for each. */
#pragma once

#include "views/source/source.h"

/* Does not touch the path: while nothing is there, token() and pull() give ERR_NOT_FOUND. */
MUST_USE enum status file_source_open(const char *path, struct source_reader **out);
