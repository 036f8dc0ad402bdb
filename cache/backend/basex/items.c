#include "cache/backend/basex/items.h"

static const char node_types[NODE_KINDS] = {
    [NODE_TEXT] = 0x09,     [NODE_INSTRUCTION] = 0x0A, [NODE_ELEMENT] = 0x0B,
    [NODE_DOCUMENT] = 0x0C, [NODE_ATTRIBUTE] = 0x0E,   [NODE_COMMENT] = 0x0F,
};

static const char atomic_types[] = {
    [XS_UNTYPED_ATOMIC] = 0x25,
    [XS_STRING] = STRING_TYPE_BYTE,
    [XS_NORMALIZED_STRING] = 0x27,
    [XS_TOKEN] = 0x28,
    [XS_LANGUAGE] = 0x29,
    [XS_NMTOKEN] = 0x2A,
    [XS_NAME] = 0x2B,
    [XS_NCNAME] = 0x2C,
    [XS_ID] = 0x2D,
    [XS_IDREF] = 0x2E,
    [XS_ENTITY] = 0x2F,
    [XS_FLOAT] = 0x30,
    [XS_DOUBLE] = 0x31,
    [XS_DECIMAL] = 0x32,
    [XS_INTEGER] = 0x34,
    [XS_NON_POSITIVE_INTEGER] = 0x35,
    [XS_NEGATIVE_INTEGER] = 0x36,
    [XS_LONG] = 0x37,
    [XS_INT] = 0x38,
    [XS_SHORT] = 0x39,
    [XS_BYTE] = 0x3A,
    [XS_NON_NEGATIVE_INTEGER] = 0x3B,
    [XS_UNSIGNED_LONG] = 0x3C,
    [XS_UNSIGNED_INT] = 0x3D,
    [XS_UNSIGNED_SHORT] = 0x3E,
    [XS_UNSIGNED_BYTE] = 0x3F,
    [XS_POSITIVE_INTEGER] = 0x40,
    [XS_DURATION] = 0x41,
    [XS_YEAR_MONTH_DURATION] = 0x42,
    [XS_DAY_TIME_DURATION] = 0x43,
    [XS_DATE_TIME] = 0x44,
    [XS_DATE] = 0x46,
    [XS_TIME] = 0x47,
    [XS_BOOLEAN] = 0x4D,
    [XS_ANY_URI] = 0x51,
    [XS_QNAME] = 0x52,
};

static const char function_types[] = {
    [ITEM_MAP] = 0x1E, [ITEM_ARRAY] = 0x1F, [ITEM_FUNCTION] = 0x07};

/* Before version 12, a document whose only child is an element has a type of its own. */
enum { TYPE_DOCUMENT_OF_ELEMENT = 0x0D };

static char type_byte_of(const struct item_facts *item, uint32_t major)
{
    if (TYPE(item->type) & FUNCTION_TYPES)
        return function_types[item->type];
    if (item->type != ITEM_NODE)
        return atomic_types[item->atomic];
    if (item->kind == NODE_DOCUMENT && item->only_element_child && major < 12)
        return TYPE_DOCUMENT_OF_ELEMENT;
    return node_types[item->kind];
}

static enum status introduce(void *context, const struct item_facts *item, struct buffer *out)
{
    const struct reply_style *style = context;
    buffer_push(out, type_byte_of(item, style->major));
    bool is_document = item->type == ITEM_NODE && item->kind == NODE_DOCUMENT;
    bool is_attribute = item->type == ITEM_NODE && item->kind == NODE_ATTRIBUTE;
    if (style->opcode != OP_FULL || !(is_document || is_attribute || item->type == ITEM_QNAME))
        return OK;
    if (is_document && item->constructed)
        return fail(ERR_UNSURE, "the store decides the base URI of a constructed document");
    if (is_document)
        buffer_printf(out, "/%.*s/", SPAN_ARG(style->database));
    buffer_append(out, item->uri);
    buffer_append(out, SPAN("\xFF\0"));
    return OK;
}

struct rendering items_rendering(struct reply_style *style)
{
    if (style->opcode == OP_EXECUTE)
        return (struct rendering){style->output, .match_store = true};
    return (struct rendering){style->output, .match_store = true, .terminator = SPAN("\0"),
                              .introduce = introduce, .context = style};
}

struct item_facts item_facts_of(char type_byte)
{
    if (type_byte == TYPE_DOCUMENT_OF_ELEMENT)
        type_byte = node_types[NODE_DOCUMENT];
    const char *found = memchr(node_types, type_byte, sizeof node_types);
    if (found)
        return (struct item_facts){ITEM_NODE, .kind = (enum node_kind)(found - node_types)};
    found = type_byte ? memchr(function_types, type_byte, sizeof function_types) : NULL;
    if (found)
        return (struct item_facts){.type = (enum item_type)(found - function_types)};
    found = type_byte ? memchr(atomic_types, type_byte, sizeof atomic_types) : NULL;
    enum atomic_type atomic = found ? (enum atomic_type)(found - atomic_types) : XS_STRING;
    return (struct item_facts){atomic_type_item(atomic), .atomic = atomic};
}

void items_append_type_switch(struct buffer *query, const char *variable)
{
    const struct {
        const char *test;
        char byte;
    } cases[] = {
        {"element()", node_types[NODE_ELEMENT]},
        {"attribute()", node_types[NODE_ATTRIBUTE]},
        {"text()", node_types[NODE_TEXT]},
        {"comment()", node_types[NODE_COMMENT]},
        {"processing-instruction()", node_types[NODE_INSTRUCTION]},
        {"document-node()", node_types[NODE_DOCUMENT]},
        {"map(*)", function_types[ITEM_MAP]},
        {"array(*)", function_types[ITEM_ARRAY]},
        {"function(*)", function_types[ITEM_FUNCTION]},
    };
    buffer_printf(query, "(typeswitch(%s)", variable);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        buffer_printf(query, " case %s return %d", cases[i].test, cases[i].byte);
    /* Backwards, so that a type goes before the one that it is derived from. */
    for (size_t i = COUNT_OF(atomic_types); i--;)
        if (atomic_types[i])
            buffer_printf(query, " case %s return %d", atomic_type_name((enum atomic_type)i),
                          atomic_types[i]);
    buffer_printf(query, " default return %d)", STRING_TYPE_BYTE);
}
