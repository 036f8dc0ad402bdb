/* The operator's commands on the templates that have differed from the store. */
#include "cache/engine/registry/differences.h"
#include "base/log.h"
#include "cache/engine/manage/manage.h"

enum { LONGEST_ID = 18 };

static void report_difference(void *array, const struct catalog_difference *difference)
{
    char found[sizeof "2026-03-01T09:30:00Z"] = "";
    time_t seconds = (time_t)(difference->found / SECOND);
    struct tm parts;
    if (gmtime_r(&seconds, &parts))
        strftime(found, sizeof found, "%Y-%m-%dT%H:%M:%SZ", &parts);
    json_push(array, json_pack("{sI so so so ss}", "id", (json_int_t)difference->id, "source",
                               json_from_text(difference->source), "query",
                               difference->query ? json_from_text(difference->query) : json_null(),
                               "store_version", json_from_text(difference->store_version), "found",
                               found));
}

enum status engine_list_differences(struct engine *engine, json_t **report)
{
    json_t *array = json_array();
    differences_visit(engine->differences, report_difference, &array);
    return json_made(json_pack("{so}", "differences", array), report);
}

/* 0 if the text is no id. */
static uint64_t parse_id(const char *text)
{
    struct span digits = span_of(text);
    bool valid = digits.size <= LONGEST_ID && span_has_only(digits, "0123456789");
    return valid ? strtoull(text, NULL, 10) : 0;
}

enum status engine_clear_differences(struct engine *engine, const char *id, json_t **report)
{
    size_t count = 0;
    uint64_t number = id ? parse_id(id) : 0;
    if (!id || number)
        TRY(differences_remove(engine->differences, number, NULL, &count));
    if (id && count == 0)
        return fail(ERR_NOT_FOUND, "there is no difference '%s'", id);
    if (count > 0)
        log_line(LOG_INFO, "differences cleared: %zu", count);
    return json_made(json_pack("{sI}", "cleared", (json_int_t)count), report);
}
