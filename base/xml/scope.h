#pragma once

#include "base/buffer.h"
#include "base/xml/reader.h"

/* Appends the namespace declarations that BaseX writes in a start tag: that of the element's own
 * prefix first, and none that is in force already. `scope` has those, the innermost first. Both are
 * packed as in base/xml/markup.h. */
void scope_declare(const struct xml_start *element, struct span own_prefix, struct span scope,
                   struct buffer *out);
