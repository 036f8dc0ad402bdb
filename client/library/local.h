/* Calls on a handle in process. Each goes local_begin(), a call of the engine, local_finish(). */
#pragma once

#include "client/library/library.h"

/* A number that differs in every child of fork(). Unlike getpid(), it costs no system call. */
unsigned process_current(void);
/* Fails with ERR_INVALID in a child of the `owner`: the engine's threads do not exist there. */
MUST_USE enum status process_check(unsigned owner);

/* Checks that the engine may be called, with a request whose texts have so many bytes in all. */
MUST_USE enum status local_begin(const struct twig *cache, size_t text_size);

/* The out-parameters of the engine's calls. It starts zeroed. */
struct local_reply {
    json_t *report;
    struct text_position refused;
};

/* Turns the status and the reply of the engine into those of the library, and releases the reply.
 * `report` may be NULL. */
MUST_USE enum status local_finish(enum status status, struct local_reply *reply, char **report);

/* As library_query_execute(), after local_begin(). */
MUST_USE enum status local_execute(const struct twig_query *query, struct piece_reader **out);
