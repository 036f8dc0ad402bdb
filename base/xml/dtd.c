#include "base/xml/dtd.h"

#include <errno.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/xml/external_entity.h"

enum {
    /* A document may grow to this size, and beyond it by this factor. */
    FREE_EXPANSION = 32 << 20,
    MAX_AMPLIFICATION = 100,
    MAX_INCLUSION_DEPTH = 16,
    MAX_INCLUSIONS = 10000,
};

static enum status fail_unknown(const struct dtd *dtd, char sigil, struct span name)
{
    const char *cause = dtd->subset_failure;
    return xml_input_locate(
        dtd->input, fail(ERR_MALFORMED, "the entity %c%.*s; is not declared%s%s", sigil,
                         SPAN_ARG(name), cause ? ", and the DTD " : "", cause ? cause : ""));
}

static enum status check_references(struct dtd *dtd, struct entities *entities, struct span text)
{
    struct span name;
    return entities_find_unknown(entities, text, &name) ? fail_unknown(dtd, entities->sigil, name)
                                                        : OK;
}

enum status dtd_explain(struct dtd *dtd, const struct xml_input *input, enum status status)
{
    if (status == ERR_MALFORMED && XML_GetErrorCode(input->parser) == XML_ERROR_UNDEFINED_ENTITY) {
        struct span ahead = xml_input_ahead(input);
        bool is_parameter = span_starts_with(ahead, SPAN("%"));
        TRY(check_references(dtd, is_parameter ? &dtd->parameter : &dtd->general, ahead));
    }
    return status;
}

static enum status note_external_entity(struct dtd *dtd, const char *system_id)
{
    const char *name = system_id ? external_entity_name(system_id) : NULL;
    uint32_t id;
    return name ? dictionary_add(&dtd->named, span_of(name), &id) : OK;
}

static void on_doctype_start(void *data, const char *name, const char *system_id,
                             const char *public_id, int has_internal_subset)
{
    (void)name, (void)public_id, (void)has_internal_subset;
    struct dtd *dtd = data;
    dtd->is_present = dtd->is_open = true;
    dtd->has_outer_parts = system_id != NULL;
    xml_input_stop(dtd->input, note_external_entity(dtd, system_id));
}

static void on_doctype_end(void *data)
{
    struct dtd *dtd = data;
    dtd->is_open = false;
}

/* An unknown parameter entity in an entity's value makes expat cut the value short there. */
static enum status check_entity_literal(struct dtd *dtd)
{
    struct span ahead = xml_input_ahead(dtd->input);
    if (!span_starts_with(ahead, SPAN("\"")) && !span_starts_with(ahead, SPAN("'")))
        return OK;
    const char *end = memchr(ahead.data + 1, ahead.data[0], ahead.size - 1);
    return end ? check_references(dtd, &dtd->parameter, (struct span){ahead.data, end - ahead.data})
               : OK;
}

static enum status declare(struct dtd *dtd, struct entities *entities, const char *name,
                           struct span value, const char *system_id)
{
    TRY(system_id ? note_external_entity(dtd, system_id) : check_entity_literal(dtd));
    struct span text = system_id ? span_of(system_id) : value;
    return xml_input_locate(dtd->input, entities_declare(entities, span_of(name), text, system_id));
}

static void on_entity(void *data, const char *name, int is_parameter, const char *value,
                      int value_size, const char *base, const char *system_id,
                      const char *public_id, const char *notation)
{
    (void)base, (void)public_id, (void)notation;
    struct dtd *dtd = data;
    dtd->has_outer_parts |= is_parameter;
    if (dtd->input->stopped == OK)
        xml_input_stop(dtd->input, declare(dtd, is_parameter ? &dtd->parameter : &dtd->general,
                                           name, (struct span){value, value_size}, system_id));
}

static void on_skipped_entity(void *data, const char *name, int is_parameter)
{
    struct dtd *dtd = data;
    if (dtd->input->stopped == OK)
        xml_input_stop(dtd->input, fail_unknown(dtd, is_parameter ? '%' : '&', span_of(name)));
}

static enum status check_declaration_markup(struct dtd *dtd, struct span markup)
{
    if (span_equal(markup, SPAN("<!ATTLIST")))
        dtd->in_attribute_list = true;
    else if (span_equal(markup, SPAN(">")))
        dtd->in_attribute_list = false;
    else if (span_starts_with(markup, SPAN("%")) && span_ends_with(markup, SPAN(";")))
        return check_references(dtd, &dtd->parameter, markup);
    else if (dtd->in_attribute_list)
        return check_references(dtd, &dtd->general, markup);
    return OK;
}

/* expat's default handler. It gets the source text of all markup that no other handler takes, and
 * of a start tag when we call XML_DefaultCurrent(). */
static void on_markup(void *data, const char *text, int size)
{
    struct dtd *dtd = data;
    struct span markup = {text, size};
    if (dtd->input->stopped != OK)
        return;
    if (dtd->in_start_tag)
        xml_input_stop(dtd->input, check_references(dtd, &dtd->general, markup));
    else if (dtd->is_open)
        xml_input_stop(dtd->input, check_declaration_markup(dtd, markup));
}

enum status dtd_check_start_tag(struct dtd *dtd, const char **attributes)
{
    XML_Parser parser = dtd->input->parser;
    if (dtd->has_outer_parts) {
        dtd->in_start_tag = true;
        XML_DefaultCurrent(parser);
        dtd->in_start_tag = false;
        TRY(dtd->input->stopped);
    }
    for (attributes += XML_GetSpecifiedAttributeCount(parser); *attributes; attributes++)
        dtd->defaulted_size += strlen(*attributes);
    uint64_t written = dtd->document->fed + dtd->included_size;
    if (dtd->defaulted_size <= FREE_EXPANSION + MAX_AMPLIFICATION * written)
        return OK;
    return xml_input_locate(
        dtd->input, fail(ERR_LIMIT, "attribute defaults make the document over %d times its size",
                         MAX_AMPLIFICATION));
}

/* expat counts the bytes of an external entity as expansion. The first inclusion is not, so raise
 * the limit to allow for it. */
static void allow_for(struct dtd *dtd, size_t size)
{
    dtd->included_size += size;
    XML_SetBillionLaughsAttackProtectionActivationThreshold(
        dtd->document->parser, FREE_EXPANSION + 4 * dtd->included_size);
}

static enum status parse_external_entity(struct dtd *dtd, int descriptor, char *scratch)
{
    struct xml_input *input = dtd->input;
    size_t known = dtd->included.count;
    uint32_t id;
    TRY(dictionary_add(&dtd->included, span_of(input->name), &id));
    for (;;) {
        ssize_t size = TEMP_FAILURE_RETRY(read(descriptor, scratch, XML_BUFFER_SIZE));
        if (size < 0)
            return fail(ERR_IO, "cannot read %s: %s", input->name, strerror(errno));
        if (size == 0)
            return xml_input_finish(input);
        if (id == known)
            allow_for(dtd, size);
        TRY(xml_input_write(input, (struct span){scratch, size}));
    }
}

static enum status include(struct dtd *dtd, const char *context, const char *name, int descriptor)
{
    if (dtd->inclusion_depth == MAX_INCLUSION_DEPTH || dtd->inclusion_count++ == MAX_INCLUSIONS)
        return fail(ERR_LIMIT, "external entities are included more than %d deep or %d times",
                    MAX_INCLUSION_DEPTH, MAX_INCLUSIONS);
    struct xml_input *outer = dtd->input, inner;
    XML_Parser parser = xml_input_create_entity_parser(outer, context);
    if (!parser)
        return fail_memory();
    xml_input_init(&inner, parser, name, NULL);
    dtd->input = &inner;
    dtd->inclusion_depth++;
    char *scratch = memory_allocate(XML_BUFFER_SIZE, 1);
    enum status status =
        scratch ? dtd_explain(dtd, &inner, parse_external_entity(dtd, descriptor, scratch))
                : ERR_MEMORY;
    free(scratch);
    dtd->inclusion_depth--;
    dtd->input = outer;
    xml_input_free(&inner);
    return status;
}

/* A missing external subset is tolerated, but a missing entity that is referred to is an error. */
static enum status handle_missing(struct dtd *dtd, bool is_general, const char *system_id)
{
    const struct entities *entities = is_general ? &dtd->general : &dtd->parameter;
    struct span name = entities_name_of(entities, span_of(system_id));
    if (name.size || is_general || dtd->subset_failure)
        return fail(ERR_MALFORMED, "the entity %c%.*s; cannot be resolved: %s", entities->sigil,
                    SPAN_ARG(name), failure_message());
    dtd->subset_failure = memory_string(span_of(failure_message()));
    return dtd->subset_failure ? OK : ERR_MEMORY;
}

static int on_external_entity(XML_Parser parser, const char *context, const char *base,
                              const char *system_id, const char *public_id)
{
    (void)base, (void)public_id;
    struct dtd *dtd = XML_GetUserData(parser);
    if (dtd->input->stopped != OK)
        return XML_STATUS_ERROR;
    int descriptor;
    enum status status = external_entity_open(dtd->folder, system_id, &descriptor);
    if (status == OK) {
        status = include(dtd, context, external_entity_name(system_id), descriptor);
        close(descriptor);
    } else if (status == ERR_NOT_FOUND) {
        status = handle_missing(dtd, context != NULL, system_id);
    }
    if (status == ERR_MALFORMED || status == ERR_LIMIT)
        status = xml_input_locate(dtd->input, status);
    dtd->input->stopped = status;
    return status == OK ? XML_STATUS_OK : XML_STATUS_ERROR;
}

void dtd_init(struct dtd *dtd, struct xml_input *document, const char *folder)
{
    *dtd = (struct dtd){.document = document,
                        .input = document,
                        .folder = folder,
                        .general.sigil = '&',
                        .parameter.sigil = '%'};
    XML_Parser parser = document->parser;
    XML_SetUserData(parser, dtd);
    XML_SetParamEntityParsing(parser, XML_PARAM_ENTITY_PARSING_ALWAYS);
    XML_SetDoctypeDeclHandler(parser, on_doctype_start, on_doctype_end);
    XML_SetEntityDeclHandler(parser, on_entity);
    XML_SetSkippedEntityHandler(parser, on_skipped_entity);
    XML_SetExternalEntityRefHandler(parser, on_external_entity);
    XML_SetDefaultHandlerExpand(parser, on_markup);
    XML_SetBillionLaughsAttackProtectionMaximumAmplification(parser, MAX_AMPLIFICATION);
    allow_for(dtd, 0);
}

void dtd_free(struct dtd *dtd)
{
    free(dtd->subset_failure);
    entities_free(&dtd->general);
    entities_free(&dtd->parameter);
    dictionary_free(&dtd->named);
    dictionary_free(&dtd->included);
}
