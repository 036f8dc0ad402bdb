/* Which characters XML 1.0 allows in text and in names. */
#pragma once

#include "base/arena.h"
#include "planner/xdm/unicode.h"

enum { XML_NAME_RANGES = 21 };

/* The characters of names, with the colon, in ascending order. */
extern const struct xml_name_range {
    struct character_range range;
    bool may_start;
} xml_name_ranges[XML_NAME_RANGES];
#include "base/xml.h"

/* How many of the first bytes are UTF-8, with no character that XML 1.0 forbids. */
size_t xml_valid_size(struct span text);
bool xml_is_ncname(struct span text);
/* Takes `prefix:local` or `local` apart, and returns whether it is a name. The URI is left empty.
 */
bool xml_split_qname(struct span text, struct xml_name *out);
/* Trims white space, and makes each run of it one space. */
MUST_USE enum status xml_normalize_space(struct arena *arena, struct span *text);

static inline bool xml_is_text(struct span text)
{
    return xml_valid_size(text) == text.size;
}

static inline bool xml_is_character(ucs4_t c)
{
    return c < 0x20 ? is_xml_space((char)c)
                    : c < 0xD800 || (c >= 0xE000 && c <= 0xFFFD) || (c >= 0x10000 && c <= 0x10FFFF);
}

/* For a character beyond ASCII. */
bool xml_is_wide_name_character(ucs4_t c, bool first);

/* The size of the character at `at` if a name may have it there, or 0. */
static inline size_t xml_name_character(const char *at, bool first)
{
    ucs4_t c = (uint8_t)*at;
    if (c < 0x80)
        return (c | 0x20) - 'a' < 26 || c == '_' ||
               (!first && ((c >= '0' && c <= '9') || c == '-' || c == '.'));
    ucs4_t wide;
    int size = u8_mbtouc_unsafe(&wide, (const uint8_t *)at, 4);
    return xml_is_wide_name_character(wide, first) ? (size_t)size : 0;
}
