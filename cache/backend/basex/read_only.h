/* Recognizes XQuery that cannot write, without parsing it, so that the common passes (constructors,
 * maps, functions that we lack) do not end everybody's leases. */
#pragma once

#include "base/span.h"

/* True is a proof, and false only the lack of one. Literals and comments are read as if they were
 * code, which errs on the safe side. */
bool xquery_is_read_only(struct span text);
