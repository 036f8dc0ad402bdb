#include "cache/proxy/basex_tcp/session_options.h"

#include "base/clock.h"
#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/token.h"

/* The result is "other", or else: plain/version/serializer/database/bindings. The database is "*"
 * if the context is empty. Under an unusual serializer the result may be anything but that. */
#define OPTIONS_QUERY                                                                            \
    "XQUERY " LET_OPTIONS "if (" OPTIONS_ARE_UNUSUAL ") then 'other' else "                      \
    "string-join(('plain', " VERSION_IN_S ", $o/serializer, "                                    \
    "try { (head(.) ! db:name(.), '*')[1] } catch err:XPDY0002 { '' }, db:option('bindings')), " \
    "'/')\0"

const struct span session_options_query = {OPTIONS_QUERY, sizeof OPTIONS_QUERY - 1};

/* In every language, the last number before " ms" is the timing. */
static bool read_info(struct session_options *options, struct span info, struct span newline)
{
    size_t end = info.size;
    while (end && !span_starts_with(span_after(info, end), SPAN(" ms")))
        end--;
    size_t start = end;
    while (start && strchr("0123456789.", info.data[start - 1]))
        start--;
    struct buffer copy = {0};
    if (start == end || !span_ends_with(info, newline) || !buffer_set(&copy, info))
        return false;
    buffer_free(&options->info);
    options->info = copy;
    options->timing_start = start;
    options->timing_end = end;
    options->info_ending = newline.size;
    return true;
}

void session_options_parse(struct session_options *options, struct span result, struct span info)
{
    struct span verdict = span_take_until(&result, '/'), version = span_take_until(&result, '/');
    struct span serializer = span_take_until(&result, '/'),
                database = span_take_until(&result, '/');
    bool is_empty = span_equal(database, SPAN("*"));
    options->major = version_major(version);
    options->indent =
        serializer.size ? span_equal(serializer, SPAN("indent=yes")) : options->major < 10;
    buffer_clear(&options->binds);
    options->plain = span_equal(verdict, SPAN("plain")) && options->major &&
                     buffer_set(&options->version, version) &&
                     buffer_set(&options->database, is_empty ? SPAN("") : database) &&
                     binds_add_option(&options->binds, result) &&
                     read_info(options, info, newline_bytes(version_newline(version)));
    options->stable = options->plain ? !is_empty : span_equal(verdict, SPAN("other"));
}

void session_options_free(struct session_options *options)
{
    buffer_free(&options->version);
    buffer_free(&options->database);
    buffer_free(&options->binds);
    buffer_free(&options->info);
}

static void append_timing(const struct session_options *options, uint64_t duration,
                          struct buffer *out)
{
    uint64_t hundredths = duration / (MILLISECOND / 100);
    buffer_printf(out, "%u.%02u", (unsigned)(hundredths / 100), (unsigned)(hundredths % 100));
    if (options->major < 12 && hundredths % 10 == 0 && !out->failed)
        out->size--;
    buffer_append(out, span_after(buffer_span(&options->info), options->timing_end));
}

void session_options_append_command_info(const struct session_options *options, uint64_t duration,
                                         struct buffer *out)
{
    buffer_append(out, (struct span){options->info.data, options->timing_start});
    append_timing(options, duration, out);
}

/* A statement's info is a command's, less the last line end and the quoted name that later versions
 * give the query. In every language that name comes before the timing, and has the only quotes. */
void session_options_append_statement_info(const struct session_options *options, uint64_t duration,
                                           struct buffer *out)
{
    struct span lead = {options->info.data, options->timing_start};
    const char *name = memmem(lead.data, lead.size, " \"", 2);
    if (name) {
        const char *last_quote = memrchr(lead.data, '"', lead.size);
        buffer_append(out, (struct span){lead.data, (size_t)(name - lead.data)});
        lead = span_after(lead, (size_t)(last_quote + 1 - lead.data));
    }
    buffer_append(out, lead);
    append_timing(options, duration, out);
    if (!out->failed)
        out->size -= options->info_ending;
}
