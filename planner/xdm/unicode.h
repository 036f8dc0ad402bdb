/* Reads valid UTF-8, and tells the characters that every version of Java and of Unicode treats
 * alike from those that a store may know differently than we do. */
#pragma once

#include <unistr.h>

#include "base/span.h"

enum { ASCII_END = 0x80, LONGEST_CHARACTER = 4 };

struct character_range {
    ucs4_t first, last;
};

static inline bool starts_character(char byte)
{
    return (byte & 0xC0) != 0x80;
}

static inline bool text_is_ascii(struct span text)
{
    unsigned bits = 0;
    for (size_t i = 0; i < text.size; i++)
        bits |= (uint8_t)text.data[i];
    return bits < ASCII_END;
}

/* Takes a character off the front of text that is not empty. */
static inline ucs4_t take_character(struct span *rest)
{
    ucs4_t c;
    *rest = span_after(*rest, (size_t)u8_mbtouc(&c, (const uint8_t *)rest->data, rest->size));
    return c;
}

/* Takes what comes before white space off the front, and one character of that too. */
static inline struct span take_token(struct span *rest)
{
    struct span token = {rest->data, 0};
    while (token.size < rest->size && !is_xml_space(rest->data[token.size]))
        token.size++;
    *rest = span_after(*rest, token.size + (token.size < rest->size));
    return token;
}

/* Whether it is the sign for Ohm, Kelvin or Angstrom, whose small letter has another capital. */
static inline bool unicode_is_second_capital(ucs4_t c)
{
    return c == 0x2126 || c == 0x212A || c == 0x212B;
}

/* Whether its cases are the same everywhere, whatever is around it. */
bool unicode_has_stable_case(ucs4_t c);
/* Whether, besides, it has at most one other case, which has no third. */
bool unicode_has_simple_case(ucs4_t c);
/* Whether it was in Unicode 6.2, which Java 8 has, and has kept its general category since. */
bool unicode_is_settled(ucs4_t c);
