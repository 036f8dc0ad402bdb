/* Reads the commands in BaseX's XML syntax that the proxy understands: <xquery>, <open>, <close>,
 * <set>, <exit> and <quit>, alone or as the only child of <commands>. */
#pragma once

#include "base/buffer.h"

/* Absent parts are empty. */
struct xml_command {
    struct span word; /* the element's name */
    struct span name; /* of the database or the option */
    struct span text; /* trimmed */
};

/* Returns false unless the store is sure to read it as we do. The parts point into `scratch`. */
bool xml_command_parse(struct span text, struct buffer *scratch, struct xml_command *out);
