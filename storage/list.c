#include "storage/list.h"

#include "base/invariant.h"
#include "base/memory.h"

static uint32_t padding[LIST_PADDING] = {NO_NODE, NO_NODE, NO_NODE, NO_NODE,
                                         NO_NODE, NO_NODE, NO_NODE, NO_NODE};

const struct node_list empty_list = {
    .begin = padding, .end = padding, .parent = padding, .path_class = padding};

struct node_list *list_init(void *memory, size_t capacity, bool with_positions)
{
    struct node_list *list = memory;
    if (!list)
        return NULL;
    uint32_t *columns = (uint32_t *)(list + 1);
    size_t stride = capacity + LIST_PADDING;
    *list = (struct node_list){
        .begin = columns,
        .end = columns + stride,
        .parent = columns + 2 * stride,
        .path_class = columns + 3 * stride,
        .position = with_positions ? columns + 4 * stride : NULL,
    };
    return list;
}

struct node_list *list_new(size_t capacity, bool with_positions)
{
    return list_init(memory_allocate(1, LIST_SIZE(capacity, with_positions)), capacity,
                     with_positions);
}

struct node_list *list_new_in(struct arena *arena, size_t capacity)
{
    return list_init(arena_allocate(arena, 1, LIST_SIZE(capacity, true)), capacity, true);
}

void list_seal(struct node_list *list)
{
    memcpy(list->begin + list->count, padding, sizeof padding);
    memcpy(list->end + list->count, padding, sizeof padding);
    bool nests = false;
    for (uint32_t i = 0; i < list->count; i++)
        nests |= list->begin[i + 1] <= list->end[i];
    list->nests = nests;
    ASSERT_SOUND(list_check(list));
}

const char *list_check(const struct node_list *list)
{
    INVARIANT(memcmp(list->begin + list->count, padding, sizeof padding) == 0);
    INVARIANT(memcmp(list->end + list->count, padding, sizeof padding) == 0);
    bool nests = false;
    for (uint32_t i = 0; i < list->count; i++) {
        INVARIANT(list->begin[i] <= list->begin[i + 1]);
        INVARIANT(list->begin[i] <= list->end[i] && list->end[i] < NO_NODE);
        INVARIANT(list->parent[i] < list->begin[i] || list->parent[i] == NO_NODE);
        nests |= list->begin[i + 1] <= list->end[i];
    }
    INVARIANT(list->nests == nests);
    return NULL;
}

uint32_t list_gallop(const uint32_t *column, uint32_t from, uint32_t count, uint32_t target)
{
    uint32_t low = from, high = from;
    for (uint32_t stride = 1; high < count && column[high] < target; stride *= 2) {
        low = high + 1;
        high = count - high > stride ? high + stride : count;
    }
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (column[middle] < target)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
