/* RocksDB's two pools of threads, which belong to the process and outlive every database. A child
 * of fork() that inherits them hangs in exit(), waiting for threads that it does not have. Private
 * to this layer. */
#pragma once

struct pool_sizes {
    int compacting, flushing; /* numbers of threads */
};

/* Returns once the threads have ended, with the numbers that there were. Opening a database starts
 * them again. */
struct pool_sizes thread_pools_stop(void);
/* Returns the numbers that there were. */
struct pool_sizes thread_pools_resize(struct pool_sizes wanted);
