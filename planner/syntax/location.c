#include "planner/syntax/location.h"

#include <ctype.h>
#include <unicase.h>
#include <unistr.h>

static bool is_plain_name(struct span name)
{
    for (size_t i = 0; i < name.size; i++)
        if (!is_ascii_alnum(name.data[i]) && !strchr("_-.", name.data[i]))
            return false;
    return name.size && name.data[0] != '.' && name.data[name.size - 1] != '.';
}

/* BaseX escapes spaces, quotes and the like just for this check, and never decodes the path. It
 * rejects a long URI. */
bool location_is_valid_uri(struct span uri)
{
    enum { LONGEST_URI = 512 };
    size_t fragments = 0;
    for (size_t i = 0; i < uri.size; i++) {
        const unsigned char *at = (const unsigned char *)uri.data + i;
        fragments += *at == '#';
        if (*at == '[' || *at == ']' ||
            (*at == '%' && !(uri.size - i > 2 && isxdigit(at[1]) && isxdigit(at[2]))))
            return false;
    }
    return fragments < 2 && uri.size <= LONGEST_URI;
}

static bool is_slash(char c)
{
    return c == '/' || c == '\\';
}

/* As BaseX does, takes a backslash for a slash, and drops the segments "" and ".". A last slash
 * stays. Fails for a segment that BaseX refuses, or might resolve as a file's. `room` has the size
 * of the path. */
static bool normalize_path(struct span path, char *room, struct span *out)
{
    char *end = room;
    while (path.size) {
        struct span segment = {path.data, 0};
        while (segment.size < path.size && !is_slash(path.data[segment.size]))
            segment.size++;
        bool has_slash = segment.size < path.size;
        path = span_after(path, segment.size + has_slash);
        if (!segment.size || (has_slash && span_equal(segment, SPAN("."))))
            continue;
        if (!span_trim(segment).size || span_ends_with(span_trim(segment), SPAN(".")))
            return false;
        end = mempcpy(end, segment.data, segment.size);
        if (has_slash)
            *end++ = '/';
    }
    *out = (struct span){room, (size_t)(end - room)};
    return true;
}

/* Leaves the path in `*uri`. */
static struct span take_database(struct span *uri)
{
    span_take_prefix(uri, SPAN("/"));
    return span_take_until(uri, '/');
}

static bool takes_uri(const struct documents *documents)
{
    return documents->form == DOCUMENTS_DOC || documents->form == DOCUMENTS_COLLECTION;
}

bool documents_take(const struct documents *documents, size_t count)
{
    return count == 1 || (count == 2 && !takes_uri(documents));
}

enum status documents_locate(struct arena *arena, const struct span *arguments, size_t count,
                             struct documents *in_out)
{
    static const char *const functions[] = {[DOCUMENTS_DOC] = "doc",
                                            [DOCUMENTS_COLLECTION] = "collection",
                                            [DOCUMENTS_DB_OPEN] = "db:open",
                                            [DOCUMENTS_DB_GET] = "db:get"};
    struct span database = arguments[0], path = count == 2 ? arguments[1] : SPAN("");
    bool valid = true;
    if (takes_uri(in_out)) {
        path = arguments[0];
        database = take_database(&path);
        valid = location_is_valid_uri(arguments[0]) &&
                (in_out->form == DOCUMENTS_COLLECTION || !span_ends_with(path, SPAN("/")));
    }
    char *room = ARENA_ARRAY(arena, char, path.size);
    if (!room)
        return arena_failure(arena);
    if (!valid || !is_plain_name(database) || !normalize_path(path, room, &path))
        return fail(ERR_UNSUPPORTED,
                    "%s() is supported only with a plain database name and a valid path",
                    functions[in_out->form]);
    in_out->database = database;
    in_out->path = path;
    return OK;
}

struct span documents_database(const struct documents *documents, struct span start, bool whole)
{
    struct span name = start;
    if (takes_uri(documents)) {
        struct span path = start;
        name = take_database(&path);
        whole |= name.size && name.data + name.size < start.data + start.size;
    }
    return whole && is_plain_name(name) ? name : SPAN("");
}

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

bool location_is_under_in_any_case(struct span document, struct span path)
{
    if (differ_in_ascii(document, path))
        return false;
    bool is_folder = span_ends_with(path, SPAN("/"));
    while (path.size)
        if (!document.size || take_folded(&document) != take_folded(&path))
            return false;
    return is_folder || !document.size || document.data[0] == '/';
}

uint32_t location_hash_next(uint32_t hash, struct span *path)
{
    enum { FNV_PRIME = 16777619 };
    while (path->size && !span_take_prefix(path, SPAN("/")))
        hash = (hash ^ take_folded(path)) * FNV_PRIME;
    return (hash ^ '/') * FNV_PRIME;
}
