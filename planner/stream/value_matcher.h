/* Tests a node's string value piece by piece, as it arrives. It keeps only about as many bytes as
 * the condition's constants have. */
#pragma once

#include "base/buffer.h"
#include "planner/pattern/condition.h"

enum value_verdict { VALUE_FAILS, VALUE_HOLDS, VALUE_INVALID, VALUE_TOO_LONG, VALUE_UNDECIDED };

/* A NULL condition holds if the value is all white space. `seen` is the state between pieces: it
 * starts empty, and the caller checks it with buffer_status(). */
enum value_verdict value_matcher_feed(const struct condition *condition, struct buffer *seen,
                                      struct span piece);
/* Ends a value that is still undecided. VALUE_INVALID and VALUE_TOO_LONG leave a message. */
enum value_verdict value_matcher_end(const struct condition *condition, unsigned kind,
                                     const struct buffer *seen);
