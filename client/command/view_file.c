/* The file of `view add --file`: UTF-8, or UTF-16 with a byte order mark, with any line ends. */
#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"

#define UTF8_MARK "\xEF\xBB\xBF"

enum { LARGEST_FILE = 16 << 20 };

/* These yield what is wrong, or NULL. The text is terminated. */

static const char *read_all(const char *path, char **text, size_t *size)
{
    *text = malloc(LARGEST_FILE + 1);
    FILE *file = !*text ? NULL : strcmp(path, "-") == 0 ? stdin : fopen(path, "r");
    if (!file)
        return strerror(errno);
    *size = fread(*text, 1, LARGEST_FILE, file);
    (*text)[*size] = '\0';
    const char *trouble = ferror(file) ? strerror(errno) : feof(file) ? NULL : "it is too large";
    if (file != stdin)
        fclose(file);
    return trouble;
}

static const char *decode_utf16(char **text, size_t *size)
{
    size_t room = *size * 2;
    char *decoded = calloc(room + 1, 1), *from = *text, *to = decoded;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    bool opened = (intptr_t)converter != -1;
    bool done = opened && decoded && iconv(converter, &from, size, &to, &room) != (size_t)-1;
    if (opened)
        iconv_close(converter);
    free(*text);
    *text = decoded;
    *size = (size_t)(to - decoded);
    return done ? NULL : "it is not valid UTF-16";
}

static const char *read_text(const char *path, char **text)
{
    size_t size = 0;
    const char *trouble = read_all(path, text, &size);
    if (!trouble && size >= 2 &&
        (memcmp(*text, "\xFF\xFE", 2) == 0 || memcmp(*text, "\xFE\xFF", 2) == 0))
        trouble = decode_utf16(text, &size);
    return !trouble && *text && strlen(*text) < size ? "it is not text" : trouble;
}

static char *take_line(char **rest)
{
    char *line = *rest, *end = line + strcspn(line, "\r\n");
    *rest = !*end ? NULL : end + (strncmp(end, "\r\n", 2) == 0 ? 2 : 1);
    *end = '\0';
    return line;
}

static bool is_utf8(const char *text)
{
    json_t *string = json_string(text);
    json_decref(string);
    return string != NULL;
}

/* Blank lines are left out, and so are those that start with '#'. */
static enum exit_status split_lines(const char *path, struct view_file *file)
{
    char *rest = file->text;
    if (strncmp(rest, UTF8_MARK, strlen(UTF8_MARK)) == 0)
        rest += strlen(UTF8_MARK);
    size_t most = strlen(rest) / 2 + 1;
    file->xpaths = calloc(most, sizeof *file->xpaths);
    file->line_numbers = calloc(most, sizeof *file->line_numbers);
    if (!file->xpaths || !file->line_numbers)
        return out_of_memory();

    for (size_t number = 1; rest; number++) {
        const char *line = take_line(&rest);
        char first = line[strspn(line, " \t")];
        if (!first || first == '#')
            continue;
        if (!is_utf8(line)) {
            fprintf(stderr, "twigcache: %s, line %zu: it is not UTF-8\n", path, number);
            return FAILED;
        }
        file->xpaths[file->count] = line;
        file->line_numbers[file->count++] = number;
    }
    return DONE;
}

enum exit_status view_file_read(const char *path, struct view_file *out)
{
    *out = (struct view_file){0};
    const char *trouble = read_text(path, &out->text);
    if (!trouble && out->text)
        return split_lines(path, out);
    fprintf(stderr, "twigcache: cannot read %s: %s\n", path, trouble);
    return FAILED;
}

void view_file_free(struct view_file *file)
{
    free(file->text);
    free(file->xpaths);
    free(file->line_numbers);
}
