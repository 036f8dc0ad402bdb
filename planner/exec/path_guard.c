/* A snapshot does not say which system its server runs on, so a path must select the same documents
 * on all: also where file names ignore case. */
#include "planner/exec/guards.h"
#include "planner/syntax/location.h"

/* Windows refuses these characters. A final slash or space is unsafe too: BaseX may ignore it, and
 * select the file that the database was made from. */
static bool is_unusual(struct span path)
{
    return span_has_any(path, ":*?\"<>|") || span_ends_with(path, SPAN("/")) ||
           is_xml_space(path.data[path.size - 1]);
}

enum status path_guard_check_empty(struct dialect dialect, struct span path)
{
    return dialect.basex && path.size && is_unusual(path)
               ? fail(ERR_UNSURE, "the store may refuse the path '%.*s'", SPAN_ARG(path))
               : OK;
}

enum status path_guard_check_other(struct dialect dialect, struct span path, struct span document)
{
    return dialect.basex && location_is_under_in_any_case(document, path)
               ? fail(ERR_UNSURE, "on Windows and macOS, '%.*s' selects '%.*s' too", SPAN_ARG(path),
                      SPAN_ARG(document))
               : OK;
}
