/* A file that a person has written: UTF-8, or UTF-16 with a byte order mark, with any line ends. */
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
    *text = calloc(LARGEST_FILE + 1, 1);
    FILE *file = !*text ? NULL : strcmp(path, "-") == 0 ? stdin : fopen(path, "r");
    if (!file)
        return strerror(errno);
    *size = fread(*text, 1, LARGEST_FILE, file);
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

static void normalize(char *text)
{
    const char *from = text;
    if (strncmp(from, UTF8_MARK, strlen(UTF8_MARK)) == 0)
        from += strlen(UTF8_MARK);
    for (; *from; from++) {
        if (*from != '\r')
            *text++ = *from;
        else if (from[1] != '\n')
            *text++ = '\n';
    }
    *text = '\0';
}

enum exit_status text_file_read(const char *path, char **text)
{
    const char *trouble = read_text(path, text);
    if (trouble || !*text)
        return complain_of_file(path, trouble);
    normalize(*text);
    return DONE;
}

enum exit_status require_utf8(const char *path, size_t number, const char *text)
{
    for (; *text; number++) {
        size_t size = strcspn(text, "\n");
        json_t *line = json_stringn(text, size);
        if (!line) {
            fputs("twigcache: ", stderr);
            print_plain(stderr, path);
            fprintf(stderr, ", line %zu: it is not UTF-8\n", number);
            return FAILED;
        }
        json_decref(line);
        text += size + (text[size] != '\0');
    }
    return DONE;
}
