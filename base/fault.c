#include "base/fault.h"

#ifdef TWIGCACHE_FAULTS

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

static struct {
    atomic_long calls_left;
    atomic_bool fired;
    bool lasting;
} faults[FAULT_KINDS];

void fault_arm(enum fault kind, long nth)
{
    faults[kind].fired = false;
    faults[kind].calls_left = nth;
}

bool fault_disarm(enum fault kind)
{
    faults[kind].calls_left = 0;
    return atomic_exchange(&faults[kind].fired, false);
}

bool fault_fires(enum fault kind)
{
    if (faults[kind].calls_left > 0 && atomic_fetch_sub(&faults[kind].calls_left, 1) == 1) {
        faults[kind].fired = true;
        return true;
    }
    return faults[kind].lasting && faults[kind].fired;
}

__attribute__((constructor)) static void arm_from_environment(void)
{
    const char *setting = getenv("TWIGCACHE_FAULT");
    const char *colon = setting ? strchr(setting, ':') : NULL;
    if (!colon)
        return;
    enum fault kind = strncmp(setting, "memory:", 7) == 0 ? FAULT_MEMORY : FAULT_STORAGE;
    char *rest;
    fault_arm(kind, strtol(colon + 1, &rest, 10));
    faults[kind].lasting = *rest == '+';
}

#endif
