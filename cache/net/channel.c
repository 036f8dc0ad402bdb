#include "cache/net/channel.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

/* An idle channel frees any buffer that is larger than IDLE_CAPACITY. */
enum { IDLE_CAPACITY = 16 * 1024, LEAST_READ = 2048 };

static uv_stream_t *stream_of(struct channel *channel)
{
    return (uv_stream_t *)&channel->tcp;
}

static void set_error(struct channel *channel, int error)
{
    channel->ended = true;
    channel->error = error;
}

static void wake(struct channel *channel)
{
    if (channel->state != CHANNEL_CLOSED)
        channel->task->wake(channel->task);
}

static void empty(struct buffer *buffer)
{
    if (buffer->capacity > IDLE_CAPACITY)
        buffer_free(buffer);
    buffer->size = 0;
}

static void on_allocate(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    struct channel *channel = handle->data;
    struct buffer *input = &channel->input;
    buffer_consume(input, channel->consumed);
    channel->consumed = 0;
    *room = uv_buf_init(NULL, 0);
    if (buffer_reserve(input, channel->streaming ? suggested : LEAST_READ))
        *room = uv_buf_init(input->data + input->size, (unsigned)(input->capacity - input->size));
}

static void update_reading(struct channel *channel);

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room)
{
    struct channel *channel = stream->data;
    if (size == 0)
        return;
    if (size > 0) {
        channel->input.size += (size_t)size;
        channel->streaming = (size_t)size == room->len || size > LEAST_READ;
    } else {
        set_error(channel, size == UV_EOF ? channel->error : (int)size);
    }
    update_reading(channel);
    wake(channel);
}

static void update_reading(struct channel *channel)
{
    bool wanted = !channel->ended && channel_unread(channel).size < CHANNEL_WINDOW;
    if (channel->state != CHANNEL_OPEN || wanted == channel->reading)
        return;
    channel->reading = wanted;
    int error = wanted ? uv_read_start(stream_of(channel), on_allocate, on_read)
                       : uv_read_stop(stream_of(channel));
    if (error)
        set_error(channel, error);
}

void channel_consume(struct channel *channel, size_t size)
{
    channel->consumed += size;
    if (channel->consumed == channel->input.size) {
        channel->consumed = 0;
        empty(&channel->input);
    }
    update_reading(channel);
}

static void on_written(uv_write_t *request, int error)
{
    struct channel *channel = request->handle->data;
    empty(&channel->sending);
    if (error)
        set_error(channel, error);
    channel_flush(channel);
    wake(channel);
}

static void start_writing(struct channel *channel)
{
    struct buffer spare = channel->sending;
    channel->sending = channel->output;
    channel->output = spare;
    uv_buf_t all = uv_buf_init(channel->sending.data, (unsigned)channel->sending.size);
    int error = uv_write(&channel->request.write, stream_of(channel), &all, 1, on_written);
    if (error)
        set_error(channel, error);
}

static size_t write_at_once(struct channel *channel, const struct span spans[static 3])
{
    uv_buf_t vector[3];
    unsigned count = 0;
    for (size_t i = 0; i < COUNT_OF(vector); i++)
        if (spans[i].size)
            vector[count++] = uv_buf_init((char *)spans[i].data, (unsigned)spans[i].size);
    int size = count ? uv_try_write(stream_of(channel), vector, count) : 0;
    if (size < 0 && size != UV_EAGAIN)
        set_error(channel, size);
    return size > 0 ? (size_t)size : 0;
}

/* Takes up to `size` off the count of written bytes, and returns how much that was. */
static size_t take_written(size_t *written, size_t size)
{
    size_t taken = *written < size ? *written : size;
    *written -= taken;
    return taken;
}

static struct span unwritten(size_t *written, struct span bytes)
{
    return span_after(bytes, take_written(written, bytes.size));
}

void channel_send(struct channel *channel, struct span bytes, struct span more)
{
    struct buffer *output = &channel->output;
    if (output->failed)
        set_error(channel, UV_ENOMEM);
    if (channel->error)
        return;
    bool writable = !channel_is_congested(channel);
    const struct span spans[] = {buffer_span(output), bytes, more};
    size_t written = writable ? write_at_once(channel, spans) : 0;
    buffer_consume(output, take_written(&written, output->size));
    buffer_append(output, unwritten(&written, bytes));
    buffer_append(output, unwritten(&written, more));
    if (output->failed)
        set_error(channel, UV_ENOMEM);
    else if (output->size == 0)
        empty(output);
    else if (writable && !channel->error)
        start_writing(channel);
}

void channel_write(struct channel *channel, struct span bytes, struct span more)
{
    if (channel->output.size + bytes.size + more.size > IDLE_CAPACITY) {
        channel_send(channel, bytes, more);
    } else {
        buffer_append(&channel->output, bytes);
        buffer_append(&channel->output, more);
    }
}

static void apply_reset(struct channel *channel)
{
    uv_os_fd_t socket;
    if (uv_fileno((uv_handle_t *)&channel->tcp, &socket) == 0)
        socket_reset_on_close(socket, channel->resets);
}

static void become_open(struct channel *channel)
{
    channel->state = CHANNEL_OPEN;
    update_reading(channel);
    channel_flush(channel);
}

static void make_handle(struct channel *channel)
{
    uv_tcp_init(channel->task->loop, &channel->tcp);
    channel->tcp.data = channel;
    channel->state = CHANNEL_CONNECTING;
    task_retain(channel->task);
}

void channel_adopt(struct channel *channel, struct task *task, int socket)
{
    channel->task = task;
    make_handle(channel);
    int error = uv_tcp_open(&channel->tcp, socket);
    if (error) {
        close(socket);
        set_error(channel, error);
    } else {
        if (channel->resets)
            apply_reset(channel);
        become_open(channel);
    }
}

static void try_next_address(struct channel *channel);

static void on_closed(uv_handle_t *handle)
{
    struct channel *channel = handle->data;
    if (channel->state == CHANNEL_RETRYING) {
        try_next_address(channel);
        wake(channel);
    } else if (channel->state == CHANNEL_DETACHING) {
        channel->state = CHANNEL_UNUSED;
        wake(channel);
    }
    task_release(channel->task);
}

static void give_up_on_address(struct channel *channel, int error)
{
    if (!channel->next_address) {
        set_error(channel, error);
        return;
    }
    channel->state = CHANNEL_RETRYING;
    uv_close((uv_handle_t *)&channel->tcp, on_closed);
}

static void on_connected(uv_connect_t *request, int error)
{
    struct channel *channel = request->handle->data;
    if (channel->state == CHANNEL_CLOSED)
        return;
    if (error)
        give_up_on_address(channel, error);
    else
        become_open(channel);
    wake(channel);
}

static void try_next_address(struct channel *channel)
{
    const struct sockaddr *address = channel->next_address->ai_addr;
    channel->next_address = channel->next_address->ai_next;
    make_handle(channel);
    int error = uv_tcp_connect(&channel->request.connect, &channel->tcp, address, on_connected);
    uv_os_fd_t socket;
    if (uv_fileno((uv_handle_t *)&channel->tcp, &socket) == 0)
        socket_configure(socket);
    if (channel->resets)
        apply_reset(channel);
    if (error)
        give_up_on_address(channel, error);
}

static void on_resolved(uv_getaddrinfo_t *request, int error, struct addrinfo *addresses)
{
    struct channel *channel = CONTAINER_OF(request, struct channel, request.resolve);
    channel->addresses = channel->next_address = addresses;
    if (error)
        set_error(channel, error);
    else if (channel->state == CHANNEL_RESOLVING)
        try_next_address(channel);
    wake(channel);
    task_release(channel->task);
}

void channel_connect(struct channel *channel, struct task *task, const struct address *address)
{
    channel->task = task;
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", (unsigned)address->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICHOST};
    if (getaddrinfo(address->host, port, &hints, &channel->addresses) == 0) {
        channel->next_address = channel->addresses;
        try_next_address(channel);
        return;
    }

    hints.ai_flags = 0;
    channel->state = CHANNEL_RESOLVING;
    int error = uv_getaddrinfo(task->loop, &channel->request.resolve, on_resolved, address->host,
                               port, &hints);
    if (error)
        set_error(channel, error);
    else
        task_retain(task);
}

void channel_close(struct channel *channel)
{
    if (channel->state == CHANNEL_CONNECTING || channel->state == CHANNEL_OPEN)
        uv_close((uv_handle_t *)&channel->tcp, on_closed);
    channel->state = CHANNEL_CLOSED;
    set_error(channel, UV_ECANCELED);
}

void channel_shut(struct channel *channel)
{
    uv_os_fd_t socket;
    if (uv_fileno((uv_handle_t *)&channel->tcp, &socket) == 0)
        shutdown(socket, SHUT_WR);
}

void channel_reset_on_close(struct channel *channel, bool reset)
{
    channel->resets = reset;
    if (channel->state == CHANNEL_CONNECTING || channel->state == CHANNEL_OPEN)
        apply_reset(channel);
}

int channel_detach(struct channel *channel)
{
    uv_os_fd_t socket;
    bool has_socket = uv_fileno((uv_handle_t *)&channel->tcp, &socket) == 0;
    int copy = has_socket ? fcntl(socket, F_DUPFD_CLOEXEC, 0) : -1;
    uv_close((uv_handle_t *)&channel->tcp, on_closed);
    uv_freeaddrinfo(channel->addresses);
    channel->addresses = NULL;
    channel->state = CHANNEL_DETACHING;
    channel->reading = false;
    return copy;
}

void channel_free(struct channel *channel)
{
    uv_freeaddrinfo(channel->addresses);
    buffer_free(&channel->input);
    buffer_free(&channel->output);
    buffer_free(&channel->sending);
}
