/* Info strings in the store's own language. Each is written from a *model*: the info that the store
 * gave for another request of the same kind. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

/* How the store writes, and how long the request took. */
struct info_style {
    uint32_t major;
    struct span newline;
    uint64_t duration;
};

bool info_has_timing(struct span info);
/* Whether it is a model for OPEN or CLOSE: one line, which quotes this database's name first. */
bool info_names_database(struct span info, struct span database, struct span newline);

/* From the model of an XQUERY command: another such command's, and a statement's. */
void info_append_command(struct buffer *out, struct span model, struct info_style style);
void info_append_statement(struct buffer *out, struct span model, struct info_style style);
/* From the model of OPEN or CLOSE. `named` is the database in it. */
void info_append_database(struct buffer *out, struct span model, struct span named,
                          struct span database, struct info_style style);
