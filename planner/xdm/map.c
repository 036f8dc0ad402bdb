/* A map is a digital search tree: every node has an entry, and the next two bits of a key's hash
 * choose the child to go on with. A change copies the nodes on one path, except those that the same
 * map has made already. */
#include "planner/xdm/map.h"

#include <xxhash.h>

#include "base/sort.h"
#include "planner/xdm/digits.h"

enum {
    BRANCH_BITS = 2,
    BRANCHES = 1 << BRANCH_BITS,
    MOST_DEPTH = 64, /* below level 16, only keys with equal hashes are left */
};

struct ranked_entry {
    struct map_entry entry;
    uint32_t rank; /* in the order of insertion */
};

struct map_node {
    uint32_t hash;
    uint32_t generation; /* of the map that made it */
    const struct ranked_entry *ranked;
    struct map_node *children[BRANCHES];
};

struct map {
    struct map_node *root;
    uint32_t count, next_rank;
    uint32_t generation; /* above that of every node that it shares */
    bool order_in_doubt;
};

/* Keys */

/* Unlike `eq`, this rounds neither number. */
static bool same_number(struct item a, struct item b)
{
    if (is_floating(&a) && is_floating(&b))
        return a.real == b.real || (isnan(a.real) && isnan(b.real));
    return number_make_exact(&a) && number_make_exact(&b) && number_order(&a, &b) == SAME;
}

static bool same_key(const struct item *a, const struct item *b)
{
    if (has_text(a))
        return has_text(b) && span_equal(a->text, b->text);
    if (is_number(a))
        return is_number(b) && same_number(*a, *b);
    if (TYPE(a->type) & MOMENT_TYPES && a->type == b->type &&
        a->moment.has_zone != b->moment.has_zone)
        return false;
    bool same;
    return atomic_same((struct dialect){0}, a, b, &same) == OK && same;
}

static uint32_t hash_key(const struct item *key)
{
    if (!is_number(key) || is_nan(key))
        return (uint32_t)atomic_hash(key);
    /* atomic_hash() rounds, and so is the same for long runs of large integers. */
    double real = number_as_double(key) + 0.0; /* adding 0 turns -0 into 0 */
    if (fabs(real) < 0x1p53 || fabs(real) >= 0x1p63)
        return (uint32_t)XXH3_64bits(&real, sizeof real);
    int64_t digits = is_floating(key) ? (int64_t)real : (int64_t)scaled_of(key).digits;
    return (uint32_t)XXH3_64bits(&digits, sizeof digits);
}

enum status map_check_key(struct dialect dialect, const struct item *key)
{
    unsigned plain = STRING_TYPES | TYPE(ITEM_INTEGER) | TYPE(ITEM_BOOLEAN) | TYPE(ITEM_QNAME);
    if (!dialect.basex || TYPE(key->type) & plain)
        return OK;
    /* BaseX rounds a decimal to compare it with a double, and hashes -0 apart from 0. */
    bool sure = key->type == ITEM_DECIMAL ? !key->decimal.scale
                                          : key->type == ITEM_DOUBLE && fabs(key->real) < 0x1p53 &&
                                                (key->real != 0 || !signbit(key->real));
    return sure ? OK
                : fail(ERR_UNSURE, "the store may compare a key of type %s another way",
                       type_name(key->type));
}

/* Reading */

size_t map_size(const struct map *map)
{
    return map->count;
}

static bool has_key(const struct map_node *node, const struct item *key, uint32_t hash)
{
    return node->hash == hash && same_key(key, &node->ranked->entry.key);
}

const struct map_entry *map_find_entry(const struct map *map, const struct item *key)
{
    uint32_t hash = hash_key(key), path = hash;
    for (const struct map_node *node = map->root; node; path >>= BRANCH_BITS) {
        if (has_key(node, key, hash))
            return &node->ranked->entry;
        node = node->children[path % BRANCHES];
    }
    return NULL;
}

const struct items *map_find(const struct map *map, const struct item *key)
{
    const struct map_entry *entry = map_find_entry(map, key);
    return entry ? &entry->value : NULL;
}

/* Changing */

enum status map_copy(struct arena *arena, const struct map *original, struct map **out)
{
    if (!(*out = ARENA_NEW(arena, struct map)))
        return arena_failure(arena);
    if (original)
        **out = *original;
    (*out)->generation++;
    return OK;
}

/* Makes the node one that the map may change, or a new one if there is none. */
static enum status own_node(struct arena *arena, const struct map *map, struct map_node **link)
{
    if (*link && (*link)->generation == map->generation)
        return OK;
    struct map_node *copy = arena_allocate(arena, 1, sizeof *copy);
    if (!copy)
        return arena_failure(arena);
    *copy = *link ? **link : (struct map_node){0};
    copy->generation = map->generation;
    *link = copy;
    return OK;
}

/* Finds the link to the key's node, which has no entry yet if the key is new. The map owns every
 * node on the way. */
static enum status own_path(struct arena *arena, struct map *map, const struct item *key,
                            struct map_node ***out)
{
    uint32_t hash = hash_key(key), path = hash;
    *out = &map->root;
    for (int depth = 0; depth < MOST_DEPTH; depth++, path >>= BRANCH_BITS) {
        TRY(own_node(arena, map, *out));
        struct map_node *node = **out;
        if (!node->ranked || has_key(node, key, hash)) {
            node->hash = hash;
            return OK;
        }
        *out = &node->children[path % BRANCHES];
    }
    return fail(ERR_LIMIT, "too many keys of a map have the same hash");
}

enum status map_put(struct arena *arena, struct map *map, struct map_entry entry)
{
    struct ranked_entry *ranked = arena_allocate(arena, 1, sizeof *ranked);
    if (!ranked)
        return arena_failure(arena);
    struct map_node **link;
    TRY(own_path(arena, map, &entry.key, &link));
    const struct ranked_entry *old = (*link)->ranked;
    *ranked = (struct ranked_entry){entry, old ? old->rank : map->next_rank++};
    (*link)->ranked = ranked;
    map->count += !old;
    return OK;
}

static struct map_node **any_child(struct map_node *node)
{
    for (int i = 0; i < BRANCHES; i++)
        if (node->children[i])
            return &node->children[i];
    return NULL;
}

enum status map_remove(struct arena *arena, struct map *map, const struct item *key)
{
    if (!map_find(map, key))
        return OK;
    struct map_node **link;
    TRY(own_path(arena, map, key, &link));
    /* Any leaf below the node may take its place, since their hashes start alike. */
    struct map_node *node = *link;
    for (struct map_node **child; (child = any_child(*link)); link = child)
        TRY(own_node(arena, map, child));
    node->hash = (*link)->hash;
    node->ranked = (*link)->ranked;
    *link = NULL;
    map->count--;
    return OK;
}

/* The order of keys */

void map_doubt_order(struct map *map)
{
    map->order_in_doubt = true;
}

bool map_order_is_in_doubt(const struct map *map)
{
    return map->order_in_doubt;
}

static enum status fail_order(void)
{
    return fail(ERR_UNSURE, "the store may give a map's keys in another order");
}

/* The hash that BaseX 9 and 10 give a key, if we know it. */
static bool basex_hash(const struct item *key, uint32_t *out)
{
    enum { HASHED_BYTES = 96, EXACT_IN_A_FLOAT = 1 << 24 };
    *out = 0;
    if (has_text(key)) {
        for (size_t i = 0; i < key->text.size && i < HASHED_BYTES; i++)
            *out = *out * 31 + (uint32_t)(int8_t)key->text.data[i];
        return true;
    }
    if (key->type != ITEM_INTEGER || key->integer < -EXACT_IN_A_FLOAT ||
        key->integer > EXACT_IN_A_FLOAT)
        return false;
    uint32_t bits = (uint32_t)(key->integer < 0 ? ~key->integer : key->integer);
    bits ^= bits >> 20 ^ bits >> 12;
    *out = bits ^ bits >> 7 ^ bits >> 4;
    return true;
}

/* They walk a trie that branches on five bits of the hash at a time, from the lowest. */
static uint32_t place_in_trie(uint32_t hash)
{
    uint32_t place = 0;
    for (int level = 0; level < 6; level++, hash >>= 5)
        place = place << 5 | (hash & 31);
    return place << 2 | hash;
}

static const struct ranked_entry **collect(const struct map_node *node,
                                           const struct ranked_entry **out)
{
    *out++ = node->ranked;
    for (int i = 0; i < BRANCHES; i++)
        if (node->children[i])
            out = collect(node->children[i], out);
    return out;
}

enum status map_entries(struct dialect dialect, struct arena *arena, const struct map *map,
                        const struct map_entry **out)
{
    size_t count = map->count;
    if (count < 2) {
        *out = count ? &map->root->ranked->entry : NULL;
        return OK;
    }
    bool by_hash = dialect.basex && dialect.basex < 11;
    /* BaseX changed to the order of insertion in 11.7. */
    if (dialect.basex >= 11 && (map->order_in_doubt || (dialect.basex == 11 && dialect.minor < 7)))
        return fail_order();
    struct map_entry *entries = arena_allocate(arena, count, sizeof *entries);
    const struct ranked_entry **found = arena_allocate(arena, count, sizeof(void *));
    uint64_t *places = arena_allocate(arena, count, sizeof *places);
    if (!entries || !found || !places)
        return arena_failure(arena);
    collect(map->root, found);
    for (uint32_t i = 0, hash; i < count; i++) {
        if (by_hash && !basex_hash(&found[i]->entry.key, &hash))
            return fail_order();
        places[i] = sort_pair(by_hash ? place_in_trie(hash) : found[i]->rank, i);
    }
    TRY(sort_pairs(places, count));
    for (size_t i = 0; i < count; i++) {
        /* The order of keys with one hash depends on how the store built the map. */
        if (i && places[i] >> 32 == places[i - 1] >> 32)
            return fail_order();
        entries[i] = found[(uint32_t)places[i]]->entry;
    }
    *out = entries;
    return OK;
}

/* Arrays */

/* The memory of arrays that start alike. Only one that ends where it is used up to may add to it.
 */
struct array_room {
    size_t used, capacity;
    struct items members[];
};

bool array_has_room(const struct array *array)
{
    const struct array_room *room = array->room;
    return room && array->members + array->count == room->members + room->used &&
           room->used < room->capacity;
}

enum status array_append(struct arena *arena, struct array *array, struct items member)
{
    if (!array_has_room(array)) {
        size_t capacity = 2 * array->count + 1;
        struct array_room *room = arena_allocate(arena, 1, sizeof *room + capacity * sizeof member);
        if (!room)
            return arena_failure(arena);
        *room = (struct array_room){array->count, capacity};
        if (array->count)
            memcpy(room->members, array->members, array->count * sizeof member);
        *array = (struct array){array->count, room->members, room};
    }
    array->room->members[array->room->used++] = member;
    array->count++;
    return OK;
}
