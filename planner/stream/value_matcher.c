#include "planner/stream/value_matcher.h"

#include "planner/xdm/atomic.h"

enum { LONGEST_NUMBER = 4096 };

static struct span first_bytes(struct span text, size_t most)
{
    return (struct span){text.data, text.size < most ? text.size : most};
}

static void keep_start(struct buffer *seen, struct span piece, size_t size)
{
    buffer_append(seen, first_bytes(piece, seen->size < size ? size - seen->size : 0));
}

static void keep_end(struct buffer *seen, struct span piece, size_t size)
{
    buffer_append(seen, span_after(piece, piece.size > size ? piece.size - size : 0));
    if (seen->size > size)
        buffer_consume(seen, seen->size - size);
}

static enum value_verdict feed_comparison(const struct condition *condition, struct buffer *seen,
                                          struct span piece)
{
    size_t longest = 0;
    for (size_t i = 0; i < condition->count; i++)
        longest = condition->strings[i].size > longest ? condition->strings[i].size : longest;
    keep_start(seen, piece, longest + 1);

    bool may_hold = false;
    for (size_t i = 0; i < condition->count; i++) {
        int least = span_compare(buffer_span(seen), condition->strings[i]);
        bool can_grow = span_starts_with(condition->strings[i], buffer_span(seen));
        bool holds = comparison_holds(condition->comparison, least), always = holds;
        for (int order = 0; can_grow && order <= 1; order++) {
            holds |= comparison_holds(condition->comparison, order);
            always &= comparison_holds(condition->comparison, order);
        }
        if (always)
            return VALUE_HOLDS;
        may_hold |= holds;
    }
    return may_hold ? VALUE_UNDECIDED : VALUE_FAILS;
}

static enum value_verdict feed_search(struct span needle, struct buffer *seen, struct span piece)
{
    size_t before = seen->size;
    buffer_append(seen, first_bytes(piece, needle.size));
    if (span_contains(piece, needle) || span_contains(buffer_span(seen), needle))
        return VALUE_HOLDS;
    seen->size = before;
    keep_end(seen, piece, needle.size);
    return VALUE_UNDECIDED;
}

/* Any white space may stand around a number, so each run of it is kept as one byte. */
static void feed_number(struct buffer *seen, struct span piece)
{
    for (size_t i = 0; i < piece.size && seen->size <= LONGEST_NUMBER + 1; i++)
        if (!is_xml_space(piece.data[i]) ||
            (seen->size && !is_xml_space(seen->data[seen->size - 1])))
            buffer_push(seen, piece.data[i]);
}

enum value_verdict value_matcher_feed(const struct condition *condition, struct buffer *seen,
                                      struct span piece)
{
    if (!condition)
        return span_trim(piece).size ? VALUE_FAILS : VALUE_UNDECIDED;
    if (condition->numeric) {
        feed_number(seen, piece);
        return VALUE_UNDECIDED;
    }
    if (condition->match == MATCH_WHOLE)
        return feed_comparison(condition, seen, piece);
    struct span needle = *condition->strings;
    if (condition->match == MATCH_CONTAINS)
        return feed_search(needle, seen, piece);
    if (condition->match == MATCH_SUFFIX) {
        keep_end(seen, piece, needle.size);
        return VALUE_UNDECIDED;
    }
    keep_start(seen, piece, needle.size);
    return !span_starts_with(needle, buffer_span(seen)) ? VALUE_FAILS
           : seen->size == needle.size                  ? VALUE_HOLDS
                                                        : VALUE_UNDECIDED;
}

static enum status read_number(unsigned kind, const struct buffer *seen, struct item *out)
{
    if (KIND(kind) & STRING_KINDS)
        return fail_query("XPTY0004", "a comment or an instruction is a string, and cannot be "
                                      "compared with a number");
    struct span text = span_trim(buffer_span(seen));
    if (text.size > LONGEST_NUMBER && span_has_only(text, "0123456789+-.eE"))
        return fail(ERR_LIMIT, "a number of over %d bytes cannot be streamed", LONGEST_NUMBER);
    *out = (struct item){ITEM_UNTYPED, .text = text};
    return atomic_cast((struct dialect){0}, out, ITEM_DOUBLE);
}

enum value_verdict value_matcher_end(const struct condition *condition, unsigned kind,
                                     const struct buffer *seen)
{
    if (!condition || !condition->numeric)
        return !condition || condition_holds_for_string(condition, buffer_span(seen)) ? VALUE_HOLDS
                                                                                      : VALUE_FAILS;
    struct item number;
    enum status status = read_number(kind, seen, &number);
    if (status != OK)
        return status == ERR_LIMIT ? VALUE_TOO_LONG : VALUE_INVALID;
    bool holds = isnan(number.real) ? condition->comparison == NOT_EQUAL
                                    : condition_holds_for_number(condition, number.real);
    return holds ? VALUE_HOLDS : VALUE_FAILS;
}
