#include "planner/xdm/regex.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include "base/dictionary.h"
#include "base/memory.h"
#include "planner/xdm/atomic.h"
#include "planner/xdm/regex_syntax.h"
#include "planner/xdm/unicode.h"

enum {
    MOST_CACHED = 256,
    MOST_HEAP_KB = 64 << 10, /* for backtracking */
    /* The work that the searches in one subject may take. */
    MOST_WORK = 50000000,
    MOST_WORK_PER_BYTE = 100,
    /* Machine code matches several times as fast, but making it pays only for a busy pattern. */
    WORK_BEFORE_JIT = 20000,
    /* Java recurses for each repetition of a group, and fails when its stack is full. */
    JAVA_SAFE_REPEATS = 1000,
};

struct regex {
    struct regex_cache *cache;
    struct regex_flags flags;
    pcre2_code *code;  /* NULL if the pattern is plain text */
    struct span plain; /* then this, in the cache's `key` */
    size_t groups;
    uint8_t last_inside[REGEX_MOST_GROUPS + 1];
    unsigned features;
    size_t callout_work, class_work;
    int64_t work_before_jit; /* negative once that has been tried */
    bool is_not_empty;       /* known not to match the empty string */
};

struct regex_cache {
    struct dialect dialect;
    struct work_budget *work;
    struct dictionary keys; /* flags, a NUL and a pattern */
    struct buffer key;
    struct regex *regexes; /* by the id of their key */
    size_t capacity;
    /* Made for the first pattern that is not plain text. */
    pcre2_general_context *allocator;
    pcre2_compile_context *compile_context;
    pcre2_match_context *match_context;
    pcre2_match_data *match_data;
    /* The search in progress. */
    const struct regex *regex;
    struct span subject, match;
    size_t position; /* at the last callout */
    int64_t work_left;
    enum status failure;
};

/* Counting work */

static enum status charge(struct regex_cache *cache, size_t work)
{
    cache->work_left -= (int64_t)work;
    return cache->work_left < 0
               ? fail(ERR_LIMIT, "a regular expression takes too many steps to match")
               : work_spend(cache->work, work);
}

static size_t scanning_work(const struct regex *regex, size_t bytes)
{
    return bytes * regex->class_work / 8;
}

static int on_callout(pcre2_callout_block *block, void *data)
{
    struct regex_cache *cache = data;
    size_t at = block->current_position;
    size_t scanned = at > cache->position ? at - cache->position : cache->position - at;
    if (block->callout_number == REGEX_BACK_REFERENCE_CALLOUT)
        scanned += at - block->start_match; /* no group is longer */
    cache->position = at;
    cache->failure =
        charge(cache, cache->regex->callout_work + scanning_work(cache->regex, scanned));
    return cache->failure == OK ? 0 : PCRE2_ERROR_CALLOUT;
}

/* The cache */

static void *allocate(size_t size, void *unused)
{
    (void)unused;
    return memory_allocate(1, size);
}

static void release(void *block, void *unused)
{
    (void)unused;
    free(block);
}

static enum status start_pcre2(struct regex_cache *cache)
{
    if (!cache->allocator &&
        !(cache->allocator = pcre2_general_context_create(allocate, release, NULL)))
        return ERR_MEMORY;
    if (!cache->compile_context)
        cache->compile_context = pcre2_compile_context_create(cache->allocator);
    if (!cache->match_context)
        cache->match_context = pcre2_match_context_create(cache->allocator);
    if (!cache->match_data)
        cache->match_data = pcre2_match_data_create(REGEX_MOST_GROUPS + 1, cache->allocator);
    if (!cache->compile_context || !cache->match_context || !cache->match_data)
        return ERR_MEMORY;
    pcre2_set_newline(cache->compile_context, PCRE2_NEWLINE_LF);
    pcre2_set_callout(cache->match_context, on_callout, cache);
    pcre2_set_match_limit(cache->match_context, UINT32_MAX);
    pcre2_set_heap_limit(cache->match_context, MOST_HEAP_KB);
    return OK;
}

enum status regex_cache_new(struct dialect dialect, struct work_budget *work,
                            struct regex_cache **out)
{
    if (!(*out = NEW(struct regex_cache)))
        return ERR_MEMORY;
    (*out)->dialect = dialect;
    (*out)->work = work;
    return OK;
}

static void forget_patterns(struct regex_cache *cache)
{
    for (size_t i = 0; i < cache->keys.count; i++)
        pcre2_code_free(cache->regexes[i].code);
    dictionary_free(&cache->keys);
    cache->keys = (struct dictionary){0};
}

void regex_cache_free(struct regex_cache *cache)
{
    forget_patterns(cache);
    pcre2_match_data_free(cache->match_data);
    pcre2_match_context_free(cache->match_context);
    pcre2_compile_context_free(cache->compile_context);
    pcre2_general_context_free(cache->allocator);
    buffer_free(&cache->key);
    free(cache->regexes);
    free(cache);
}

static enum status fail_pcre2(int error)
{
    if (error == PCRE2_ERROR_NOMEMORY || error == PCRE2_ERROR_HEAP_FAILED)
        return fail_memory();
    PCRE2_UCHAR message[128] = "";
    pcre2_get_error_message(error, message, sizeof message);
    bool is_limit = error == PCRE2_ERROR_PATTERN_TOO_LARGE ||
                    error == PCRE2_ERROR_PATTERN_TOO_COMPLICATED ||
                    error == PCRE2_ERROR_PARENTHESES_NEST_TOO_DEEP ||
                    error == PCRE2_ERROR_LOOKBEHIND_TOO_COMPLICATED ||
                    error == PCRE2_ERROR_HEAPLIMIT || error == PCRE2_ERROR_DEPTHLIMIT;
    return fail(is_limit ? ERR_LIMIT : ERR_INVALID, "PCRE2 gives up on a regular expression: %s",
                message);
}

static enum status compile_translation(struct regex *regex, const struct regex_translation *from)
{
    struct regex_cache *cache = regex->cache;
    TRY(work_spend(cache->work, 100 + from->text.size * 2 + from->cased));
    TRY(start_pcre2(cache));
    regex->groups = from->groups;
    memcpy(regex->last_inside, from->last_inside, sizeof regex->last_inside);
    regex->features = from->features;
    regex->class_work = 1 + from->widest_class / 4;
    regex->callout_work = 2 + scanning_work(regex, from->longest_run);
    regex->work_before_jit = WORK_BEFORE_JIT + (int64_t)from->text.size * 64;
    int error;
    size_t offset;
    regex->code = pcre2_compile((PCRE2_SPTR)from->text.data, from->text.size,
                                PCRE2_UTF | PCRE2_DOTALL | PCRE2_MATCH_UNSET_BACKREF, &error,
                                &offset, cache->compile_context);
    return regex->code ? OK : fail_pcre2(error);
}

static enum status compile(struct regex *regex, struct span pattern, struct span flags)
{
    enum { WORK_PER_BYTE = 32 };
    TRY(regex_parse_flags(flags, &regex->flags));
    if (pattern.size && !regex->flags.ignore_case && !regex->flags.ignore_space &&
        (regex->flags.literal || !span_has_any(pattern, "\\|.?*+(){}[]^$")))
        return OK;
    TRY(work_spend(regex->cache->work, pattern.size * WORK_PER_BYTE));
    struct regex_translation translation;
    enum status status =
        regex_translate(regex->cache->dialect, pattern, regex->flags, &translation);
    if (status == OK)
        status = compile_translation(regex, &translation);
    buffer_free(&translation.text);
    return status;
}

static enum status add_pattern(struct regex_cache *cache, struct span pattern, struct span flags,
                               uint32_t *id)
{
    if (cache->keys.count == MOST_CACHED)
        forget_patterns(cache);
    TRY(RESERVE(cache->regexes, cache->capacity, cache->keys.count + 1));
    struct regex regex = {.cache = cache};
    TRY(compile(&regex, pattern, flags));
    enum status status = dictionary_add(&cache->keys, buffer_span(&cache->key), id);
    if (status == OK)
        cache->regexes[*id] = regex;
    else
        pcre2_code_free(regex.code);
    return status;
}

enum status regex_compile(struct regex_cache *cache, struct span pattern, struct span flags,
                          struct regex **out)
{
    buffer_set(&cache->key, flags);
    buffer_push(&cache->key, '\0');
    buffer_append(&cache->key, pattern);
    TRY(buffer_status(&cache->key));
    uint32_t id = dictionary_find(&cache->keys, buffer_span(&cache->key));
    if (id == NO_ID)
        TRY(add_pattern(cache, pattern, flags, &id));
    *out = &cache->regexes[id];
    (*out)->plain = span_after(buffer_span(&cache->key), flags.size + 1);
    return OK;
}

size_t regex_group_count(const struct regex *regex)
{
    return regex->groups;
}

bool regex_is_literal(const struct regex *regex)
{
    return regex->flags.literal;
}

/* Where BaseX differs */

static bool is_sure_character(const struct regex *regex, ucs4_t c)
{
    unsigned features = regex->features;
    if (regex->flags.ignore_case && !unicode_has_simple_case(c))
        return false;
    /* Java ends lines at these too. */
    if (features & (REGEX_DOT | REGEX_ANCHOR) && (c == 0x85 || c == 0x2028 || c == 0x2029))
        return false;
    /* Before 12, names and words are as in older editions of XML and of Unicode. */
    if (features & REGEX_NAME && c > 0xFF)
        return false;
    if (features & REGEX_WORD && (c == 0xA7 || c == 0xB6))
        return false;
    return !(features & REGEX_CATEGORY) || unicode_is_settled(c);
}

static bool is_sure_subject(const struct regex *regex, struct span subject)
{
    if (regex->features & REGEX_REPEATED_GROUP && subject.size > JAVA_SAFE_REPEATS)
        return false;
    if (regex->features & REGEX_ANCHOR && regex->flags.multiline &&
        (!subject.size || span_ends_with(subject, SPAN("\n")) ||
         span_contains(subject, SPAN("\r"))))
        return false;
    if ((!regex->features && !regex->flags.ignore_case) || text_is_ascii(subject))
        return true;
    while (subject.size)
        if (!is_sure_character(regex, take_character(&subject)))
            return false;
    return true;
}

enum status regex_check_groups(const struct regex *regex)
{
    /* Java may keep what a group captured in a repetition that it has given up. */
    return regex->cache->dialect.basex && regex->features & REGEX_REPEATED_CAPTURE
               ? fail(ERR_UNSURE, "the store may capture a repeated group another way")
               : OK;
}

/* Processors of XQuery disagree on whether [A-Z] has the Kelvin sign, a second capital of k. */
static enum status check_capitals(const struct regex *regex, struct span subject)
{
    if (!(regex->features & REGEX_CASED_RANGE) || text_is_ascii(subject))
        return OK;
    while (subject.size) {
        ucs4_t c = take_character(&subject);
        if (unicode_is_second_capital(c))
            return fail(ERR_UNSUPPORTED,
                        "matching U+%04X to a range with the flag i is not supported", c);
    }
    return OK;
}

/* Matching */

static void set_subject(struct regex *regex, struct span subject)
{
    struct regex_cache *cache = regex->cache;
    cache->regex = regex;
    cache->subject = subject.size ? subject : SPAN("");
    cache->work_left = MOST_WORK + (int64_t)subject.size * MOST_WORK_PER_BYTE;
}

enum status regex_begin(struct regex *regex, struct span subject)
{
    set_subject(regex, subject);
    /* In advance, since one loop may go over all of it before there is a callout. */
    TRY(charge(regex->cache, scanning_work(regex, subject.size)));
    return !regex->cache->dialect.basex || is_sure_subject(regex, subject)
               ? check_capitals(regex, subject)
               : fail(ERR_UNSURE, "the store may match a regular expression another way in a text");
}

static int run_pcre2(const struct regex *regex, size_t offset, uint32_t options)
{
    struct regex_cache *cache = regex->cache;
    cache->position = offset;
    return pcre2_match(regex->code, (PCRE2_SPTR)cache->subject.data, cache->subject.size, offset,
                       PCRE2_NO_UTF_CHECK | options, cache->match_data, cache->match_context);
}

enum status regex_search(struct regex *regex, size_t offset, bool *found)
{
    enum { SEARCH_WORK = 8, BYTES_SKIPPED_PER_WORK = 512 };
    struct regex_cache *cache = regex->cache;
    struct span rest = span_after(cache->subject, offset);
    if (!regex->code) {
        cache->match = (struct span){
            memmem(rest.data, rest.size, regex->plain.data, regex->plain.size), regex->plain.size};
        *found = cache->match.data != NULL;
        return work_spend(cache->work, 1);
    }
    /* PCRE2 may look through all the rest for a character that a match needs. */
    TRY(work_spend(cache->work, SEARCH_WORK + rest.size / BYTES_SKIPPED_PER_WORK));
    int64_t spent = cache->work->spent;
    int result = run_pcre2(regex, offset, 0);
    if (result == PCRE2_ERROR_JIT_STACKLIMIT)
        result = run_pcre2(regex, offset, PCRE2_NO_JIT);
    /* If it fails, as where memory may not be made executable, PCRE2 goes on interpreting. */
    if (regex->work_before_jit >= 0 &&
        (regex->work_before_jit -= SEARCH_WORK + cache->work->spent - spent) < 0)
        pcre2_jit_compile(regex->code, PCRE2_JIT_COMPLETE);
    *found = result > 0;
    if (*found || result == PCRE2_ERROR_NOMATCH)
        return OK;
    return result == PCRE2_ERROR_CALLOUT ? cache->failure : fail_pcre2(result);
}

struct span regex_group(const struct regex *regex, size_t group)
{
    const struct regex_cache *cache = regex->cache;
    if (group > regex->groups)
        return SPAN("");
    if (!regex->code)
        return cache->match;
    const size_t *ends = pcre2_get_ovector_pointer(cache->match_data) + 2 * group;
    return ends[0] == PCRE2_UNSET ? SPAN("")
                                  : (struct span){cache->subject.data + ends[0], ends[1] - ends[0]};
}

bool regex_has_captured(const struct regex *regex, size_t group)
{
    return !group ||
           (group <= regex->groups &&
            pcre2_get_ovector_pointer(regex->cache->match_data)[2 * group] != PCRE2_UNSET);
}

size_t regex_last_inside(const struct regex *regex, size_t group)
{
    return group ? regex->last_inside[group] : regex->groups;
}

enum status regex_check_not_empty(struct regex *regex)
{
    if (regex->is_not_empty)
        return OK;
    bool found;
    set_subject(regex, SPAN(""));
    TRY(regex_search(regex, 0, &found));
    regex->is_not_empty = !found;
    return found ? fail_query("FORX0003", "the regular expression matches the empty string") : OK;
}
