/* Bytes that someone else owns. Not terminated; `data` may be NULL when `size` is 0. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>
#include <strings.h>

struct span {
    const char *data;
    size_t size;
};

#define SPAN(literal) ((struct span){"" literal, sizeof(literal) - 1})
/* The two arguments of "%.*s". */
#define SPAN_ARG(span) (int)(span).size, (span).data ? (span).data : ""

static inline struct span span_of(const char *text)
{
    return (struct span){text, strlen(text)};
}

static inline struct span span_after(struct span span, size_t skipped)
{
    return skipped ? (struct span){span.data + skipped, span.size - skipped} : span;
}

/* Takes what comes before the separator off the front, and the separator too. */
static inline struct span span_take_until(struct span *rest, char separator)
{
    const char *found = rest->size ? memchr(rest->data, separator, rest->size) : NULL;
    struct span taken = {rest->data, found ? (size_t)(found - rest->data) : rest->size};
    *rest = span_after(*rest, taken.size + (found != NULL));
    return taken;
}

static inline bool span_starts_with(struct span span, struct span prefix)
{
    return span.size >= prefix.size &&
           (prefix.size == 0 || memcmp(span.data, prefix.data, prefix.size) == 0);
}

/* Takes the prefix off the front, and returns whether it was there. */
static inline bool span_take_prefix(struct span *rest, struct span prefix)
{
    bool found = span_starts_with(*rest, prefix);
    *rest = span_after(*rest, found ? prefix.size : 0);
    return found;
}

static inline bool span_ends_with(struct span span, struct span suffix)
{
    return span.size >= suffix.size &&
           span_starts_with(span_after(span, span.size - suffix.size), suffix);
}

static inline bool span_equal(struct span a, struct span b)
{
    return a.size == b.size && span_starts_with(a, b);
}

/* These two ignore the case of ASCII letters. */
static inline bool span_equal_nocase(struct span a, struct span b)
{
    return a.size == b.size && (a.size == 0 || strncasecmp(a.data, b.data, a.size) == 0);
}

static inline bool span_is_word(struct span span, const char *word)
{
    return span_equal_nocase(span, span_of(word));
}

static inline bool span_contains(struct span span, struct span part)
{
    return part.size == 0 ||
           (span.size >= part.size && memmem(span.data, span.size, part.data, part.size));
}

/* In these two, a NUL byte counts as one of the `characters`. Without the cast, a build with clang
 * 19 does not find bytes above 0x7F. */
static inline bool span_has_any(struct span span, const char *characters)
{
    for (size_t i = 0; i < span.size; i++)
        if (strchr(characters, (unsigned char)span.data[i]))
            return true;
    return false;
}

static inline bool span_has_only(struct span span, const char *characters)
{
    for (size_t i = 0; i < span.size; i++)
        if (!strchr(characters, (unsigned char)span.data[i]))
            return false;
    return true;
}

/* By bytes, which for UTF-8 is by code points. */
static inline int span_compare(struct span a, struct span b)
{
    size_t shared = a.size < b.size ? a.size : b.size;
    int order = shared ? memcmp(a.data, b.data, shared) : 0;
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

static inline bool is_ascii_alnum(char c)
{
    return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

static inline bool is_xml_space(char c)
{
    return c == ' ' || c == '\t' || c == '\n' || c == '\r';
}

static inline struct span span_trim(struct span span)
{
    while (span.size && is_xml_space(span.data[0]))
        span = span_after(span, 1);
    while (span.size && is_xml_space(span.data[span.size - 1]))
        span.size--;
    return span;
}
