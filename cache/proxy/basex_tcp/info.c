#include "cache/proxy/basex_tcp/info.h"

#include "base/clock.h"

/* In every language, the last number before " ms" is the timing. Empty if there is none. */
static struct span find_timing(struct span info)
{
    size_t end = info.size;
    while (end && !span_starts_with(span_after(info, end), SPAN(" ms")))
        end--;
    size_t start = end;
    while (start && span_has_only((struct span){info.data + start - 1, 1}, "0123456789."))
        start--;
    return (struct span){span_after(info, start).data, end - start};
}

bool info_has_timing(struct span info)
{
    return find_timing(info).size > 0;
}

/* Where the name starts, in single quotes, or 0. Some languages have an apostrophe before it. */
static size_t find_name(struct span info, struct span name)
{
    for (size_t at = 1; at < info.size; at++) {
        struct span rest = span_after(info, at - 1);
        if (span_take_prefix(&rest, SPAN("'")) && span_take_prefix(&rest, name) &&
            span_starts_with(rest, SPAN("'")))
            return at;
    }
    return 0;
}

bool info_names_database(struct span info, struct span database, struct span newline)
{
    return span_ends_with(info, newline) && find_name(info, database) &&
           !span_has_any((struct span){info.data, info.size - newline.size}, "\r\n");
}

void info_append_command(struct buffer *out, struct span model, struct info_style style)
{
    struct span timing = find_timing(model);
    if (timing.size) {
        size_t start = (size_t)(timing.data - model.data);
        uint64_t hundredths = style.duration / (MILLISECOND / 100);
        buffer_append(out, (struct span){model.data, start});
        buffer_printf(out, "%u.%02u", (unsigned)(hundredths / 100), (unsigned)(hundredths % 100));
        if (style.major < 12 && hundredths % 10 == 0 && !out->failed)
            out->size--;
        model = span_after(model, start + timing.size);
    }
    buffer_append(out, model);
}

/* A statement's info is a command's, less the last line end and the quoted name that later versions
 * give the query. In every language that name comes before the timing, and has the only quotes. */
void info_append_statement(struct buffer *out, struct span model, struct info_style style)
{
    struct span lead = {model.data, (size_t)(find_timing(model).data - model.data)};
    const char *name = memmem(lead.data, lead.size, " \"", 2);
    if (name) {
        const char *last_quote = memrchr(lead.data, '"', lead.size);
        buffer_append(out, (struct span){lead.data, (size_t)(name - lead.data)});
        model = span_after(model, (size_t)(last_quote + 1 - lead.data));
    }
    model.size -= style.newline.size;
    info_append_command(out, model, style);
}

/* In every language, the name comes before the timing. */
void info_append_database(struct buffer *out, struct span model, struct span named,
                          struct span database, struct info_style style)
{
    size_t start = find_name(model, named);
    buffer_append(out, (struct span){model.data, start});
    buffer_append(out, database);
    info_append_command(out, span_after(model, start + named.size), style);
}
