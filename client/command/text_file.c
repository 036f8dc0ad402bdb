/* Reads the text files that options name: lists of views, and grammars. */
#include <string.h>

#include "command.h"

enum exit_status text_file_read(const char *path, char **text)
{
    if (twig_read_text(strcmp(path, "-") == 0 ? NULL : path, text) == TWIG_OK)
        return DONE;
    return report_error(&(struct invocation){0});
}

enum exit_status require_utf8(const char *path, size_t number, const char *text)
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
