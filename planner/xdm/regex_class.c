#include "planner/xdm/regex_class.h"

#include <unictype.h>

#include "planner/xdm/xml_text.h"

enum { FIRST_SURROGATE = 0xD800, LAST_SURROGATE = 0xDFFF, LAST_CHARACTER = 0x10FFFF };

static bool is_surrogate(ucs4_t c)
{
    return c >= FIRST_SURROGATE && c <= LAST_SURROGATE;
}

static void add_text(struct regex_class *class, const char *text, size_t count)
{
    buffer_append(&class->text, span_of(text));
    class->count += count;
}

void regex_class_add_range(struct regex_class *class, ucs4_t first, ucs4_t last)
{
    /* PCRE2 rejects a surrogate, and a class that is empty. */
    first = is_surrogate(first) ? LAST_SURROGATE + 1 : first;
    last = is_surrogate(last) ? FIRST_SURROGATE - 1 : last;
    if (first > last)
        buffer_append(&class->text, SPAN("\\p{Cs}"));
    else if (first == last)
        buffer_printf(&class->text, "\\x{%X}", first);
    else
        buffer_printf(&class->text, "\\x{%X}-\\x{%X}", first, last);
    class->count++;
}

/* The ranges are in ascending order. */
static void add_ranges(struct regex_class *class, const struct character_range *ranges,
                       size_t count, bool negated)
{
    ucs4_t next = 0;
    for (size_t i = 0; i < count; next = ranges[i++].last + 1)
        if (!negated)
            regex_class_add_range(class, ranges[i].first, ranges[i].last);
        else if (next < ranges[i].first)
            regex_class_add_range(class, next, ranges[i].first - 1);
    if (negated && next <= LAST_CHARACTER)
        regex_class_add_range(class, next, LAST_CHARACTER);
}

static void add_name_characters(struct regex_class *class, bool first, bool negated)
{
    struct character_range ranges[XML_NAME_RANGES];
    size_t count = 0;
    for (size_t i = 0; i < XML_NAME_RANGES; i++)
        if (!first || xml_name_ranges[i].may_start)
            ranges[count++] = xml_name_ranges[i].range;
    add_ranges(class, ranges, count, negated);
}

bool regex_class_add_escape(struct regex_class *class, char letter)
{
    static const struct character_range spaces[] = {{'\t', '\n'}, {'\r', '\r'}, {' ', ' '}};
    bool negated = letter < 'a';
    switch (letter | 0x20) {
    case 's':
        add_ranges(class, spaces, COUNT_OF(spaces), negated);
        return true;
    case 'i':
    case 'c':
        add_name_characters(class, (letter | 0x20) == 'i', negated);
        return true;
    case 'd':
        return regex_class_add_category(class, SPAN("Nd"), negated);
    case 'w':
        add_text(class, negated ? "\\p{P}\\p{Z}\\p{C}" : "\\p{L}\\p{N}\\p{M}\\p{S}", 4);
        return true;
    default:
        return false;
    }
}

bool regex_class_add_category(struct regex_class *class, struct span name, bool negated)
{
    /* A first letter, and the second letters that may follow it. */
    static const char *const categories[] = {"Lultmo", "Mnce",  "Ndlo", "Pcdseifo",
                                             "Zslp",   "Smcko", "Ccfon"};
    for (size_t i = 0; i < COUNT_OF(categories) && name.size && name.size <= 2; i++)
        if (name.data[0] == categories[i][0] &&
            span_has_only(span_after(name, 1), categories[i] + 1)) {
            buffer_printf(&class->text, "\\%c{%.*s}", negated ? 'P' : 'p', SPAN_ARG(name));
            class->count++;
            return true;
        }
    return false;
}

static bool is_without_spaces(struct span name, const char *spaced)
{
    for (; *spaced; spaced++)
        if (*spaced != ' ' && !span_take_prefix(&name, (struct span){spaced, 1}))
            return false;
    return !name.size;
}

bool regex_class_add_block(struct regex_class *class, struct span name, bool negated)
{
    /* XML Schema keeps three names that Unicode has changed. */
    static const struct character_range private_use[] = {
        {0xE000, 0xF8FF}, {0xF0000, 0xFFFFD}, {0x100000, 0x10FFFD}};
    if (span_equal(name, SPAN("PrivateUse"))) {
        add_ranges(class, private_use, COUNT_OF(private_use), negated);
        return true;
    }
    if (span_equal(name, SPAN("Greek")))
        name = SPAN("GreekandCoptic");
    if (span_equal(name, SPAN("CombiningMarksforSymbols")))
        name = SPAN("CombiningDiacriticalMarksforSymbols");
    const uc_block_t *blocks;
    size_t count;
    uc_all_blocks(&blocks, &count);
    for (size_t i = 0; i < count; i++)
        if (is_without_spaces(name, blocks[i].name)) {
            add_ranges(class, &(struct character_range){blocks[i].start, blocks[i].end}, 1,
                       negated);
            return true;
        }
    return false;
}

bool regex_block_is_common(struct span name)
{
    static const char *const names[] = {"BasicLatin",
                                        "Latin-1Supplement",
                                        "LatinExtended-A",
                                        "LatinExtended-B",
                                        "Greek",
                                        "Cyrillic",
                                        "Hebrew",
                                        "Arabic",
                                        "Devanagari",
                                        "Thai",
                                        "Hiragana",
                                        "Katakana",
                                        "CJKUnifiedIdeographs"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (span_equal(name, span_of(names[i])))
            return true;
    return false;
}
