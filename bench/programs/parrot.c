/* Usage: parrot SIZE
 * The least that a server can cost. Its standard input and output are a socket, on which it answers
 * every request with the same BaseX reply of SIZE bytes. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/programs/measure.h"

enum { ENDING_SIZE = 3 /* two terminators and the status */ };

int main(int argc, char **argv)
{
    if (argc != 2)
        die("usage: parrot SIZE");
    size_t size = strtoul(argv[1], NULL, 10);
    char *reply = calloc(size + ENDING_SIZE, 1), request[4096];
    if (!reply)
        die("out of memory");
    memset(reply, 'x', size);
    while (read(STDIN_FILENO, request, sizeof request) > 0) {
        if (write(STDOUT_FILENO, reply, size + ENDING_SIZE) < 0)
            break;
    }
    free(reply);
    return 0;
}
