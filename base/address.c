#include "base/address.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

static bool parse_port(struct span text, uint16_t *port)
{
    unsigned value = 0;
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] < '0' || text.data[i] > '9')
            return false;
        value = value * 10 + (unsigned)(text.data[i] - '0');
        if (value > UINT16_MAX)
            return false;
    }
    *port = (uint16_t)value;
    return text.size > 0;
}

static bool is_host(struct span host, bool bracketed)
{
    for (size_t i = 0; i < host.size; i++) {
        unsigned char c = host.data[i];
        if (c <= ' ' || strchr("/@[]", c) || (c == ':' && !bracketed))
            return false;
    }
    return host.size > 0 && host.size < ADDRESS_HOST_SIZE;
}

enum status address_parse(struct span text, struct address *out)
{
    const char *colon = text.size ? memrchr(text.data, ':', text.size) : NULL;
    if (!colon || span_ends_with(text, SPAN("]")))
        return fail(ERR_INVALID, "the address '%.*s' has no port: write HOST:PORT", SPAN_ARG(text));

    struct span host = {text.data, (size_t)(colon - text.data)};
    if (!parse_port(span_after(text, host.size + 1), &out->port))
        return fail(ERR_INVALID, "the port in '%.*s' is not a number from 0 to 65535",
                    SPAN_ARG(text));

    bool bracketed = span_starts_with(host, SPAN("[")) && span_ends_with(host, SPAN("]"));
    if (bracketed)
        host = (struct span){host.data + 1, host.size - 2};
    if (!is_host(host, bracketed))
        return fail(ERR_INVALID,
                    "the address '%.*s' has no valid host: write 127.0.0.1:PORT, [::1]:PORT or "
                    "NAME:PORT",
                    SPAN_ARG(text));
    memcpy(out->host, host.data, host.size);
    out->host[host.size] = '\0';
    return OK;
}

struct address_text address_format(const struct address *address)
{
    struct address_text out;
    snprintf(out.text, sizeof out.text, strchr(address->host, ':') ? "[%s]:%u" : "%s:%u",
             address->host, (unsigned)address->port);
    return out;
}

enum status address_resolve(const struct address *address, struct addrinfo **out)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", (unsigned)address->port);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int error = getaddrinfo(address->host, port, &hints, out);
    if (error)
        return fail(ERR_NOT_FOUND, "cannot resolve %s: %s", address->host, gai_strerror(error));
    return OK;
}

/* Leaves the cause of a failure in errno. */
static int listen_at(const struct addrinfo *candidate, uint16_t *port)
{
    int fd = socket(candidate->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    const int on = 1;
    struct sockaddr_in6 bound = {0}; /* the port lies at the same offset for IPv4 */
    socklen_t size = sizeof bound;
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) ||
        bind(fd, candidate->ai_addr, candidate->ai_addrlen) || listen(fd, SOMAXCONN) ||
        getsockname(fd, (struct sockaddr *)&bound, &size)) {
        int cause = errno;
        close(fd);
        errno = cause;
        return -1;
    }
    socket_configure(fd);
    *port = ntohs(bound.sin6_port);
    return fd;
}

enum status address_listen(struct address *address, int *socket_out)
{
    struct addrinfo *candidates;
    TRY(address_resolve(address, &candidates));
    int fd = -1, cause = EADDRNOTAVAIL;
    for (const struct addrinfo *candidate = candidates; candidate && fd < 0 && cause != EADDRINUSE;
         candidate = candidate->ai_next) {
        fd = listen_at(candidate, &address->port);
        cause = errno;
    }
    freeaddrinfo(candidates);
    if (fd < 0)
        return fail(cause == EADDRINUSE ? ERR_BUSY : ERR_IO, "cannot listen on %s: %s",
                    address_format(address).text, strerror(cause));
    *socket_out = fd;
    return OK;
}

void socket_configure(int socket)
{
    static const struct {
        int level, name, value;
    } options[] = {{IPPROTO_TCP, TCP_NODELAY, 1},
                   {SOL_SOCKET, SO_KEEPALIVE, 1},
                   {IPPROTO_TCP, TCP_KEEPIDLE, 60},
                   {IPPROTO_TCP, TCP_KEEPINTVL, 1},
                   {IPPROTO_TCP, TCP_KEEPCNT, 10}};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        setsockopt(socket, options[i].level, options[i].name, &options[i].value, sizeof(int));
}

void socket_reset_on_close(int socket, bool reset)
{
    const struct linger linger = {.l_onoff = reset};
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &linger, sizeof linger);
}

bool socket_is_quiet(int socket)
{
    return poll(&(struct pollfd){.fd = socket, .events = POLLIN}, 1, 0) == 0;
}
