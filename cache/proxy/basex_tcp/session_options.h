/* The options of a session, on which its replies depend, as a query of ours reads them from the
 * store. So a default of the store or a script needs no special case. That query takes the store a
 * millisecond or two. Like the check, it is an XQUERY command, which uses up no statement id and
 * changes nothing. */
#pragma once

#include "cache/proxy/basex_tcp/info.h"
#include "planner/syntax/output_parameters.h"

/* Zeroed, it allows no hits. */
struct session_options {
    bool plain;  /* no option keeps us from answering; if one does, the rest may be missing */
    bool stable; /* they change only by a request of this session */
    uint32_t major;
    struct output_parameters serializer;
    bool has_bindings; /* the option is not empty */
    struct buffer binds;
    struct buffer version;
    struct span newline;
    struct buffer database; /* the open one; empty if there is none, or it has no documents */
    struct buffer info;     /* of an XQUERY command; see info.h */
};

static inline struct info_style info_style_of(const struct session_options *options,
                                              uint64_t duration)
{
    return (struct info_style){options->major, options->newline, duration};
}

extern const struct span session_options_query;

/* Takes the reply to session_options_query, into zeroed options. If it failed, pass no result. */
void session_options_parse(struct session_options *options, struct span result, struct span info);
void session_options_free(struct session_options *options);
