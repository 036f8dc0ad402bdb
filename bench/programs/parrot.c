/* Usage: parrot SIZE [sessions]
 * The least that a server can cost. Its standard input is a socket, on which it answers every
 * request with the same BaseX reply of SIZE bytes. With `sessions` that socket listens, and it
 * greets one client after another and accepts any login first. */
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bench/programs/measure.h"

enum { ENDING_SIZE = 3 /* two terminators and the status */ };

static bool answer(int client, const char *reply, size_t size)
{
    char request[4096];
    return read(client, request, sizeof request) > 0 && write(client, reply, size) >= 0;
}

static void answer_all(int client, const char *reply, size_t size)
{
    while (answer(client, reply, size))
        continue;
}

int main(int argc, char **argv)
{
    static const char greeting[] = "BaseX:1";
    if (argc != 2 && (argc != 3 || strcmp(argv[2], "sessions") != 0))
        die("usage: parrot SIZE [sessions]");
    size_t size = strtoul(argv[1], NULL, 10);
    char *reply = calloc(size + ENDING_SIZE, 1);
    if (!reply)
        die("out of memory");
    memset(reply, 'x', size);
    if (argc == 2)
        answer_all(STDIN_FILENO, reply, size + ENDING_SIZE);
    for (int client; argc == 3 && (client = accept(STDIN_FILENO, NULL, NULL)) >= 0; close(client))
        if (write(client, greeting, sizeof greeting) > 0 && answer(client, "", 1))
            answer_all(client, reply, size + ENDING_SIZE);
    free(reply);
    return 0;
}
