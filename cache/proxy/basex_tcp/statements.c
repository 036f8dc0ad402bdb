#include "cache/proxy/basex_tcp/statements.h"

#include "base/memory.h"
#include "cache/backend/basex/binds.h"

static size_t weight_of(const struct known_query *query)
{
    return query ? sizeof *query + query->size + (query->compiled ? query->compiled->arena.size : 0)
                 : 0;
}

enum status objects_add(struct objects *objects, struct known_query *query,
                        struct query_object **out)
{
    if (objects->count - objects->closed_count == MOST_OBJECTS || objects->next_id == INT32_MAX)
        return fail(ERR_LIMIT, "it has too many query objects");
    TRY(RESERVE(objects->at, objects->capacity, objects->count + 1));
    *out = &objects->at[objects->count++];
    **out = (struct query_object){.id = objects->next_id++,
                                  .read_only = query && query->read_only,
                                  .query = query ? known_query_retain(query) : NULL};
    objects->weight += weight_of(query);
    return OK;
}

static int compare_id(const void *id, const void *object)
{
    uint32_t a = *(const uint32_t *)id, b = ((const struct query_object *)object)->id;
    return (a > b) - (a < b);
}

struct query_object *objects_find(struct objects *objects, uint32_t id)
{
    struct query_object *object =
        objects->count ? bsearch(&id, objects->at, objects->count, sizeof *object, compare_id)
                       : NULL;
    return object && !object->closed ? object : NULL;
}

static void compact(struct objects *objects)
{
    size_t kept = 0;
    for (size_t i = 0; i < objects->count; i++)
        if (!objects->at[i].closed)
            objects->at[kept++] = objects->at[i];
    objects->count = kept;
    objects->closed_count = objects->oldest_kept = 0;
}

void objects_remove(struct objects *objects, struct query_object *object)
{
    objects_unbind(objects, object, object->binds.size);
    objects_forget_text(objects, object);
    object->closed = true;
    if (++objects->closed_count > objects->count / 2)
        compact(objects);
}

void objects_free(struct objects *objects)
{
    for (size_t i = 0; i < objects->count; i++) {
        known_query_release(objects->at[i].query);
        buffer_free(&objects->at[i].binds);
    }
    free(objects->at);
}

bool objects_bind(struct objects *objects, struct query_object *object, struct span bind)
{
    if (!binds_add(&object->binds, bind))
        return false;
    objects->bound_count += object->binds.size == bind.size;
    objects->weight += bind.size;
    return true;
}

void objects_unbind(struct objects *objects, struct query_object *object, size_t size)
{
    objects->weight -= size;
    if (size < object->binds.size) {
        buffer_consume(&object->binds, size);
    } else {
        objects->bound_count -= size > 0;
        buffer_free(&object->binds);
    }
}

void objects_forget_text(struct objects *objects, struct query_object *object)
{
    objects->weight -= weight_of(object->query);
    known_query_release(object->query);
    object->query = NULL;
}

struct query_object *objects_surplus(struct objects *objects)
{
    if (objects->weight <= OBJECTS_BUDGET)
        return NULL;
    while (!objects->at[objects->oldest_kept].query)
        objects->oldest_kept++;
    return &objects->at[objects->oldest_kept];
}

struct query_object *objects_bound(struct objects *objects)
{
    for (size_t i = objects->count; objects->bound_count && i-- > 0;)
        if (objects->at[i].binds.size)
            return &objects->at[i];
    return NULL;
}
