/* A result on standard output, as lines or as JSON. */
#include <string.h>

#include "command.h"

static bool starts_group(const struct output *output, const struct twig_item *item)
{
    return item->group_xpath && (output->empty || item->group_index != output->group);
}

static bool has_tuples(const struct output *output)
{
    return output->layout == AS_TUPLES || output->layout == AS_GROUPS;
}

static bool ends_tuple(const struct output *output, const struct twig_item *item)
{
    return item->column + 1 == output->width;
}

static bool print_text_item(const struct output *output, const struct twig_item *item)
{
    if (starts_group(output, item)) {
        print_on_one_line(item->group_xpath, strlen(item->group_xpath));
        putchar('\n');
    }
    if (item->group_xpath && item->column == 0)
        fputs("  ", stdout);
    if (has_tuples(output))
        print_on_one_line(item->data, item->size);
    else
        fwrite(item->data, 1, item->size, stdout);
    putchar(ends_tuple(output, item) ? '\n' : '\t');
    return true;
}

/* Frees the value. */
static bool print_json_value(json_t *value)
{
    if (value)
        json_dumpf(value, stdout, JSON_ENCODE_ANY);
    json_decref(value);
    return value != NULL;
}

static bool print_json_item(const struct output *output, const struct twig_item *item)
{
    if (output->layout == AS_COUNT)
        return print_json_value(json_loadb(item->data, item->size, JSON_DECODE_ANY, NULL));
    const char *separator = output->empty ? "" : ",";
    if (starts_group(output, item)) {
        printf("%s\n  {\"xpath\": ", output->empty ? "" : "]},");
        if (!print_json_value(json_string(item->group_xpath)))
            return false;
        fputs(", \"tuples\": [", stdout);
        separator = "";
    }
    if (item->column > 0)
        fputs(", ", stdout);
    else
        printf("%s\n%s%s", separator, item->group_xpath ? "    " : "  ",
               has_tuples(output) ? "[" : "");
    if (!print_json_value(
            json_pack("{ss ss%}", "type", item->type, "value", item->data, item->size)))
        return false;
    if (has_tuples(output) && ends_tuple(output, item))
        putchar(']');
    return true;
}

static const char *const openings[] = {[AS_ITEMS] = "\"items\": [",
                                       [AS_TUPLES] = "\"tuples\": [",
                                       [AS_GROUPS] = "\"groups\": [",
                                       [AS_COUNT] = "\"count\": ",
                                       [AS_LOCATIONS] = "\"locations\": ["};

static void open_json(const struct twig_result *result, enum layout layout)
{
    static const char *const verdicts[] = {"hit", "miss", "pass"};
    printf("{\"verdict\": \"%s\", ", verdicts[twig_verdict(result)]);
    if (twig_stale_seconds(result) >= 0)
        printf("\"stale\": true, \"age_seconds\": %ld, ", twig_stale_seconds(result));
    fputs(openings[layout], stdout);
}

static void close_json(const struct output *output)
{
    if (output->layout == AS_GROUPS && !output->empty)
        fputs("]}", stdout);
    puts(output->layout == AS_COUNT ? "}" : "]}");
}

/* After a failure a JSON object stays open, so that it cannot pass for a whole result. */
enum printed print_result(const struct invocation *invocation, struct twig_result *result,
                          enum layout layout)
{
    bool json = invocation->options[OPTION_JSON];
    struct output output = {json, layout, twig_width(result), .empty = true};
    if (json)
        open_json(result, layout);
    const struct twig_item *item;
    while (twig_next(result, &item) == TWIG_OK) {
        if (!item || ferror(stdout)) {
            if (json)
                close_json(&output);
            return output.empty ? PRINTED_NOTHING : PRINTED_ITEMS;
        }
        if (!(json ? print_json_item : print_text_item)(&output, item))
            return ITEM_IS_NOT_TEXT;
        output.empty = false;
        output.group = item->group_index;
        if (!twig_ready(result) && fflush(stdout))
            return PRINTED_ITEMS; /* stdout keeps its error, which is reported later */
    }
    return RESULT_FAILED;
}

static void print_text_piece(const struct output *output, const struct twig_piece *piece)
{
    if (output->layout == AS_LOCATIONS)
        printf("%llu:%llu", piece->line, piece->column);
    else
        fwrite_unlocked(piece->data, 1, piece->size, stdout);
    if (piece->last)
        putchar_unlocked('\n');
}

static void print_json_piece(const struct output *output, const struct twig_piece *piece)
{
    if (output->empty)
        printf("{%s", openings[output->layout]);
    if (output->layout == AS_COUNT) {
        fwrite(piece->data, 1, piece->size, stdout);
        return;
    }
    if (piece->first)
        printf("%s\n  {\"type\": \"%s\", ", output->empty ? "" : ",", piece->type);
    if (output->layout == AS_LOCATIONS) {
        printf("\"line\": %llu, \"column\": %llu, \"decided\": {\"line\": %llu, \"column\": %llu}}",
               piece->line, piece->column, piece->decided_line, piece->decided_column);
        return;
    }
    if (piece->first)
        fputs("\"value\": \"", stdout);
    print_json_text(piece->data, piece->size);
    if (piece->last)
        fputs("\"}", stdout);
}

void print_piece(struct output *output, const struct twig_piece *piece)
{
    /* Only the item's type tells that the XPath was count(PATH). */
    if (output->empty && strcmp(piece->type, "xs:integer") == 0)
        output->layout = AS_COUNT;
    (output->json ? print_json_piece : print_text_piece)(output, piece);
    output->empty = false;
}

void finish_pieces(const struct output *output)
{
    if (output->json && output->empty)
        printf("{%s", openings[output->layout]);
    if (output->json)
        close_json(output);
}
