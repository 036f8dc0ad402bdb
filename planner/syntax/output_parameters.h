/* The serialization parameters that we follow, wherever they are set: in a prolog, in a session, in
 * a REST request or in a call of serialize(). */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

enum { LONGEST_OUTPUT_TEXT = 62 };

struct output_text {
    bool said;
    uint8_t size;
    char bytes[LONGEST_OUTPUT_TEXT];
};

/* Zeroed, it says nothing, so the defaults apply. It has no pointers. */
struct output_parameters {
    enum output_method { METHOD_UNSAID, METHOD_BASEX, METHOD_XML, METHOD_TEXT, METHOD_JSON } method;
    enum indent { INDENT_UNSAID, INDENT_YES, INDENT_NO } indent;
    enum declaration { DECLARATION_UNSAID, DECLARATION_OMITTED, DECLARATION_WRITTEN } declaration;
    /* It is always UTF-8, but an XML declaration repeats its spelling. */
    enum output_encoding { ENCODING_UNSAID, ENCODING_UPPER_CASE, ENCODING_LOWER_CASE } encoding;
    struct output_text item_separator, media_type;
};

/* Their names, as a regular expression. */
#define OUTPUT_PARAMETER_NAMES \
    "(encoding|indent|item-separator|media-type|method|omit-xml-declaration)"

static inline struct span output_text_span(const struct output_text *text)
{
    return (struct span){text->bytes, text->size};
}

/* `basex` is the major version of the server whose defaults apply, or 0 for our own. */
static inline bool output_indents(const struct output_parameters *parameters, uint32_t basex)
{
    return parameters->indent == INDENT_UNSAID ? basex && basex < 10
                                               : parameters->indent == INDENT_YES;
}

/* Whether the output is only the items, each on a line as the default method writes it. */
static inline bool output_is_plain(const struct output_parameters *parameters)
{
    return parameters->method <= METHOD_BASEX && !parameters->item_separator.said &&
           parameters->declaration != DECLARATION_WRITTEN;
}

/* Fails with ERR_UNSUPPORTED for a name or a value that we do not follow, and with ERR_SYNTAX if
 * the parameter is set already. */
MUST_USE enum status output_parameters_set(struct output_parameters *parameters, struct span name,
                                           struct span value);
/* Gives each parameter that is set, in the order of their names. Start with `*next` at 0. */
bool output_parameters_next(const struct output_parameters *parameters, size_t *next,
                            struct span *name, struct span *value);
/* Sets those that `over` sets. */
void output_parameters_overlay(struct output_parameters *parameters,
                               const struct output_parameters *over);
/* Unsets those that have their default value. */
void output_parameters_drop_defaults(struct output_parameters *parameters, uint32_t basex);
bool output_parameters_equal(const struct output_parameters *a, const struct output_parameters *b);
bool output_parameters_are_empty(const struct output_parameters *parameters);

/* As the value of BaseX's option SERIALIZER: "indent=no,item-separator=,,", with a comma in a value
 * doubled. The first returns false for any that it cannot follow. */
bool output_parameters_parse(struct span text, struct output_parameters *out);
void output_parameters_append(struct buffer *out, const struct output_parameters *parameters);
