#include "planner/xdm/item.h"

unsigned types_atomized(unsigned types)
{
    return types & TYPE(ITEM_NODE) ? (types & ATOMIC_TYPES) | TYPE(ITEM_UNTYPED) : types;
}

const char *type_name(enum item_type type)
{
    static const char *const names[] = {
        [ITEM_NODE] = "node()",        [ITEM_UNTYPED] = "xs:untypedAtomic",
        [ITEM_STRING] = "xs:string",   [ITEM_URI] = "xs:anyURI",
        [ITEM_BOOLEAN] = "xs:boolean", [ITEM_INTEGER] = "xs:integer",
        [ITEM_DECIMAL] = "xs:decimal", [ITEM_DOUBLE] = "xs:double",
    };
    return names[type];
}

bool type_find(struct span local, enum item_type *out)
{
    /* Stores differ in which URIs they accept, so none can be made from text. */
    for (*out = ITEM_UNTYPED; *out <= ITEM_DOUBLE; ++*out)
        if (*out != ITEM_URI && span_equal(local, span_of(type_name(*out) + strlen("xs:"))))
            return true;
    return false;
}
