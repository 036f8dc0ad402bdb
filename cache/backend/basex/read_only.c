#include "cache/backend/basex/read_only.h"

#include "base/status.h"

/* A query can write, or set an option of the session, only by an update expression, a declaration,
 * or a function from outside the standard library. To name such a function it needs a prefix, a
 * default namespace for functions, or one of these. */
static const char *const escapes[] = {
    "Q{", "(#", "import", "function-lookup", "load-xquery-module", "transform"};
/* Every update expression has one of these, and the word "node". */
static const char *const update_verbs[] = {"insert", "delete", "replace", "rename"};
static const char *const harmless_prefixes[] = {"fn:", "xs:", "map:", "array:", "math:", "local:"};
static const char *const harmless_functions[] = {"db:open", "db:get",  "db:exists",  "db:list",
                                                 "db:path", "db:name", "db:property"};

/* The prefixes that we rely on to have their usual meaning. */
static const char *const trusted[] = {"fn", "xs", "map", "array", "math", "local", "db", "output"};

static bool is_name_byte(unsigned char c)
{
    return is_ascii_alnum((char)c) || c == '-' || c == '_' || c == '.' || c == ':' || c >= 0x80;
}

static bool has_any(struct span text, bool (*has)(struct span, struct span),
                    const char *const *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (has(text, span_of(words[i])))
            return true;
    return false;
}

#define HAS_ANY(text, has, words) has_any(text, has, words, COUNT_OF(words))

static bool is_harmless_function(struct span name)
{
    if (span_equal(name, SPAN("put")) || span_ends_with(name, SPAN(":put")))
        return span_equal(name, SPAN("map:put")) || span_equal(name, SPAN("array:put"));
    const char *colon = memrchr(name.data, ':', name.size);
    if (!colon)
        return true;
    struct span prefix = {name.data, (size_t)(colon + 1 - name.data)};
    return span_ends_with(prefix, SPAN("::")) || HAS_ANY(prefix, span_equal, harmless_prefixes) ||
           HAS_ANY(name, span_equal, harmless_functions);
}

static bool is_harmless_name(struct span name, struct span rest)
{
    while (rest.size && (unsigned char)rest.data[0] <= ' ')
        rest = span_after(rest, 1);
    if (span_equal(name, SPAN("option")))
        return span_starts_with(rest, SPAN("output:"));
    struct span prefix = name;
    span_take_prefix(&prefix, SPAN("xmlns:"));
    if (span_starts_with(rest, SPAN("=")) || span_starts_with(rest, SPAN("(:")))
        if (HAS_ANY(prefix, span_equal, trusted))
            return false;
    /* A comment after a name starts with a parenthesis too, so it cannot hide a call. */
    bool may_be_called = span_starts_with(rest, SPAN("(")) || span_starts_with(rest, SPAN("#"));
    return !may_be_called || is_harmless_function(name);
}

bool xquery_is_read_only(struct span text)
{
    if (HAS_ANY(text, span_contains, escapes) ||
        (span_contains(text, SPAN("default")) && span_contains(text, SPAN("function"))) ||
        (HAS_ANY(text, span_contains, update_verbs) && span_contains(text, SPAN("node"))))
        return false;
    while (text.size) {
        struct span name = {text.data, 0};
        while (name.size < text.size && is_name_byte(text.data[name.size]))
            name.size++;
        text = span_after(text, name.size ? name.size : 1);
        if (name.size && !is_harmless_name(name, text))
            return false;
    }
    return true;
}
