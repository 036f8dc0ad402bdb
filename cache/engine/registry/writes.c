#include "cache/engine/registry/writes.h"

#include "cache/engine/registry/private.h"

struct lease_time lease_time_now(const struct engine *engine)
{
    /* The floor is read first: a member that regains touch ends its leases before it lowers it. */
    uint64_t now = clock_now(), floor = engine->fleet ? fleet_lease_floor(engine->fleet, now) : 0;
    return (struct lease_time){now, engine->registry->write_epoch, floor};
}

void engine_end_leases(struct engine *engine)
{
    struct registry *registry = engine->registry;
    registry->write_epoch++;
    pthread_rwlock_rdlock(&registry->lock);
    for (size_t i = 0; i < registry->count; i++) {
        struct source_entry *source = registry->sources[i];
        if (source->backend->is_store && source->state->views.count > 0)
            source_schedule_check(source);
    }
    pthread_rwlock_unlock(&registry->lock);
}

uint64_t engine_saw_write(struct engine *engine)
{
    engine_end_leases(engine);
    return engine->fleet ? fleet_announce(engine->fleet) : 0;
}
