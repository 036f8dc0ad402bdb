/* Turns atomic values into other types. Under a BaseX dialect, a cast fails with ERR_QUERY only
 * where the store's does too, since `castable` shows the difference. */
#include "base/number.h"
#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"
#include "planner/xdm/numeral.h"
#include "planner/xdm/unicode.h"
#include "planner/xdm/xml_text.h"

enum { LONGEST_QUOTE = 40, PLAIN_DIGITS = 15, LONGEST_SUBTAG = 8 };

bool atomic_truth(const struct item *item)
{
    if (is_floating(item))
        return item->real != 0 && !isnan(item->real);
    if (is_number(item))
        return scaled_of(item).digits != 0;
    return item->type == ITEM_BOOLEAN ? item->boolean : item->text.size > 0;
}

bool number_is_plain(const struct item *number)
{
    return magnitude(scaled_of(number).digits) < power_of_ten(PLAIN_DIGITS);
}

double number_as_double(const struct item *number)
{
    return is_floating(number)            ? number->real
           : number->type == ITEM_INTEGER ? (double)number->integer
                                          : scaled_to_binary(scaled_of(number), false);
}

static struct span excerpt(struct span text)
{
    if (text.size > LONGEST_QUOTE)
        for (text.size = LONGEST_QUOTE; (text.data[text.size] & 0xC0) == 0x80;)
            text.size--;
    return text;
}

static enum status fail_text(struct span text, enum atomic_type type)
{
    return fail_query("FORG0001", "\"%.*s\" is not an %s", SPAN_ARG(excerpt(text)),
                      atomic_type_name(type));
}

static enum status fail_unsure_text(struct span text, enum atomic_type type)
{
    return fail(ERR_UNSURE, "the store may read \"%.*s\" as an %s another way",
                SPAN_ARG(excerpt(text)), atomic_type_name(type));
}

static enum status fail_types(const struct item *item, enum atomic_type type)
{
    return fail_query("XPTY0004", "an %s cannot be cast to %s", type_name(item->type),
                      atomic_type_name(type));
}

/* The text is trimmed, and `status` is what we made of it. Java also reads the digits of other
 * scripts, and for a float "1f", "Infinity" and hexadecimal; and BaseX reads "+ " as 0. An untyped
 * double may be compared exactly, or come from an index, so it must be plain. */
static bool store_reads_alike(struct span text, bool untyped, enum item_type type,
                              enum status status)
{
    double plain;
    if (span_equal(text, SPAN("+")) || span_equal(text, SPAN("-")))
        return false;
    if (type == ITEM_INTEGER || type == ITEM_DECIMAL)
        return status == OK || text_is_ascii(text);
    if (status == OK)
        return number_parse_plain(text, &plain) || (!untyped && !span_equal(text, SPAN("+INF")));
    return type == ITEM_DOUBLE || !text.size || !strchr("0123456789+-.IiN", *text.data);
}

static enum status read_number(struct dialect dialect, const struct item *item,
                               enum atomic_type type, struct item *out)
{
    struct span text = span_trim(item->text);
    enum status status = numeral_parse(text, out);
    if (status == ERR_LIMIT)
        return fail(ERR_LIMIT, "\"%.*s\" has too many digits for an %s", SPAN_ARG(excerpt(text)),
                    atomic_type_name(type));
    if (dialect.basex && !store_reads_alike(text, item->type == ITEM_UNTYPED, out->type, status))
        return fail_unsure_text(text, type);
    return status;
}

static enum status read_boolean(struct span text, struct item *out)
{
    out->boolean = span_equal(text, SPAN("true")) || span_equal(text, SPAN("1"));
    bool is_false = span_equal(text, SPAN("false")) || span_equal(text, SPAN("0"));
    return out->boolean || is_false ? OK : ERR_INVALID;
}

static enum status cast_text(struct dialect dialect, struct item *item, enum atomic_type type)
{
    struct item cast = {.type = atomic_type_item(type)};
    struct span text = span_trim(item->text);
    enum status status = is_number(&cast)     ? read_number(dialect, item, type, &cast)
                         : type == XS_BOOLEAN ? read_boolean(text, &cast)
                                              : temporal_parse(dialect, text, type, &cast);
    if (status == ERR_INVALID)
        return fail_text(item->text, type);
    TRY(status);
    *item = cast;
    return OK;
}

/* To an integer or a decimal. The standard asks for the nearest decimal, and BaseX keeps every
 * digit of the binary fraction. */
static enum status cast_floating(struct dialect dialect, struct item *item, enum item_type type)
{
    if (!isfinite(item->real))
        return fail_query("FOCA0002", "%g is not an %s", item->real, type_name(type));
    if (type == ITEM_INTEGER)
        item->real = trunc(item->real);
    if (number_make_exact(item))
        return scaled_to_item(scaled_of(item), type, item);
    if (dialect.basex)
        return fail(ERR_UNSURE, "the store may keep other digits of the double %g", item->real);
    return scaled_to_item(scaled_round(shortest_digits(item), ROUND_EVEN, DECIMAL_DIGITS), type,
                          item);
}

/* Of a number or a boolean, to one. */
static enum status cast_number(struct dialect dialect, struct item *item, enum item_type type)
{
    if (item->type == ITEM_BOOLEAN)
        *item = INTEGER(item->boolean);
    if (type == ITEM_BOOLEAN)
        *item = BOOLEAN(atomic_truth(item));
    else if (type == ITEM_DOUBLE)
        *item = DOUBLE(number_as_double(item));
    else if (type == ITEM_FLOAT)
        *item = FLOAT(is_floating(item) ? item->real : scaled_to_binary(scaled_of(item), true));
    else if (is_floating(item))
        return cast_floating(dialect, item, type);
    else if (item->type == ITEM_INTEGER)
        return scaled_to_item(scaled_of(item), type, item);
    else if (type == ITEM_INTEGER)
        return scaled_to_item(
            (struct scaled){item->decimal.digits / power_of_ten(item->decimal.scale), 0}, type,
            item);
    return OK;
}

/* To a type that has no text, leaving out the range of an integer type. */
static enum status cast_value(struct dialect dialect, struct item *item, enum atomic_type type)
{
    enum item_type from = item->type, to = atomic_type_item(type);
    unsigned both = TYPE(from) | TYPE(to);
    if (from == ITEM_UNTYPED && to == ITEM_QNAME)
        return fail_query("XPTY0117", "an untyped value does not become an xs:QName");
    if ((from == ITEM_UNTYPED || from == ITEM_STRING) && to != ITEM_QNAME)
        return cast_text(dialect, item, type);
    if (!(both & ~(NUMBER_TYPES | TYPE(ITEM_BOOLEAN))))
        return cast_number(dialect, item, to);
    if (both == TYPE(ITEM_DURATION))
        return duration_make(type, item->duration.months, duration_length(item->duration), item);
    if (from == to)
        return OK;
    if (!(both & ~MOMENT_TYPES) && from != ITEM_TIME && both & TYPE(ITEM_DATE_TIME))
        return moment_make(dialect, to, item->moment, item);
    return fail_types(item, type);
}

enum status atomic_cast(struct dialect dialect, struct item *item, enum item_type type)
{
    double plain;
    if (item->type == ITEM_UNTYPED && type == ITEM_DOUBLE &&
        number_parse_plain(item->text, &plain)) {
        *item = DOUBLE(plain);
        return OK;
    }
    if (has_text(item) && TYPE(type) & STRING_TYPES) {
        *item = (struct item){type, .text = item->text};
        return OK;
    }
    enum atomic_type wanted = atomic_type_of(&(struct item){.type = type});
    return TYPE(type) & STRING_TYPES ? fail_types(item, wanted) : cast_value(dialect, item, wanted);
}

enum status atomic_cast_like(struct dialect dialect, struct item *untyped, const struct item *other)
{
    if (has_text(other))
        return OK;
    if (other->type == ITEM_QNAME)
        return fail(ERR_UNSUPPORTED,
                    "comparing an untyped value with an xs:QName is not supported");
    if (other->type == ITEM_DURATION && dialect.basex && dialect.basex < 12)
        return fail(ERR_UNSURE, "the store may refuse to compare an untyped value with a duration");
    if (other->type == ITEM_DURATION)
        return cast_text(dialect, untyped, atomic_type_of(other));
    if (other->type == ITEM_FLOAT && dialect.basex)
        return fail(ERR_UNSURE, "the store may compare an untyped value with a float as a float");
    return atomic_cast(dialect, untyped, is_number(other) ? ITEM_DOUBLE : other->type);
}

static enum status restrict_integer(struct item *item, enum atomic_type type)
{
    static const struct {
        int64_t least, most;
    } ranges[] = {
        [XS_NON_POSITIVE_INTEGER] = {INT64_MIN, 0}, [XS_NEGATIVE_INTEGER] = {INT64_MIN, -1},
        [XS_LONG] = {INT64_MIN, INT64_MAX},         [XS_INT] = {INT32_MIN, INT32_MAX},
        [XS_SHORT] = {INT16_MIN, INT16_MAX},        [XS_BYTE] = {INT8_MIN, INT8_MAX},
        [XS_NON_NEGATIVE_INTEGER] = {0, INT64_MAX}, [XS_POSITIVE_INTEGER] = {1, INT64_MAX},
        [XS_UNSIGNED_LONG] = {0, INT64_MAX},        [XS_UNSIGNED_INT] = {0, UINT32_MAX},
        [XS_UNSIGNED_SHORT] = {0, UINT16_MAX},      [XS_UNSIGNED_BYTE] = {0, UINT8_MAX},
    };
    if (item->integer < ranges[type].least || item->integer > ranges[type].most)
        return fail_query("FORG0001", "%lld is not an %s", (long long)item->integer,
                          atomic_type_name(type));
    item->subtype = type;
    return OK;
}

static bool is_language(struct span text)
{
    bool first = true;
    size_t size = 0;
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (c == '-' && size) {
            first = false;
            size = 0;
        } else if (!is_ascii_alnum(c) || (first && c <= '9') || ++size > LONGEST_SUBTAG) {
            return false;
        }
    }
    return size > 0;
}

/* With colons. A name token may start with any character of a name. */
static bool is_name(struct span text, bool is_token)
{
    size_t at = 0, size = 1;
    for (; at < text.size && size; at += size)
        size = text.data[at] == ':' ? 1 : xml_name_character(text.data + at, !at && !is_token);
    return text.size && size;
}

static enum status replace_white_space(struct arena *arena, struct span *text)
{
    if (!span_has_any(*text, "\t\n\r"))
        return OK;
    char *copy = ARENA_ARRAY(arena, char, text->size);
    if (!copy)
        return arena_failure(arena);
    for (size_t i = 0; i < text->size; i++)
        copy[i] = is_xml_space(text->data[i]) ? ' ' : text->data[i];
    text->data = copy;
    return OK;
}

static enum status restrict_string(struct dialect dialect, struct arena *arena, struct item *item,
                                   enum atomic_type type)
{
    item->subtype = type;
    if (type == XS_NORMALIZED_STRING)
        return replace_white_space(arena, &item->text);
    TRY(xml_normalize_space(arena, &item->text));
    if (type == XS_TOKEN)
        return OK;
    if (dialect.basex && !text_is_ascii(item->text))
        return fail_unsure_text(item->text, type);
    bool valid = type == XS_LANGUAGE                     ? is_language(item->text)
                 : type == XS_NAME || type == XS_NMTOKEN ? is_name(item->text, type == XS_NMTOKEN)
                                                         : xml_is_ncname(item->text);
    return valid ? OK : fail_text(item->text, type);
}

/* Stores differ in which URIs they accept, but all take a path, with or without "scheme://". */
static bool is_plain_uri(struct span text)
{
    if (!span_take_prefix(&text, SPAN("http://")))
        span_take_prefix(&text, SPAN("https://"));
    for (size_t i = 0; i < text.size; i++)
        if (!is_ascii_alnum(text.data[i]) && (!i || !strchr("-._/", text.data[i])))
            return false;
    return text.size && text.size < 256;
}

static enum status cast_to_uri(struct dialect dialect, struct arena *arena, struct item *item)
{
    if (item->type == ITEM_URI)
        return OK;
    if (!has_text(item))
        return fail_types(item, XS_ANY_URI);
    *item = (struct item){ITEM_URI, .text = item->text};
    TRY(xml_normalize_space(arena, &item->text));
    return dialect.basex && !is_plain_uri(item->text) ? fail_unsure_text(item->text, XS_ANY_URI)
                                                      : OK;
}

enum status atomic_cast_as(struct dialect dialect, struct arena *arena, struct item *item,
                           enum atomic_type type)
{
    enum item_type wanted = atomic_type_item(type);
    if (type == XS_ANY_ATOMIC || (type == XS_NUMERIC && is_number(item)))
        return OK;
    if (wanted == ITEM_URI)
        return cast_to_uri(dialect, arena, item);
    if (TYPE(wanted) & STRING_TYPES) {
        TRY(atomic_to_string(dialect, arena, item));
        item->type = wanted;
        return type == XS_STRING || type == XS_UNTYPED_ATOMIC
                   ? OK
                   : restrict_string(dialect, arena, item, type);
    }
    if (wanted == ITEM_DOUBLE)
        return atomic_cast(dialect, item, ITEM_DOUBLE);
    /* BaseX checks the range of a fraction before it cuts the fraction off. */
    bool restricted = wanted == ITEM_INTEGER && type != XS_INTEGER;
    double before = restricted && is_number(item) ? number_as_double(item) : 0;
    TRY(cast_value(dialect, item, type));
    if (!restricted)
        return OK;
    if (dialect.basex && before != trunc(before) && type != XS_LONG &&
        (type != XS_INT || fabs(before) > INT32_MAX))
        return fail(ERR_UNSURE, "the store may refuse a fraction as an %s", atomic_type_name(type));
    return restrict_integer(item, type);
}
