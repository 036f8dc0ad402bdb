/* twig_read_text(): reads a file of XPaths or a grammar. */
#include "base/text.h"
#include "client/library/library.h"

/* XML allows U+200D and U+FEFF in names, so one that was pasted by accident would make a valid
 * XPath that matches nothing. */
static enum status check_edges(const char *path, struct span text)
{
    for (size_t number = 1; text.size; number++) {
        struct span line = span_take_until(&text, '\n');
        struct span invisible = text_find_invisible_edge(line);
        if (invisible.size && !span_starts_with(span_trim(line), SPAN("#")))
            return fail(ERR_INVALID, "%s, line %zu: %s: remove it", path ? path : "standard input",
                        number, text_point_out(line, invisible).text);
    }
    return OK;
}

enum twig_status twig_read_text(const char *path, char **text)
{
    struct buffer read = {0};
    enum status status = text_read_file(path, &read);
    if (status == OK)
        status = check_edges(path, buffer_span(&read));
    if (status != OK)
        buffer_free(&read);
    *text = read.data;
    return public_status(status);
}
