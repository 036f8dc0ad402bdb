/* Usage: parrot SIZE SOCKET...
 * The least that a server can cost. On the sockets, which it inherits connected, it answers every
 * request with the same BaseX reply of SIZE bytes, until one of them is closed. */
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "bench/programs/measure.h"

enum { ENDING_SIZE = 3 /* two terminators and the status */ };

int main(int argc, char **argv)
{
    if (argc < 3 || argc - 2 > MAX_CONNECTIONS)
        die("usage: parrot SIZE SOCKET...");
    size_t size = strtoul(argv[1], NULL, 10), count = argc - 2;
    char *reply = calloc(size + ENDING_SIZE, 1), request[4096];
    if (!reply)
        die("out of memory");
    memset(reply, 'x', size);
    struct pollfd waits[MAX_CONNECTIONS];
    for (size_t i = 0; i < count; i++)
        waits[i] = (struct pollfd){.fd = (int)strtol(argv[2 + i], NULL, 10), .events = POLLIN};

    for (bool open = true; open && poll(waits, count, -1) > 0;) {
        for (size_t i = 0; open && i < count; i++) {
            if (waits[i].revents)
                open = recv(waits[i].fd, request, sizeof request, 0) > 0 &&
                       send(waits[i].fd, reply, size + ENDING_SIZE, MSG_NOSIGNAL) > 0;
        }
    }
    free(reply);
    return 0;
}
