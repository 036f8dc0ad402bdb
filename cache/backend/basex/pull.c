#include "cache/backend/basex/pull.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/thread.h"
#include "cache/backend/basex/digests.h"
#include "cache/backend/basex/token.h"

enum { WINDOW_SIZE = 256 * 1024, WINDOW_OVERLAP = 1024, LONGEST_LINE = 64 * 1024 };
enum { MOST_WAITS = 3 };
/* In milliseconds: how long a date can stay the same while writes go on. */
enum { FINE_MARGIN = 20, COARSE_MARGIN = 2000 };
/* The pull may have to wait for a writer. */
#define PULL_TIMEOUT (120 * SECOND)
#define CANCEL_CHECK_INTERVAL (10 * MILLISECOND)

struct pull {
    struct reply_reader spooler;
    struct basex_client *client;
    struct span database;
    struct document_sink *sink;
    struct dialect dialect;
    struct buffer token;
    struct span dates; /* in the token */
    uint64_t nodes;    /* by the server's count */
    bool is_partial;
    struct buffer runs; /* if so, the wanted documents: each run's start and length, in XQuery */
    struct digester digester;
    int spool;
    uint64_t spooled;
    char *window;
    /* The items are the header, and then a path and a document in turn. */
    uint64_t items_read;
    struct buffer line;
};

static enum status fail_garbled(const struct pull *pull)
{
    return fail(ERR_UPSTREAM, "BaseX sent something other than the database '%.*s'",
                SPAN_ARG(pull->database));
}

static enum status check_cancelled(const struct pull *pull)
{
    return progress_is_cancelled(pull->sink->progress) ? fail(ERR_CANCELLED, "cancelled") : OK;
}

static enum status fail_busy(const struct pull *pull)
{
    return fail(ERR_BUSY, "the database '%.*s' is being written to", SPAN_ARG(pull->database));
}

static void append_age(struct buffer *query, struct span database, const char *property)
{
    buffer_append(query, SPAN(",' ',xs:integer((current-dateTime() - xs:dateTime("));
    basex_append_property(query, database, property);
    buffer_append(query, SPAN(")) div xs:dayTimeDuration('PT0.001S'))"));
}

/* The server may have read its clock at any time during the request, even before it waited for a
 * writer. So a date counts as lying in the future only if it is further off than that. */
static double wait_for_date(double age, double margin, double request_time)
{
    return age >= margin || age <= -(margin + request_time) ? 0 : margin - (age > 0 ? age : 0);
}

/* Reads the token, and how many milliseconds must pass before any write is sure to change it. */
static enum status read_token(struct pull *pull, double *wait)
{
    struct buffer text = {0};
    buffer_append(&text, SPAN("concat(" VERSION_EXPRESSION ",'|',"));
    basex_append_dates(&text, pull->database);
    buffer_append(&text, SPAN(",'|'"));
    append_age(&text, pull->database, "timestamp");
    append_age(&text, pull->database, "inputdate");
    buffer_push(&text, ')');
    buffer_clear(&pull->line);
    uint64_t start = clock_now();
    TRY(basex_client_ask(pull->client, &text, &pull->line));
    double took = (double)(clock_now() - start) / MILLISECOND;

    struct span rest = buffer_span(&pull->line);
    struct span version = span_take_until(&rest, '|'), dates = span_take_until(&rest, '|');
    rest = span_trim(rest);
    double folder_age, input_age;
    if (!number_parse_plain(span_take_until(&rest, ' '), &folder_age) ||
        !number_parse_plain(rest, &input_age))
        return fail_garbled(pull);
    buffer_clear(&pull->token);
    token_append(&pull->token, version, dates);
    TRY(buffer_status(&pull->token));
    pull->dates = span_after(buffer_span(&pull->token), pull->token.size - dates.size);
    pull->dialect.basex = version_major(version);
    pull->dialect.minor = version_minor(version);
    pull->dialect.newline = version_newline(version);
    if (!version_is_known(pull->dialect.basex))
        return fail(ERR_MALFORMED, "only the answers of BaseX 9 to 12 are known, not of %.*s",
                    SPAN_ARG(version));

    bool coarse = span_ends_with(span_take_until(&dates, ' '), SPAN(".000Z"));
    double for_folder = wait_for_date(folder_age, coarse ? COARSE_MARGIN : FINE_MARGIN, took);
    double for_input = wait_for_date(input_age, FINE_MARGIN, took);
    *wait = for_folder > for_input ? for_folder : for_input;
    return OK;
}

/* Waits until the dates are old enough that any write would change the token. */
static enum status await_stable_token(struct pull *pull)
{
    for (int round = 1;; round++) {
        double wait = 0;
        TRY(read_token(pull, &wait));
        if (wait == 0)
            return OK;
        if (round == MOST_WAITS)
            return fail_busy(pull);
        for (uint64_t end = clock_now() + (uint64_t)(wait + 1) * MILLISECOND; clock_now() < end;) {
            TRY(check_cancelled(pull));
            thread_sleep(CANCEL_CHECK_INTERVAL);
        }
    }
}

static enum status open_spool(struct pull *pull)
{
    const char *folder = getenv("TMPDIR");
    if (!folder || !*folder)
        folder = "/tmp";
    char *path = memory_format("%s/twigcache-XXXXXX", folder);
    if (!path)
        return ERR_MEMORY;
    pull->spool = mkostemp(path, O_CLOEXEC);
    enum status status = OK;
    if (pull->spool < 0 || unlink(path))
        status = fail(ERR_IO, "cannot make a temporary file in %s: %s", folder, strerror(errno));
    free(path);
    return status;
}

static enum status spool(struct reply_reader *reader, struct span bytes)
{
    struct pull *pull = CONTAINER_OF(reader, struct pull, spooler);
    while (bytes.size) {
        ssize_t size = write(pull->spool, bytes.data, bytes.size);
        if (size < 0 && errno == EINTR)
            continue;
        if (size < 0)
            return fail(ERR_IO, "cannot write to a temporary file: %s", strerror(errno));
        bytes = span_after(bytes, (size_t)size);
        pull->spooled += (size_t)size;
    }
    pull->sink->progress->done = pull->spooled;
    return OK;
}

static enum status choose_among(struct pull *pull, struct span digests)
{
    size_t count = digests.size / sizeof(struct document_digest);
    bool *wanted = NEW_ARRAY(bool, count + 1);
    if (!wanted)
        return ERR_MEMORY;
    enum status status =
        pull->sink->choose(pull->sink, (const struct document_digest *)digests.data, count, wanted);
    for (size_t first = 0, end = 0; first < count; first = ++end) {
        while (wanted[end])
            end++;
        if (end > first)
            buffer_printf(&pull->runs, "%s[%zu, %zu]", pull->runs.size ? ", " : "", first + 1,
                          end - first);
    }
    free(wanted);
    pull->is_partial = true;
    return status == OK ? buffer_status(&pull->runs) : status;
}

/* If the server will not say what has changed, everything is pulled. */
static enum status choose_documents(struct pull *pull)
{
    struct buffer reply = {0};
    enum status status = digests_fetch(pull->client, pull->database, pull->dialect.basex, &reply);
    if (status == ERR_QUERY) {
        log_line(LOG_WARNING, "all of '%.*s' is pulled, as BaseX lists no changes: %s",
                 SPAN_ARG(pull->database), failure_message());
        status = OK;
    } else if (status == OK && !span_starts_with(buffer_span(&reply), pull->dates)) {
        status = fail_busy(pull);
    } else if (status == OK && reply.size > pull->dates.size) {
        struct span digests = span_after(buffer_span(&reply), pull->dates.size);
        status = digests.size % sizeof(struct document_digest) ? fail_garbled(pull)
                                                               : choose_among(pull, digests);
    }
    buffer_free(&reply);
    return status;
}

/* Only document-uri() takes any path and locks one database: base-uri() refuses a path that is no
 * URI, and db:path() locks all databases on version 9. */
static enum status download(struct pull *pull)
{
    struct buffer text = {0};
    buffer_append(&text, SPAN("declare option output:newline '\\n'; concat("));
    basex_append_dates(&text, pull->database);
    buffer_append(&text, SPAN(",'|',"));
    basex_append_property(&text, pull->database, "nodes");
    buffer_append(&text, SPAN(",'|',"));
    basex_append_property(&text, pull->database, "maxlen");
    buffer_append(&text, SPAN(",'|',"));
    basex_append_property(&text, pull->database, "maxcats");
    buffer_append(&text, SPAN("), let $all := "));
    basex_append_documents(&text, pull->database, pull->dialect.basex);
    if (pull->is_partial)
        buffer_printf(&text, " for $run in (%.*s), $d in subsequence($all, $run(1), $run(2))",
                      SPAN_ARG(buffer_span(&pull->runs)));
    else
        buffer_append(&text, SPAN(" for $d in $all"));
    buffer_append(&text, SPAN(" return (document-uri($d), $d)"));

    const struct basex_query query = {
        .text = buffer_span(&text), .opcode = OP_RESULTS, .output.indent = INDENT_NO};
    enum status status = buffer_status(&text);
    if (status == OK)
        status = basex_client_query(pull->client, &query, &pull->spooler);
    buffer_free(&text);
    return status;
}

static enum status read_window(struct pull *pull, uint64_t offset, struct span *out)
{
    TRY(check_cancelled(pull));
    uint64_t left = pull->spooled - offset;
    *out = (struct span){pull->window, left < WINDOW_SIZE ? left : WINDOW_SIZE};
    if (pread(pull->spool, pull->window, out->size, (off_t)offset) != (ssize_t)out->size)
        return fail(ERR_IO, "cannot read a temporary file back");
    return OK;
}

/* Whether a declaration that starts in the first `size` bytes may have a URI that is a name. */
static bool may_declare_bare_uri(struct span window, size_t size)
{
    const char *end = window.data + window.size;
    for (const char *at = window.data;
         (at = memmem(at, (size_t)(end - at), " xmlns", 6)) && at < window.data + size; at++) {
        size_t left = (size_t)(end - at);
        struct span rest = {at, left < WINDOW_OVERLAP ? left : WINDOW_OVERLAP};
        span_take_until(&rest, '"');
        if (span_starts_with(rest, SPAN("\"")))
            continue;
        struct span uri = span_take_until(&rest, '"');
        if (!span_contains(uri, SPAN(":")) && !span_contains(uri, SPAN("/")))
            return true;
    }
    return false;
}

/* BaseX leaves a declaration out where its prefix equals the element's own namespace URI. What it
 * has left out cannot be seen in the copy, so the server is asked if any URI could be a prefix. */
static enum status check_namespaces(struct pull *pull)
{
    bool suspect = false;
    for (uint64_t at = 0; at < pull->spooled && !suspect; at += WINDOW_SIZE - WINDOW_OVERLAP) {
        struct span window;
        TRY(read_window(pull, at, &window));
        suspect = may_declare_bare_uri(window, WINDOW_SIZE - WINDOW_OVERLAP);
    }
    if (!suspect)
        return OK;

    struct buffer text = {0};
    buffer_append(&text, SPAN("head(for $e in "));
    basex_append_documents(&text, pull->database, pull->dialect.basex);
    buffer_append(&text, SPAN("//* let $u := string(namespace-uri($e)) "
                              "where $u and not(contains($u, ':')) "
                              "where $u = in-scope-prefixes($e) return $u)"));
    buffer_clear(&pull->line);
    TRY(basex_client_ask(pull->client, &text, &pull->line));
    if (pull->line.size)
        return fail(ERR_MALFORMED,
                    "in the database '%.*s', '%.*s' is both a namespace URI and a prefix, "
                    "and BaseX does not serialize that faithfully",
                    SPAN_ARG(pull->database), SPAN_ARG(buffer_span(&pull->line)));
    return OK;
}

static enum status take_header(struct pull *pull)
{
    struct span rest = buffer_span(&pull->line);
    struct span dates = span_take_until(&rest, '|');
    uint32_t nodes;
    if (!basex_parse_count(span_take_until(&rest, '|'), &nodes) ||
        !basex_parse_count(span_take_until(&rest, '|'), &pull->dialect.longest_indexed) ||
        !basex_parse_count(rest, &pull->dialect.most_listed_values))
        return fail_garbled(pull);
    if (!span_equal(dates, pull->dates))
        return fail_busy(pull);
    pull->nodes = nodes;
    return pull->sink->start(pull->sink, pull->dialect);
}

static enum status take_path(struct pull *pull)
{
    struct xml_origin origin = {.path = buffer_span(&pull->line)};
    TRY(digester_begin(&pull->digester, origin.path));
    if (span_take_until(&origin.path, '/').size || !span_take_until(&origin.path, '/').size)
        return fail_garbled(pull);
    return pull->sink->begin(pull->sink, &origin);
}

static enum status take_document(struct pull *pull, struct reply_piece piece)
{
    /* Only comments and instructions have them unescaped, and a parser would change them. */
    if (span_contains(piece.bytes, SPAN("\r")))
        return fail(ERR_MALFORMED, "%.*s has a carriage return that XML cannot carry",
                    SPAN_ARG(buffer_span(&pull->line)));
    if (piece.bytes.size)
        TRY(pull->sink->bytes(pull->sink, piece.bytes));
    TRY(digester_add(&pull->digester, piece.bytes));
    if (!piece.complete)
        return OK;
    TRY(digester_end(&pull->digester, &pull->sink->digest));
    return pull->sink->end(pull->sink);
}

static enum status take_piece(struct pull *pull, struct reply_piece piece)
{
    bool in_document = pull->items_read > 0 && pull->items_read % 2 == 0;
    if (piece.field == REPLY_TYPE && !in_document)
        buffer_clear(&pull->line);
    if (piece.field != REPLY_RESULT)
        return OK;
    pull->items_read += piece.complete;
    if (in_document)
        return take_document(pull, piece);

    buffer_append(&pull->line, piece.bytes);
    TRY(buffer_status(&pull->line));
    if (pull->line.size > LONGEST_LINE)
        return fail_garbled(pull);
    if (!piece.complete)
        return OK;
    return pull->items_read == 1 ? take_header(pull) : take_path(pull);
}

static enum status replay(struct pull *pull)
{
    struct reply_framer framer = reply_framer(OP_RESULTS);
    pull->sink->progress->total = pull->spooled;
    for (uint64_t at = 0; at < pull->spooled; at += WINDOW_SIZE) {
        struct span window;
        pull->sink->progress->done = at;
        TRY(read_window(pull, at, &window));
        while (window.size && framer.field != REPLY_END)
            TRY(take_piece(pull, reply_next(&framer, &window)));
    }
    pull->sink->progress->done = pull->spooled;
    if (pull->items_read % 2 == 0)
        return fail_garbled(pull);
    if (pull->sink->nodes != pull->nodes)
        return fail(ERR_MALFORMED,
                    "BaseX counts %" PRIu64 " nodes in '%.*s', but its XML has %" PRIu64,
                    pull->nodes, SPAN_ARG(pull->database), pull->sink->nodes);
    return OK;
}

static enum status fetch_to_spool(struct basex_client *client, void *context)
{
    struct pull *pull = context;
    pull->client = client;
    TRY(await_stable_token(pull));
    TRY(open_spool(pull));
    pull->client->timeout = PULL_TIMEOUT;
    if (pull->sink->choose)
        TRY(choose_documents(pull));
    TRY(download(pull));
    return check_namespaces(pull);
}

enum status basex_pull(struct client_pool *pool, const struct basex_access *access,
                       struct document_sink *sink, struct buffer *token)
{
    struct pull pull = {.spooler = {spool},
                        .database = span_of(access->location.database),
                        .sink = sink,
                        .spool = -1,
                        .window = memory_allocate(WINDOW_SIZE, 1)};
    enum status status = pull.window ? OK : ERR_MEMORY;
    if (status == OK)
        status = basex_with_client(pool, access, sink->progress, fetch_to_spool, &pull);
    status = basex_refusal_status(status, pull.database);
    if (status == OK)
        status = replay(&pull);
    if (status == OK) {
        buffer_append(token, buffer_span(&pull.token));
        status = buffer_status(token);
    }
    if (pull.spool >= 0)
        close(pull.spool);
    buffer_free(&pull.token);
    buffer_free(&pull.line);
    buffer_free(&pull.runs);
    digester_free(&pull.digester);
    free(pull.window);
    return status;
}
