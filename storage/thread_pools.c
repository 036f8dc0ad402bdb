#include "storage/thread_pools.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <rocksdb/c.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/thread.h"

/* Idle threads end at once, but those of the application's own databases may be at work. */
#define STOP_TIMEOUT (2 * SECOND)
#define POLL_TIME (MILLISECOND / 10)
#define PAUSE_WITHOUT_PROC (20 * MILLISECOND)

struct pool_sizes thread_pools_resize(struct pool_sizes wanted)
{
    rocksdb_env_t *env = rocksdb_create_default_env();
    struct pool_sizes before = {rocksdb_env_get_background_threads(env),
                                rocksdb_env_get_high_priority_background_threads(env)};
    sigset_t signals = signals_block();
    rocksdb_env_set_background_threads(env, wanted.compacting);
    rocksdb_env_set_high_priority_background_threads(env, wanted.flushing);
    signals_restore(&signals);
    rocksdb_env_destroy(env);
    return before;
}

static bool is_in_a_pool(DIR *threads, const char *id)
{
    char path[NAME_MAX + sizeof "/comm"], name[32] = "";
    snprintf(path, sizeof path, "%s/comm", id);
    int file = openat(dirfd(threads), path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    bool named = read(file, name, sizeof name - 1) > 0;
    close(file);
    return named && (strcmp(name, "rocksdb:low\n") == 0 || strcmp(name, "rocksdb:high\n") == 0);
}

/* RocksDB detaches the threads that it dismisses, so only the kernel knows when they are gone. */
static void await_threads(void)
{
    DIR *threads = opendir("/proc/self/task");
    if (!threads) {
        thread_sleep(PAUSE_WITHOUT_PROC);
        return;
    }
    uint64_t deadline = clock_now() + STOP_TIMEOUT;
    for (const struct dirent *entry; clock_now() < deadline && (entry = readdir(threads));) {
        if (is_in_a_pool(threads, entry->d_name)) {
            thread_sleep(POLL_TIME);
            rewinddir(threads);
        }
    }
    closedir(threads);
}

struct pool_sizes thread_pools_stop(void)
{
    struct pool_sizes before = thread_pools_resize((struct pool_sizes){0});
    if (before.compacting || before.flushing)
        await_threads();
    return before;
}
