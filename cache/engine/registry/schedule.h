/* Who may build a source, and when work on it is due. No call blocks unless its comment says so. */
#pragma once

#include "cache/engine/registry/source_entry.h"

/* The build lock is the exclusive right to change a source's views and view set. Taking it also
 * loads the source. This call waits, so the caller must hold no other build lock. It fails if the
 * source is dropped or the engine cancelled. */
MUST_USE enum status source_lock_build(struct source_entry *source);
bool source_try_lock_build(struct source_entry *source);
void source_unlock_build(struct source_entry *source);

/* Has a worker check the token soon. */
void source_schedule_check(struct source_entry *source);
/* Has a worker learn views at this time. An earlier time stands, unless `replace` is set. */
void source_schedule_learning(struct source_entry *source, uint64_t time, bool replace);

/* Returns a source that is due, retained and with its build lock. If none is, it waits for a change
 * or until the deadline, and returns NULL. */
struct source_entry *schedule_take_due(struct engine *engine, uint64_t deadline);
/* After engine->cancelled is set: ends every wait and every pull. */
void schedule_cancel(struct engine *engine);

/* The rest is for the holder of the build lock, and applies views/policy/refresh_backoff.h. */

enum job { JOB_NONE, JOB_REFRESH, JOB_LEARN };

/* A worker has got this token from the source. `fresh` says that it is the view set's. */
void schedule_saw_token(struct source_entry *source, struct span token, bool fresh);
/* What the worker is to do next. Whatever must wait is scheduled. */
enum job schedule_choose_job(struct source_entry *source, bool fresh);
/* The worker's check or job, which began at `start`, has failed. */
void schedule_job_failed(struct source_entry *source, enum status status, uint64_t start);
void schedule_pull_ended(struct source_entry *source, uint64_t start, bool succeeded);
/* Whether a pull has failed too recently to try again. This one needs no build lock. */
bool source_is_backing_off(struct source_entry *source);
