#include "base/sort.h"

#include "base/memory.h"

enum { FEW = 48, DIGIT_BITS = 8, DIGITS = 1 << DIGIT_BITS };

static bool is_sorted(const uint64_t *pairs, size_t count)
{
    for (size_t i = 1; i < count; i++)
        if (pairs[i - 1] >> 32 > pairs[i] >> 32)
            return false;
    return true;
}

static void insertion_sort(uint64_t *pairs, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        uint64_t pair = pairs[i];
        size_t at = i;
        for (; at > 0 && pairs[at - 1] >> 32 > pair >> 32; at--)
            pairs[at] = pairs[at - 1];
        pairs[at] = pair;
    }
}

static void distribute(const uint64_t *from, uint64_t *to, size_t count, int shift)
{
    size_t starts[DIGITS + 1] = {0};
    for (size_t i = 0; i < count; i++)
        starts[(from[i] >> shift) % DIGITS + 1]++;
    for (size_t digit = 1; digit < DIGITS; digit++)
        starts[digit] += starts[digit - 1];
    for (size_t i = 0; i < count; i++)
        to[starts[(from[i] >> shift) % DIGITS]++] = from[i];
}

enum status sort_pairs(uint64_t *pairs, size_t count)
{
    if (count <= FEW) {
        insertion_sort(pairs, count);
    } else if (!is_sorted(pairs, count)) {
        uint64_t *spare = NEW_ARRAY(uint64_t, count);
        if (!spare)
            return ERR_MEMORY;
        for (int shift = 32; shift < 64; shift += 2 * DIGIT_BITS) {
            distribute(pairs, spare, count, shift);
            distribute(spare, pairs, count, shift + DIGIT_BITS);
        }
        free(spare);
    }
    return OK;
}
