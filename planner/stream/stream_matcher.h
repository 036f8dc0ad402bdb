/* The stream matcher: it runs rules over the nodes of documents, in one pass and in document order.
 *
 * A node that may match is a *candidate*, and waits with the condition under which it does. Each
 * event updates the conditions that it bears on, and a candidate is decided by the very event that
 * makes its condition true or false. Candidates with equal conditions wait as one group, so their
 * number costs no time, and no memory if they are only counted. */
#pragma once

#include "planner/stream/rules.h"

/* For the caller to embed. */
struct candidate {
    struct candidate *next;
};

struct sieve_client {
    /* The node that is being entered is a candidate. If this is NULL, matches are only counted. */
    enum status (*nominate)(struct sieve_client *self, struct candidate **out);
    /* Once for each candidate, unless the sieve fails or is closed first. */
    enum status (*decide)(struct sieve_client *self, struct candidate *candidate, bool matches);
    uint64_t matches; /* the sieve counts them here */
};

struct sieve;

/* Both must outlast it. After a failure, it can only be closed. ERR_QUERY means that a verdict
 * depends on an error, such as a value that is no number, and ERR_LIMIT that a limit of
 * docs/limits.md is reached. */
MUST_USE enum status sieve_open(const struct rules *rules, struct sieve_client *client,
                                struct sieve **out);
/* Accepts NULL. */
void sieve_close(struct sieve *sieve);

/* The kinds of node that matter: others need not be entered. Documents and elements always do.
 * ATTRIBUTES_END may be among them. */
unsigned sieve_kinds(const struct sieve *sieve);

/* The name may be NULL for a kind that has none. */
MUST_USE enum status sieve_enter(struct sieve *sieve, unsigned kind, const struct xml_name *name);
/* A piece of the value of the innermost node, and if that is text, of those around it. Give it all
 * text, whether text nodes are entered or not. */
MUST_USE enum status sieve_text(struct sieve *sieve, struct span piece);
/* An attribute, a comment or an instruction, from its start to its end. */
MUST_USE enum status sieve_leaf(struct sieve *sieve, unsigned kind, const struct xml_name *name,
                                struct span value);
MUST_USE enum status sieve_leave(struct sieve *sieve);
