/* `twigcache serve`: runs the library's server until a signal stops it. */
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/resource.h>

#include "command.h"

/* Each proxied client takes two descriptors. */
static void allow_many_connections(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Posting a semaphore is one of the few things that a handler may do. */
static sem_t signalled;
static atomic_bool stop_requested;

/* The first SIGTERM or SIGINT stops the server gracefully. A second one kills the process. */
static void on_signal(int number)
{
    if (number != SIGHUP) {
        stop_requested = true;
        signal(SIGTERM, SIG_DFL);
        signal(SIGINT, SIG_DFL);
    }
    sem_post(&signalled);
}

/* Returns false when it is time to stop. */
static bool await_reload(void)
{
    while (sem_wait(&signalled) != 0)
        continue;
    return !stop_requested;
}

enum exit_status run_serve(struct invocation *invocation)
{
    const char *settings[MOST_SETTINGS];
    invocation_settings(invocation, ANY_OPTION, settings);
    allow_many_connections();
    sem_init(&signalled, 0, 0);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGHUP, on_signal);
    signal(SIGTERM, on_signal);
    signal(SIGINT, on_signal);

    struct twig_server *server;
    enum twig_status status = twig_serve(settings, &server);
    if (status != TWIG_OK)
        return report_open_error(invocation, status);
    while (await_reload())
        twig_server_reload(server, settings); /* it logs a failure */
    twig_server_stop(server);
    return DONE;
}
