#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "command.h"

/* If descriptor 1 were closed, a file of the storage could get it and receive our output. */
static void occupy_standard_descriptors(void)
{
    int descriptor;
    do
        descriptor = open("/dev/null", O_RDWR);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

/* By default malloc() returns large buffers to the system, so large replies pay page faults. */
static void keep_freed_memory(void)
{
#ifdef M_TRIM_THRESHOLD
    mallopt(M_MMAP_THRESHOLD, 2 << 20);
    mallopt(M_TRIM_THRESHOLD, 8 << 20);
    mallopt(M_TOP_PAD, 1 << 20);
#endif
}

int main(int count, char **arguments)
{
    occupy_standard_descriptors();
    keep_freed_memory();
    signal(SIGXFSZ, SIG_IGN); /* a write that is too large fails like any other */
    struct invocation invocation;
    enum exit_status status = DONE;
    if (count > 1 && strcmp(arguments[1], "__complete") == 0)
        run_completion(&invocation, count - 2, arguments + 2);
    else
        status = invocation_run(&invocation, count - 1, arguments + 1);

    if (fflush(stdout) || ferror(stdout))
        status = report_write_error(errno);
    invocation_free(&invocation);
    return status;
}
