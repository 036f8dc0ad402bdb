#include "planner/stream/bdd.h"

enum { MOST_NODES = 2000000, MOST_DEPTH = 5000 };

static diagram give_up(struct diagrams *diagrams)
{
    if (diagrams->status == OK)
        diagrams->status = fail_too_many_conditions();
    return DIAGRAM_FALSE;
}

static uint32_t least_atom(const struct diagrams *diagrams, struct diagram_node node)
{
    if (node.atom == 0)
        return UINT32_MAX;
    uint32_t high = diagram_record(diagrams, node.high).least_atom;
    uint32_t low = diagram_record(diagrams, node.low).least_atom;
    uint32_t below = high < low ? high : low;
    return below < node.atom ? below : node.atom;
}

static diagram intern(struct diagrams *diagrams, struct diagram_node node)
{
    diagram id = DIAGRAM_FALSE;
    if (diagrams->status != OK || diagrams->nodes.count == MOST_NODES)
        return give_up(diagrams);
    struct diagram_record record = {node, least_atom(diagrams, node)};
    diagrams->status =
        dictionary_add(&diagrams->nodes, (struct span){(char *)&record, sizeof record}, &id);
    return id;
}

enum status diagrams_init(struct diagrams *diagrams)
{
    *diagrams = (struct diagrams){0};
    TRY(memo_init(&diagrams->choices));
    TRY(memo_init(&diagrams->replacements));
    intern(diagrams, (struct diagram_node){0, DIAGRAM_FALSE, DIAGRAM_FALSE});
    intern(diagrams, (struct diagram_node){0, DIAGRAM_TRUE, DIAGRAM_TRUE});
    return diagrams->status;
}

void diagrams_free(struct diagrams *diagrams)
{
    dictionary_free(&diagrams->nodes);
    memo_free(&diagrams->choices);
    memo_free(&diagrams->replacements);
}

diagram diagram_make(struct diagrams *diagrams, struct diagram_node node)
{
    return node.high == node.low ? node.low : intern(diagrams, node);
}

static bool descend(struct diagrams *diagrams)
{
    if (diagrams->depth == MOST_DEPTH)
        give_up(diagrams);
    diagrams->depth += diagrams->status == OK;
    return diagrams->status == OK;
}

static diagram remember(struct diagrams *diagrams, struct memo *memo, struct words key,
                        diagram result)
{
    diagrams->depth--;
    memo_add(memo, key, (struct words){.a = result});
    return result;
}

diagram diagram_choose(struct diagrams *diagrams, diagram condition, diagram then,
                       diagram otherwise)
{
    then = then == condition ? DIAGRAM_TRUE : then;
    otherwise = otherwise == condition ? DIAGRAM_FALSE : otherwise;
    if (condition == DIAGRAM_TRUE || then == otherwise)
        return condition == DIAGRAM_FALSE ? otherwise : then;
    if (condition == DIAGRAM_FALSE)
        return otherwise;
    if (then == DIAGRAM_TRUE && otherwise == DIAGRAM_FALSE)
        return condition;
    struct words key = {condition, then, otherwise, 0};
    const struct words *known = memo_find(&diagrams->choices, key);
    if (known)
        return known->a;
    if (!descend(diagrams))
        return DIAGRAM_FALSE;

    diagram high[] = {condition, then, otherwise}, low[] = {condition, then, otherwise};
    struct diagram_node node = {0};
    for (size_t i = 0; i < COUNT_OF(high); i++) {
        uint32_t atom = diagram_top(diagrams, high[i]).atom;
        node.atom = atom > node.atom ? atom : node.atom;
    }
    for (size_t i = 0; i < COUNT_OF(high); i++) {
        struct diagram_node top = diagram_top(diagrams, high[i]);
        if (top.atom == node.atom) {
            high[i] = top.high;
            low[i] = top.low;
        }
    }
    node.high = diagram_choose(diagrams, high[0], high[1], high[2]);
    node.low = diagram_choose(diagrams, low[0], low[1], low[2]);
    return remember(diagrams, &diagrams->choices, key, diagram_make(diagrams, node));
}

diagram diagram_replace(struct diagrams *diagrams, diagram id, struct replacement replacement)
{
    struct diagram_record record = diagram_record(diagrams, id);
    struct diagram_node top = record.top;
    if (top.atom < replacement.first || record.least_atom >= replacement.first + replacement.count)
        return id;
    struct words key = {id, replacement.first, replacement.ticket, 0};
    const struct words *known = memo_find(&diagrams->replacements, key);
    if (known)
        return known->a;
    if (!descend(diagrams))
        return DIAGRAM_FALSE;

    uint32_t index = top.atom - replacement.first;
    diagram condition = index < replacement.count ? replacement.with[index] : NO_DIAGRAM;
    if (condition == NO_DIAGRAM)
        condition =
            diagram_make(diagrams, (struct diagram_node){top.atom, DIAGRAM_TRUE, DIAGRAM_FALSE});
    if (condition != DIAGRAM_FALSE)
        top.high = diagram_replace(diagrams, top.high, replacement);
    if (condition != DIAGRAM_TRUE)
        top.low = diagram_replace(diagrams, top.low, replacement);
    return remember(diagrams, &diagrams->replacements, key,
                    diagram_choose(diagrams, condition, top.high, top.low));
}

enum status diagrams_copy(const struct diagrams *from, diagram *entries, struct diagrams *to)
{
    for (diagram id = (diagram)from->nodes.count - 1; id > DIAGRAM_TRUE; id--) {
        struct diagram_node node = diagram_top(from, id);
        if (entries[id])
            entries[node.high] = entries[node.low] = true;
    }
    entries[DIAGRAM_FALSE] = DIAGRAM_FALSE;
    entries[DIAGRAM_TRUE] = DIAGRAM_TRUE;
    for (diagram id = DIAGRAM_TRUE + 1; id < from->nodes.count; id++) {
        struct diagram_node node = diagram_top(from, id);
        if (entries[id])
            entries[id] =
                intern(to, (struct diagram_node){node.atom, entries[node.high], entries[node.low]});
    }
    return to->status;
}
