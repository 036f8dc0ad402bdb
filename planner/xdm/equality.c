/* Tells atomic values of any types apart. */
#include <xxhash.h>

#include "planner/xdm/atomic.h"

enum status atomic_same(struct dialect dialect, const struct item *a, const struct item *b,
                        bool *out)
{
    (void)dialect;
    *out = types_are_comparable(TYPE(a->type) | TYPE(b->type)) &&
           (atomic_order(a, b) == SAME || (is_nan(a) && is_nan(b)));
    return OK;
}

uint64_t atomic_hash(const struct item *item)
{
    if (has_text(item))
        return XXH3_64bits(item->text.data, item->text.size);
    if (!is_number(item) || is_nan(item))
        return 0;
    double value = number_as_double(item) + 0.0; /* adding 0 turns -0 into 0 */
    return XXH3_64bits(&value, sizeof value);
}
