/* Any text as flags, a regular expression and a subject, with line feeds between them: no crash,
 * bounded work, a translation that PCRE2 can parse, and groups that are inside the subject. */
#include <stdlib.h>

#include "planner/xdm/regex.h"
#include "planner/xdm/xml_text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { MOST_WORK = 200000 };

static enum status match(struct regex_cache *cache, struct span input)
{
    struct span flags = span_take_until(&input, '\n'), pattern = span_take_until(&input, '\n');
    struct regex *regex;
    bool found;
    TRY(regex_compile(cache, pattern, flags, &regex));
    TRY(regex_begin(regex, input));
    TRY(regex_search(regex, 0, &found));
    for (size_t i = 0; found && i <= regex_group_count(regex); i++)
        if (!span_contains(input, regex_group(regex, i)) || !xml_is_text(regex_group(regex, i)))
            abort();
    return OK;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = {(const char *)data, size};
    input.size = xml_valid_size(input);
    for (uint32_t version = 0; version <= 12; version += 12) {
        struct work_budget work = {.limit = MOST_WORK};
        struct regex_cache *cache;
        if (regex_cache_new((struct dialect){.basex = version}, &work, &cache) != OK)
            abort();
        if (match(cache, input) == ERR_INVALID)
            abort();
        regex_cache_free(cache);
    }
    return 0;
}
