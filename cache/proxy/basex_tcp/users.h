/* The store's users that have logged in lately, with what their sessions share. Thread-safe. */
#pragma once

#include "base/lru.h"
#include "cache/proxy/basex_tcp/pool.h"
#include "cache/proxy/basex_tcp/profile.h"

struct user {
    struct lru_entry entry;
    struct profile *profile; /* under the table's mutex */
    struct user_pool pool;
    struct span name;
    char key[];
};

struct users {
    pthread_mutex_t mutex;
    struct lru table;
    uint64_t last_id;
};

#define USERS ((struct users){.mutex = PTHREAD_MUTEX_INITIALIZER})

/* Finds or adds one who has logged in, who stays until users_release(). Users of one name are told
 * apart by their `salt`, which may be empty. NULL if there is no memory. */
struct user *users_get(struct users *users, struct span name, struct span salt);
/* Accepts NULL. */
void users_release(struct users *users, struct user *user);
void users_free(struct users *users);

/* Retained, or NULL. */
struct profile *users_profile(struct users *users, struct user *user);
void users_set_profile(struct users *users, struct user *user, struct profile *profile);
