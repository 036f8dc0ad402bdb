/* Any records, one a line as KEY SPACE VALUE: no crash, and what is accepted keeps the invariants.
 */
#include <stdint.h>
#include <stdlib.h>

#include "views/catalog.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool is_sound(const struct catalog *catalog)
{
    bool sound = catalog->last_view_id < INT64_MAX;
    for (size_t i = 0; i < catalog->source_count; i++)
        sound &= catalog->sources[i].name && catalog->sources[i].location;
    for (size_t i = 0; i < catalog->view_count; i++) {
        const struct catalog_view *view = &catalog->views[i];
        sound &= view->source && view->name && view->xpath;
        sound &= view->id > (i ? view[-1].id : 0) && view->id <= catalog->last_view_id;
    }
    return sound;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct catalog catalog = EMPTY_CATALOG;
    for (struct span rest = {(const char *)data, size}; rest.size > 0;) {
        struct span line = span_take_until(&rest, '\n'), key = span_take_until(&line, ' ');
        enum status status = catalog_decode(&catalog, (struct record){key, line});
        if ((status != OK && status != ERR_DAMAGED) || !is_sound(&catalog))
            abort();
    }
    catalog_free(&catalog);
    return 0;
}
