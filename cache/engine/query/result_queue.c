#include "cache/engine/query/result_queue.h"

#include <stdio.h>

#include "base/clock.h"
#include "base/thread.h"

/* The piece's bytes follow it. */
struct head {
    size_t size;
    enum node_kind kind;
    bool first, last;
};

static enum status append(struct result_queue *queue, const struct scan_piece *piece)
{
    if (queue->closed)
        return fail(ERR_CANCELLED, "the result was closed");
    struct head head = {piece->bytes.size, piece->kind, piece->first, piece->last};
    if (!buffer_reserve(&queue->pieces, sizeof head + head.size))
        return fail_memory();
    buffer_append(&queue->pieces, (struct span){(const char *)&head, sizeof head});
    buffer_append(&queue->pieces, piece->bytes);
    return OK;
}

enum status result_queue_put(struct result_queue *queue, const struct scan_piece *piece,
                             size_t *size)
{
    pthread_mutex_lock(&queue->lock);
    enum status status = append(queue, piece);
    *size = queue->pieces.size;
    pthread_mutex_unlock(&queue->lock);
    return status;
}

void result_queue_release(struct result_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    queue->released = queue->pieces.size > 0;
    if (queue->released)
        pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
}

bool result_queue_drain(struct result_queue *queue, uint64_t *timeout)
{
    result_queue_release(queue);
    pthread_mutex_lock(&queue->lock);
    uint64_t start = queue->idle_since = clock_now();
    uint64_t deadline = timeout ? start + *timeout : END_OF_TIME;
    while (queue->released && clock_now() < deadline)
        thread_wait_until(&queue->changed, &queue->lock, deadline);
    bool drained = !queue->released;
    uint64_t waited = clock_now() - start;
    queue->idle += waited;
    queue->idle_since = 0;
    pthread_mutex_unlock(&queue->lock);
    if (timeout)
        *timeout = *timeout > waited ? *timeout - waited : 0;
    return drained;
}

void result_queue_set_status(struct result_queue *queue, enum status status)
{
    queue->status = status;
    snprintf(queue->message, sizeof queue->message, "%s", failure_message());
}

void result_queue_end(struct result_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    if (!queue->ended)
        queue->idle_since = clock_now();
    queue->ended = true;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
}

bool result_queue_take(struct result_queue *queue, uint64_t deadline, struct buffer *pieces,
                       bool *last)
{
    pthread_mutex_lock(&queue->lock);
    while (!queue->released && !queue->ended && clock_now() < deadline)
        thread_wait_until(&queue->changed, &queue->lock, deadline);
    bool ready = queue->released || queue->ended;
    if (ready) {
        struct buffer emptied = *pieces;
        buffer_clear(&emptied);
        *pieces = queue->pieces;
        *last = queue->ended;
        queue->pieces = emptied;
        queue->released = false;
        pthread_cond_broadcast(&queue->changed);
    }
    pthread_mutex_unlock(&queue->lock);
    return ready;
}

struct scan_piece result_queue_next_piece(struct span *pieces)
{
    struct head head;
    memcpy(&head, pieces->data, sizeof head);
    struct span bytes = {pieces->data + sizeof head, head.size};
    *pieces = span_after(*pieces, sizeof head + head.size);
    return (struct scan_piece){head.kind, head.first, head.last, .bytes = bytes};
}

enum status result_queue_status(const struct result_queue *queue)
{
    return queue->status == OK ? OK : fail(queue->status, "%s", queue->message);
}

uint64_t result_queue_idle_time(struct result_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    uint64_t idle = queue->idle + (queue->idle_since ? clock_now() - queue->idle_since : 0);
    pthread_mutex_unlock(&queue->lock);
    return idle;
}

void result_queue_close(struct result_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    queue->closed = true;
    queue->released = false;
    buffer_free(&queue->pieces);
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
}
