#include "client/library/config.h"

#include <errno.h>
#include <ini.h>
#include <pthread.h>
#include <stdio.h>

#include "base/memory.h"
#include "cache/control.h"

/* inih cuts a section's title short without a word. */
enum { LONGEST_LINE = 64 * 1024, LONGEST_TITLE = 49 };

enum section { SETTINGS, SOURCE, VIEW };

struct config {
    struct settings *settings;
    struct catalog *declared;
    FILE *file;
    char *folder;

    int line;
    enum status status;
    int faulty_line;

    int title_line; /* of the section that is being read, or 0 before the first */
    bool entered;   /* it has had a setting */
    enum section section;
    struct dictionary titles, keys; /* the latter of this section */
    int *view_lines;
    size_t view_line_capacity;
};

static bool conclude_line(struct config *config, int line, enum status status)
{
    if (status != OK) {
        config->status = status;
        config->faulty_line = line;
    }
    return status == OK;
}

static enum status keep(struct arena *arena, struct span text, const char **out)
{
    TRY(arena_keep(arena, &text));
    *out = text.data;
    return OK;
}

/* A relative path starts from the file's folder. */
static enum status keep_value(const struct config *config, struct arena *arena, const char *name,
                              const char *value, const char **out)
{
    bool is_path = strcmp(name, "dir") == 0 || span_ends_with(span_of(name), SPAN("-file")) ||
                   (strcmp(name, "location") == 0 && !strstr(value, "://"));
    if (!is_path || !*value || *value == '/')
        return keep(arena, span_of(value), out);
    char *path = memory_format("%s/%s", config->folder, value);
    enum status status = path ? keep(arena, span_of(path), out) : ERR_MEMORY;
    free(path);
    return status;
}

static enum status note_once(struct dictionary *seen, struct span key)
{
    uint32_t id;
    if (dictionary_find(seen, key) != NO_ID)
        return fail(ERR_INVALID, "'%.*s' is there twice", SPAN_ARG(key));
    return dictionary_add(seen, key, &id);
}

static enum status enter_section(struct config *config, struct span title)
{
    struct catalog *declared = config->declared;
    struct arena *arena = &declared->arena;
    TRY(note_once(&config->titles, title));
    dictionary_free(&config->keys);
    struct span kind = span_take_until(&title, ' ');
    const char *name;
    TRY(keep(arena, title, &name));
    if (span_equal(kind, SPAN("source"))) {
        TRY(ARENA_RESERVE(arena, declared->sources, declared->source_capacity,
                          declared->source_count + 1));
        declared->sources[declared->source_count++] = (struct catalog_source){.name = name};
        config->section = SOURCE;
    } else if (span_equal(kind, SPAN("view"))) {
        TRY(ARENA_RESERVE(arena, declared->views, declared->view_capacity,
                          declared->view_count + 1));
        TRY(RESERVE(config->view_lines, config->view_line_capacity, declared->view_count + 1));
        config->view_lines[declared->view_count] = config->title_line;
        declared->views[declared->view_count++] = (struct catalog_view){.name = name};
        config->section = VIEW;
    } else {
        return fail(ERR_INVALID, "a section is [source NAME] or [view NAME]");
    }
    return OK;
}

static enum status leave_section(const struct config *config)
{
    const struct catalog *declared = config->declared;
    if (config->title_line && !config->entered)
        return fail(ERR_INVALID, "the section is empty");
    if (config->section == SOURCE) {
        const struct catalog_source *source = &declared->sources[declared->source_count - 1];
        return source->location ? source_check(source)
                                : fail(ERR_INVALID, "a source needs a location");
    }
    if (config->section == VIEW) {
        const struct catalog_view *view = &declared->views[declared->view_count - 1];
        return view->source && view->xpath
                   ? view_name_check(view->name)
                   : fail(ERR_INVALID, "a view needs a source and an xpath");
    }
    return OK;
}

static enum status set_of_view(struct catalog_view *view, const char *name, const char *value)
{
    size_t offset = 0;
    if (strcmp(name, "structure-only") == 0)
        return parse_switch(value, &view->structure_only);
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

static enum status set(struct config *config, const char *name, const char *value)
{
    struct catalog *declared = config->declared;
    TRY(note_once(&config->keys, span_of(name)));
    TRY(keep_value(config,
                   config->section == SETTINGS ? &config->settings->arena : &declared->arena, name,
                   value, &value));
    if (config->section == VIEW)
        return set_of_view(&declared->views[declared->view_count - 1], name, value);
    if (config->section == SOURCE) {
        struct catalog_source *source = &declared->sources[declared->source_count - 1];
        if (strcmp(name, "location") != 0)
            return url_options_set(&source->url_options, name, value);
        source->location = value;
        return OK;
    }
    if (strcmp(name, "config") == 0)
        return fail(ERR_INVALID, "one file cannot name another");
    return settings_set(config->settings, name, value);
}

static int on_setting(void *context, const char *title, const char *name, const char *value)
{
    struct config *config = context;
    bool first = config->title_line && !config->entered;
    config->entered = true;
    return (!first ||
            conclude_line(config, config->title_line, enter_section(config, span_of(title)))) &&
           conclude_line(config, config->line, set(config, name, value));
}

static enum status check_line(const struct config *config, const char *line, struct span title)
{
    if (!strchr(line, '\n') && !feof(config->file))
        return fail(ERR_INVALID, "the line is over 64 KiB long, or has a zero byte");
    if (title.size > LONGEST_TITLE)
        return fail(ERR_INVALID, "a section's title has at most %d characters", LONGEST_TITLE);
    return json_require_utf8(line, "the line");
}

/* inih tells of neither lines nor the starts of sections, so they are noted on their way in. */
static char *read_line(char *line, int size, void *context)
{
    struct config *config = context;
    if (config->status != OK || !fgets(line, size, config->file))
        return NULL;
    struct span text = span_trim(span_of(line)), title = {0};
    if (++config->line == 1 && span_starts_with(text, SPAN("\uFEFF")))
        text = span_trim(span_after(text, strlen("\uFEFF")));
    if (span_starts_with(text, SPAN("["))) {
        if (!conclude_line(config, config->title_line, leave_section(config)))
            return NULL;
        config->title_line = config->line;
        config->entered = false;
        title = span_after(span_take_until(&text, ']'), 1);
    }
    return conclude_line(config, config->line, check_line(config, line, title)) ? line : NULL;
}

/* Debian's inih has its options in variables, which the library's host may use too. */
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
static int run_inih(struct config *config)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    struct ini_options hosts =
        swap_options((struct ini_options){.stop_on_first_error = true, .max_line = LONGEST_LINE});
    int line = ini_parse_stream(read_line, config, on_setting, config);
    swap_options(hosts);
    pthread_mutex_unlock(&lock);
    return line;
}

/* With an upstream, any name might be one of its databases. */
static enum status check_source_of(const struct config *config, const struct catalog_view *view)
{
    if (config->settings->server.engine.upstream ||
        catalog_source_named(config->declared, view->source))
        return OK;
    return fail(ERR_INVALID, "there is no [source %s], and no upstream", view->source);
}

static enum status parse(struct config *config, const char *path)
{
    int line = run_inih(config);
    if (ferror(config->file))
        return fail(ERR_IO, "cannot read %s: %s", path, strerror(errno));
    if (config->status == OK && line)
        conclude_line(config, line, fail(ERR_INVALID, "write NAME = VALUE, or [SECTION]"));
    if (config->status == OK)
        conclude_line(config, config->title_line, leave_section(config));
    for (size_t i = 0; config->status == OK && i < config->declared->view_count; i++)
        conclude_line(config, config->view_lines[i],
                      check_source_of(config, &config->declared->views[i]));
    if (config->status == OK)
        return OK;
    return fail(config->status, "%s, line %d: %s", path, config->faulty_line, failure_message());
}

enum status config_read(const char *path, struct settings *settings)
{
    struct config config = {
        .settings = settings, .declared = &settings->declared, .file = fopen(path, "re")};
    if (!config.file)
        return fail(ERR_IO, "cannot read %s: %s", path, strerror(errno));
    enum status status = make_absolute(path, &config.folder);
    if (status == OK) {
        *strrchr(config.folder, '/') = '\0';
        status = parse(&config, path);
    }
    fclose(config.file);
    free(config.folder);
    free(config.view_lines);
    dictionary_free(&config.titles);
    dictionary_free(&config.keys);
    return status;
}
