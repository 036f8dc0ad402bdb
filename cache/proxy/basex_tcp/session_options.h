/* What a session's replies depend on, and the queries that we slip into a session to learn it.
 *
 * After a request that may change the session, the probe asks the server itself for the outcome, so
 * a failed OPEN, a script or a server-wide default needs no case of its own. The probe takes the
 * server a millisecond or two, and is spared after a plain OPEN or CLOSE and after a write. That is
 * safe because the check, which every hit needs, proves which database is open.
 *
 * Both are XQUERY commands, which use up no query id and change nothing. */
#pragma once

#include <stdint.h>

#include "cache/backend/basex/precondition.h"

/* Zeroed, it allows no hits. */
struct session_options {
    bool plain;  /* no option keeps us from answering; if one does, the rest may be out of date */
    bool stable; /* it will hold until a request changes it */
    uint32_t major;
    bool indent;
    struct buffer version;
    struct buffer database; /* the open one; empty if there is none, or it has no documents */
    struct buffer binds;
    struct buffer info; /* of an XQUERY command, in the server's language */
    size_t timing_start, timing_end;
    size_t info_ending; /* the size of its last line end */
};

extern const struct span session_options_query;

/* Takes the reply to the probe. The result of one that failed is empty. */
void session_options_parse(struct session_options *options, struct span result, struct span info);
/* Notes the open database. Returns false if there is no memory. */
bool session_options_set_database(struct session_options *options, struct span database);
void session_options_free(struct session_options *options);

/* The command whose result is a database's dates (see token.h), or empty if a proof fails. */
void session_options_append_check(const struct session_options *options, struct span database,
                                  unsigned preconditions, uint32_t major, struct buffer *out);

/* What the server would say about a query that took this long, after an XQUERY command and in the
 * INFO of a statement. The state must have been plain at some time. */
void session_options_append_command_info(const struct session_options *options, uint64_t duration,
                                         struct buffer *out);
void session_options_append_statement_info(const struct session_options *options, uint64_t duration,
                                           struct buffer *out);
