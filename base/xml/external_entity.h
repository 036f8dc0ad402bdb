/* Companions: the only files that a document may make us read, as its DTD or as entities. They lie
 * in the document's own folder, are no links, are not hidden, and end in .dtd, .ent, .mod or .xml.
 */
#pragma once

#include "base/status.h"

/* The file name that a system identifier stands for, or NULL if it cannot be a companion's. */
const char *external_entity_name(const char *system_id);
/* `folder` may be NULL. ERR_NOT_FOUND says that there is no such companion, and why. */
MUST_USE enum status external_entity_open(const char *folder, const char *system_id,
                                          int *descriptor);
