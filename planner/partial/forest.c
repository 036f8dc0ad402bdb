/* An ordinary merge would mispredict a branch for most nodes. So the lists are not compared: each
 * writes its nodes into an array for a window of the document, which is then read in order. */
#include "planner/partial/forest.h"

#include "base/memory.h"

enum { WINDOW = 1024 };

struct forest_ancestor {
    uint32_t begin, end, context;
};

struct merge {
    struct forest *forest;
    struct selection lists[ROLE_MAX];
    uint32_t cursors[ROLE_MAX];
    int role_count;

    uint64_t taken[WINDOW / 64];
    struct slot {
        uint32_t end, parent;
        role_set roles;
    } slots[WINDOW];

    struct forest_ancestor *stack; /* its first entry stands for what is outside */
    size_t depth, capacity;
};

static uint32_t next_begin(const struct merge *merge)
{
    uint32_t first = NO_NODE;
    for (int role = 0; role < merge->role_count; role++) {
        const struct selection *list = &merge->lists[role];
        if (merge->cursors[role] < list->count) {
            uint32_t begin = list->list->begin[selected(list, merge->cursors[role])];
            first = begin < first ? begin : first;
        }
    }
    return first;
}

static void fill_window(struct merge *merge, int role, uint32_t first)
{
    struct selection chosen = merge->lists[role];
    const uint32_t *begin = chosen.list->begin, *end = chosen.list->end;
    const uint32_t *parent = chosen.list->parent;
    uint32_t cursor = merge->cursors[role];
    for (; cursor < chosen.count; cursor++) {
        uint32_t index = selected(&chosen, cursor), offset = begin[index] - first;
        if (offset >= WINDOW)
            break;
        struct slot *slot = &merge->slots[offset];
        *slot = (struct slot){end[index], parent[index], slot->roles | (role_set)1 << role};
        merge->taken[offset / 64] |= BIT(offset % 64);
    }
    merge->cursors[role] = cursor;
}

static enum status empty_window(struct merge *merge, uint32_t first)
{
    struct forest *forest = merge->forest;
    TRY(RESERVE(merge->stack, merge->capacity, merge->depth + WINDOW + 1));
    struct forest_ancestor *stack = merge->stack;
    struct forest_node *next = forest->nodes + forest->count;
    uint32_t depth = (uint32_t)merge->depth, height = forest->height;
    for (uint32_t word = 0; word < WINDOW / 64; word++) {
        FOR_EACH_BIT(bit, merge->taken[word]) {
            uint32_t offset = word * 64 + (uint32_t)bit, begin = first + offset;
            struct slot *slot = &merge->slots[offset];
            while (stack[depth].end < begin)
                depth--;
            uint32_t context = automaton_enter(&forest->automaton, stack[depth].context,
                                               slot->roles, stack[depth].begin == slot->parent);
            *next++ = (struct forest_node){depth, context};
            stack[++depth] = (struct forest_ancestor){begin, slot->end, context};
            height = depth > height ? depth : height;
            slot->roles = 0;
        }
        merge->taken[word] = 0;
    }
    forest->count = (uint32_t)(next - forest->nodes);
    forest->height = height;
    merge->depth = depth;
    return OK;
}

static enum status merge_lists(struct merge *merge, node_set members, const struct selection *lists)
{
    size_t most = 0;
    FOR_EACH_BIT(member, members) {
        merge->lists[merge->role_count++] = lists[member];
        most += lists[member].count;
    }
    if (!(merge->forest->nodes = memory_allocate(most, sizeof *merge->forest->nodes)))
        return ERR_MEMORY;
    TRY(RESERVE(merge->stack, merge->capacity, 1));
    merge->stack[0] = (struct forest_ancestor){NO_NODE, NO_NODE, OUTSIDE};
    for (uint32_t first; (first = next_begin(merge)) != NO_NODE;) {
        for (int role = 0; role < merge->role_count; role++)
            fill_window(merge, role, first);
        TRY(empty_window(merge, first));
    }
    return merge->forest->automaton.status;
}

enum status forest_build(struct forest *forest, const struct partial *partial, node_set members,
                         enum constraint_mode mode, const struct selection *lists)
{
    *forest = (struct forest){0};
    TRY(automaton_init(&forest->automaton, partial, members, mode));
    struct merge merge = {.forest = forest};
    enum status status = merge_lists(&merge, members, lists);
    free(merge.stack);
    return status;
}

void forest_free(struct forest *forest)
{
    automaton_free(&forest->automaton);
    free(forest->nodes);
}
