/* What the output methods share. Each has a file, and serializer.c chooses among them. */
#pragma once

#include "planner/eval/evaluator.h"
#include "planner/serialize/serializer.h"
#include "planner/xdm/map.h"

typedef enum status item_writer(struct serializer *serializer, const struct item *item,
                                struct buffer *out);

item_writer basex_method_write, markup_method_write, json_method_write;

/* Calls `write` within the limits on work, size and depth, and releases what it leaves in the
 * arena. */
MUST_USE enum status write_bounded(struct serializer *serializer, item_writer *write,
                                   const struct item *item, struct buffer *out);
/* Appends the node's markup, going on from the serializer's indentation. */
MUST_USE enum status write_markup(struct serializer *serializer, const struct item *node,
                                  struct buffer *out);
/* These append the separator, the XML declaration and a new line, if one is due. */
void write_separator(struct serializer *serializer, struct buffer *out);
void write_declaration(struct serializer *serializer, struct buffer *out);

static inline void write_indent(const struct serializer *serializer, struct buffer *out)
{
    if (serializer->indents)
        start_line(out, serializer->level, serializer->dialect.newline);
}

/* An atomic item as it is cast to a string. */
MUST_USE static inline enum status text_of(const struct serializer *serializer,
                                           const struct item *item, struct span *out)
{
    struct item string = *item;
    if (!has_text(item))
        TRY(atomic_to_string(serializer->dialect, serializer->evaluation->arena, &string));
    *out = string.text;
    return OK;
}

static inline bool is_basex_before(const struct serializer *serializer, uint32_t major)
{
    return serializer->dialect.basex && serializer->dialect.basex < major;
}
