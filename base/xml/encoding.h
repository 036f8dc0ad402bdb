/* Tells a document's encoding from its first bytes (XML 1.0, appendix F). As in RFC 7303, a
 * byte-order mark outranks what the transport says, and that outranks the declaration. */
#pragma once

#include "base/span.h"
#include "base/status.h"

enum { ENCODING_NAME_SIZE = 48, ENCODING_HEAD_SIZE = 1024 };

struct encoding {
    char name[ENCODING_NAME_SIZE]; /* empty while more bytes are needed to tell */
    size_t mark_size;              /* of the byte-order mark */
    bool assumed;                  /* nothing names one, so it is UTF-8 */
};

/* Always decides when `head` is all there is, or has ENCODING_HEAD_SIZE bytes. `given` is what the
 * transport says, or NULL. */
MUST_USE enum status encoding_detect(struct span head, bool is_all, const char *given,
                                     struct encoding *out);
/* Compares names without regard to case and punctuation. `plain` is in capitals and digits. */
bool encoding_is(const struct encoding *encoding, const char *plain);
