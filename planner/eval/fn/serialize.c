/* serialize() and json:serialize(). The output methods are in planner/serialize. */
#include "base/xml/reader.h"
#include "planner/eval/fn/builtin.h"
#include "planner/serialize/serializer.h"
#include "planner/syntax/namespaces.h"
#include "planner/xdm/map.h"

enum { READER_WORK = 1000 };

static bool takes_boolean(struct span name)
{
    return span_equal(name, SPAN("indent")) || span_equal(name, SPAN("omit-xml-declaration"));
}

/* BaseX also takes "yes" and "no" for a boolean, and converts much else by rules of its own. */
static enum status set_from_entry(struct dialect dialect, const struct map_entry *entry,
                                  struct output_parameters *parameters)
{
    if (!has_text(&entry->key))
        return fail(ERR_UNSUPPORTED, "an output option whose name is no string is not supported");
    struct span name = entry->key.text;
    const struct item *value = entry->value.count == 1 ? entry->value.at : NULL;
    if (value && value->type == ITEM_BOOLEAN && takes_boolean(name))
        return output_parameters_set(parameters, name, value->boolean ? SPAN("yes") : SPAN("no"));
    if (value && has_text(value) && (dialect.basex || !takes_boolean(name)))
        return output_parameters_set(parameters, name, value->text);
    if (dialect.basex)
        return fail(ERR_UNSURE, "BaseX may convert the option \"%.*s\"", SPAN_ARG(name));
    if (!entry->value.count)
        return OK;
    if (takes_boolean(name) && !(items_types(&entry->value) & ~(TEXT_TYPES | NUMBER_TYPES)))
        return fail_query("XPTY0004", "the option \"%.*s\" must be a boolean", SPAN_ARG(name));
    return fail(ERR_UNSUPPORTED, "this value of the option \"%.*s\" is not supported",
                SPAN_ARG(name));
}

struct element_reader {
    struct xml_handler handler;
    struct dialect dialect;
    struct output_parameters *parameters;
    unsigned depth;
};

#define fail_element()    \
    fail(ERR_UNSUPPORTED, \
         "output options other than <output:NAME value=\"...\"/> are not supported")

static enum status on_start(struct xml_handler *handler, const struct xml_start *element)
{
    struct element_reader *reader = CONTAINER_OF(handler, struct element_reader, handler);
    struct xml_name name = xml_name_split(element->joined_name);
    if (++reader->depth == 1)
        return element->attribute_count ? fail_element() : OK;
    if (reader->depth > 2 || !span_equal(name.uri, SPAN(OUTPUT_NAMESPACE)) ||
        element->attribute_count != 1 ||
        !span_equal(element->attributes->joined_name, SPAN("value")))
        return fail_element();
    struct span given = element->attributes->value, value = span_trim(given);
    if (value.size != given.size && reader->dialect.basex)
        return fail(ERR_UNSURE, "BaseX may trim the value of an output option");
    if (span_equal(name.local, SPAN("item-separator")))
        value = given;
    enum status status = output_parameters_set(reader->parameters, name.local, value);
    if (status != ERR_SYNTAX)
        return status;
    return fail_serializing(reader->dialect, "SEPM0019", "the option output:%.*s is given twice",
                            SPAN_ARG(name.local));
}

static enum status on_end(struct xml_handler *handler)
{
    CONTAINER_OF(handler, struct element_reader, handler)->depth--;
    return OK;
}

static enum status on_text(struct xml_handler *handler, struct span piece)
{
    (void)handler;
    return span_trim(piece).size ? fail_element() : OK;
}

/* It is read from its markup, since a navigator offers nodes only to the query's own steps. */
static enum status read_element(struct evaluation *evaluation, struct node element,
                                struct output_parameters *out)
{
    struct element_reader reader = {
        {on_start, on_end, .text = on_text}, evaluation->dialect, .parameters = out};
    struct xml_reader *xml;
    struct buffer markup = {0};
    TRY(spend(evaluation, READER_WORK));
    TRY(xml_reader_open(&(struct xml_origin){.path = SPAN("options")}, &reader.handler, &xml));
    enum status status = evaluation->navigator->markup(evaluation->navigator, element, &markup);
    if (status == OK)
        status = xml_reader_feed(xml, buffer_span(&markup));
    if (status == OK)
        status = xml_reader_finish(xml);
    xml_reader_close(xml);
    buffer_free(&markup);
    return status;
}

static bool is_element_of_parameters(const struct evaluation *evaluation, const struct item *item)
{
    if (item->type != ITEM_NODE)
        return false;
    struct node_facts facts = describe_node(evaluation, item);
    return facts.kind == NODE_ELEMENT && span_equal(facts.name.uri, SPAN(OUTPUT_NAMESPACE)) &&
           span_equal(facts.name.local, SPAN("serialization-parameters"));
}

static enum status read_parameters(struct evaluation *evaluation, const struct item *given,
                                   struct output_parameters *out)
{
    if (is_element_of_parameters(evaluation, given))
        return read_element(evaluation, given->node, out);
    if (given->type != ITEM_MAP)
        return fail_serializing(evaluation->dialect, "XPTY0004",
                                "the output options must be a map or an "
                                "<output:serialization-parameters>");
    const struct map_entry *entries;
    /* Their order does not matter. */
    TRY(map_entries((struct dialect){0}, evaluation->arena, given->map, &entries));
    for (size_t i = 0; i < map_size(given->map); i++)
        TRY(set_from_entry(evaluation->dialect, &entries[i], out));
    return OK;
}

static enum status write_all(struct serializer *serializer, const struct items *items,
                             struct buffer *out)
{
    serializer_begin(serializer, out);
    for (size_t i = 0; i < items->count; i++) {
        size_t start = out->size;
        TRY(serializer_write(serializer, &items->at[i], out));
        TRY(spend(serializer->evaluation, 1 + (out->size - start) / BYTES_PER_WORK));
        if (out->size > LONGEST_SERIALIZATION)
            return fail_too_long();
    }
    serializer_end(serializer, out);
    return buffer_status(out);
}

/* As an XML parser does, which BaseX does to the string too. */
static void normalize_line_ends(struct buffer *text)
{
    size_t kept = 0;
    for (size_t i = 0; i < text->size; i++) {
        bool is_return = text->data[i] == '\r';
        i += is_return && i + 1 < text->size && text->data[i + 1] == '\n';
        text->data[kept++] = is_return ? '\n' : text->data[i];
    }
    text->size = kept;
}

enum status fn_serialize(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct output_parameters parameters = {0};
    if (call->expr->count > 1 && call->operands[1].count)
        TRY(read_parameters(evaluation, call->operands[1].at, &parameters));
    if (parameters.method == METHOD_UNSAID)
        parameters.method = call->expr->function == FN_SERIALIZE ? METHOD_XML : METHOD_JSON;

    struct serializer serializer;
    struct buffer text = {0};
    enum status status = serializer_open(&serializer, evaluation, &parameters);
    if (status == OK)
        status = write_all(&serializer, &call->operands[0], &text);
    serializer_close(&serializer);
    if (evaluation->dialect.basex && span_contains(buffer_span(&text), SPAN("\r")))
        normalize_line_ends(&text);
    struct span result = buffer_span(&text);
    if (status == OK)
        status = arena_keep(evaluation->arena, &result);
    buffer_free(&text);
    return status == OK ? yield(evaluation, out, STRING(result)) : status;
}
