/* Helpers for jansson. Its constructors return NULL on failure and accept NULL arguments, so build
 * a whole value and check it once, with json_made(). */
#pragma once

#include <jansson.h>

#include "base/buffer.h"

/* Fails with ERR_INVALID. */
MUST_USE enum status json_read(struct span text, json_t **out);
/* Appends the value, on one line. */
MUST_USE enum status json_write(const json_t *value, struct buffer *out);

/* A string for display: bytes that are not UTF-8 become U+FFFD. */
json_t *json_from_text(const char *text);
/* Appends UTF-8 text, escaped for use between the quotes of a string. Long text may be passed in
 * pieces that are cut anywhere. */
void json_escape(struct span text, struct buffer *out);
/* A JSON string must be UTF-8. Fails with ERR_INVALID, naming `what`. */
MUST_USE enum status json_require_utf8(const char *text, const char *what);

MUST_USE static inline enum status json_made(json_t *value, json_t **out)
{
    *out = value;
    return value ? OK : fail_memory();
}

/* Appends an element, which it takes over. On failure `*array` is released and becomes NULL. */
static inline void json_push(json_t **array, json_t *element)
{
    if (json_array_append_new(*array, element)) {
        json_decref(*array);
        *array = NULL;
    }
}

/* The same for a member of an object. */
static inline void json_put(json_t **object, const char *key, json_t *value)
{
    if (json_object_set_new(*object, key, value)) {
        json_decref(*object);
        *object = NULL;
    }
}
