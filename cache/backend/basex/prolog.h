/* Finds where the body of any XQuery starts, without parsing it. */
#pragma once

#include "base/span.h"

/* An element constructor in a declaration can mislead it. Then the body is not an expression. */
size_t prolog_size(struct span query);
/* The size of the declarations that must come before those of variables, functions and options.
 * These have no expressions, so nothing misleads it. */
size_t prolog_setup_size(struct span query);
/* Whether it may set a serialization parameter other than indent and newline. */
bool prolog_sets_output(struct span prolog);
