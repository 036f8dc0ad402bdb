/* A step on the way from a file's bytes to the parser. */
#pragma once

#include "base/span.h"
#include "base/status.h"

struct xml_stage {
    enum status (*write)(struct xml_stage *self, struct span bytes);
    /* No more bytes will come. Writes any that are pending, and finishes the next stage. */
    enum status (*finish)(struct xml_stage *self);
};

/* How much a stage produces at a time: little enough to stay in the processor's cache. */
enum { STAGE_BUFFER_SIZE = 64 * 1024 };
