#include "planner/xdm/atomic_type.h"

#include "planner/xdm/item.h"

static const struct {
    const char *name;
    enum atomic_type base;
    enum item_type item_type;
} types[] = {
#define X(id, name, base, item_type) {"xs:" name, base, item_type},
    ATOMIC_TYPE_TABLE(X)
#undef X
};

bool atomic_type_find(struct span local, enum atomic_type *out)
{
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        *out = (enum atomic_type)i;
        if (span_equal(local, span_of(types[i].name + strlen("xs:"))))
            return true;
    }
    return false;
}

const char *atomic_type_name(enum atomic_type type)
{
    return types[type].name;
}

enum atomic_type atomic_type_of(const struct item *item)
{
    if (item->subtype)
        return item->subtype;
    enum atomic_type type = XS_UNTYPED_ATOMIC;
    while (types[type].item_type != item->type)
        type++;
    return type;
}

bool atomic_type_derives(enum atomic_type type, enum atomic_type base)
{
    while (type > base)
        type = types[type].base;
    return type == base;
}

unsigned atomic_type_item(enum atomic_type type)
{
    return types[type].item_type;
}

unsigned atomic_type_items(enum atomic_type type)
{
    unsigned items = 0;
    for (size_t i = type; i < COUNT_OF(types); i++)
        if (atomic_type_derives((enum atomic_type)i, type))
            items |= TYPE(types[i].item_type);
    return items;
}
