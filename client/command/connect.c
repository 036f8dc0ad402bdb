/* Reaching the cache or serving it, and saying what went wrong. */
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "command.h"

/* A second in all. */
enum { SERVER_POLLS = 40, POLL_MICROSECONDS = 25000 };

static void print_position(const struct invocation *invocation, size_t index, size_t offset)
{
    size_t line, column;
    locate_offset(invocation->xpaths[index], offset, &line, &column);
    if (invocation->file) {
        print_plain(stderr, invocation->file);
        fprintf(stderr, ", line %zu, ",
                invocation->line_numbers ? invocation->line_numbers[index] : line);
    } else if (line > 1) {
        fprintf(stderr, "line %zu, ", line);
    }
    fprintf(stderr, "column %zu: ", column);
}

enum exit_status report_error(const struct invocation *invocation)
{
    const struct twig_error *error = twig_error();
    bool has_position = error->offset >= 0 && (size_t)error->index < invocation->xpath_count;
    has_position &= invocation->language != KEYWORDS; /* the message names the keyword */
    fputs("twigcache: ", stderr);
    if (has_position)
        print_position(invocation, (size_t)error->index, (size_t)error->offset);
    print_plain(stderr, error->message);
    fputc('\n', stderr);
    if (has_position)
        print_caret(stderr, invocation->xpaths[error->index], (size_t)error->offset);
    return FAILED;
}

enum exit_status report_read_error(const char *path, const char *cause)
{
    fputs("twigcache: cannot read ", stderr);
    print_plain(stderr, path);
    fprintf(stderr, ": %s\n", cause);
    return FAILED;
}

enum exit_status report_write_error(int error)
{
    fprintf(stderr, "twigcache: cannot write the output: %s\n", strerror(error));
    return FAILED;
}

static enum exit_status report_open_error(const struct invocation *invocation,
                                          enum twig_status status)
{
    if (status == TWIG_INVALID)
        return wrong_usage(invocation->command, "%s", twig_error()->message);
    return report_error(invocation);
}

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

/* A silent wait would look like a hang. */
static enum twig_status open_with_notice(struct invocation *invocation)
{
    if (isatty(STDERR_FILENO) && !invocation->options[OPTION_WAIT]) {
        invocation->options[OPTION_WAIT] = "1s";
        enum twig_status status = invocation_open_cache(invocation, "auto");
        invocation->options[OPTION_WAIT] = NULL;
        if (status != TWIG_BUSY)
            return status;
        fputs("Waiting: ", stderr);
        print_plain(stderr, twig_error()->message);
        fputc('\n', stderr);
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
            fputs("twigcache: ", stderr);
            print_plain(stderr, first_failure);
            fputc('\n', stderr);
            return FAILED;
        }
        status = run_with_progress(invocation, act, result);
    }
    if (status == TWIG_OK)
        return DONE;
    invocation_close_cache(invocation);
    return report_error(invocation);
}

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

/* The first signal asks for a graceful end, and a second one does not ask. */
static void on_stop_signal(int number)
{
    (void)number;
    stop_requested = true;
    signal(SIGTERM, SIG_DFL);
    signal(SIGINT, SIG_DFL);
    sem_post(&signalled);
}

static void on_reload_signal(int number)
{
    (void)number;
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
    signal(SIGHUP, on_reload_signal);
    signal(SIGTERM, on_stop_signal);
    signal(SIGINT, on_stop_signal);

    struct twig_server *server;
    enum twig_status status = twig_serve(settings, &server);
    if (status != TWIG_OK)
        return report_open_error(invocation, status);
    while (await_reload())
        twig_server_reload(server, settings); /* it logs a failure */
    twig_server_stop(server);
    return DONE;
}
