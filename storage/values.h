/* The string values of listed nodes, and two aids to testing them that are built when first
 * wanted: a column of numbers and an index, per label. */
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

/* The positions, ascending, of all kept nodes with this value. For a longer one than that, there
 * may be others among them. */
const uint32_t *value_index_find(const struct value_index *index, struct span value,
                                 uint32_t *count);
