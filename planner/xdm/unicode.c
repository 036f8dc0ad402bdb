#include "planner/xdm/unicode.h"

#include <unicase.h>

#include "base/status.h"

static bool is_in(ucs4_t c, const struct character_range *ranges, size_t count)
{
    for (size_t i = 0; i < count && c >= ranges[i].first; i++)
        if (c <= ranges[i].last)
            return true;
    return false;
}

bool unicode_has_stable_case(ucs4_t c)
{
    /* Capital sigma and dotted capital I are left out. */
    static const struct character_range ranges[] = {
        {0, 0x12F},       {0x131, 0x17F},   {0x386, 0x3A1},     {0x3A4, 0x3CE},
        {0x400, 0x45F},   {0x590, 0xFFF},   {0x1EA0, 0x1EF9},   {0x2000, 0x20CF},
        {0x3000, 0x9FFF}, {0xAC00, 0xD7A3}, {0x1F300, 0x2FFFF},
    };
    return is_in(c, ranges, COUNT_OF(ranges));
}

bool unicode_has_simple_case(ucs4_t c)
{
    /* Beyond 0xFFFF, Java compares halves of characters in places. */
    return c < ASCII_END || (c <= 0xFFFF && unicode_has_stable_case(c) &&
                             uc_tolower(uc_toupper(c)) == uc_tolower(c));
}

bool unicode_is_settled(ucs4_t c)
{
    static const struct character_range ranges[] = {
        {0, 0x293},       {0x2B0, 0x377},   {0x384, 0x38A},   {0x38C, 0x38C},   {0x38E, 0x3A1},
        {0x3A3, 0x527},   {0x5D0, 0x5EA},   {0x621, 0x6FF},   {0x900, 0x977},   {0xE01, 0xE3A},
        {0xE3F, 0xE5B},   {0x1E00, 0x1F15}, {0x2000, 0x2064}, {0x20A0, 0x20BA}, {0x2100, 0x2189},
        {0x2190, 0x22FF}, {0x2460, 0x26FF}, {0x3000, 0x303F}, {0x3041, 0x3096}, {0x3099, 0x30FF},
        {0x4E00, 0x9FCC}, {0xAC00, 0xD7A3}, {0xFB00, 0xFB06}, {0xFF01, 0xFF9F},
    };
    return is_in(c, ranges, COUNT_OF(ranges));
}
