/* Opens the cache for a command, in this process or through its server. */
#include <unistd.h>

#include "command.h"

/* A command waits one second for a server that may be starting. */
enum { SERVER_POLLS = 40, POLL_MICROSECONDS = 25000 };

enum twig_status invocation_open_cache(struct invocation *invocation, const char *mode)
{
    const char *settings[MOST_SETTINGS];
    const char **more = invocation_settings(invocation, ANY_OPTION, settings);
    more[0] = "background";
    more[1] = "off";
    more[2] = "mode";
    more[3] = mode;
    more[4] = NULL;
    enum twig_status status = twig_open(settings, &invocation->cache);
    invocation->served = status == TWIG_OK && twig_url(invocation->cache);
    return status;
}

void invocation_close_cache(struct invocation *invocation)
{
    twig_close(invocation->cache);
    invocation->cache = NULL;
}

/* On a terminal, says after a second that the folder is in use, so that it does not seem hung. */
static enum twig_status open_with_notice(struct invocation *invocation)
{
    if (isatty(STDERR_FILENO) && !invocation->options[OPTION_WAIT]) {
        invocation->options[OPTION_WAIT] = "1s";
        enum twig_status status = invocation_open_cache(invocation, "auto");
        invocation->options[OPTION_WAIT] = NULL;
        if (status != TWIG_BUSY)
            return status;
        print_line(stderr, "Waiting: %s", twig_error()->message);
    }
    return invocation_open_cache(invocation, "auto");
}

static enum twig_status run_with_progress(struct invocation *invocation, action act, void *result)
{
    struct progress_meter *meter = progress_start(invocation->cache);
    enum twig_status status = act(invocation, result);
    progress_stop(meter);
    return status;
}

/* In `twigcache serve --upstream URL & twigcache view add DB ...` the second command may reach the
 * folder first, where nothing is known yet of the upstream or its password. */
static bool a_server_might_help(const struct invocation *invocation, enum twig_status status)
{
    const struct subcommand *command = invocation->command;
    return (command->reads_source || command->needs_server) && !invocation->served &&
           (status == TWIG_NOT_FOUND || status == TWIG_UNREACHABLE || status == TWIG_DENIED);
}

static bool await_server(struct invocation *invocation)
{
    invocation_close_cache(invocation);
    for (int poll = 0; poll < SERVER_POLLS; poll++) {
        if (invocation_open_cache(invocation, "server") != TWIG_NOT_FOUND)
            break;
        usleep(POLL_MICROSECONDS);
    }
    return invocation->cache;
}

enum exit_status run_action(struct invocation *invocation, action act, void *result)
{
    enum twig_status status = open_with_notice(invocation);
    if (status != TWIG_OK)
        return report_open_error(invocation, status);
    status = run_with_progress(invocation, act, result);
    if (a_server_might_help(invocation, status)) {
        char first_failure[1024];
        snprintf(first_failure, sizeof first_failure, "%s", twig_error()->message);
        if (!await_server(invocation)) {
            print_line(stderr, "twigcache: %s", first_failure);
            return FAILED;
        }
        status = run_with_progress(invocation, act, result);
    }
    if (status == TWIG_OK)
        return DONE;
    invocation_close_cache(invocation);
    return report_error(invocation);
}
