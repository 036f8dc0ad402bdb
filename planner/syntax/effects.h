/* Tells the queries that only read from those that may change a store or a session. False is a
 * proof, and true only the lack of one. */
#pragma once

#include "planner/syntax/syntax.h"

bool xpath_may_write(const struct xpath *xpath);
/* Parses the text just for that. One that does not parse may write. */
bool xquery_may_write(struct span text);
