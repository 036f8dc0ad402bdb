#include "base/xml/entities.h"

#include "base/memory.h"

struct entity {
    char *text;
    bool is_external;
    bool searched;
};

static bool is_predefined(struct span name)
{
    static const char *const names[] = {"amp", "lt", "gt", "quot", "apos"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (span_equal(name, span_of(names[i])))
            return true;
    return false;
}

/* Moves `*text` past its next reference to an entity that needs a declaration. */
static bool next_reference(struct span *text, char sigil, struct span *name)
{
    const char *found;
    while (text->size && (found = memchr(text->data, sigil, text->size))) {
        *text = span_after(*text, found + 1 - text->data);
        *name = (struct span){text->data, 0};
        while (name->size < text->size && !strchr("&%#;<>'\" \t\r\n", text->data[name->size]))
            name->size++;
        *text = span_after(*text, name->size);
        if (name->size && span_starts_with(*text, SPAN(";")) &&
            !(sigil == '&' && is_predefined(*name)))
            return true;
    }
    return false;
}

enum status entities_declare(struct entities *entities, struct span name, struct span text,
                             bool is_external)
{
    if (dictionary_find(&entities->names, name) != NO_ID)
        return OK;
    struct span rest = text, inner;
    if (!is_external && next_reference(&rest, entities->sigil, &inner) &&
        ++entities->nesting_count > MAX_NESTING_ENTITIES)
        return fail(ERR_LIMIT, "more than %d entities refer to other entities",
                    MAX_NESTING_ENTITIES);
    TRY(RESERVE(entities->entries, entities->capacity, entities->names.count + 1));
    char *copy = memory_string(text);
    uint32_t id;
    enum status status = copy ? dictionary_add(&entities->names, name, &id) : ERR_MEMORY;
    if (status == OK)
        entities->entries[id] = (struct entity){.text = copy, .is_external = is_external};
    else
        free(copy);
    return status;
}

bool entities_find_unknown(struct entities *entities, struct span text, struct span *name)
{
    while (next_reference(&text, entities->sigil, name)) {
        uint32_t id = dictionary_find(&entities->names, *name);
        if (id == NO_ID)
            return true;
        struct entity *entity = &entities->entries[id];
        if (entity->is_external || entity->searched)
            continue;
        entity->searched = true;
        if (entities_find_unknown(entities, span_of(entity->text), name))
            return true;
    }
    return false;
}

struct span entities_name_of(const struct entities *entities, struct span system_id)
{
    for (uint32_t id = 0; id < entities->names.count; id++)
        if (entities->entries[id].is_external &&
            span_equal(span_of(entities->entries[id].text), system_id))
            return dictionary_key(&entities->names, id);
    return SPAN("");
}

void entities_free(struct entities *entities)
{
    for (size_t id = 0; id < entities->names.count; id++)
        free(entities->entries[id].text);
    free(entities->entries);
    dictionary_free(&entities->names);
}
