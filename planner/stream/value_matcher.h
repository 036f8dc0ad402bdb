/* Tests a node's string value while it arrives, keeping little more of it than the test's constants
 * are long. */
#pragma once

#include "base/buffer.h"
#include "planner/pattern/condition.h"

enum value_verdict { VALUE_FAILS, VALUE_HOLDS, VALUE_INVALID, VALUE_TOO_LONG, VALUE_UNDECIDED };

/* A NULL condition asks for white space alone. `seen` starts empty, and is the caller's to check
 * with buffer_status(). */
enum value_verdict value_matcher_feed(const struct condition *condition, struct buffer *seen,
                                      struct span piece);
/* For a value that is still undecided. VALUE_INVALID and VALUE_TOO_LONG leave a failure's message.
 */
enum value_verdict value_matcher_end(const struct condition *condition, unsigned kind,
                                     const struct buffer *seen);
