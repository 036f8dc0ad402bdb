/* Meaningful answers by their definitions (Wu, 7.2.1, 7.3.1 and 7.3.2): it makes every complete
 * pattern, applies the transformation in every way, and tries every embedding on each. */
#pragma once

#include "base/dictionary.h"
#include "tests/support/embedding.h"

/* Adds the answer of each meaningful pattern that has one, as the bytes of its distinct `struct
 * embedded` in order. Returns how many patterns have an answer and are meaningless. */
size_t meaningful_answers(const struct dom *dom, const struct made_pattern *pattern,
                          struct dictionary *answers);
