#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "command.h"

/* Otherwise a file of the store could become standard output. */
static void occupy_standard_descriptors(void)
{
    int descriptor;
    do
        descriptor = open("/dev/null", O_RDWR);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

int main(int count, char **arguments)
{
    occupy_standard_descriptors();
    signal(SIGXFSZ, SIG_IGN); /* a write that is too large fails like any other */
    struct invocation invocation;
    enum exit_status status = DONE;
    if (count > 1 && strcmp(arguments[1], "__complete") == 0)
        complete(&invocation, count - 2, arguments + 2);
    else if (invocation_read(&invocation, count - 1, arguments + 1, &status))
        status = invocation.command->run(&invocation);

    if (fflush(stdout) || ferror(stdout)) {
        fprintf(stderr, "twigcache: cannot write the output: %s\n", strerror(errno));
        status = FAILED;
    }
    twig_close(invocation.cache);
    invocation_free(&invocation);
    return status;
}
