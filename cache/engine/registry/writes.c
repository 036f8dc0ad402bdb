#include "cache/engine/registry/writes.h"

#include "cache/engine/registry/private.h"

/* Databases that share a counter only end each other's leases. Case is ignored, as it is by a store
 * on Windows or macOS. */
static _Atomic uint64_t *writes_to(struct registry *registry, struct span database)
{
    size_t hash = 0;
    for (size_t i = 0; i < database.size; i++)
        hash = 31 * hash + ((unsigned char)database.data[i] | 0x20);
    return &registry->database_writes[hash % COUNT_OF(registry->database_writes)];
}

uint64_t engine_write_epoch(const struct engine *engine, struct span database)
{
    struct registry *registry = engine->registry;
    return registry->unknown_writes + (database.size ? *writes_to(registry, database) : 0);
}

struct lease_time lease_time_now(const struct engine *engine, struct span database)
{
    /* The floor is read first: a member that regains touch ends its leases before it lowers it. */
    uint64_t now = clock_now(), floor = engine->fleet ? fleet_lease_floor(engine->fleet, now) : 0;
    return (struct lease_time){now, engine_write_epoch(engine, database), floor};
}

static void schedule_checks(struct registry *registry, struct span database)
{
    pthread_rwlock_rdlock(&registry->lock);
    for (size_t i = 0; i < registry->count; i++) {
        struct source_entry *source = registry->sources[i];
        if (source->backend->is_store && source->state->views.count > 0 &&
            (!database.size || span_is_word(database, source->database)))
            source_schedule_check(source);
    }
    pthread_rwlock_unlock(&registry->lock);
}

static void end_leases_on(struct registry *registry, struct span database)
{
    ++*(database.size ? writes_to(registry, database) : &registry->unknown_writes);
    schedule_checks(registry, database);
}

void engine_end_leases(struct engine *engine)
{
    end_leases_on(engine->registry, ANY_DATABASE);
}

uint64_t engine_saw_write(struct engine *engine, struct span database)
{
    end_leases_on(engine->registry, database);
    return engine->fleet ? fleet_announce(engine->fleet) : 0;
}

uint64_t engine_upstream_generation(struct engine *engine)
{
    uint64_t generation = client_pool_generation(&engine->upstream_clients);
    if (atomic_exchange(&engine->registry->upstream_connected, generation != 0) && !generation)
        engine_end_leases(engine);
    else if (!generation)
        schedule_checks(engine->registry, ANY_DATABASE);
    return generation;
}
