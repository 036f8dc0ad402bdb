#include "cache/backend/basex/prolog.h"

#include "base/status.h"

static void skip_blanks(struct span *rest)
{
    for (size_t depth = 0; rest->size;) {
        bool opens = span_starts_with(*rest, SPAN("(:"));
        bool closes = depth && span_starts_with(*rest, SPAN(":)"));
        if (!depth && !opens && !is_xml_space(rest->data[0]))
            return;
        depth = depth + opens - closes;
        *rest = span_after(*rest, opens || closes ? 2 : 1);
    }
}

/* Takes it off, with its semicolon, if `rest` starts with one. */
static bool skip_declaration(struct span *rest)
{
    static const char *const starts[] = {"declare", "import", "xquery"};
    bool declares = false;
    skip_blanks(rest);
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        declares |= span_starts_with(*rest, span_of(starts[i]));
    for (; declares && rest->size; skip_blanks(rest)) {
        char c = rest->data[0];
        *rest = span_after(*rest, 1);
        if (c == ';')
            return true;
        if (c == '"' || c == '\'')
            span_take_until(rest, c);
        else if (c == '&')
            span_take_until(rest, ';');
    }
    return false;
}

size_t prolog_size(struct span query)
{
    size_t size = 0;
    for (struct span rest = query; skip_declaration(&rest);)
        size = query.size - rest.size;
    return size;
}

static bool starts_setup(struct span rest)
{
    static const char *const settings[] = {"base-uri",        "boundary-space", "construction",
                                           "copy-namespaces", "decimal-format", "default",
                                           "ft-option",       "namespace",      "ordering"};
    skip_blanks(&rest);
    bool is_version = span_take_prefix(&rest, SPAN("xquery"));
    bool declares = !is_version && span_take_prefix(&rest, SPAN("declare"));
    size_t size = rest.size;
    skip_blanks(&rest);
    if (rest.size == size)
        return false;
    if (is_version)
        return span_starts_with(rest, SPAN("version")) || span_starts_with(rest, SPAN("encoding"));
    for (size_t i = 0; declares && i < COUNT_OF(settings); i++)
        if (span_starts_with(rest, span_of(settings[i])))
            return true;
    return false;
}

size_t prolog_setup_size(struct span query)
{
    size_t size = 0;
    for (struct span rest = query; starts_setup(rest) && skip_declaration(&rest);)
        size = query.size - rest.size;
    return size;
}

bool prolog_sets_output(struct span prolog)
{
    if (span_contains(prolog, SPAN("xslt-xquery-serialization")))
        return true;
    for (; prolog.size; prolog = span_after(prolog, 1))
        if (span_starts_with(prolog, SPAN("output:")) &&
            !span_starts_with(prolog, SPAN("output:indent")) &&
            !span_starts_with(prolog, SPAN("output:newline")))
            return true;
    return false;
}
