#include "cache/admin/query_input.h"

/* A JSON number or boolean has the type that it would have as a literal. */
static enum status read_value(struct arena *arena, const json_t *value, struct binding *out)
{
    if (json_is_string(value)) {
        out->value = span_of(json_string_value(value));
    } else if (json_is_object(value)) {
        const char *text, *type;
        TRY(api_check_fields(value, (const char *[]){"value", "type", NULL}));
        TRY(api_field_text(value, "value", true, &text));
        TRY(api_field_text(value, "type", false, &type));
        out->value = span_of(text);
        out->type = span_of(type ? type : "");
    } else if (json_is_number(value) || json_is_boolean(value)) {
        char digits[64];
        size_t size = json_dumpb(value, digits, sizeof digits, JSON_ENCODE_ANY);
        if (size == 0)
            return fail_memory();
        out->value = (struct span){digits, size};
        out->type = span_of(json_is_integer(value) ? "xs:integer"
                            : json_is_real(value)  ? "xs:double"
                                                   : "xs:boolean");
        return arena_keep(arena, &out->value);
    } else {
        return fail(ERR_INVALID, "$%.*s has a value that is no item", SPAN_ARG(out->name));
    }
    return OK;
}

static enum status bind_value(struct query_input *input, const char *name, const json_t *value)
{
    size_t *count = &input->request.binding_count;
    TRY(ARENA_RESERVE(&input->arena, input->bindings, input->capacity, *count + 1));
    input->request.bindings = input->bindings;
    input->bindings[*count] = (struct binding){.name = span_of(name + (name[0] == '$'))};
    return read_value(&input->arena, value, &input->bindings[(*count)++]);
}

static enum status read_variables(struct query_input *input)
{
    const char *name;
    json_t *variables = json_object_get(input->json, "variables"), *value;
    if (variables && !json_is_object(variables))
        return fail(ERR_INVALID, "\"variables\" must be an object");
    json_object_foreach(variables, name, value)
    {
        if (json_array_size(value) == 0) /* an empty array is refused as no item */
            TRY(bind_value(input, name, value));
        for (size_t i = 0; i < json_array_size(value); i++)
            TRY(bind_value(input, name, json_array_get(value, i)));
    }
    return OK;
}

static enum status read_keywords(struct query_input *input)
{
    const json_t *array = json_object_get(input->json, "keywords");
    size_t count = json_array_size(array);
    if (count == 0)
        return fail(ERR_INVALID, "\"keywords\" must be an array of one or more strings");
    struct span *keywords = ARENA_ARRAY(&input->arena, struct span, count);
    if (!keywords)
        return arena_failure(&input->arena);
    for (size_t i = 0; i < count; i++) {
        const char *keyword = json_string_value(json_array_get(array, i));
        if (!keyword)
            return fail(ERR_INVALID, "each of the \"keywords\" must be a string");
        keywords[i] = span_of(keyword);
    }
    input->request.keywords = keywords;
    input->request.keyword_count = count;
    return OK;
}

static enum status read_limit_clause(const json_t *json, struct limit_clause *out)
{
    const json_t *limit = json_object_get(json, "limit");
    if (limit && (!json_is_integer(limit) || json_integer_value(limit) < 0))
        return fail(ERR_INVALID, "\"limit\" must be a whole number, 0 or more");
    out->limited = limit != NULL;
    out->limit = (uint64_t)json_integer_value(limit);
    return api_field_flag(json, "count", &out->counted);
}

/* The fields that each language allows. The first holds the query, and so tells the language. */
static const char *const *const fields[] = {
    [LANGUAGE_XPATH] = (const char *const[]){"query", "format", "variables", NULL},
    [LANGUAGE_PATTERN] =
        (const char *const[]){"pattern", "format", "count", "limit", "meaningful", NULL},
    [LANGUAGE_KEYWORDS] = (const char *const[]){"keywords", "format", "count", "limit", NULL},
};

static enum status find_language(const json_t *json, enum language *out)
{
    size_t given = 0;
    for (enum language language = 0; language < COUNT_OF(fields); language++) {
        if (json_object_get(json, fields[language][0])) {
            *out = language;
            given++;
        }
    }
    if (given != 1)
        return fail(ERR_INVALID, "give exactly one of \"query\", \"pattern\" and \"keywords\"");
    if (api_check_fields(json, fields[*out]) != OK)
        return fail(ERR_INVALID, "%s, with \"%s\"", failure_message(), fields[*out][0]);
    return OK;
}

enum status query_input_read(const struct api_call *call, struct query_input *input)
{
    *input = (struct query_input){.request = {.source = call->name, .cancel = call->cancel},
                                  .json = json_incref(call->input),
                                  .arena = ARENA(SIZE_MAX)};
    struct query_request *request = &input->request;
    TRY(find_language(input->json, &request->language));
    TRY(read_limit_clause(input->json, &request->limit_clause));
    TRY(api_field_flag(input->json, "meaningful", &request->meaningful));
    if (request->language == LANGUAGE_KEYWORDS)
        return read_keywords(input);
    const char *text;
    TRY(api_field_text(input->json, fields[request->language][0], true, &text));
    request->text = span_of(text);
    return read_variables(input);
}

void query_input_release(struct query_input *input)
{
    json_decref(input->json);
    arena_free(&input->arena);
}
