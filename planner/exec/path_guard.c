/* A snapshot does not say which system its server runs on, so a path must select the same documents
 * on all: also where file names ignore case. */
#include <unicase.h>
#include <unistr.h>

#include "planner/exec/guards.h"

/* The capital I with a dot is the one letter whose lower case is two characters: an i and this. */
#define COMBINING_DOT "\xCC\x87"

/* Takes a character, and returns one that is the same for all of its cases. */
static ucs4_t take_folded(struct span *rest)
{
    ucs4_t c;
    *rest = span_after(*rest, (size_t)u8_mbtouc(&c, (const uint8_t *)rest->data, rest->size));
    while (span_starts_with(*rest, SPAN(COMBINING_DOT)))
        *rest = span_after(*rest, strlen(COMBINING_DOT));
    return uc_tolower(uc_toupper(c));
}

/* The usual case, and much quicker to see: they differ within ASCII, and not by case. */
static bool differ_in_ascii(struct span a, struct span b)
{
    for (size_t i = 0; i < a.size && i < b.size && !((a.data[i] | b.data[i]) & 0x80); i++)
        if ((a.data[i] | 0x20) != (b.data[i] | 0x20))
            return true;
    return false;
}

/* As document_is_under(), but in any case. In doubt it says yes. */
static bool is_under_in_any_case(struct span document, struct span path)
{
    if (differ_in_ascii(document, path))
        return false;
    bool is_folder = span_ends_with(path, SPAN("/"));
    while (path.size)
        if (!document.size || take_folded(&document) != take_folded(&path))
            return false;
    return is_folder || !document.size || document.data[0] == '/';
}

/* Windows refuses these characters. A final slash or space is unsafe too: BaseX may ignore it, and
 * select the file that the database was made from. */
static bool is_unusual(struct span path)
{
    return span_has_any(path, ":*?\"<>|") || span_ends_with(path, SPAN("/")) ||
           is_xml_space(path.data[path.size - 1]);
}

enum status path_guard_check(const struct snapshot *snapshot, struct span path, size_t selected)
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
