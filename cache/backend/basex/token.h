/* A database's token, and the query text that asks for it.
 *
 * The token is the server's version, the database's timestamp and its inputdate. Each of the two
 * dates misses some writes that the other shows. A server whose line end is not a line feed has it
 * after the number of its version, as in "9.7.2 \r\n", so views are of one line end only.
 *
 * Queries name the database in a literal: with a computed name, the server would lock every
 * database. */
#pragma once

#include "base/buffer.h"
#include "cache/backend/basex/client.h"

/* Expressions. db:system() takes the server a millisecond or two. Its sections and its version are
 * named in the server's language, so they are found by position. */
#define VERSION_IN_S "string-join(($s/*[1]/*[1], db:option('serializer')?newline[. != '\\n']), ' ')"
#define VERSION_EXPRESSION "(let $s := db:system() return " VERSION_IN_S ")"
void basex_append_literal(struct buffer *query, struct span text);
void basex_append_property(struct buffer *query, struct span database, const char *property);
/* Both dates as one string. */
void basex_append_dates(struct buffer *query, struct span database);
void basex_append_documents(struct buffer *query, struct span database, uint32_t major);
/* The command that sets these parameters, and resets all others. */
void basex_append_set_serializer(struct buffer *command, const struct output_parameters *output);

/* The first number of a version, or 0. */
uint32_t version_major(struct span version);
/* The second number, or 0. */
uint32_t version_minor(struct span version);
/* Whether we know how this major version answers, and how it logs in. */
bool version_is_known(uint32_t major);
enum newline version_newline(struct span version);
void token_append(struct buffer *token, struct span version, struct span dates);
/* ERR_NOT_FOUND and ERR_DENIED stand for those two refusals. */
MUST_USE enum status token_fetch(struct basex_client *client, struct span database,
                                 struct buffer *token);
/* What ERR_QUERY means for a query of ours, judging by the failure's message. */
enum status basex_refusal_status(enum status status, struct span database);
