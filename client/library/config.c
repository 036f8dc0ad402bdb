#include "client/library/config.h"

#include <ini.h>
#include <pthread.h>

#include "base/memory.h"
#include "base/text.h"
#include "cache/backend/basex/location.h"
#include "cache/engine/manage/manage.h"
#include "views/view_set.h"

/* inih silently truncates a longer section title. */
enum { LONGEST_LINE = 64 * 1024, LONGEST_TITLE = 49 };

enum config_section { SETTINGS, SOURCE, VIEW };

struct config_parser {
    struct settings *settings;
    struct catalog *declared;
    struct span text, unread;
    char *folder;

    int line;
    enum status status;
    int error_line;

    int title_line; /* of the section that is being read, or 0 before the first */
    bool entered;   /* it has had a setting */
    enum config_section section;
    struct dictionary titles, keys; /* seen so far: in the file, and in this section */
    int *source_lines;              /* for each view, the line that names its source */
    size_t source_line_capacity;
};

static bool record_status(struct config_parser *config, int line, enum status status)
{
    if (status != OK) {
        config->status = status;
        config->error_line = line;
    }
    return status == OK;
}

/* A relative path starts from the file's folder. */
static enum status copy_value(const struct config_parser *config, struct arena *arena,
                              const char *name, const char *value, const char **out)
{
    bool is_path = strcmp(name, "dir") == 0 || span_ends_with(span_of(name), SPAN("-file")) ||
                   (strcmp(name, "location") == 0 && !strstr(value, "://"));
    if (!is_path || !*value || *value == '/')
        return arena_string(arena, span_of(value), out);
    char *path = memory_format("%s/%s", config->folder, value);
    enum status status = path ? arena_string(arena, span_of(path), out) : ERR_MEMORY;
    free(path);
    return status;
}

static enum status require_unique(struct dictionary *seen, struct span key)
{
    uint32_t id;
    if (dictionary_find(seen, key) != NO_ID)
        return fail(ERR_INVALID, "'%.*s' is there twice", SPAN_ARG(key));
    return dictionary_add(seen, key, &id);
}

static enum status enter_section(struct config_parser *config, struct span title)
{
    struct catalog *declared = config->declared;
    struct arena *arena = &declared->arena;
    TRY(require_unique(&config->titles, title));
    dictionary_free(&config->keys);
    struct span kind = span_take_until(&title, ' ');
    const char *name;
    TRY(arena_string(arena, title, &name));
    if (span_equal(kind, SPAN("source"))) {
        TRY(ARENA_RESERVE(arena, declared->sources, declared->source_capacity,
                          declared->source_count + 1));
        declared->sources[declared->source_count++] = (struct catalog_source){.name = name};
        config->section = SOURCE;
        /* Any location will do to check the name. */
        return source_check(&(struct catalog_source){.name = name, .location = "/"});
    }
    if (span_equal(kind, SPAN("view"))) {
        TRY(ARENA_RESERVE(arena, declared->views, declared->view_capacity,
                          declared->view_count + 1));
        TRY(RESERVE(config->source_lines, config->source_line_capacity, declared->view_count + 1));
        declared->views[declared->view_count++] = (struct catalog_view){.name = name};
        config->section = VIEW;
        return view_name_check(name);
    }
    return fail(ERR_INVALID, "a section is [source NAME] or [view NAME]");
}

static enum status leave_section(const struct config_parser *config)
{
    const struct catalog *declared = config->declared;
    if (config->title_line && !config->entered)
        return fail(ERR_INVALID, "the section is empty");
    if (config->section == SOURCE && !declared->sources[declared->source_count - 1].location)
        return fail(ERR_INVALID, "a source needs a location");
    if (config->section == VIEW) {
        const struct catalog_view *view = &declared->views[declared->view_count - 1];
        if (!view->source || !view->xpath)
            return fail(ERR_INVALID, "a view needs a source and an xpath");
    }
    return OK;
}

static enum status set_view_field(struct catalog_view *view, const char *name, const char *value)
{
    size_t offset = 0;
    if (strcmp(name, "structure-only") == 0)
        return settings_parse_switch(value, &view->structure_only);
    if (strcmp(name, "source") == 0)
        view->source = value;
    else if (strcmp(name, "xpath") != 0)
        return fail(ERR_INVALID, "a view has no setting '%s'", name);
    else if (view_check(span_of(value), &offset) != OK)
        return fail(ERR_INVALID, "byte %zu of the XPath: %s", offset + 1, failure_message());
    else
        view->xpath = value;
    return OK;
}

static enum status set(struct config_parser *config, const char *name, const char *value)
{
    struct catalog *declared = config->declared;
    TRY(require_unique(&config->keys, span_of(name)));
    TRY(copy_value(config,
                   config->section == SETTINGS ? &config->settings->arena : &declared->arena, name,
                   value, &value));
    if (config->section == VIEW && strcmp(name, "source") == 0)
        config->source_lines[declared->view_count - 1] = config->line;
    if (config->section == VIEW)
        return set_view_field(&declared->views[declared->view_count - 1], name, value);
    if (config->section == SOURCE) {
        struct catalog_source *source = &declared->sources[declared->source_count - 1];
        if (strcmp(name, "location") == 0)
            source->location = value;
        else
            TRY(url_options_set(&source->url_options, name, value));
        return source->location ? source_check(source) : OK;
    }
    if (strcmp(name, "config") == 0)
        return fail(ERR_INVALID, "one file cannot name another");
    return settings_set(config->settings, name, value);
}

static int on_setting(void *context, const char *title, const char *name, const char *value)
{
    struct config_parser *config = context;
    bool first = config->title_line && !config->entered;
    config->entered = true;
    return (!first ||
            record_status(config, config->title_line, enter_section(config, span_of(title)))) &&
           record_status(config, config->line, set(config, name, value));
}

/* The line without the white space that inih skips. */
static struct span content_of(struct span line)
{
    while (line.size && strchr(" \t\v\f", line.data[0]))
        line = span_after(line, 1);
    return span_trim(line);
}

static bool is_comment(struct span content)
{
    return span_starts_with(content, SPAN("#")) || span_starts_with(content, SPAN(";"));
}

static enum status check_title(struct span rest)
{
    struct span title = span_after(span_take_until(&rest, ']'), 1);
    rest = span_trim(rest);
    if (text_find_invisible(title).size)
        return fail(ERR_INVALID, "remove it from the section's title");
    if (title.size > LONGEST_TITLE)
        return fail(ERR_INVALID, "a section's title has at most %d characters", LONGEST_TITLE);
    if (rest.size && !is_comment(rest)) /* inih would skip it */
        return fail(ERR_INVALID, "a section's title has a line of its own");
    return OK;
}

/* Refuses an invisible character in a name or at either end of a value: it was pasted by accident,
 * and would be hard to find later. Inside a path or an XPath, one may be intended. */
static enum status check_setting(struct span content)
{
    size_t size = 0;
    while (size < content.size && !strchr("=:", content.data[size]))
        size++;
    struct span name = span_trim((struct span){content.data, size});
    struct span value = span_trim(span_after(content, size + (size < content.size)));
    if (text_find_invisible(name).size)
        return fail(ERR_INVALID, "remove it");
    if (text_find_invisible_edge(value).size)
        return fail(ERR_INVALID, "remove it from the value of %.*s", SPAN_ARG(name));
    return OK;
}

/* Also copies the line, with a terminator. */
static enum status check_line(struct span line, char *copy, size_t room)
{
    if (line.size + 2 > room)
        return fail(ERR_INVALID, "the line is over 64 KiB long");
    memcpy(mempcpy(copy, line.data, line.size), "\n", sizeof "\n");
    struct span content = content_of(line);
    if (is_comment(content))
        return OK;
    TRY(json_require_utf8(copy, "the line"));
    return span_starts_with(content, SPAN("[")) ? check_title(content) : check_setting(content);
}

/* Hands inih the next line. As inih reports neither line numbers nor the start of a section, both
 * are tracked here. */
static char *read_line(char *copy, int size, void *context)
{
    struct config_parser *config = context;
    if (config->status != OK || !config->unread.size)
        return NULL;
    struct span line = span_take_until(&config->unread, '\n');
    config->line++;
    if (span_starts_with(content_of(line), SPAN("["))) {
        if (!record_status(config, config->title_line, leave_section(config)))
            return NULL;
        config->title_line = config->line;
        config->entered = false;
    }
    return record_status(config, config->line, check_line(line, copy, (size_t)size)) ? copy : NULL;
}

/* Debian's inih keeps its options in global variables. The program that links us may use them too,
 * so they are restored after parsing. */
struct ini_options {
    bool multiline, inline_comments, stop_on_first_error;
    int max_line;
};

static struct ini_options swap_options(struct ini_options next)
{
    struct ini_options last = {ini_allow_multiline, ini_allow_inline_comments,
                               ini_stop_on_first_error, ini_max_line};
    ini_allow_multiline = next.multiline;
    ini_allow_inline_comments = next.inline_comments;
    ini_stop_on_first_error = next.stop_on_first_error;
    ini_max_line = next.max_line;
    return last;
}

/* Returns the first line that is refused, or 0. */
static int run_inih(struct config_parser *config)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    struct ini_options saved =
        swap_options((struct ini_options){.stop_on_first_error = true, .max_line = LONGEST_LINE});
    int line = ini_parse_stream(read_line, config, on_setting, config);
    swap_options(saved);
    pthread_mutex_unlock(&lock);
    return line;
}

/* With an upstream, any name that BaseX allows might be one of its databases. */
static enum status check_source_of(const struct config_parser *config,
                                   const struct catalog_view *view)
{
    struct span name = span_of(view->source);
    if (catalog_source_named(config->declared, view->source))
        return OK;
    if (!config->settings->server.engine.upstream)
        return fail(ERR_INVALID, "there is no [source %s], and no upstream", view->source);
    if (!basex_is_database_name(name) || strpbrk(view->source, " \t") ||
        text_find_invisible(name).size)
        return fail(ERR_INVALID, "'%s' is not the name of a source or a database", view->source);
    return OK;
}

static enum status fail_at_line(const struct config_parser *config, const char *path)
{
    struct span rest = config->text, line = SPAN("");
    for (int i = 0; i < config->error_line; i++)
        line = span_take_until(&rest, '\n');
    struct span invisible = text_find_invisible_edge(line);
    if (!invisible.size)
        invisible = text_find_invisible(line);
    if (!invisible.size)
        return fail(config->status, "%s, line %d: %s", path, config->error_line, failure_message());
    return fail(config->status, "%s, line %d: %s: %s", path, config->error_line,
                text_point_out(line, invisible).text, failure_message());
}

static enum status parse(struct config_parser *config, const char *path)
{
    int line = run_inih(config);
    if (config->status == OK && line)
        record_status(config, line, fail(ERR_INVALID, "write NAME = VALUE, or [SECTION]"));
    if (config->status == OK)
        record_status(config, config->title_line, leave_section(config));
    for (size_t i = 0; config->status == OK && i < config->declared->view_count; i++)
        record_status(config, config->source_lines[i],
                      check_source_of(config, &config->declared->views[i]));
    return config->status == OK ? OK : fail_at_line(config, path);
}

enum status config_read(const char *path, struct settings *settings)
{
    struct buffer text = {0};
    struct config_parser config = {.settings = settings, .declared = &settings->declared};
    enum status status = text_read_file(path, &text);
    if (status == OK)
        status = location_make_absolute(path, &config.folder);
    if (status == OK) {
        *strrchr(config.folder, '/') = '\0';
        config.text = config.unread = buffer_span(&text);
        status = parse(&config, path);
    }
    buffer_free(&text);
    free(config.folder);
    free(config.source_lines);
    dictionary_free(&config.titles);
    dictionary_free(&config.keys);
    return status;
}
