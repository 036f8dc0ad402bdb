/* The files that a document may make us read, as its DTD or as entities. For safety they must be in
 * the document's own folder, must not be symbolic links or hidden, and must end in .dtd, .ent, .mod
 * or .xml. */
#pragma once

#include "base/status.h"

/* The file name in a system identifier, or NULL if it is not one that may be read. */
const char *external_entity_name(const char *system_id);
/* `folder` may be NULL. ERR_NOT_FOUND means that the file is missing or may not be read. */
MUST_USE enum status external_entity_open(const char *folder, const char *system_id,
                                          int *descriptor);
