#include "planner/serialize/private.h"

enum { DEEPEST_NESTING = 256, ARENA_ROOM = 4096 };

enum status serializer_open(struct serializer *serializer, struct evaluation *evaluation,
                            const struct output_parameters *parameters)
{
    enum output_method method = parameters->method ? parameters->method : METHOD_BASEX;
    struct dialect dialect = evaluation->dialect;
    *serializer = (struct serializer){evaluation,
                                      dialect,
                                      method,
                                      parameters->encoding,
                                      .indents = output_indents(parameters, dialect.basex),
                                      .has_separator =
                                          parameters->item_separator.said || method == METHOD_BASEX,
                                      .declares = parameters->declaration == DECLARATION_WRITTEN};
    struct span separator = output_text_span(&parameters->item_separator);
    /* The standard makes it a text node. */
    if (method == METHOD_XML && !dialect.basex)
        markup_escape_text(&serializer->separator, separator);
    else if (parameters->item_separator.said)
        append_lines(&serializer->separator, separator, dialect.newline);
    else if (method == METHOD_BASEX)
        buffer_append(&serializer->separator, newline_bytes(dialect.newline));
    if (method == METHOD_JSON && serializer->has_separator && is_basex_before(serializer, 11))
        return fail(ERR_UNSURE, "BaseX puts an item separator inside JSON");
    return buffer_status(&serializer->separator);
}

void serializer_close(struct serializer *serializer)
{
    buffer_free(&serializer->separator);
    buffer_free(&serializer->scratch);
}

void write_separator(struct serializer *serializer, struct buffer *out)
{
    if (!serializer->has_item || !serializer->has_separator)
        return;
    buffer_append(out, buffer_span(&serializer->separator));
    serializer->indentation.due = false;
}

void write_declaration(struct serializer *serializer, struct buffer *out)
{
    if (!serializer->declares)
        return;
    serializer->declares = false;
    buffer_printf(out, "<?xml version=\"1.0\" encoding=\"%s\"?>",
                  serializer->encoding == ENCODING_LOWER_CASE ? "utf-8" : "UTF-8");
    if (serializer->indents || is_basex_before(serializer, 11))
        start_line(out, 0, serializer->dialect.newline);
}

enum status write_markup(struct serializer *serializer, const struct item *node, struct buffer *out)
{
    struct navigator *navigator = serializer->evaluation->navigator;
    enum newline newline = serializer->dialect.newline;
    if (!serializer->indents && !serializer->after_atomic && newline == NEWLINE_LF)
        return navigator->markup(navigator, node->node, out);
    buffer_clear(&serializer->scratch);
    TRY(navigator->markup(navigator, node->node, &serializer->scratch));
    TRY(buffer_status(&serializer->scratch));
    for (struct span rest = buffer_span(&serializer->scratch), piece; rest.size;) {
        size_t level;
        enum markup_piece kind = markup_next(&rest, &piece);
        bool follows_no_text = serializer->indentation.due && kind != MARKUP_TEXT;
        if (indentation_advance(&serializer->indentation, kind, piece, &level) &&
            serializer->indents && !serializer->after_atomic)
            start_line(out, level, newline);
        serializer->after_atomic &= !follows_no_text;
        append_lines(out, piece, newline);
        if (out->size > LONGEST_SERIALIZATION)
            break; /* write_bounded() reports it */
    }
    return OK;
}

enum status write_bounded(struct serializer *serializer, item_writer *write,
                          const struct item *item, struct buffer *out)
{
    struct evaluation *evaluation = serializer->evaluation;
    if (serializer->depth == DEEPEST_NESTING)
        return fail(ERR_LIMIT, "maps and arrays are nested over %d deep", DEEPEST_NESTING);
    struct eval_mark mark = eval_mark(evaluation);
    serializer->depth++;
    enum status status = write(serializer, item, out);
    serializer->depth--;
    TRY(status);
    eval_rewind(evaluation, mark);
    if (out->size > LONGEST_SERIALIZATION)
        return fail_too_long();
    size_t written = out->size - serializer->counted;
    serializer->counted = out->size;
    TRY(buffer_status(out));
    return spend(evaluation, 1 + written / BYTES_PER_WORK);
}

void serializer_begin(struct serializer *serializer, struct buffer *out)
{
    if (serializer->method == METHOD_XML)
        write_declaration(serializer, out);
}

enum status serializer_write(struct serializer *serializer, const struct item *item,
                             struct buffer *out)
{
    static item_writer *const methods[] = {[METHOD_BASEX] = basex_method_write,
                                           [METHOD_XML] = markup_method_write,
                                           [METHOD_TEXT] = markup_method_write,
                                           [METHOD_JSON] = json_method_write};
    if (serializer->method == METHOD_BASEX && TYPE(item->type) & ATOMIC_TYPES)
        return basex_method_write(serializer, item, out);
    serializer->counted = out->size;
    TRY(arena_make_room(serializer->evaluation->arena, ARENA_ROOM));
    return write_bounded(serializer, methods[serializer->method], item, out);
}

void serializer_end(const struct serializer *serializer, struct buffer *out)
{
    if (serializer->method == METHOD_JSON && !serializer->has_item)
        buffer_append(out, SPAN("null"));
}

void serializer_restart(struct serializer *serializer)
{
    serializer->has_item = serializer->after_atomic = serializer->indentation.due = false;
}

bool serializer_copies_nodes(const struct serializer *serializer)
{
    return serializer->method == METHOD_BASEX && !serializer->declares;
}
