#include "planner/xdm/item.h"

unsigned types_atomized(unsigned types)
{
    if (types & TYPE(ITEM_ARRAY))
        return ATOMIC_TYPES;
    return types & TYPE(ITEM_NODE) ? (types & ATOMIC_TYPES) | TYPE(ITEM_UNTYPED) : types;
}

const char *type_name(enum item_type type)
{
    static const char *const names[] = {
        [ITEM_NODE] = "node()",
        [ITEM_UNTYPED] = "xs:untypedAtomic",
        [ITEM_STRING] = "xs:string",
        [ITEM_URI] = "xs:anyURI",
        [ITEM_BOOLEAN] = "xs:boolean",
        [ITEM_INTEGER] = "xs:integer",
        [ITEM_DECIMAL] = "xs:decimal",
        [ITEM_DOUBLE] = "xs:double",
        [ITEM_FLOAT] = "xs:float",
        [ITEM_QNAME] = "xs:QName",
        [ITEM_DATE_TIME] = "xs:dateTime",
        [ITEM_DATE] = "xs:date",
        [ITEM_TIME] = "xs:time",
        [ITEM_DURATION] = "xs:duration",
        [ITEM_MAP] = "map(*)",
        [ITEM_ARRAY] = "array(*)",
        [ITEM_FUNCTION] = "function(*)",
    };
    return names[type];
}
