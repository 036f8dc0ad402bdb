/* The options and the open database of a session, on which its replies depend.
 *
 * After a request that may change them, we read them from the store with a query of our own. So a
 * failed OPEN, a script or a default of the store needs no special case. That query takes the store
 * a millisecond or two, and is skipped after a plain OPEN or CLOSE and after a write. This is safe
 * because the check, which every hit needs, tests which database is open.
 *
 * That query and the check are XQUERY commands, which use up no statement id and change nothing. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

/* Zeroed, it allows no hits. */
struct session_options {
    bool plain;  /* no option keeps us from answering; if one does, the rest may be out of date */
    bool stable; /* they change only by a request of this session */
    uint32_t major;
    bool indent;
    struct buffer version;
    struct buffer database; /* the open one; empty if there is none, or it has no documents */
    struct buffer binds;
    struct buffer info; /* of an XQUERY command, in the store's language */
    size_t timing_start, timing_end;
    size_t info_ending; /* the size of its last line end */
};

extern const struct span session_options_query;

/* Takes the reply to session_options_query. If that failed, pass an empty result. */
void session_options_parse(struct session_options *options, struct span result, struct span info);
void session_options_free(struct session_options *options);

/* The info that the store would give for a query that took this long: after an XQUERY command, and
 * for a statement's INFO. The options must have been plain at some time. */
void session_options_append_command_info(const struct session_options *options, uint64_t duration,
                                         struct buffer *out);
void session_options_append_statement_info(const struct session_options *options, uint64_t duration,
                                           struct buffer *out);
