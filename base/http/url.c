#include "base/http/url.h"

void url_encode_except(struct buffer *out, struct span text, const char *safe)
{
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (is_ascii_alnum(c) || (c && strchr(safe, c)))
            buffer_push(out, c);
        else
            buffer_printf(out, "%%%02X", (unsigned char)c);
    }
}

void url_encode(struct buffer *out, struct span text)
{
    url_encode_except(out, text, "-_.");
}

static int hex_value(char c)
{
    if (c >= '0' && c <= '9')
        return c - '0';
    return (c | ' ') >= 'a' && (c | ' ') <= 'f' ? (c | ' ') - 'a' + 10 : -1;
}

bool url_decode(struct buffer *out, struct span text, bool plus_is_space)
{
    bool well_formed = true;
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (c == '%' && text.size - i > 2 && hex_value(text.data[i + 1]) >= 0 &&
            hex_value(text.data[i + 2]) >= 0) {
            c = (char)(hex_value(text.data[i + 1]) * 16 + hex_value(text.data[i + 2]));
            i += 2;
        } else if (c == '%') {
            well_formed = false;
        } else if (c == '+' && plus_is_space) {
            c = ' ';
        }
        buffer_push(out, c);
    }
    return well_formed;
}

bool url_has_part(CURLU *url, CURLUPart part)
{
    char *text = NULL;
    bool found = curl_url_get(url, part, &text, 0) == CURLUE_OK;
    curl_free(text);
    return found;
}

bool url_copy_part(CURLU *url, CURLUPart part, char *out, size_t size)
{
    char *text = NULL;
    CURLUcode code = curl_url_get(url, part, &text, CURLU_URLDECODE);
    bool fits =
        text ? strlen(text) < size : code != CURLUE_URLDECODE && code != CURLUE_OUT_OF_MEMORY;
    if (fits && text && *text)
        memcpy(out, text, strlen(text) + 1);
    curl_free(text);
    return fits;
}
