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

enum status holding_compile(struct holding *holding, struct span text, struct query **out,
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
        if (!span_equal(xpath->databases[i], span_of(holding->database))) {
            *reason = REASON_NO_SOURCE;
            return fail(ERR_UNSUPPORTED, "the query reads '%.*s', and this source is '%s'",
                        SPAN_ARG(xpath->databases[i]), holding->database);
        }
    }
    return OK;
}

/* The user has not seen the pattern of keywords, so a position in that would mean nothing. */
static enum status compile_keywords(struct inquiry *inquiry, struct text_position *at)
{
    struct query_request *request = &inquiry->request;
    enum status status =
        search_pattern(request->keywords, request->keyword_count, &inquiry->text, &at->index);
    at->known = status == ERR_SYNTAX;
    TRY(status);
    TRY(buffer_status(&inquiry->text));
    request->text = buffer_span(&inquiry->text);
    return query_compile_pattern(request->text, &inquiry->query, &at->offset);
}

static enum status compile_pattern(struct inquiry *inquiry, struct text_position *at)
{
    const struct query_request *request = &inquiry->request;
    at->known = true;
    TRY(request->language == LANGUAGE_KEYWORDS
            ? compile_keywords(inquiry, at)
            : query_compile_pattern(request->text, &inquiry->query, &at->offset));
    at->known = false;
    if (request->language == LANGUAGE_KEYWORDS || request->meaningful)
        TRY(search_needs(inquiry->query, &inquiry->needs));
    if (request->limit_clause.counted)
        inquiry->layout.counted = true;
    else
        inquiry->layout = (struct result_layout){query_width(inquiry->query),
                                                 inquiry->needs != NULL, .counted = false};
    return OK;
}

static enum status compile_xpath(struct holding *holding, struct inquiry *inquiry,
                                 enum reason *reason, struct text_position *refused)
{
    TRY(holding_compile(holding, inquiry->request.text, &inquiry->query, reason, refused));
    struct admission admission;
    if (!holding->evaluates ||
        holding_admit(holding, inquiry->query, NULL, &admission) != REASON_NO_SOURCE)
        return OK;
    *reason = REASON_NO_SOURCE;
    return ERR_UNSUPPORTED;
}

enum status inquiry_open(struct holding *holding, const struct query_request *request,
                         struct inquiry *out, enum reason *reason, struct text_position *refused)
{
    *out = (struct inquiry){*request, .layout.width = 1};
    if (request->language == LANGUAGE_XPATH)
        return compile_xpath(holding, out, reason, refused);
    struct text_position at = {0};
    enum status status = compile_pattern(out, &at);
    return status == OK ? OK : refuse(status, at, reason, refused);
}

void inquiry_close(struct inquiry *inquiry)
{
    query_free(inquiry->needs);
    query_free(inquiry->query);
    buffer_free(&inquiry->text);
}

bool inquiry_has_store(const struct inquiry *inquiry, const struct holding *holding)
{
    return holding->evaluates && inquiry->request.language == LANGUAGE_XPATH;
}

enum reason inquiry_admit(struct inquiry *inquiry, struct holding *holding,
                          struct view_set *view_set)
{
    if (!inquiry_has_store(inquiry, holding))
        return REASON_NONE;
    struct admission admission;
    enum reason reason = holding_admit(holding, inquiry->query, view_set, &admission);
    inquiry->allowance = admission.allowance;
    if (reason == REASON_NONE && holding_prove(holding, &admission) != OK)
        return REASON_NO_LEASE;
    return reason;
}

const struct query *inquiry_needs(const struct inquiry *inquiry)
{
    return inquiry->needs ? inquiry->needs : inquiry->query;
}

/* A pattern would meet the same limit again after its documents had been read. */
enum reason inquiry_reason(const struct inquiry *inquiry, enum status status)
{
    if (status == ERR_LIMIT && inquiry->request.language != LANGUAGE_XPATH)
        return REASON_LIMIT;
    return status == OK ? REASON_NONE : reason_for_miss(status);
}

bool inquiry_indents(const struct inquiry *inquiry, struct dialect dialect)
{
    const struct xpath *xpath = inquiry->query->xpath;
    return !layout_has_tuples(inquiry->layout) &&
           (xpath->indent == INDENT_YES || (xpath->indent == INDENT_UNSAID && dialect.basex == 9));
}

struct exec_params inquiry_params(const struct inquiry *inquiry, const struct view_set *view_set)
{
    return (struct exec_params){.query = inquiry->query,
                                .snapshot = view_set ? view_set->snapshot : NULL,
                                .views = view_set ? view_set->views : NULL,
                                .bindings = inquiry->request.bindings,
                                .binding_count = inquiry->request.binding_count,
                                .limit_clause = inquiry->request.limit_clause,
                                .allowance = inquiry->allowance,
                                .cancel = inquiry->request.cancel,
                                .effort = inquiry->effort};
}
