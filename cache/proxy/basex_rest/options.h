/* The names that a GET request cannot give to a variable. */
#pragma once

#include "base/span.h"

/* Whether BaseX 9 to 12 may take a URL parameter of this name for the context, a serialization
 * parameter or a database option. */
bool rest_is_option(struct span name);
