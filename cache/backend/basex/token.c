#include "cache/backend/basex/token.h"

void basex_append_literal(struct buffer *query, struct span text)
{
    buffer_push(query, '"');
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (c == '"' || c == '&' || c == '\r')
            buffer_printf(query, "&#%d;", c);
        else
            buffer_push(query, c);
    }
    buffer_push(query, '"');
}

void basex_append_set_serializer(struct buffer *command, const struct output_parameters *output)
{
    buffer_append(command, SPAN("SET SERIALIZER"));
    if (output_parameters_are_empty(output))
        return;
    buffer_push(command, ' ');
    output_parameters_append(command, output);
    buffer_push(command, ','); /* or white space at the end of a value would be trimmed */
}

void basex_append_property(struct buffer *query, struct span database, const char *property)
{
    buffer_append(query, SPAN("db:property("));
    basex_append_literal(query, database);
    buffer_printf(query, ",'%s')", property);
}

void basex_append_dates(struct buffer *query, struct span database)
{
    buffer_append(query, SPAN("concat("));
    basex_append_property(query, database, "timestamp");
    buffer_append(query, SPAN(",' ',"));
    basex_append_property(query, database, "inputdate");
    buffer_push(query, ')');
}

void basex_append_documents(struct buffer *query, struct span database, uint32_t major)
{
    buffer_append(query, major < 10 ? SPAN("db:open(") : SPAN("db:get("));
    basex_append_literal(query, database);
    buffer_push(query, ')');
}

uint32_t version_major(struct span version)
{
    uint32_t major;
    return basex_parse_count(span_take_until(&version, '.'), &major) ? major : 0;
}

uint32_t version_minor(struct span version)
{
    version = span_take_until(&version, ' ');
    span_take_until(&version, '.');
    return version_major(version);
}

bool version_is_known(uint32_t major)
{
    return major >= 9 && major <= 12;
}

enum newline version_newline(struct span version)
{
    if (span_ends_with(version, SPAN(" \\r\\n")))
        return NEWLINE_CR_LF;
    return span_ends_with(version, SPAN(" \\r")) ? NEWLINE_CR : NEWLINE_LF;
}

void token_append(struct buffer *token, struct span version, struct span dates)
{
    buffer_append(token, version);
    buffer_push(token, ' ');
    buffer_append(token, dates);
}

enum status basex_refusal_status(enum status status, struct span database)
{
    if (status != ERR_QUERY)
        return status;
    const char *message = failure_message();
    if (strstr(message, "[basex:permission]"))
        return fail(ERR_DENIED, "this BaseX user may not read the database '%.*s'",
                    SPAN_ARG(database));
    if (strstr(message, "[db:open]") || strstr(message, "[db:get]") || strstr(message, "[db:name]"))
        return fail(ERR_NOT_FOUND, "BaseX has no database '%.*s':%s", SPAN_ARG(database),
                    strchr(message, ']') + 1);
    return fail(ERR_UPSTREAM, "BaseX could not read the database '%.*s': %s", SPAN_ARG(database),
                message);
}

enum status token_fetch(struct basex_client *client, struct span database, struct buffer *token)
{
    struct buffer text = {0};
    buffer_append(&text, SPAN("concat(" VERSION_EXPRESSION ",' ',"));
    basex_append_dates(&text, database);
    buffer_push(&text, ')');
    return basex_refusal_status(basex_client_ask(client, &text, token), database);
}
