/* Evaluates a query that reads no documents, and writes its result as the strings of its atomized
 * items with `|` between them. A failure is its code in brackets, or else the word of its status.
 */
#pragma once

#include "base/buffer.h"
#include "storage/dialect.h"

struct evaluation;
struct items;

/* Parses the query into the evaluation, and runs it with no bindings. */
MUST_USE enum status items_of(struct evaluation *evaluation, const char *query, struct items *out);

/* `work` limits the evaluation. Replaces the contents of `out`. */
void values_of(struct dialect dialect, const char *query, int64_t work, struct buffer *out);

void expect_values_within(int64_t work, const char *query, const char *expected);
void expect_values_under(struct dialect dialect, const char *query, const char *expected);
/* On a file, and under the last release of each version of BaseX. There a result that is an error
 * may also be "unsure". */
void expect_values(const char *query, const char *expected);
/* On a file. Under each version of BaseX it is "unsure". */
void expect_values_on_files(const char *query, const char *expected);
