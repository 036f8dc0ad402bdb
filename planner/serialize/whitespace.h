/* The white space that is added to markup as it is written: indentation by BaseX's rule, and the
 * server's line ends. */
#pragma once

#include "base/xml/markup.h"
#include "storage/dialect.h"

enum { INDENT_WIDTH = 2 };

/* Zeroed, it is at the start of an item. */
struct indentation {
    size_t level;
    size_t preserved; /* the level inside xml:space="preserve", or 0 */
    bool due;         /* no text has come since the last tag */
};

/* Appends text with the server's line ends. A carriage return in it stays as it is. */
static inline void append_lines(struct buffer *out, struct span text, enum newline newline)
{
    while (newline != NEWLINE_LF && span_contains(text, SPAN("\n"))) {
        buffer_append(out, span_take_until(&text, '\n'));
        buffer_append(out, newline_bytes(newline));
    }
    buffer_append(out, text);
}

static inline void start_line(struct buffer *out, size_t level, enum newline newline)
{
    struct span end = newline_bytes(newline);
    size_t width = level * INDENT_WIDTH;
    if (!buffer_reserve(out, end.size + width))
        return;
    for (size_t i = 0; i < end.size; i++)
        out->data[out->size++] = end.data[i];
    memset(out->data + out->size, ' ', width);
    out->size += width;
}

/* Moves past a piece of markup. Returns whether that starts a line, and sets the line's level. */
static inline bool indentation_advance(struct indentation *state, enum markup_piece kind,
                                       struct span markup, size_t *level)
{
    bool due = state->due && !state->preserved && kind != MARKUP_TEXT;
    state->due = kind != MARKUP_TEXT;
    if (kind == MARKUP_END_TAG && state->level) {
        state->preserved = state->preserved == state->level ? 0 : state->preserved;
        state->level--;
    }
    *level = state->level;
    if (kind == MARKUP_START_TAG) {
        state->level++;
        /* Quotes inside attribute values are escaped, so this finds nothing but the attribute. */
        if (!state->preserved && span_contains(markup, SPAN(" xml:space=\"preserve\"")))
            state->preserved = state->level;
    }
    return due;
}
