/* A TCP connection with a buffer each way. It wakes its task whenever it has read, has written,
 * or has ended, and never from within a call.
 *
 * It stops reading while CHANNEL_WINDOW bytes are unread. So a task that moves bytes only to a
 * channel that is not congested needs bounded memory, and the slower peer sets the pace. */
#pragma once

#include "base/address.h"
#include "base/buffer.h"
#include "cache/net/task.h"

enum { CHANNEL_WINDOW = 256 * 1024 };

struct channel {
    uv_tcp_t tcp;
    struct task *task;
    enum {
        CHANNEL_UNUSED,
        CHANNEL_RESOLVING,
        CHANNEL_CONNECTING,
        CHANNEL_RETRYING, /* closing a socket, to try the next address */
        CHANNEL_OPEN,
        CHANNEL_DETACHING, /* it wakes its task when it is unused again */
        CHANNEL_CLOSED,
    } state;
    bool corked; /* nothing more is written for now */
    bool resets; /* on close */
    bool reading;
    bool streaming; /* the last read was large, so the next gets a large buffer */
    bool ended;     /* nothing more will be read */
    int error;      /* libuv's; nothing more will be written either */

    struct buffer input;
    size_t consumed;
    struct buffer output;  /* append freely; it leaves with the next channel_send() */
    struct buffer sending; /* what libuv is writing */
    union {
        uv_getaddrinfo_t resolve;
        uv_connect_t connect;
        uv_write_t write;
    } request;
    struct addrinfo *addresses, *next_address;
};

/* Both start from an unused channel, such as a zeroed one. A failure shows in `error`. An adopted
 * socket has had socket_configure(). */
void channel_adopt(struct channel *channel, struct task *task, int socket);
void channel_connect(struct channel *channel, struct task *task, const struct address *address);
/* Drops what has not been written. */
void channel_close(struct channel *channel);
/* Tells the peer that nothing more will come. Not while it is congested. */
void channel_shut(struct channel *channel);
/* Whether a close, even by the end of the process, is a reset, which the peer sees as an error.
 * It may be set before the channel has a socket. */
void channel_reset_on_close(struct channel *channel, bool reset);
/* Takes the TCP connection from an open channel that has nothing unread or unsent. Returns the
 * socket, or -1 on failure. */
int channel_detach(struct channel *channel);
/* For when the task finishes. */
void channel_free(struct channel *channel);

/* Valid until the task returns to the loop, or consumes. */
static inline struct span channel_unread(const struct channel *channel)
{
    return span_after(buffer_span(&channel->input), channel->consumed);
}

void channel_consume(struct channel *channel, size_t size);

/* Writes `output` and then these bytes, with one system call. Only what the socket does not take
 * at once is copied. */
void channel_send(struct channel *channel, struct span bytes, struct span more);

/* As channel_send(), but a small write waits in `output` to share the next system call. */
void channel_write(struct channel *channel, struct span bytes, struct span more);

static inline void channel_flush(struct channel *channel)
{
    channel_send(channel, SPAN(""), SPAN(""));
}

/* Whether bytes that were sent are still waiting for the peer. */
static inline bool channel_is_congested(const struct channel *channel)
{
    return channel->sending.size > 0 || channel->corked || channel->state != CHANNEL_OPEN;
}
