#include "planner/syntax/output_parameters.h"

#define FIELD(name) \
    offsetof(struct output_parameters, name), sizeof((struct output_parameters){0}.name)

/* With `words`, the field is an enum that counts them from 1. Otherwise it is a struct output_text.
 * Either is all zeros unless it is set. */
static const struct parameter {
    const char *name;
    size_t offset, size;
    const char *words[5];
} table[] = {
    {"encoding", FIELD(encoding), {"UTF-8", "utf-8"}},
    {"indent", FIELD(indent), {"yes", "no"}},
    {"item-separator", FIELD(item_separator), {NULL}},
    {"media-type", FIELD(media_type), {NULL}},
    {"method", FIELD(method), {"basex", "xml", "text", "json"}},
    {"omit-xml-declaration", FIELD(declaration), {"yes", "no"}},
};

static bool get(const struct output_parameters *parameters, const struct parameter *which,
                struct span *value)
{
    const void *field = (const char *)parameters + which->offset;
    if (!which->words[0]) {
        const struct output_text *text = field;
        *value = output_text_span(text);
        return text->said;
    }
    unsigned word = *(const unsigned *)field;
    *value = word ? span_of(which->words[word - 1]) : SPAN("");
    return word != 0;
}

static bool put(struct output_parameters *parameters, const struct parameter *which,
                struct span value)
{
    void *field = (char *)parameters + which->offset;
    if (!which->words[0] && value.size <= LONGEST_OUTPUT_TEXT) {
        struct output_text *text = field;
        *text = (struct output_text){.said = true, .size = (uint8_t)value.size};
        if (value.size)
            memcpy(text->bytes, value.data, value.size);
        return true;
    }
    for (unsigned i = 0; which->words[i]; i++) {
        if (span_equal(value, span_of(which->words[i]))) {
            *(unsigned *)field = i + 1;
            return true;
        }
    }
    return false;
}

enum status output_parameters_set(struct output_parameters *parameters, struct span name,
                                  struct span value)
{
    const struct parameter *which = table, *end = table + COUNT_OF(table);
    while (which < end && !span_equal(name, span_of(which->name)))
        which++;
    if (which == end)
        return fail(ERR_UNSUPPORTED, "the option output:%.*s is not supported", SPAN_ARG(name));
    if (get(parameters, which, &(struct span){0}))
        return fail(ERR_SYNTAX, "[XQST0110] the option output:%s is already declared", which->name);
    if (put(parameters, which, value))
        return OK;
    if (value.size > LONGEST_OUTPUT_TEXT)
        return fail(ERR_UNSUPPORTED, "an output:%s of over %d bytes is not supported", which->name,
                    LONGEST_OUTPUT_TEXT);
    return fail(ERR_UNSUPPORTED, "the output:%s \"%.*s\" is not supported", which->name,
                SPAN_ARG(value));
}

bool output_parameters_next(const struct output_parameters *parameters, size_t *next,
                            struct span *name, struct span *value)
{
    while (*next < COUNT_OF(table)) {
        const struct parameter *which = &table[(*next)++];
        if (get(parameters, which, value)) {
            *name = span_of(which->name);
            return true;
        }
    }
    return false;
}

void output_parameters_overlay(struct output_parameters *parameters,
                               const struct output_parameters *over)
{
    for (const struct parameter *which = table; which < table + COUNT_OF(table); which++)
        if (get(over, which, &(struct span){0}))
            memcpy((char *)parameters + which->offset, (const char *)over + which->offset,
                   which->size);
}

void output_parameters_drop_defaults(struct output_parameters *parameters, uint32_t basex)
{
    if (parameters->method == METHOD_BASEX)
        parameters->method = METHOD_UNSAID;
    if (output_indents(parameters, basex) == output_indents(&(struct output_parameters){0}, basex))
        parameters->indent = INDENT_UNSAID;
    if (parameters->declaration == DECLARATION_OMITTED)
        parameters->declaration = DECLARATION_UNSAID;
    if (parameters->encoding == ENCODING_UPPER_CASE)
        parameters->encoding = ENCODING_UNSAID;
    parameters->media_type.said = parameters->media_type.size > 0;
}

bool output_parameters_equal(const struct output_parameters *a, const struct output_parameters *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

bool output_parameters_are_empty(const struct output_parameters *parameters)
{
    static const struct output_parameters empty;
    return output_parameters_equal(parameters, &empty);
}

bool output_parameters_parse(struct span text, struct output_parameters *out)
{
    *out = (struct output_parameters){0};
    while (text.size) {
        if (!span_contains(text, SPAN("=")))
            return false;
        struct span name = span_trim(span_take_until(&text, '='));
        char value[LONGEST_OUTPUT_TEXT + 1];
        size_t size = 0;
        for (; text.size && size < sizeof value; text = span_after(text, 1)) {
            if (span_take_prefix(&text, SPAN(",")) && !span_starts_with(text, SPAN(",")))
                break;
            value[size++] = text.data[0];
        }
        if (output_parameters_set(out, name, (struct span){value, size}) != OK)
            return false;
    }
    return true;
}

void output_parameters_append(struct buffer *out, const struct output_parameters *parameters)
{
    struct span name, value, comma = SPAN("");
    for (size_t next = 0; output_parameters_next(parameters, &next, &name, &value);
         comma = SPAN(",")) {
        buffer_append(out, comma);
        buffer_append(out, name);
        buffer_push(out, '=');
        for (size_t i = 0; i < value.size; i++)
            buffer_append(out,
                          value.data[i] == ',' ? SPAN(",,") : (struct span){value.data + i, 1});
    }
}
