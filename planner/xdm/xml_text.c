#include "planner/xdm/xml_text.h"

size_t xml_valid_size(struct span text)
{
    const uint8_t *bytes = (const uint8_t *)text.data;
    size_t at = 0;
    while (at < text.size) {
        ucs4_t c = bytes[at];
        int length = c < 0x80 ? 1 : u8_mbtoucr(&c, bytes + at, text.size - at);
        if (length < 0 || !xml_is_character(c))
            break;
        at += (size_t)length;
    }
    return at;
}

const struct xml_name_range xml_name_ranges[XML_NAME_RANGES] = {
    {{'-', '.'}, false},      {{'0', '9'}, false},      {{':', ':'}, true},
    {{'A', 'Z'}, true},       {{'_', '_'}, true},       {{'a', 'z'}, true},
    {{0xB7, 0xB7}, false},    {{0xC0, 0xD6}, true},     {{0xD8, 0xF6}, true},
    {{0xF8, 0x2FF}, true},    {{0x300, 0x36F}, false},  {{0x370, 0x37D}, true},
    {{0x37F, 0x1FFF}, true},  {{0x200C, 0x200D}, true}, {{0x203F, 0x2040}, false},
    {{0x2070, 0x218F}, true}, {{0x2C00, 0x2FEF}, true}, {{0x3001, 0xD7FF}, true},
    {{0xF900, 0xFDCF}, true}, {{0xFDF0, 0xFFFD}, true}, {{0x10000, 0xEFFFF}, true},
};

bool xml_is_wide_name_character(ucs4_t c, bool first)
{
    for (size_t i = 0; i < XML_NAME_RANGES && c >= xml_name_ranges[i].range.first; i++)
        if (c <= xml_name_ranges[i].range.last)
            return !first || xml_name_ranges[i].may_start;
    return false;
}

bool xml_is_ncname(struct span text)
{
    size_t size = 0;
    for (size_t more; size < text.size && (more = xml_name_character(text.data + size, !size));)
        size += more;
    return size && size == text.size;
}

bool xml_split_qname(struct span text, struct xml_name *out)
{
    bool prefixed = span_contains(text, SPAN(":"));
    *out = (struct xml_name){.local = text};
    if (prefixed)
        out->prefix = span_take_until(&out->local, ':');
    return xml_is_ncname(out->local) && (!prefixed || xml_is_ncname(out->prefix));
}

enum status xml_normalize_space(struct arena *arena, struct span *text)
{
    struct span trimmed = span_trim(*text);
    char *normal = arena_allocate(arena, trimmed.size, 1);
    if (!normal)
        return arena_failure(arena);
    size_t size = 0;
    for (size_t i = 0; i < trimmed.size; i++) {
        if (!is_xml_space(trimmed.data[i]))
            normal[size++] = trimmed.data[i];
        else if (!is_xml_space(trimmed.data[i + 1]))
            normal[size++] = ' ';
    }
    *text = (struct span){normal, size};
    return OK;
}
