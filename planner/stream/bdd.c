#include "planner/stream/bdd.h"

enum { MOST_NODES = 2000000, MOST_DEPTH = 5000 };

static bdd give_up(struct bdd_table *bdds)
{
    if (bdds->status == OK)
        bdds->status = fail_too_many_conditions();
    return BDD_FALSE;
}

static uint32_t least_atom(const struct bdd_table *bdds, struct bdd_node node)
{
    if (node.atom == 0)
        return UINT32_MAX;
    uint32_t high = bdd_record(bdds, node.high).least_atom;
    uint32_t low = bdd_record(bdds, node.low).least_atom;
    uint32_t below = high < low ? high : low;
    return below < node.atom ? below : node.atom;
}

static bdd intern(struct bdd_table *bdds, struct bdd_node node)
{
    bdd id = BDD_FALSE;
    if (bdds->status != OK || bdds->nodes.count == MOST_NODES)
        return give_up(bdds);
    struct bdd_record record = {node, least_atom(bdds, node)};
    bdds->status = dictionary_add(&bdds->nodes, (struct span){(char *)&record, sizeof record}, &id);
    return id;
}

enum status bdd_table_init(struct bdd_table *bdds)
{
    *bdds = (struct bdd_table){0};
    TRY(memo_init(&bdds->choices));
    TRY(memo_init(&bdds->replacements));
    intern(bdds, (struct bdd_node){0, BDD_FALSE, BDD_FALSE});
    intern(bdds, (struct bdd_node){0, BDD_TRUE, BDD_TRUE});
    return bdds->status;
}

void bdd_table_free(struct bdd_table *bdds)
{
    dictionary_free(&bdds->nodes);
    memo_free(&bdds->choices);
    memo_free(&bdds->replacements);
}

bdd bdd_atom(struct bdd_table *bdds, uint32_t atom)
{
    return intern(bdds, (struct bdd_node){atom, BDD_TRUE, BDD_FALSE});
}

static bool descend(struct bdd_table *bdds)
{
    if (bdds->depth == MOST_DEPTH)
        give_up(bdds);
    bdds->depth += bdds->status == OK;
    return bdds->status == OK;
}

static bdd remember(struct bdd_table *bdds, struct memo *memo, struct words key, bdd result)
{
    bdds->depth--;
    memo_add(memo, key, (struct words){.a = result});
    return result;
}

bdd bdd_choose(struct bdd_table *bdds, bdd condition, bdd then, bdd otherwise)
{
    then = then == condition ? BDD_TRUE : then;
    otherwise = otherwise == condition ? BDD_FALSE : otherwise;
    if (condition == BDD_TRUE || then == otherwise)
        return condition == BDD_FALSE ? otherwise : then;
    if (condition == BDD_FALSE)
        return otherwise;
    if (then == BDD_TRUE && otherwise == BDD_FALSE)
        return condition;
    struct words key = {condition, then, otherwise, 0};
    const struct words *known = memo_find(&bdds->choices, key);
    if (known)
        return known->a;
    if (!descend(bdds))
        return BDD_FALSE;

    bdd high[] = {condition, then, otherwise}, low[] = {condition, then, otherwise};
    struct bdd_node node = {0};
    for (size_t i = 0; i < COUNT_OF(high); i++) {
        uint32_t atom = bdd_top(bdds, high[i]).atom;
        node.atom = atom > node.atom ? atom : node.atom;
    }
    for (size_t i = 0; i < COUNT_OF(high); i++) {
        struct bdd_node top = bdd_top(bdds, high[i]);
        if (top.atom == node.atom) {
            high[i] = top.high;
            low[i] = top.low;
        }
    }
    node.high = bdd_choose(bdds, high[0], high[1], high[2]);
    node.low = bdd_choose(bdds, low[0], low[1], low[2]);
    return remember(bdds, &bdds->choices, key,
                    node.high == node.low ? node.low : intern(bdds, node));
}

bdd bdd_replace(struct bdd_table *bdds, bdd id, struct replacement replacement)
{
    struct bdd_record record = bdd_record(bdds, id);
    struct bdd_node top = record.top;
    if (top.atom < replacement.first || record.least_atom >= replacement.first + replacement.count)
        return id;
    struct words key = {id, replacement.first, replacement.id, 0};
    const struct words *known = memo_find(&bdds->replacements, key);
    if (known)
        return known->a;
    if (!descend(bdds))
        return BDD_FALSE;

    uint32_t index = top.atom - replacement.first;
    bdd condition = index < replacement.count ? replacement.with[index] : NO_BDD;
    if (condition == NO_BDD)
        condition = bdd_atom(bdds, top.atom);
    if (condition != BDD_FALSE)
        top.high = bdd_replace(bdds, top.high, replacement);
    if (condition != BDD_TRUE)
        top.low = bdd_replace(bdds, top.low, replacement);
    return remember(bdds, &bdds->replacements, key, bdd_choose(bdds, condition, top.high, top.low));
}

enum status bdd_table_copy(const struct bdd_table *from, bdd *entries, struct bdd_table *to)
{
    for (bdd id = (bdd)from->nodes.count - 1; id > BDD_TRUE; id--) {
        struct bdd_node node = bdd_top(from, id);
        if (entries[id])
            entries[node.high] = entries[node.low] = true;
    }
    entries[BDD_FALSE] = BDD_FALSE;
    entries[BDD_TRUE] = BDD_TRUE;
    for (bdd id = BDD_TRUE + 1; id < from->nodes.count; id++) {
        struct bdd_node node = bdd_top(from, id);
        if (entries[id])
            entries[id] =
                intern(to, (struct bdd_node){node.atom, entries[node.high], entries[node.low]});
    }
    return to->status;
}
