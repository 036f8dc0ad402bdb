/* The value of a Content-Type header. */
#pragma once

#include "base/span.h"

/* The encoding that it gives an XML document, or nothing. Only a type of XML or of text can give
 * one: with a type such as application/gzip, a charset is not about the document inside. */
struct span media_type_charset(struct span value);
