/* The status page: the files of page/, which page.cmake compiles in. They hold no data. The page
 * gets that from the API, with the API key that its link carries. */
#pragma once

#include "base/span.h"

/* The page may load only from its own origin, and cannot be framed or turn text into markup. */
#define PAGE_POLICY                                                                         \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src " \
    "'self'; "                                                                              \
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "                         \
    "require-trusted-types-for 'script'; trusted-types 'none'"

struct page_file {
    const char *name, *type;
    struct span content;
};

/* The last has no name. */
extern const struct page_file page_files[];
