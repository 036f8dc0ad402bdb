#include "cache/proxy/basex_tcp/users.h"

#include "base/memory.h"

enum { MOST_ABSENT_USERS = 1024 };

static void free_all(struct lru_entry *removed)
{
    for (struct lru_entry *next; removed; removed = next) {
        next = removed->next;
        struct user *user = CONTAINER_OF(removed, struct user, entry);
        profile_release(user->profile);
        free(user);
    }
}

struct user *users_get(struct users *users, struct span name, struct span salt)
{
    struct user *user = memory_zeroed(1, sizeof *user + name.size + 1 + salt.size);
    if (!user)
        return NULL;
    user->name = (struct span){user->key, name.size};
    if (name.size)
        memcpy(user->key, name.data, name.size);
    if (salt.size)
        memcpy(user->key + name.size + 1, salt.data, salt.size);
    struct lru_key key = lru_key(0, (struct span){user->key, name.size + 1 + salt.size});

    pthread_mutex_lock(&users->mutex);
    struct lru_entry *known = lru_find(&users->table, &key);
    if (known) {
        free(user);
        user = CONTAINER_OF(known, struct user, entry);
    } else {
        user_pool_init(&user->pool, ++users->last_id);
        lru_add(&users->table, &user->entry, &key, 1);
    }
    lru_pin(&users->table, &user->entry);
    pthread_mutex_unlock(&users->mutex);
    return user;
}

void users_release(struct users *users, struct user *user)
{
    if (!user)
        return;
    pthread_mutex_lock(&users->mutex);
    lru_unpin(&users->table, &user->entry);
    struct lru_entry *removed = lru_evict(&users->table, MOST_ABSENT_USERS);
    pthread_mutex_unlock(&users->mutex);
    free_all(removed);
}

void users_free(struct users *users)
{
    free_all(lru_clear(&users->table));
}

struct profile *users_profile(struct users *users, struct user *user)
{
    pthread_mutex_lock(&users->mutex);
    struct profile *profile = profile_retain(user->profile);
    pthread_mutex_unlock(&users->mutex);
    return profile;
}

void users_set_profile(struct users *users, struct user *user, struct profile *profile)
{
    pthread_mutex_lock(&users->mutex);
    struct profile *replaced = user->profile;
    user->profile = profile_retain(profile);
    pthread_mutex_unlock(&users->mutex);
    profile_release(replaced);
}
