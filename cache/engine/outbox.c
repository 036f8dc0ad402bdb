#include "cache/engine/outbox.h"

#include <stdio.h>

#include "base/clock.h"
#include "base/thread.h"

/* The piece's bytes follow it. */
struct head {
    size_t size;
    enum node_kind kind;
    bool first, last;
};

static enum status append(struct outbox *outbox, const struct scan_piece *piece)
{
    if (outbox->closed)
        return fail(ERR_CANCELLED, "the result was closed");
    struct head head = {piece->bytes.size, piece->kind, piece->first, piece->last};
    if (!buffer_reserve(&outbox->pieces, sizeof head + head.size))
        return fail_memory();
    buffer_append(&outbox->pieces, (struct span){(const char *)&head, sizeof head});
    buffer_append(&outbox->pieces, piece->bytes);
    return OK;
}

enum status outbox_put(struct outbox *outbox, const struct scan_piece *piece, size_t *size)
{
    pthread_mutex_lock(&outbox->lock);
    enum status status = append(outbox, piece);
    *size = outbox->pieces.size;
    pthread_mutex_unlock(&outbox->lock);
    return status;
}

void outbox_release(struct outbox *outbox)
{
    pthread_mutex_lock(&outbox->lock);
    outbox->released = outbox->pieces.size > 0;
    if (outbox->released)
        pthread_cond_broadcast(&outbox->changed);
    pthread_mutex_unlock(&outbox->lock);
}

bool outbox_drain(struct outbox *outbox, uint64_t *timeout)
{
    outbox_release(outbox);
    pthread_mutex_lock(&outbox->lock);
    uint64_t start = outbox->idle_since = clock_now();
    while (outbox->released && !timeout)
        pthread_cond_wait(&outbox->changed, &outbox->lock);
    while (outbox->released && clock_now() < start + *timeout)
        thread_wait_until(&outbox->changed, &outbox->lock, start + *timeout);
    bool drained = !outbox->released;
    uint64_t waited = clock_now() - start;
    outbox->idle += waited;
    outbox->idle_since = 0;
    pthread_mutex_unlock(&outbox->lock);
    if (timeout)
        *timeout = *timeout > waited ? *timeout - waited : 0;
    return drained;
}

void outbox_set_status(struct outbox *outbox, enum status status)
{
    outbox->status = status;
    snprintf(outbox->message, sizeof outbox->message, "%s", failure_message());
}

void outbox_end(struct outbox *outbox)
{
    pthread_mutex_lock(&outbox->lock);
    if (!outbox->ended)
        outbox->idle_since = clock_now();
    outbox->ended = true;
    pthread_cond_broadcast(&outbox->changed);
    pthread_mutex_unlock(&outbox->lock);
}

bool outbox_is_closed(struct outbox *outbox)
{
    pthread_mutex_lock(&outbox->lock);
    bool closed = outbox->closed;
    pthread_mutex_unlock(&outbox->lock);
    return closed;
}

bool outbox_take(struct outbox *outbox, uint64_t deadline, struct buffer *pieces, bool *last)
{
    pthread_mutex_lock(&outbox->lock);
    while (!outbox->released && !outbox->ended && clock_now() < deadline)
        thread_wait_until(&outbox->changed, &outbox->lock, deadline);
    bool ready = outbox->released || outbox->ended;
    if (ready) {
        struct buffer emptied = *pieces;
        buffer_clear(&emptied);
        *pieces = outbox->pieces;
        *last = outbox->ended;
        outbox->pieces = emptied;
        outbox->released = false;
        pthread_cond_broadcast(&outbox->changed);
    }
    pthread_mutex_unlock(&outbox->lock);
    return ready;
}

struct scan_piece outbox_next_piece(struct span *pieces)
{
    struct head head;
    memcpy(&head, pieces->data, sizeof head);
    struct span bytes = {pieces->data + sizeof head, head.size};
    *pieces = span_after(*pieces, sizeof head + head.size);
    return (struct scan_piece){head.kind, head.first, head.last, .bytes = bytes};
}

enum status outbox_status(const struct outbox *outbox)
{
    return outbox->status == OK ? OK : fail(outbox->status, "%s", outbox->message);
}

uint64_t outbox_idle_time(struct outbox *outbox)
{
    pthread_mutex_lock(&outbox->lock);
    uint64_t idle = outbox->idle + (outbox->idle_since ? clock_now() - outbox->idle_since : 0);
    pthread_mutex_unlock(&outbox->lock);
    return idle;
}

void outbox_close(struct outbox *outbox)
{
    pthread_mutex_lock(&outbox->lock);
    outbox->closed = true;
    outbox->released = false;
    buffer_free(&outbox->pieces);
    pthread_cond_broadcast(&outbox->changed);
    pthread_mutex_unlock(&outbox->lock);
}
