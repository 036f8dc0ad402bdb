/* TCP addresses as people write them: HOST:PORT, with an IPv6 host in brackets. */
#pragma once

#include <netdb.h>
#include <stdint.h>

#include "base/span.h"
#include "base/status.h"

enum { ADDRESS_HOST_SIZE = 256 };

struct address {
    char host[ADDRESS_HOST_SIZE]; /* a name or a numeric address, without brackets */
    uint16_t port;
};

struct address_text {
    char text[ADDRESS_HOST_SIZE + sizeof "[]:65535"];
};

/* Fails with ERR_INVALID. */
MUST_USE enum status address_parse(struct span text, struct address *out);
/* For use within one expression: printf("%s", address_format(&address).text). */
struct address_text address_format(const struct address *address);

/* Blocks on a name. Release `*out` with freeaddrinfo(). Fails with ERR_NOT_FOUND. */
MUST_USE enum status address_resolve(const struct address *address, struct addrinfo **out);
/* A listening, non-blocking socket. Port 0 is replaced by the one that the system chose. */
MUST_USE enum status address_listen(struct address *address, int *socket_out);

/* Has it send small writes at once, and notice within 70 s that its peer has gone. The connections
 * that a listening socket accepts have this already. */
void socket_configure(int socket);
/* Whether closing the socket, even by the end of the process, resets the connection. */
void socket_reset_on_close(int socket, bool reset);
/* Whether the connection is still open, with nothing to read. */
bool socket_is_quiet(int socket);
