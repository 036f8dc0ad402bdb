/* One XML document at an http or https URL, as a source. Its path is the URL's last segment.
 *
 * The token is the document's ETag and Last-Modified, which a conditional request checks. If the
 * host gives neither, or the document changed too recently for them to be reliable, the token is a
 * hash of the content, and a check costs a download.
 *
 * A host that is down, is overloaded or breaks off is ERR_UPSTREAM. One that answers with a refusal
 * is ERR_DENIED or ERR_NOT_FOUND. */
#pragma once

#include "views/source/source.h"

struct url_options {
    const char *ca_file; /* may be NULL */
    uint64_t timeout;
    uint64_t stale_if_error; /* used by the engine, not by the reader */
};

bool url_options_equal(struct url_options a, struct url_options b);
bool url_is_http(const char *text);
/* Makes no request. `password` is for the URL's user, and cancelling `progress` ends every request,
 * checks too. Either may be NULL. They must outlast the source, as must the options' text. Fails
 * with ERR_INVALID. */
MUST_USE enum status url_source_open(const char *url, const char *password,
                                     struct url_options options, const struct progress *progress,
                                     struct source_reader **out);
