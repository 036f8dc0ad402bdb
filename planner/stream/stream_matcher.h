/* Runs rules over the nodes of documents, in one pass and in document order, with no views.
 *
 * A node that may match is a *candidate*, and waits with the condition under which it does. Each
 * event updates the conditions that depend on it, and a candidate is decided by the very event that
 * makes its condition true or false. Candidates with equal conditions wait as one group, so their
 * number costs no time, and no memory if they are only counted. */
#pragma once

#include "planner/stream/rules.h"

/* For the caller to embed. */
struct candidate {
    struct candidate *next;
};

struct stream_matcher_client {
    /* The node that is being entered is a candidate. If this is NULL, matches are only counted. */
    enum status (*new_candidate)(struct stream_matcher_client *self, struct candidate **out);
    /* Once for each candidate, unless the stream matcher fails or is closed first. */
    enum status (*decide)(struct stream_matcher_client *self, struct candidate *candidate,
                          bool matches);
    uint64_t matches; /* the stream matcher counts them here */
};

struct stream_matcher;

/* The rules and the client must outlast the matcher. After a failure, it can only be closed.
 * ERR_QUERY means that whether a node matches depends on an error, such as a value that is no
 * number. ERR_LIMIT means that a limit of docs/limits.md is reached. */
MUST_USE enum status stream_matcher_open(const struct rules *rules,
                                         struct stream_matcher_client *client,
                                         struct stream_matcher **out);
/* Accepts NULL. */
void stream_matcher_close(struct stream_matcher *matcher);

/* The kinds of node that matter: others need not be entered. Documents and elements always do.
 * ATTRIBUTES_END may be among them. */
unsigned stream_matcher_kinds(const struct stream_matcher *matcher);

/* The name may be NULL for a kind that has none. */
MUST_USE enum status stream_matcher_enter(struct stream_matcher *matcher, unsigned kind,
                                          const struct xml_name *name);
/* A piece of the value of the innermost node, and if that is text, of those around it. Give it all
 * text, whether text nodes are entered or not. */
MUST_USE enum status stream_matcher_text(struct stream_matcher *matcher, struct span piece);
/* An attribute, a comment or an instruction, from its start to its end. */
MUST_USE enum status stream_matcher_leaf(struct stream_matcher *matcher, unsigned kind,
                                         const struct xml_name *name, struct span value);
MUST_USE enum status stream_matcher_leave(struct stream_matcher *matcher);
