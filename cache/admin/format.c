#include "cache/admin/format.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/clock.h"

static bool is_inside_tuple(const struct format_state *state)
{
    return state->items % state->layout.width != 0;
}

/* ---- xml: a line for each item, tuple or group ---- */

static void xml_begin(const struct format_state *state, const struct result_piece *piece,
                      struct buffer *out)
{
    bool is_item = piece->kind == PIECE_ITEM;
    if (is_item && is_inside_tuple(state)) {
        buffer_push(out, '\t');
        return;
    }
    if ((state->items > 0 || state->groups > 0) && !state->paused)
        buffer_push(out, '\n');
    if (is_item && state->layout.grouped)
        buffer_append(out, SPAN("  "));
}

static void xml_bytes(const struct format_state *state, struct span bytes, struct buffer *out)
{
    if (!layout_has_tuples(state->layout)) {
        buffer_append(out, bytes);
        return;
    }
    for (size_t i = 0; i < bytes.size; i++) {
        char c = bytes.data[i];
        if (c == '\t' || c == '\n' || c == '\r')
            buffer_printf(out, "&#x%X;", (unsigned)c);
        else
            buffer_push(out, c);
    }
}

/* ---- json ---- */

static void json_start(const struct format_state *state, struct buffer *out)
{
    enum reason reason = result_reason(state->result);
    buffer_printf(out, "{\"verdict\": \"%s\", ", verdict_word(reason));
    if (reason != REASON_NONE)
        buffer_printf(out, "\"reason\": \"%s\", ", reason_word(reason));
    uint64_t age;
    if (result_is_stale(state->result, &age))
        buffer_printf(out, "\"stale\": true, \"age_seconds\": %" PRIu64 ", ", age / SECOND);
    struct result_layout layout = state->layout;
    buffer_append(out, layout.counted     ? SPAN("\"count\": ")
                       : layout.grouped   ? SPAN("\"groups\": [")
                       : layout.width > 1 ? SPAN("\"tuples\": [")
                                          : SPAN("\"items\": ["));
}

/* Closes the last item, and its tuple if that is complete. */
static void json_close_item(const struct format_state *state, struct buffer *out)
{
    bool ends_tuple = layout_has_tuples(state->layout) && !is_inside_tuple(state);
    if (!state->paused)
        buffer_append(out, ends_tuple ? SPAN("\"}]") : SPAN("\"}"));
}

static void json_group(const struct format_state *state, struct buffer *out)
{
    if (state->groups > 0) {
        json_close_item(state, out);
        buffer_append(out, SPAN("]}, "));
    }
    buffer_append(out, SPAN("{\"xpath\": \""));
}

static void json_item(const struct format_state *state, const char *type, struct buffer *out)
{
    if (state->layout.counted)
        return;
    if (state->items > 0) {
        json_close_item(state, out);
        buffer_append(out, SPAN(", "));
    } else if (state->layout.grouped) {
        buffer_append(out, SPAN("\", \"tuples\": ["));
    }
    bool starts_tuple = layout_has_tuples(state->layout) && !is_inside_tuple(state);
    buffer_printf(out, "%s{\"type\": \"%s\", \"value\": \"", starts_tuple ? "[" : "", type);
}

static void json_end(const struct format_state *state, struct buffer *out)
{
    if (!state->layout.counted) {
        if (state->items > 0)
            json_close_item(state, out);
        buffer_append(out, state->groups > 0 ? SPAN("]}]") : SPAN("]"));
    }
    buffer_append(out, SPAN("}\n"));
}

static void json_begin(const struct format_state *state, const struct result_piece *piece,
                       struct buffer *out)
{
    if (piece->kind == PIECE_ITEM)
        json_item(state, piece->type, out);
    else if (piece->kind == PIECE_GROUP)
        json_group(state, out);
    else if (piece->kind == PIECE_PAUSE)
        json_close_item(state, out);
    else
        json_end(state, out);
}

static void json_bytes(const struct format_state *state, struct span bytes, struct buffer *out)
{
    (void)state;
    json_escape(bytes, out);
}

/* ---- frames ---- */

static void frame(enum frame kind, struct span payload, struct buffer *out)
{
    buffer_push(out, (char)kind);
    for (unsigned shift = 0; shift < 32; shift += 8)
        buffer_push(out, (char)(payload.size >> shift));
    buffer_append(out, payload);
}

static void number_frame(enum frame kind, uint64_t number, struct buffer *out)
{
    char digits[sizeof "18446744073709551615"];
    snprintf(digits, sizeof digits, "%" PRIu64, number);
    frame(kind, span_of(digits), out);
}

static void frames_start(const struct format_state *state, struct buffer *out)
{
    frame(FRAME_VERDICT, span_of(verdict_word(result_reason(state->result))), out);
    uint64_t age;
    if (result_is_stale(state->result, &age))
        number_frame(FRAME_STALE, age / SECOND, out);
    if (state->layout.width > 1)
        number_frame(FRAME_WIDTH, state->layout.width, out);
}

static void frames_begin(const struct format_state *state, const struct result_piece *piece,
                         struct buffer *out)
{
    static const enum frame kinds[] = {[PIECE_ITEM] = FRAME_ITEM,
                                       [PIECE_GROUP] = FRAME_GROUP,
                                       [PIECE_PAUSE] = FRAME_PAUSE,
                                       [PIECE_END] = FRAME_END};
    (void)state;
    frame(kinds[piece->kind], span_of(piece->kind == PIECE_ITEM ? piece->type : ""), out);
}

static void frames_bytes(const struct format_state *state, struct span bytes, struct buffer *out)
{
    (void)state;
    frame(FRAME_BYTES, bytes, out);
}

static enum status frames_failure(enum status status, struct buffer *out)
{
    struct buffer text = {0};
    json_t *failure = api_describe_failure(status, NULL);
    status = failure ? json_write(failure, &text) : fail_memory();
    frame(FRAME_ERROR, buffer_span(&text), out);
    json_decref(failure);
    buffer_free(&text);
    return status;
}

enum status format_find(const char *name, const struct result_format **out)
{
    static const struct result_format formats[] = {
        {"xml", "application/xml; charset=UTF-8", NULL, xml_begin, xml_bytes, NULL},
        {"json", "application/json", json_start, json_begin, json_bytes, NULL},
        {"frames", "application/octet-stream", frames_start, frames_begin, frames_bytes,
         frames_failure},
    };
    for (*out = formats; *out < formats + COUNT_OF(formats); ++*out) {
        if (strcmp(name, (*out)->name) == 0)
            return OK;
    }
    return fail(ERR_INVALID, "the format is xml, json or frames, not '%s'", name);
}
