/* The pieces of a result, on their way from the thread that finds them to the one that hands them
 * out. The consumer sees nothing until the producer releases it or ends. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "base/buffer.h"
#include "views/scan/scanner.h"

struct result_queue {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct buffer pieces;
    bool released, ended;
    atomic_bool closed;        /* the consumer has gone; it may be read without the lock */
    uint64_t idle, idle_since; /* how long the producer has waited */

    enum status status; /* the producer's until it ends */
    char message[FAILURE_MESSAGE_SIZE];
};

#define RESULT_QUEUE \
    ((struct result_queue){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER})

/* The producer's calls. */

/* Gives the size of the queue. Fails with ERR_CANCELLED once the consumer has gone. */
MUST_USE enum status result_queue_put(struct result_queue *queue, const struct scan_piece *piece,
                                      size_t *size);
void result_queue_release(struct result_queue *queue);
/* Releases, and waits for the consumer to empty or close it. The wait is taken off `*timeout`, and
 * ends with false if that runs out. NULL waits for ever. */
bool result_queue_drain(struct result_queue *queue, uint64_t *timeout);
/* What the consumer is to be told after the last piece, with the current failure_message(). */
void result_queue_set_status(struct result_queue *queue, enum status status);
void result_queue_end(struct result_queue *queue);

/* The consumer's calls. */

/* Swaps `pieces` for what is there, or returns false if nothing is by the deadline. */
bool result_queue_take(struct result_queue *queue, uint64_t deadline, struct buffer *pieces,
                       bool *last);
/* Takes the first piece off what result_queue_take() gave. */
struct scan_piece result_queue_next_piece(struct span *pieces);
/* After the last pieces. */
MUST_USE enum status result_queue_status(const struct result_queue *queue);
/* How long the producer has waited for the consumer, or had ended. */
uint64_t result_queue_idle_time(struct result_queue *queue);
/* Frees what it holds. */
void result_queue_close(struct result_queue *queue);
