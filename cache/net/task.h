/* Work on an event loop that callbacks move along. It outlives the last callback that can name it:
 * whatever has one pending holds the task. Only its loop's thread may touch it. */
#pragma once

#include <uv.h>

struct task {
    uv_loop_t *loop;
    unsigned references;
    void (*wake)(struct task *self);   /* something that it may be waiting for has happened */
    void (*finish)(struct task *self); /* the last hold has gone */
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
