/* Tells which database a query computes the name of, before anything is evaluated. */
#pragma once

#include "planner/exec/params.h"

/* Whether some doc(), collection() or the like has a database that is not written out. */
bool query_computes_database(const struct query *query);
/* The name that the first of them starts with, if that comes from a literal or a binding, or else
 * an empty span. It is only a guess: the execution fails if it computes another name. */
struct span query_guess_database(const struct exec_params *params);
