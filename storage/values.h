/* The string values of kept nodes, and two derived blocks per label that speed up predicates on
 * them: a column of numbers, and an index by value. */
#pragma once

#include "storage/read_context.h"

/* The string value of a kept node. It lies in the content or in `scratch`, and is valid until
 * either is used again. */
MUST_USE enum status read_string_value(struct read_context *reads, const struct segment *segment,
                                       enum node_kind kind, struct content_range range,
                                       struct buffer *scratch, struct span *out);

/* By position; NaN where the value is no plain number, or is not kept. */
MUST_USE enum status read_numbers(struct read_context *reads, const struct segment *segment,
                                  uint32_t label, const double **out);

struct value_index;

MUST_USE enum status read_value_index(struct read_context *reads, const struct segment *segment,
                                      uint32_t label, const struct value_index **out);
/* A longer value is indexed by its hash. */
enum { LONGEST_EXACT_VALUE = 47 };

/* The ascending positions of all kept nodes with this value. If the value is longer than
 * LONGEST_EXACT_VALUE, there may be false matches among them. */
const uint32_t *value_index_find(const struct value_index *index, struct span value,
                                 uint32_t *count);
