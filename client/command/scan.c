/* The command that reads a file or a stream itself, and opens no cache. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "command.h"

#define STANDARD_INPUT "standard input"

enum { CHUNK_SIZE = 64 * 1024 };

static bool is_standard_input(const char *path)
{
    return !path || strcmp(path, "-") == 0;
}

static size_t query_operand_count(const struct invocation *invocation)
{
    return invocation->language == GRAMMAR ? 0 : 1;
}

static const char *document_path(const struct invocation *invocation)
{
    return invocation->operands[query_operand_count(invocation)];
}

static int receive(void *output, const struct twig_piece *piece)
{
    print_piece(output, piece);
    return ferror_unlocked(stdout);
}

/* Waits for input. Returns false if the output's reader leaves first, which no write would notice
 * while there are no items. */
static bool await_input(int input)
{
    struct pollfd ends[] = {{.fd = input, .events = POLLIN}, {.fd = STDOUT_FILENO}};
    TEMP_FAILURE_RETRY(poll(ends, COUNT_OF(ends), -1));
    return !ends[1].revents;
}

/* Flushes once for each read: items show promptly on a slow stream, and a fast one pays little. */
static enum exit_status feed_scan(const struct invocation *invocation, struct twig_scan *scan,
                                  int input, const char *name, const struct output *output)
{
    static char chunk[CHUNK_SIZE];
    enum twig_status status = TWIG_OK;
    while (twig_scan_wants_more(scan)) {
        if (fflush(stdout) || !await_input(input))
            return DONE;
        ssize_t size = read(input, chunk, sizeof chunk);
        if (size == 0)
            break;
        if (size > 0)
            status = twig_scan_feed(scan, chunk, (size_t)size);
        else if (errno == EISDIR)
            return report_read_error(name,
                                     "it is a folder, and a scan reads one document. For a "
                                     "folder, use 'twigcache source add' and 'twigcache query'");
        else if (errno != EINTR && errno != EAGAIN)
            return report_read_error(name, strerror(errno));
    }
    if (status != TWIG_OK || twig_scan_finish(scan) != TWIG_OK) {
        fflush(stdout); /* on a terminal, the items come before the error */
        return report_error(invocation);
    }
    finish_pieces(output);
    return DONE;
}

static enum exit_status read_input(const struct invocation *invocation, struct twig_scan *scan,
                                   const struct output *output)
{
    const char *path = document_path(invocation);
    if (is_standard_input(path))
        return feed_scan(invocation, scan, STDIN_FILENO, STANDARD_INPUT, output);
    int input = open(path, O_RDONLY | O_CLOEXEC);
    if (input < 0)
        return report_read_error(path, strerror(errno));
    enum exit_status status = feed_scan(invocation, scan, input, path, output);
    close(input);
    return status;
}

static enum exit_status report_refusal(const struct invocation *invocation, enum twig_status status)
{
    report_error(invocation);
    bool is_understood = twig_error()->offset < 0;
    bool cannot_stream = status == TWIG_UNSUPPORTED || status == TWIG_LIMIT;
    if (invocation->language == XPATH && looks_like_a_pattern(invocation->xpaths[0]))
        fputs("If this is a pattern, add --pattern.\n", stderr);
    else if (cannot_stream && is_understood && invocation->language != GRAMMAR)
        fprintf(stderr, "Add the file with 'twigcache source add', and use 'twigcache %s'.\n",
                invocation->language == XPATH ? "query" : "match");
    else if (cannot_stream && invocation->language == XPATH)
        fputs("'twigcache query' can pass this to a BaseX source.\n", stderr);
    return FAILED;
}

/* `folder` is NULL for standard input. */
static enum twig_status open_scan(const struct invocation *invocation, const char *folder,
                                  struct output *output, struct twig_scan **scan)
{
    static const enum twig_language languages[] = {
        [XPATH] = TWIG_XPATH, [PATTERN] = TWIG_PATTERN, [GRAMMAR] = TWIG_GRAMMAR};
    const char *of_file[] = {"name", document_path(invocation), "folder", folder, NULL};
    const char *of_stream[] = {"name", STANDARD_INPUT, NULL};
    unsigned flags = output->layout == AS_LOCATIONS ? TWIG_LOCATIONS : 0;
    struct twig_query *query;
    enum twig_status status =
        twig_prepare_scan(languages[invocation->language], invocation->xpaths[0], flags, &query);
    if (status == TWIG_OK)
        status = invocation_apply_options(invocation, query);
    if (status == TWIG_OK)
        status = twig_scan_open(query, folder ? of_file : of_stream, receive, output, scan);
    twig_query_close(query);
    return status;
}

static enum exit_status scan_input(const struct invocation *invocation)
{
    const char *path = document_path(invocation);
    char *copy = is_standard_input(path) ? NULL : strdup(path);
    if (!copy && !is_standard_input(path))
        return out_of_memory();
    struct output output = {.json = invocation->options[OPTION_JSON],
                            .layout =
                                invocation->options[OPTION_LOCATIONS] ? AS_LOCATIONS : AS_ITEMS,
                            .empty = true};
    struct twig_scan *scan = NULL;
    enum twig_status opened = open_scan(invocation, copy ? dirname(copy) : NULL, &output, &scan);
    free(copy);
    enum exit_status status = opened == TWIG_OK ? read_input(invocation, scan, &output)
                                                : report_refusal(invocation, opened);
    twig_scan_close(scan);
    return status;
}

static enum exit_status scan_by_grammar(struct invocation *invocation)
{
    const char *path = invocation->options[OPTION_GRAMMAR];
    if (is_standard_input(path) && is_standard_input(document_path(invocation)))
        return wrong_usage(invocation->command,
                           "the grammar and the document cannot both be " STANDARD_INPUT);
    const char *name = is_standard_input(path) ? STANDARD_INPUT : path;
    return invocation_read_grammar(invocation, path, name) == DONE ? scan_input(invocation)
                                                                   : FAILED;
}

static enum exit_status check_options(struct invocation *invocation)
{
    const char *const *given = invocation->options;
    if (given[OPTION_PATTERN] && given[OPTION_GRAMMAR])
        return wrong_usage(invocation->command, "give either --pattern or --grammar");
    if (given[OPTION_COUNTING] && given[OPTION_LOCATIONS])
        return wrong_usage(invocation->command, "give either --count or --locations");
    if (given[OPTION_BIND] && invocation->language != XPATH)
        return wrong_usage(invocation->command, "--bind is for an XPath");
    if (invocation->operand_count < query_operand_count(invocation))
        return wrong_usage(invocation->command, "an argument is missing");
    if (invocation->operand_count > query_operand_count(invocation) + 1)
        return wrong_usage(invocation->command,
                           "there are too many arguments; a scan reads one file%s",
                           invocation->language == GRAMMAR ? "" : ", and its query needs quotes");
    if (document_path(invocation) && !*document_path(invocation))
        return wrong_usage(invocation->command, "the name of the file is empty");
    return invocation_read_limit(invocation);
}

/* A reader such as `head` may close the pipe early, which is not an error. */
static void ignore_closed_output(void)
{
    if ((fflush(stdout) || ferror(stdout)) && errno == EPIPE) {
        __fpurge(stdout);
        clearerr(stdout);
    }
}

enum exit_status run_scan(struct invocation *invocation)
{
    const char *const *given = invocation->options;
    invocation->language = given[OPTION_GRAMMAR]   ? GRAMMAR
                           : given[OPTION_PATTERN] ? PATTERN
                                                   : XPATH;
    invocation->xpaths = invocation->operands;
    invocation->xpath_count = 1;
    enum exit_status status = check_options(invocation);
    if (status != DONE)
        return status;

    static char buffer[CHUNK_SIZE];
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    signal(SIGPIPE, SIG_IGN);
    status = invocation->language == GRAMMAR ? scan_by_grammar(invocation) : scan_input(invocation);
    ignore_closed_output();
    return status;
}
