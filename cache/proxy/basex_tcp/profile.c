#include "cache/proxy/basex_tcp/profile.h"

#include "base/clock.h"
#include "base/memory.h"

/* For a restart that closed none of our connections, such as that of the store's whole machine. */
#define LONGEST_LIFE (60 * SECOND)

struct profile *profile_new(uint64_t read_at, uint64_t generation)
{
    struct profile *profile = NEW(struct profile);
    if (profile)
        *profile = (struct profile){.read_at = read_at,
                                    .generation = generation,
                                    .references = 1,
                                    .mutex = PTHREAD_MUTEX_INITIALIZER};
    return profile;
}

struct profile *profile_retain(struct profile *profile)
{
    if (profile)
        profile->references++;
    return profile;
}

void profile_release(struct profile *profile)
{
    if (!profile || --profile->references > 0)
        return;
    session_options_free(&profile->options);
    open_models_free(&profile->models);
    leases_free(&profile->leases);
    free(profile);
}

bool profile_is_current(const struct profile *profile, uint64_t now, uint64_t generation,
                        uint64_t max_stale)
{
    uint64_t age = now > profile->read_at ? now - profile->read_at : 0;
    return generation && profile->generation == generation &&
           (age <= max_stale || age <= LONGEST_LIFE);
}

void open_models_free(struct open_models *models)
{
    buffer_free(&models->database);
    buffer_free(&models->opened);
    buffer_free(&models->closed);
}

void profile_offer_models(struct profile *profile, struct open_models *models)
{
    struct span database = buffer_span(&models->database), newline = profile->options.newline;
    bool good = profile->options.plain && database.size &&
                info_names_database(buffer_span(&models->opened), database, newline) &&
                info_names_database(buffer_span(&models->closed), database, newline);
    pthread_mutex_lock(&profile->mutex);
    if (good && !profile->has_models) {
        profile->models = *models;
        profile->has_models = true;
        *models = (struct open_models){0};
    }
    pthread_mutex_unlock(&profile->mutex);
    open_models_free(models);
}

enum lease_status profile_judge(struct profile *profile,
                                const struct lease_requirement *requirement, uint64_t max_stale,
                                uint64_t latest)
{
    pthread_mutex_lock(&profile->mutex);
    struct lease *lease = leases_find(&profile->leases, requirement->database);
    enum lease_status status =
        lease_judge(lease && lease->sent.time <= latest ? lease : NULL, requirement, max_stale);
    pthread_mutex_unlock(&profile->mutex);
    return status;
}

bool profile_claim_renewal(struct profile *profile, struct span database, uint64_t now)
{
    pthread_mutex_lock(&profile->mutex);
    struct lease *lease = leases_find(&profile->leases, database);
    bool claimed = !lease || lease_claim_renewal(lease, now);
    pthread_mutex_unlock(&profile->mutex);
    return claimed;
}

unsigned profile_preconditions_to_ask(struct profile *profile,
                                      const struct lease_requirement *requirement)
{
    pthread_mutex_lock(&profile->mutex);
    unsigned preconditions = leases_preconditions_to_ask(&profile->leases, requirement);
    pthread_mutex_unlock(&profile->mutex);
    return preconditions;
}

void profile_record(struct profile *profile, struct lease *lease)
{
    pthread_mutex_lock(&profile->mutex);
    leases_record(&profile->leases, lease);
    pthread_mutex_unlock(&profile->mutex);
}
