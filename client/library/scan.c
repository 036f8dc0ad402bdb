/* Scans: the caller's bytes go to an XML reader, and its events to a scanner, all in the caller's
 * thread. */
#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "client/library/library.h"
#include "planner/compile.h"
#include "planner/stream/translate.h"
#include "views/scan/scanner.h"

struct twig_scan {
    struct rules *rules;
    struct scanner *scanner;
    struct xml_reader *reader;
    twig_receiver receive;
    void *context;
    bool counts;
    enum { READING, STOPPED, FINISHED, FAILED } state;
};

static enum status translate(const struct twig_query *prepared, struct rules **out)
{
    struct span text = prepared->request.text;
    struct query *query = NULL;
    size_t offset = 0;
    enum status status = prepared->is_grammar ? rules_of_grammar(text, out, &offset)
                         : prepared->request.language == LANGUAGE_PATTERN
                             ? query_compile_pattern(text, &query, &offset)
                             : query_compile(text, &query, &offset);
    if (status != OK && status != ERR_MEMORY)
        failure_set_position((struct text_position){.known = true, .offset = offset});
    if (status != OK || prepared->is_grammar)
        return status;

    struct arena arena = ARENA(SIZE_MAX);
    struct query_request request;
    status = library_query_copy(prepared, &arena, &request);
    if (status == OK)
        status = rules_of_query(query, request.bindings, request.binding_count, out);
    arena_free(&arena);
    query_free(query);
    return status;
}

static enum status read_settings(const char *const *settings, struct xml_origin *out)
{
    const char *name = "the document";
    *out = (struct xml_origin){0};
    for (; settings && settings[0]; settings += 2) {
        const char **value = strcmp(settings[0], "name") == 0       ? &name
                             : strcmp(settings[0], "folder") == 0   ? &out->folder
                             : strcmp(settings[0], "encoding") == 0 ? &out->encoding
                                                                    : NULL;
        if (!value)
            return fail(ERR_INVALID, "a scan has no setting '%s'", settings[0]);
        if (!settings[1] || !*settings[1])
            return fail(ERR_INVALID, "the setting '%s' has no value", settings[0]);
        *value = settings[1];
    }
    out->path = span_of(name);
    return OK;
}

static enum status on_piece(void *context, const struct scan_piece *piece)
{
    const struct twig_scan *scan = context;
    struct twig_piece given = {.type = node_kind_word(piece->kind),
                               .data = piece->bytes.size ? piece->bytes.data : "",
                               .size = piece->bytes.size,
                               .first = piece->first,
                               .last = piece->last,
                               .line = piece->location.line,
                               .column = piece->location.column,
                               .decided_line = piece->decided.line,
                               .decided_column = piece->decided.column};
    return scan->receive(scan->context, &given) ? ERR_CANCELLED : OK;
}

static enum status choose_options(struct twig_scan *scan, const struct twig_query *query,
                                  struct scan_options *out)
{
    const struct limit_clause *clause = &query->request.limit_clause;
    scan->counts = scan->rules->counts || clause->counted;
    if (scan->counts && query->locations)
        return fail(ERR_INVALID, "a count has no locations");
    *out = (struct scan_options){.output = scan->counts       ? SCAN_COUNT
                                           : query->locations ? SCAN_LOCATIONS
                                                              : SCAN_ITEMS,
                                 .limited = clause->limited,
                                 .limit = clause->limit,
                                 .take = on_piece,
                                 .context = scan};
    return OK;
}

static enum status start(struct twig_scan *scan, const struct twig_query *query,
                         const char *const *settings)
{
    if (query->cache)
        return fail(ERR_INVALID, "the query is not from twig_prepare_scan()");
    if (!scan->receive)
        return fail(ERR_INVALID, "the receiver is missing");
    struct xml_origin origin;
    struct scan_options options;
    TRY(read_settings(settings, &origin));
    TRY(translate(query, &scan->rules));
    TRY(choose_options(scan, query, &options));
    TRY(scanner_open(scan->rules, &options, &scan->scanner));
    if (options.limited && options.limit == 0)
        return ERR_CANCELLED;
    struct xml_handler *handler;
    TRY(scanner_begin_document(scan->scanner, &handler));
    TRY(xml_reader_open(&origin, handler, &scan->reader));
    scanner_locate_by(scan->scanner, scan->reader);
    return OK;
}

/* The limit and the receiver both stop the scanner with ERR_CANCELLED. */
static enum status update_state(struct twig_scan *scan, enum status status)
{
    if (status != OK)
        scan->state = status == ERR_CANCELLED ? STOPPED : FAILED;
    return scan->state == FAILED ? status : OK;
}

enum twig_status twig_scan_open(struct twig_query *query, const char *const *settings,
                                twig_receiver receive, void *context, struct twig_scan **scan)
{
    *scan = NEW(struct twig_scan);
    if (!*scan)
        return public_status(ERR_MEMORY);
    **scan = (struct twig_scan){.receive = receive, .context = context};
    enum status status = update_state(*scan, start(*scan, query, settings));
    if (status != OK) {
        twig_scan_close(*scan);
        *scan = NULL;
    }
    return public_status(status);
}

static enum status check_state(const struct twig_scan *scan)
{
    if (scan->state == READING || scan->state == STOPPED)
        return OK;
    return fail(ERR_INVALID, "the scan has %s already",
                scan->state == FAILED ? "failed" : "finished");
}

enum twig_status twig_scan_feed(struct twig_scan *scan, const void *bytes, size_t size)
{
    if (scan->state != READING)
        return public_status(check_state(scan));
    return public_status(
        update_state(scan, xml_reader_feed(scan->reader, (struct span){bytes, size})));
}

int twig_scan_wants_more(const struct twig_scan *scan)
{
    return scan->state == READING;
}

static enum status end_document(struct twig_scan *scan)
{
    TRY(xml_reader_finish(scan->reader));
    return scanner_end_document(scan->scanner);
}

static void give_count(const struct twig_scan *scan)
{
    char digits[sizeof "18446744073709551615"];
    int size = snprintf(digits, sizeof digits, "%" PRIu64, scanner_count(scan->scanner));
    struct twig_piece piece = {
        .type = "xs:integer", .data = digits, .size = (size_t)size, .first = true, .last = true};
    scan->receive(scan->context, &piece);
}

static enum status finish(struct twig_scan *scan)
{
    TRY(scan->state == READING ? update_state(scan, end_document(scan)) : check_state(scan));
    scan->state = FINISHED;
    if (scan->counts)
        give_count(scan);
    return OK;
}

enum twig_status twig_scan_finish(struct twig_scan *scan)
{
    return public_status(finish(scan));
}

void twig_scan_close(struct twig_scan *scan)
{
    if (!scan)
        return;
    xml_reader_close(scan->reader);
    scanner_close(scan->scanner);
    rules_free(scan->rules);
    free(scan);
}
