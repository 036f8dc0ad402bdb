#include "cache/engine/query/prepared_request.h"

#include "planner/search/search.h"

/* The user has not seen the pattern of keywords, so a position in that would mean nothing. */
static enum status compile_keywords(struct prepared_request *prepared)
{
    struct text_position *at = &prepared->refused;
    struct query_request *request = &prepared->request;
    enum status status =
        search_pattern(request->keywords, request->keyword_count, &prepared->text, &at->index);
    at->known = status == ERR_SYNTAX;
    TRY(status);
    TRY(buffer_status(&prepared->text));
    request->text = buffer_span(&prepared->text);
    return query_compile_pattern(request->text, &prepared->pattern, &at->offset);
}

static enum status compile_pattern(struct prepared_request *prepared)
{
    struct text_position *at = &prepared->refused;
    const struct query_request *request = &prepared->request;
    at->known = true;
    TRY(request->language == LANGUAGE_KEYWORDS
            ? compile_keywords(prepared)
            : query_compile_pattern(request->text, &prepared->pattern, &at->offset));
    at->known = false;
    prepared->query = prepared->pattern;
    if (request->language == LANGUAGE_KEYWORDS || request->meaningful)
        TRY(search_needs(prepared->query, &prepared->needs));
    if (request->limit_clause.counted)
        prepared->layout.counted = true;
    else
        prepared->layout = (struct result_layout){query_width(prepared->query),
                                                  prepared->needs != NULL, .counted = false};
    return OK;
}

static enum status compile_xpath(struct prepared_request *prepared)
{
    struct source_entry *source = prepared->source;
    const struct cached_query *xpath = prepared->xpath =
        query_cache_get(source->engine->query_cache, source->backend, prepared->request.text);
    if (!xpath)
        return ERR_MEMORY;
    if (!xpath->compiled) {
        prepared->reason = xpath->reason;
        prepared->refused = (struct text_position){.known = true, .offset = xpath->error_offset};
        return fail(xpath->status, "%s", xpath->error);
    }
    prepared->query = xpath->compiled;
    struct admission admission;
    enum reason reason = source_check_databases(source, prepared->query) == OK
                             ? admit_to_source(source, prepared->query, NULL, &admission)
                             : REASON_NO_SOURCE;
    if (reason != REASON_NO_SOURCE && reason != REASON_DIFFERS)
        return OK;
    prepared->reason = reason;
    return ERR_UNSUPPORTED;
}

enum status prepared_request_open(struct source_entry *source, const struct query_request *request,
                                  struct prepared_request *out)
{
    *out = (struct prepared_request){source, *request, .layout.width = 1};
    enum status status =
        request->language == LANGUAGE_XPATH ? compile_xpath(out) : compile_pattern(out);
    if (status != OK && out->reason == REASON_NONE)
        out->reason = reason_for_pass(status);
    out->refused.known &= status != ERR_MEMORY;
    return status;
}

void prepared_request_close(struct prepared_request *prepared)
{
    query_free(prepared->needs);
    query_free(prepared->pattern);
    cached_query_release(prepared->xpath);
    buffer_free(&prepared->text);
}

bool prepared_request_has_store(const struct prepared_request *prepared)
{
    return prepared->source->backend->is_store && prepared->request.language == LANGUAGE_XPATH;
}

const struct query *prepared_request_needs(const struct prepared_request *prepared)
{
    return prepared->needs ? prepared->needs : prepared->query;
}

struct output_parameters prepared_request_output(const struct prepared_request *prepared)
{
    return layout_has_tuples(prepared->layout) ? (struct output_parameters){.indent = INDENT_NO}
                                               : prepared->query->xpath->output;
}

struct exec_params prepared_request_params(const struct prepared_request *prepared,
                                           const struct view_set *view_set)
{
    return (struct exec_params){.query = prepared->query,
                                .snapshot = view_set ? view_set->snapshot : NULL,
                                .views = view_set ? view_set->views : NULL,
                                .database = span_of(prepared->source->database),
                                .bindings = prepared->request.bindings,
                                .binding_count = prepared->request.binding_count,
                                .limit_clause = prepared->request.limit_clause,
                                .cancel = prepared->request.cancel};
}
