/* A reference count for an object on an event loop, such as a connection. Whatever has a callback
 * pending retains the task, so the object outlives the last callback. Only the loop's thread may
 * touch it. */
#pragma once

#include <uv.h>

struct task {
    uv_loop_t *loop;
    unsigned references;
    void (*wake)(struct task *self);   /* something that it may be waiting for has happened */
    void (*finish)(struct task *self); /* the last reference has gone */
};

static inline void task_retain(struct task *task)
{
    task->references++;
}

static inline void task_release(struct task *task)
{
    if (--task->references == 0)
        task->finish(task);
}
