/* Reports that the commands of this folder end with. NULL stands for a lack of memory. */
#pragma once

#include "cache/engine/manage/manage.h"
#include "cache/engine/registry/registry.h"

json_t *report_source(struct source_entry *source);
/* Appends the views with these ids to an array as json_push() does. NULL `ids` means all. */
void report_views(struct source_entry *source, const uint64_t *ids, size_t count, json_t **array);
