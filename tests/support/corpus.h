/* Documents in memory, both as a source to materialize and as the oracle's tree. Its functions end
 * the test if they fail. */
#pragma once

#include "tests/support/dom.h"
#include "tests/support/generate.h"
#include "views/view_set.h"

struct corpus {
    struct source_reader source;
    struct dom dom;
    struct dialect dialect;
    struct buffer texts; /* each document's path and XML, terminated */
    size_t delivered;    /* documents, in all pulls */
};

void corpus_init(struct corpus *corpus, uint32_t basex);
void corpus_add(struct corpus *corpus, const char *path, struct span xml);
void corpus_add_random(struct corpus *corpus, struct random *random, struct document_style style);
void corpus_free(struct corpus *corpus);

/* One view a line. A line that starts with '!' is structure-only. `storage` may be NULL. */
struct view_set *corpus_materialize(struct corpus *corpus, struct storage *storage,
                                    const char *views);

/* The index in the oracle's tree of a node of a snapshot. */
uint32_t corpus_rank(const struct snapshot *snapshot, uint32_t segment, uint32_t begin);

/* Appends the reply to a query, each item followed by a newline. */
MUST_USE enum status view_set_reply(const struct view_set *view_set, const char *xpath, bool indent,
                                    struct buffer *out);
MUST_USE enum status view_set_reply_to(const struct view_set *view_set, const struct query *query,
                                       bool indent, struct buffer *out);
