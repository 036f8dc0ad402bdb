/* From the text of a request, in any of the languages, to what the planner takes. */
#include "cache/engine/internal.h"
#include "planner/search/search.h"

static enum status refuse(enum status status, struct text_position at, enum reason *reason,
                          struct text_position *refused)
{
    *reason = reason_for_pass(status);
    *refused = at;
    refused->known &= status != ERR_MEMORY;
    return status;
}

enum status source_compile(struct source_entry *source, struct span text, struct query **out,
                           enum reason *reason, struct text_position *refused)
{
    struct text_position at = {.known = true};
    enum status status = query_compile(text, out, &at.offset);
    if (status != OK) {
        *out = NULL;
        return refuse(status, at, reason, refused);
    }
    const struct xpath *xpath = (*out)->xpath;
    for (size_t i = 0; i < xpath->database_count; i++) {
        if (!span_equal(xpath->databases[i], span_of(source->database))) {
            *reason = REASON_NO_SOURCE;
            return fail(ERR_UNSUPPORTED, "the query reads '%.*s', and this source is '%s'",
                        SPAN_ARG(xpath->databases[i]), source->database);
        }
    }
    return OK;
}

/* The user has not seen the pattern of keywords, so a position in that would mean nothing. */
static enum status compile_keywords(struct prepared_request *prepared, struct text_position *at)
{
    struct query_request *request = &prepared->request;
    enum status status =
        search_pattern(request->keywords, request->keyword_count, &prepared->text, &at->index);
    at->known = status == ERR_SYNTAX;
    TRY(status);
    TRY(buffer_status(&prepared->text));
    request->text = buffer_span(&prepared->text);
    return query_compile_pattern(request->text, &prepared->query, &at->offset);
}

static enum status compile_pattern(struct prepared_request *prepared, struct text_position *at)
{
    const struct query_request *request = &prepared->request;
    at->known = true;
    TRY(request->language == LANGUAGE_KEYWORDS
            ? compile_keywords(prepared, at)
            : query_compile_pattern(request->text, &prepared->query, &at->offset));
    at->known = false;
    if (request->language == LANGUAGE_KEYWORDS || request->meaningful)
        TRY(search_needs(prepared->query, &prepared->needs));
    if (request->limit_clause.counted)
        prepared->layout.counted = true;
    else
        prepared->layout = (struct result_layout){query_width(prepared->query),
                                                  prepared->needs != NULL, .counted = false};
    return OK;
}

static enum status compile_xpath(struct source_entry *source, struct prepared_request *prepared,
                                 enum reason *reason, struct text_position *refused)
{
    TRY(source_compile(source, prepared->request.text, &prepared->query, reason, refused));
    struct admission admission;
    if (!source->evaluates ||
        source_admit(source, prepared->query, NULL, &admission) != REASON_NO_SOURCE)
        return OK;
    *reason = REASON_NO_SOURCE;
    return ERR_UNSUPPORTED;
}

enum status prepared_request_open(struct source_entry *source, const struct query_request *request,
                                  struct prepared_request *out, enum reason *reason,
                                  struct text_position *refused)
{
    *out = (struct prepared_request){*request, .layout.width = 1};
    if (request->language == LANGUAGE_XPATH)
        return compile_xpath(source, out, reason, refused);
    struct text_position at = {0};
    enum status status = compile_pattern(out, &at);
    return status == OK ? OK : refuse(status, at, reason, refused);
}

void prepared_request_close(struct prepared_request *prepared)
{
    query_free(prepared->needs);
    query_free(prepared->query);
    buffer_free(&prepared->text);
}

bool prepared_request_has_store(const struct prepared_request *prepared,
                                const struct source_entry *source)
{
    return source->evaluates && prepared->request.language == LANGUAGE_XPATH;
}

enum reason prepared_request_admit(struct prepared_request *prepared, struct source_entry *source,
                                   struct view_set *view_set)
{
    if (!prepared_request_has_store(prepared, source))
        return REASON_NONE;
    struct admission admission;
    enum reason reason = source_admit(source, prepared->query, view_set, &admission);
    prepared->allowance = admission.allowance;
    if (reason == REASON_NONE && source_prove(source, &admission) != OK)
        return REASON_NO_LEASE;
    return reason;
}

const struct query *prepared_request_needs(const struct prepared_request *prepared)
{
    return prepared->needs ? prepared->needs : prepared->query;
}

/* A pattern would meet the same limit again after its documents had been read. */
enum reason prepared_request_reason(const struct prepared_request *prepared, enum status status)
{
    if (status == ERR_LIMIT && prepared->request.language != LANGUAGE_XPATH)
        return REASON_LIMIT;
    return status == OK ? REASON_NONE : reason_for_miss(status);
}

bool prepared_request_indents(const struct prepared_request *prepared, struct dialect dialect)
{
    const struct xpath *xpath = prepared->query->xpath;
    return !layout_has_tuples(prepared->layout) &&
           (xpath->indent == INDENT_YES || (xpath->indent == INDENT_UNSAID && dialect.basex == 9));
}

struct exec_params prepared_request_params(const struct prepared_request *prepared,
                                           const struct view_set *view_set)
{
    return (struct exec_params){.query = prepared->query,
                                .snapshot = view_set ? view_set->snapshot : NULL,
                                .views = view_set ? view_set->views : NULL,
                                .bindings = prepared->request.bindings,
                                .binding_count = prepared->request.binding_count,
                                .limit_clause = prepared->request.limit_clause,
                                .allowance = prepared->allowance,
                                .cancel = prepared->request.cancel,
                                .effort = prepared->effort};
}
