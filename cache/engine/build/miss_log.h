/* The queries that a source's views did not cover, from which views are learned. This is the
 * source's learner (see views/policy/learning.h) behind a lock. Nothing here blocks. */
#pragma once

#include "cache/engine/registry/registry.h"

/* Records a miss that took the source this long, and schedules learning when that is worthwhile.
 * The sample may be empty. */
void miss_log_add(struct source_entry *source, const struct query *query, struct span sample,
                  uint64_t duration);
/* Whether learning is due now, with one more miss of this query. */
bool miss_log_is_due(struct source_entry *source, const struct query *query);

/* These are the learner's calls of the same names. */
MUST_USE enum status miss_log_propose(struct source_entry *source, bool attempt,
                                      struct arena *arena, struct proposal **out, size_t *count);
MUST_USE enum status miss_log_end_attempt(struct source_entry *source, uint64_t pull_time);
MUST_USE enum status miss_log_samples(struct source_entry *source, bool attempted,
                                      struct arena *arena, struct miss_key_samples **out,
                                      size_t *count);
void miss_log_forget(struct source_entry *source, struct span miss_key);
