#include "planner/plan/paths.h"

#include <unicase.h>
#include <unistr.h>

#include "planner/plan/match.h"

/* The one letter whose lower case is two characters. */
enum { CAPITAL_I_WITH_DOT = 0x130 };

static ucs4_t take_character(struct span *rest)
{
    ucs4_t c;
    *rest = span_after(*rest, (size_t)u8_mbtouc(&c, (const uint8_t *)rest->data, rest->size));
    return c;
}

/* As document_is_under(), but in any case. In doubt it says yes. */
static bool is_under_in_any_case(struct span document, struct span path)
{
    bool is_folder = span_ends_with(path, SPAN("/"));
    while (path.size && document.size) {
        ucs4_t a = take_character(&document), b = take_character(&path);
        if (a != b && (a == CAPITAL_I_WITH_DOT || b == CAPITAL_I_WITH_DOT))
            return true;
        if (a != b && uc_tolower(uc_toupper(a)) != uc_tolower(uc_toupper(b)))
            return false;
    }
    return !path.size && (is_folder || !document.size || document.data[0] == '/');
}

/* Windows refuses these characters. And if a URI names the file that the database was made from, it
 * selects that, with a slash or a space after it too. */
static bool is_unusual(struct span path)
{
    for (size_t i = 0; i < path.size; i++)
        if (strchr(":*?\"<>|", path.data[i]))
            return true;
    return span_ends_with(path, SPAN("/")) || is_xml_space(path.data[path.size - 1]);
}

enum status check_path(const struct snapshot *snapshot, struct span path, size_t selected)
{
    if (!snapshot->dialect.basex || !path.size)
        return OK;
    if (selected == 0 && is_unusual(path))
        return fail(ERR_UNSURE, "the store may refuse the path '%.*s'", SPAN_ARG(path));
    for (size_t s = 0; s < snapshot->segment_count; s++)
        for (uint32_t i = 0; i < snapshot->segments[s]->document_count; i++) {
            const struct document *document = &snapshot->segments[s]->documents[i];
            if (is_under_in_any_case(document->path, path) && !document_is_under(document, path))
                return fail(ERR_UNSURE, "on Windows and macOS, '%.*s' selects '%.*s' too",
                            SPAN_ARG(path), SPAN_ARG(document->path));
        }
    return OK;
}
