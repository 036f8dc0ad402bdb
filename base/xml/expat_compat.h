/* Includes expat, and provides the calls of its latest release on any release from 2.4 on. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define XML_DTD /* expat.h declares the limits on expansion only with this */
#include <expat.h>

/* NULL if the library lacks it. Distributions add it in security updates, so the library that we
 * run with may have it though the header did not. */
/* NOLINTNEXTLINE(readability-redundant-declaration): it adds the attribute */
XML_Bool XML_SetReparseDeferralEnabled(XML_Parser parser, XML_Bool enabled) __attribute__((weak));

/* Before 2.4.5, a name could contain bytes that are not UTF-8. */
static inline bool expat_checks_utf8(void)
{
    XML_Expat_Version version = XML_ExpatVersionInfo();
    return version.major > 2 || version.minor > 4 || version.micro >= 5;
}

#ifndef HAVE_EXPAT_64_BIT_POSITIONS
#define XML_GetCurrentLineNumber64(parser) ((uint64_t)XML_GetCurrentLineNumber(parser))
#define XML_GetCurrentColumnNumber64(parser) ((uint64_t)XML_GetCurrentColumnNumber(parser))
#define XML_GetCurrentByteIndex64(parser) ((int64_t)XML_GetCurrentByteIndex(parser))
#define XML_GetInputContext64 expat_input_context

static inline const char *expat_input_context(XML_Parser parser, int64_t *offset, uint64_t *size)
{
    int narrow_offset = 0, narrow_size = 0;
    const char *buffer = XML_GetInputContext(parser, &narrow_offset, &narrow_size);
    *offset = narrow_offset;
    *size = narrow_size;
    return buffer;
}
#endif
