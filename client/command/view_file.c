/* The file of `view add --file`. */
#include <stdlib.h>
#include <string.h>

#include "command.h"

/* Blank lines are left out, and so are those that start with '#'. */
static enum exit_status split_lines(const char *path, struct view_file *file)
{
    char *rest = file->text;
    size_t most = strlen(rest) / 2 + 1;
    file->xpaths = calloc(most, sizeof *file->xpaths);
    file->line_numbers = calloc(most, sizeof *file->line_numbers);
    if (!file->xpaths || !file->line_numbers)
        return out_of_memory();

    for (size_t number = 1; rest; number++) {
        const char *line = strsep(&rest, "\n");
        char first = line[strspn(line, " \t")];
        if (!first || first == '#')
            continue;
        if (require_utf8(path, number, line) != DONE)
            return FAILED;
        file->xpaths[file->count] = line;
        file->line_numbers[file->count++] = number;
    }
    return DONE;
}

enum exit_status view_file_read(const char *path, struct view_file *out)
{
    *out = (struct view_file){0};
    return text_file_read(path, &out->text) == DONE ? split_lines(path, out) : FAILED;
}

void view_file_free(struct view_file *file)
{
    twig_free(file->text);
    free(file->xpaths);
    free(file->line_numbers);
}
