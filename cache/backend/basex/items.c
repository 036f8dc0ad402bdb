#include "cache/backend/basex/items.h"

static const char node_types[NODE_KINDS] = {
    [NODE_TEXT] = 0x09,     [NODE_INSTRUCTION] = 0x0A, [NODE_ELEMENT] = 0x0B,
    [NODE_DOCUMENT] = 0x0C, [NODE_ATTRIBUTE] = 0x0E,   [NODE_COMMENT] = 0x0F,
};

static const char atomic_types[] = {
    [ITEM_UNTYPED] = 0x25, [ITEM_STRING] = STRING_TYPE_BYTE,
    [ITEM_DOUBLE] = 0x31,  [ITEM_DECIMAL] = 0x32,
    [ITEM_INTEGER] = 0x34, [ITEM_BOOLEAN] = 0x4D,
    [ITEM_URI] = 0x51,
};

/* Before version 12, a document whose only child is an element has a type of its own. */
enum { TYPE_DOCUMENT_OF_ELEMENT = 0x0D };

static char type_byte_of(const struct item_facts *item, uint32_t major)
{
    if (item->type != ITEM_NODE)
        return atomic_types[item->type];
    if (item->kind == NODE_DOCUMENT && item->only_element_child && major < 12)
        return TYPE_DOCUMENT_OF_ELEMENT;
    return node_types[item->kind];
}

static void introduce(void *context, const struct item_facts *item, struct buffer *out)
{
    const struct reply_style *style = context;
    buffer_push(out, type_byte_of(item, style->major));
    if (style->opcode != OP_FULL || item->type != ITEM_NODE ||
        (item->kind != NODE_DOCUMENT && item->kind != NODE_ATTRIBUTE))
        return;
    if (item->kind == NODE_DOCUMENT)
        buffer_printf(out, "/%.*s/", SPAN_ARG(style->database));
    buffer_append(out, item->uri);
    buffer_append(out, SPAN("\xFF\0"));
}

struct rendering items_rendering(struct reply_style *style)
{
    if (style->opcode == OP_EXECUTE)
        return (struct rendering){
            .indent = style->indent, .match_store = true, .separator = SPAN("\n")};
    return (struct rendering){.indent = style->indent,
                              .match_store = true,
                              .terminator = SPAN("\0"),
                              .introduce = introduce,
                              .context = style};
}

struct item_facts item_facts_of(char type_byte)
{
    if (type_byte == TYPE_DOCUMENT_OF_ELEMENT)
        type_byte = node_types[NODE_DOCUMENT];
    const char *node = memchr(node_types, type_byte, sizeof node_types);
    if (node)
        return (struct item_facts){.type = ITEM_NODE, .kind = (enum node_kind)(node - node_types)};
    const char *atom = memchr(atomic_types, type_byte, sizeof atomic_types);
    return (struct item_facts){.type = atom ? (enum item_type)(atom - atomic_types) : ITEM_STRING};
}

void items_append_type_switch(struct buffer *query, const char *variable)
{
    /* A type goes before the one that it is derived from. */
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
        {"xs:untypedAtomic", atomic_types[ITEM_UNTYPED]},
        {"xs:integer", atomic_types[ITEM_INTEGER]},
        {"xs:decimal", atomic_types[ITEM_DECIMAL]},
        {"xs:double", atomic_types[ITEM_DOUBLE]},
        {"xs:boolean", atomic_types[ITEM_BOOLEAN]},
        {"xs:anyURI", atomic_types[ITEM_URI]},
    };
    buffer_printf(query, "(typeswitch(%s)", variable);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        buffer_printf(query, " case %s return %d", cases[i].test, cases[i].byte);
    buffer_printf(query, " default return %d)", atomic_types[ITEM_STRING]);
}
