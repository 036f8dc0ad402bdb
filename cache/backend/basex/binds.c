#include "cache/backend/basex/binds.h"

#include "base/memory.h"
#include "base/number.h"
#include "cache/backend/basex/framing.h"
#include "planner/syntax/lexer.h"

#define ITEM_SEPARATOR '\1'
#define TYPE_SEPARATOR '\2'

static struct binding take_bind(struct span *binds)
{
    struct binding bind;
    bind.name = span_take_until(binds, '\0');
    span_take_prefix(&bind.name, SPAN("$"));
    bind.value = span_take_until(binds, '\0');
    bind.type = span_take_until(binds, '\0');
    return bind;
}

struct span binds_next(struct span *binds)
{
    struct span all = *binds;
    take_bind(binds);
    return (struct span){all.data, all.size - binds->size};
}

/* Takes one item off the value. It may have a type of its own. */
static struct binding take_item(struct binding *bind)
{
    struct span rest = span_take_until(&bind->value, ITEM_SEPARATOR);
    size_t size = rest.size;
    struct span value = span_take_until(&rest, TYPE_SEPARATOR);
    return (struct binding){bind->name, value, value.size < size ? rest : bind->type};
}

static bool is_plain_item(struct binding item)
{
    enum { MOST_DIGITS = 18 };
    struct span type = item.type, value = item.value;
    struct span digits = span_after(value, span_starts_with(value, SPAN("-")));
    double number;
    if (!type.size || span_equal(type, SPAN("xs:string")) ||
        span_equal(type, SPAN("xs:untypedAtomic")))
        return xml_is_text(value);
    if (span_equal(type, SPAN("xs:integer")))
        return digits.size && digits.size <= MOST_DIGITS && span_has_only(digits, "0123456789");
    if (span_equal(type, SPAN("xs:decimal")))
        return span_has_only(digits, "0123456789.") && number_parse_plain(value, &number);
    if (span_equal(type, SPAN("xs:double")))
        return span_has_only(digits, "0123456789.eE-") && number_parse_plain(value, &number);
    if (span_equal(type, SPAN("xs:boolean")))
        return span_equal(value, SPAN("true")) || span_equal(value, SPAN("false"));
    return span_equal(type, SPAN("empty-sequence()")) && !value.size;
}

static bool is_plain(struct binding bind)
{
    /* The server drops empty items from the end of a sequence. */
    if (!xml_is_text(bind.name) || !xml_is_ncname(bind.name) ||
        span_ends_with(bind.value, SPAN("\1")))
        return false;
    do {
        if (!is_plain_item(take_item(&bind)))
            return false;
    } while (bind.value.size);
    return true;
}

static bool has_name(struct span binds, struct span name, size_t *count)
{
    for (*count = 0; binds.size; ++*count)
        if (span_equal(take_bind(&binds).name, name))
            return true;
    return false;
}

bool binds_add(struct buffer *binds, struct span bind)
{
    struct span rest = bind;
    struct binding parts = take_bind(&rest);
    size_t count;
    if (!is_plain(parts) || has_name(buffer_span(binds), parts.name, &count) || count == MOST_BINDS)
        return false;
    buffer_append(binds, bind);
    bool added = !binds->failed;
    binds->failed = false;
    return added;
}

/* The option is name=value,name=value, and a comma in a value is doubled. */
static void take_pair(struct span *option, struct buffer *bind)
{
    buffer_append(bind, span_trim(span_take_until(option, '=')));
    buffer_push(bind, '\0');
    buffer_append(bind, span_take_until(option, ','));
    while (span_take_prefix(option, SPAN(","))) {
        buffer_push(bind, ',');
        buffer_append(bind, span_take_until(option, ','));
    }
    buffer_append(bind, SPAN("\0xs:untypedAtomic\0"));
}

bool binds_add_option(struct buffer *binds, struct span option)
{
    bool added = xml_is_text(option);
    struct buffer bind = {0};
    while (added && span_contains(option, SPAN("="))) {
        buffer_clear(&bind);
        take_pair(&option, &bind);
        added = !bind.failed && binds_add(binds, buffer_span(&bind));
    }
    buffer_free(&bind);
    return added;
}

bool binds_overlap(struct span binds, struct span others)
{
    size_t count;
    while (binds.size && others.size)
        if (has_name(others, take_bind(&binds).name, &count))
            return true;
    return false;
}

enum status binds_list(struct span binds, struct binding_list *list)
{
    while (binds.size) {
        struct binding bind = take_bind(&binds);
        do {
            TRY(RESERVE(list->at, list->capacity, list->count + 1));
            list->at[list->count++] = take_item(&bind);
        } while (bind.value.size);
    }
    return OK;
}
