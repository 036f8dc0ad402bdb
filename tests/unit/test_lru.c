/* The LRU table against an oracle that keeps a time of last use for each key and searches them
 * all. */
#include "base/lru.h"
#include "tests/support/check.h"
#include "tests/support/random.h"

enum { GROUPS = 3, SLOTS = GROUPS * 50, STEPS = 2000 };

/* One possible key: the table's entry for it, and what the oracle knows. */
struct slot {
    struct lru_entry entry;
    struct lru_key key;
    char byte;
    bool present;
    size_t weight, pins, used_at;
};

struct trial {
    struct lru lru;
    struct slot slots[SLOTS];
    size_t now;
};

static bool is_idle(const struct slot *slot)
{
    return slot->present && !slot->pins;
}

static size_t idle_weight(const struct trial *trial)
{
    size_t weight = 0;
    for (size_t i = 0; i < SLOTS; i++)
        weight += is_idle(&trial->slots[i]) ? trial->slots[i].weight : 0;
    return weight;
}

static size_t evict_by_search(struct trial *trial, size_t limit)
{
    size_t count = 0;
    for (; idle_weight(trial) > limit; count++) {
        struct slot *oldest = NULL;
        for (struct slot *slot = trial->slots; slot < trial->slots + SLOTS; slot++)
            if (is_idle(slot) && (!oldest || slot->used_at < oldest->used_at))
                oldest = slot;
        require(oldest);
        oldest->present = false;
    }
    return count;
}

static size_t remove_by_search(struct trial *trial, uint64_t first_group, uint64_t last_group)
{
    size_t count = 0;
    for (struct slot *slot = trial->slots; slot < trial->slots + SLOTS; slot++)
        if (slot->present && slot->key.group >= first_group && slot->key.group <= last_group) {
            slot->present = false;
            count++;
        }
    return count;
}

static void expect_removed(const struct lru_entry *chain, size_t count)
{
    for (; chain; chain = chain->next, count--)
        assert_false(CONTAINER_OF(chain, struct slot, entry)->present);
    assert_int_equal(count, 0);
}

static void expect_agreement(struct trial *trial)
{
    size_t count = 0;
    for (struct slot *slot = trial->slots; slot < trial->slots + SLOTS; slot++) {
        assert_ptr_equal(lru_find(&trial->lru, &slot->key), slot->present ? &slot->entry : NULL);
        count += slot->present;
    }
    assert_int_equal(trial->lru.count, count);
    assert_int_equal(trial->lru.weight, idle_weight(trial));
}

static void use(struct trial *trial, struct slot *slot, struct random *random)
{
    if (!slot->present) {
        slot->present = true;
        slot->pins = 0;
        slot->weight = random_below(random, 10);
        lru_add(&trial->lru, &slot->entry, &slot->key, slot->weight);
    } else if (random_chance(random, 25)) {
        slot->pins++;
        lru_pin(&trial->lru, &slot->entry);
    } else if (slot->pins && random_chance(random, 75)) {
        slot->pins--;
        lru_unpin(&trial->lru, &slot->entry);
    } else {
        lru_touch(&trial->lru, &slot->entry);
    }
    slot->used_at = ++trial->now;
}

static void step(struct trial *trial, struct random *random)
{
    struct slot *slot = &RANDOM_PICK(random, trial->slots);
    uint32_t choice = random_below(random, 1000);
    if (choice < 900) {
        use(trial, slot, random);
    } else if (choice < 990) {
        size_t limit = idle_weight(trial) * (80 + random_below(random, 30)) / 100;
        expect_removed(lru_evict(&trial->lru, limit), evict_by_search(trial, limit));
    } else if (choice < 995) {
        uint64_t group = slot->key.group;
        expect_removed(lru_remove_group(&trial->lru, group), remove_by_search(trial, group, group));
    } else if (choice < 998) {
        assert_ok(lru_reserve(&trial->lru, random_below(random, 2 * SLOTS)));
    } else {
        expect_removed(lru_clear(&trial->lru), remove_by_search(trial, 0, GROUPS));
    }
}

static void the_table_agrees_with_a_search(void **state)
{
    (void)state;
    for (unsigned seed = 1; seed <= random_rounds(20); seed++) {
        struct random random = {seed};
        struct trial trial = {0};
        for (size_t i = 0; i < SLOTS; i++) {
            struct slot *slot = &trial.slots[i];
            slot->byte = (char)(i / GROUPS);
            slot->key = lru_key(i % GROUPS, (struct span){&slot->byte, slot->byte != 0});
            if (seed % 2) /* so that different keys have equal hashes */
                slot->key.hash %= 4;
        }
        for (size_t i = 0; i < STEPS; i++) {
            step(&trial, &random);
            expect_agreement(&trial);
        }
        expect_removed(lru_clear(&trial.lru), remove_by_search(&trial, 0, GROUPS));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_table_agrees_with_a_search)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
