/* Reads the text files that options name: lists of views, and grammars. */
#include <stdlib.h>
#include <string.h>

#include "command.h"

static enum exit_status read_text(struct invocation *invocation, const char *path)
{
    if (twig_read_text(strcmp(path, "-") == 0 ? NULL : path, &invocation->file_text) == TWIG_OK)
        return DONE;
    return report_error(invocation);
}

/* Reports the first line that is not UTF-8. The text starts at the line `number` of the file. */
static enum exit_status require_utf8(const char *path, size_t number, const char *text)
{
    for (; *text; number++) {
        size_t size = strcspn(text, "\n");
        json_t *line = json_stringn(text, size);
        if (!line) {
            print_line(stderr, "twigcache: %s, line %zu: it is not UTF-8", path, number);
            return FAILED;
        }
        json_decref(line);
        text += size + (text[size] != '\0');
    }
    return DONE;
}

enum exit_status invocation_read_grammar(struct invocation *invocation, const char *path,
                                         const char *name)
{
    if (read_text(invocation, path) != DONE)
        return FAILED;
    invocation->file = name;
    invocation->xpaths = (const char *const *)&invocation->file_text;
    return require_utf8(name, 1, invocation->file_text);
}

enum exit_status invocation_read_views(struct invocation *invocation, const char *path)
{
    if (read_text(invocation, path) != DONE)
        return FAILED;
    char *rest = invocation->file_text;
    size_t most = strlen(rest) / 2 + 1;
    invocation->file = path;
    invocation->xpaths = invocation->lines = calloc(most, sizeof *invocation->lines);
    invocation->line_numbers = calloc(most, sizeof *invocation->line_numbers);
    if (!invocation->lines || !invocation->line_numbers)
        return out_of_memory();

    for (size_t number = 1; rest; number++) {
        const char *line = strsep(&rest, "\n");
        char first = line[strspn(line, " \t")];
        if (!first || first == '#')
            continue;
        if (require_utf8(path, number, line) != DONE)
            return FAILED;
        invocation->lines[invocation->xpath_count] = line;
        invocation->line_numbers[invocation->xpath_count++] = number;
    }
    return DONE;
}
