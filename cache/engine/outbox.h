/* The pieces of a result, on their way from the thread that finds them to the one that hands them
 * out. The taker sees nothing until the giver releases it or ends. */
#pragma once

#include <pthread.h>

#include "base/buffer.h"
#include "views/scan/scanner.h"

struct outbox {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct buffer pieces;
    bool released, ended, closed;
    uint64_t idle, idle_since; /* the giver's time that was the taker's doing */

    enum status status; /* the giver's until it ends */
    char message[FAILURE_MESSAGE_SIZE];
};

#define OUTBOX \
    ((struct outbox){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER})

/* The giver's calls. */

/* Yields the bytes that are held now. Fails with ERR_CANCELLED once the taker has gone. */
MUST_USE enum status outbox_put(struct outbox *outbox, const struct scan_piece *piece,
                                size_t *size);
void outbox_release(struct outbox *outbox);
/* Releases, and waits for the taker to empty or close it. The wait is taken off `*patience`, and
 * ends with false if that runs out. NULL waits for ever. */
bool outbox_drain(struct outbox *outbox, uint64_t *timeout);
/* What the taker is to be told after the last piece, with the current failure_message(). */
void outbox_set_status(struct outbox *outbox, enum status status);
void outbox_end(struct outbox *outbox);
bool outbox_is_closed(struct outbox *outbox);

/* The taker's calls. */

/* Swaps `pieces` for what is there, or returns false if nothing is by the deadline. */
bool outbox_take(struct outbox *outbox, uint64_t deadline, struct buffer *pieces, bool *last);
/* Takes the first piece off what outbox_take() gave. */
struct scan_piece outbox_next_piece(struct span *pieces);
/* After the last pieces. */
MUST_USE enum status outbox_status(const struct outbox *outbox);
/* How long the giver has waited for the taker, or had ended. */
uint64_t outbox_idle_time(struct outbox *outbox);
/* Frees what it holds. */
void outbox_close(struct outbox *outbox);
