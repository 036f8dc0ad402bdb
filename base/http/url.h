/* Percent-encoding, and reading the parts of a URL that libcurl has parsed. */
#pragma once

#include <curl/curl.h>

#include "base/buffer.h"

/* Appends the text, with %XX for every byte but ASCII letters, digits and those in `safe`. */
void url_encode_except(struct buffer *out, struct span text, const char *safe);
/* The same, with "-_." as safe. */
void url_encode(struct buffer *out, struct span text);
/* Appends the text with each %XX decoded. A '%' without two hex digits is copied as it is, and
 * makes the result false. */
bool url_decode(struct buffer *out, struct span text, bool plus_is_space);

bool url_has_part(CURLU *url, CURLUPart part);
/* Decodes the part into `out`, which stays as it is if the part is missing or empty. Returns false
 * if the part does not fit, or has a control character in it. */
bool url_copy_part(CURLU *url, CURLUPart part, char *out, size_t size);
