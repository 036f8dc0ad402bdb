/* A step on the way from a file's bytes to the parser. */
#pragma once

#include "base/span.h"
#include "base/status.h"

struct stage {
    enum status (*write)(struct stage *self, struct span bytes);
    /* No more bytes will come. Writes what was held back, and finishes the next stage. */
    enum status (*finish)(struct stage *self);
};

/* How much a stage produces at a time: little enough to stay in the processor's cache. */
enum { STAGE_CHUNK = 64 * 1024 };
