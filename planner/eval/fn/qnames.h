/* Makes QNames of text. */
#pragma once

#include "planner/eval/fn/builtin.h"

/* Replaces a string or an untyped value by the QName that it is where these prefixes are bound. */
MUST_USE enum status cast_to_qname(struct evaluation *evaluation,
                                   const struct namespace_scope *namespaces, struct item *item);
