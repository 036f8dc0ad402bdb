/* Error messages, on standard error. */
#include <string.h>

#include "command.h"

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
    print_line(stderr, "%s", error->message);
    if (has_position)
        print_caret(stderr, invocation->xpaths[error->index], (size_t)error->offset);
    return FAILED;
}

enum exit_status report_read_error(const char *path, const char *cause)
{
    print_line(stderr, "twigcache: cannot read %s: %s", path, cause);
    return FAILED;
}

enum exit_status report_write_error(int error)
{
    fprintf(stderr, "twigcache: cannot write the output: %s\n", strerror(error));
    return FAILED;
}

enum exit_status report_open_error(const struct invocation *invocation, enum twig_status status)
{
    if (status == TWIG_INVALID)
        return wrong_usage(invocation->command, "%s", twig_error()->message);
    return report_error(invocation);
}
