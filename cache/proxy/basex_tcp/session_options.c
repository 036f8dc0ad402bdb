#include "cache/proxy/basex_tcp/session_options.h"

#include "base/clock.h"
#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/token.h"

/* The result is "other", or else: plain/version/serializer/database/bindings. The database is "*"
 * if the context is empty. Under an unusual serializer the result may be anything but that. */
#define PROBE                                                                                    \
    "XQUERY " LET_OPTIONS "if (" OPTIONS_ARE_UNUSUAL ") then 'other' else "                      \
    "string-join(('plain', " VERSION_IN_S ", $o/serializer, "                                    \
    "try { (head(.) ! db:name(.), '*')[1] } catch err:XPDY0002 { '' }, db:option('bindings')), " \
    "'/')\0"

const struct span state_probe = {PROBE, sizeof PROBE - 1};

static bool replace(struct buffer *buffer, struct span text)
{
    buffer_clear(buffer);
    buffer_append(buffer, text);
    return !buffer->failed;
}

bool state_open(struct state *state, struct span database)
{
    return replace(&state->database, database);
}

/* In every language, the last number before " ms" is the timing. */
static bool read_info(struct state *state, struct span info, struct span newline)
{
    size_t end = info.size;
    while (end && !span_starts_with(span_after(info, end), SPAN(" ms")))
        end--;
    size_t start = end;
    while (start && strchr("0123456789.", info.data[start - 1]))
        start--;
    struct buffer copy = {0};
    if (start == end || !span_ends_with(info, newline) || !replace(&copy, info))
        return false;
    buffer_free(&state->info);
    state->info = copy;
    state->timing_start = start;
    state->timing_end = end;
    state->info_ending = newline.size;
    return true;
}

void state_read(struct state *state, struct span result, struct span info)
{
    struct span verdict = span_take_until(&result, '/'), version = span_take_until(&result, '/');
    struct span serializer = span_take_until(&result, '/'),
                database = span_take_until(&result, '/');
    bool is_empty = span_equal(database, SPAN("*"));
    state->major = version_major(version);
    state->indent =
        serializer.size ? span_equal(serializer, SPAN("indent=yes")) : state->major < 10;
    buffer_clear(&state->binds);
    state->plain = span_equal(verdict, SPAN("plain")) && state->major &&
                   replace(&state->version, version) &&
                   state_open(state, is_empty ? SPAN("") : database) &&
                   binds_add_option(&state->binds, result) &&
                   read_info(state, info, newline_bytes(version_newline(version)));
    state->settled = state->plain ? !is_empty : span_equal(verdict, SPAN("other"));
}

void state_free(struct state *state)
{
    buffer_free(&state->version);
    buffer_free(&state->database);
    buffer_free(&state->binds);
    buffer_free(&state->info);
}

void state_append_check(const struct state *state, struct span database, unsigned preconditions,
                        uint32_t major, struct buffer *out)
{
    buffer_append(out, SPAN("XQUERY "));
    append_proven_dates(out, database, buffer_span(&state->database), preconditions, major);
    buffer_push(out, '\0');
}

static void append_timing(const struct state *state, uint64_t duration, struct buffer *out)
{
    uint64_t hundredths = duration / (MILLISECOND / 100);
    buffer_printf(out, "%u.%02u", (unsigned)(hundredths / 100), (unsigned)(hundredths % 100));
    if (state->major < 12 && hundredths % 10 == 0 && !out->failed)
        out->size--;
    buffer_append(out, span_after(buffer_span(&state->info), state->timing_end));
}

void state_append_command_info(const struct state *state, uint64_t duration, struct buffer *out)
{
    buffer_append(out, (struct span){state->info.data, state->timing_start});
    append_timing(state, duration, out);
}

/* It lacks the space and the quoted name that later versions give a command's query, and the last
 * line end. Every language has the name before the timing, and no quotes of its own. */
void state_append_statement_info(const struct state *state, uint64_t duration, struct buffer *out)
{
    struct span lead = {state->info.data, state->timing_start};
    const char *name = memmem(lead.data, lead.size, " \"", 2);
    if (name) {
        const char *last_quote = memrchr(lead.data, '"', lead.size);
        buffer_append(out, (struct span){lead.data, (size_t)(name - lead.data)});
        lead = span_after(lead, (size_t)(last_quote + 1 - lead.data));
    }
    buffer_append(out, lead);
    append_timing(state, duration, out);
    if (!out->failed)
        out->size -= state->info_ending;
}
