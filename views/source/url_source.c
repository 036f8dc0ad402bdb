#include "views/source/url_source.h"

#include <curl/curl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <strings.h>
#include <time.h>
#include <xxhash.h>

#include "base/http/fetch.h"
#include "base/memory.h"
#include "base/xml/encoding.h"
#include "views/source/media_type.h"

/* A token is one of these letters, and text. */
#define BY_VALIDATORS "V"
#define BY_HASH "H"

enum {
    TOKEN_SIZE = 512,
    /* Dates count whole seconds, and so do the ETags of many hosts. A second more allows for the
     * coarse clock of a file system. */
    SETTLING_SECONDS = 2,
};

/* What a reply has shown: while the host gives these validators, the content has this token. */
struct version {
    /* Lines: a hash of the URL that answered, the ETag, and Last-Modified. Empty if unusable. */
    char validators[TOKEN_SIZE];
    char token[TOKEN_SIZE];
};

struct url_source {
    struct source_reader source;
    char *url, *user, *path; /* libcurl's; the URL lacks the user */
    const char *password;
    struct url_options options;
    const struct progress *progress;
    _Atomic(struct fetcher *) idle; /* it keeps the last connection open */

    pthread_mutex_t lock;
    struct version known;
};

/* One request for the document. */
struct visit {
    struct fetch_sink sink;
    struct url_source *source;
    struct fetcher *fetcher;
    struct document_sink *documents; /* NULL if only the token is wanted */
    struct version known, found;
    bool conditional;
    bool probing, probed; /* a good head is enough, and has come */
    XXH3_state_t *hash;
};

bool is_http_url(const char *text)
{
    return strncasecmp(text, "http://", 7) == 0 || strncasecmp(text, "https://", 8) == 0;
}

bool url_options_equal(struct url_options a, struct url_options b)
{
    return a.timeout == b.timeout && a.stale_if_error == b.stale_if_error &&
           strcmp(a.ca_file ? a.ca_file : "", b.ca_file ? b.ca_file : "") == 0;
}

static enum status fail_visit(enum status status, const struct visit *visit, const char *what)
{
    const char *url = visit->source->url;
    return fail(status, "%.*s %s", (int)strcspn(url, "?"), url, what);
}

static enum status refusal(const struct visit *visit, unsigned code)
{
    bool denied = code == 401 || code == 403, down = code >= 500 || code == 408 || code == 429;
    const char *advice = "";
    if (code == 401 && visit->source->user)
        advice = ": check the user, and TWIGCACHE_PASSWORD or --password-file";
    else if (code == 401)
        advice = ": name a user, as in https://USER@HOST/PATH";
    char what[128];
    snprintf(what, sizeof what, "answers with status %u%s", code, advice);
    return fail_visit(denied ? ERR_DENIED : down ? ERR_UPSTREAM : ERR_NOT_FOUND, visit, what);
}

static const char *header(const struct visit *visit, const char *name)
{
    const char *value = fetched_header(visit->fetcher, name);
    return value ? value : "";
}

/* Whether another change would have to move Last-Modified. */
static bool is_settled(const struct visit *visit)
{
    time_t modified = curl_getdate(header(visit, "Last-Modified"), NULL);
    time_t now = curl_getdate(header(visit, "Date"), NULL);
    return modified < 0 || (now < 0 ? time(NULL) : now) - modified >= SETTLING_SECONDS;
}

static void describe_reply(const struct visit *visit, struct buffer *out)
{
    const char *url = fetched_url(visit->fetcher);
    buffer_printf(out, BY_VALIDATORS "%016" PRIx64 "\n", XXH3_64bits(url, strlen(url)));
    buffer_printf(out, "%s\n", header(visit, "ETag"));
    buffer_printf(out, "%s", header(visit, "Last-Modified"));
}

struct validators {
    struct span place, etag, modified;
};

static struct validators split(struct span lines)
{
    struct span place = span_take_until(&lines, '\n'), etag = span_take_until(&lines, '\n');
    return (struct validators){place, etag, lines};
}

static struct span strong(struct span etag)
{
    return span_starts_with(etag, SPAN("W/")) ? span_after(etag, 2) : etag;
}

/* A 304 may be about another document, if a redirect has changed, or about an older one. It need
 * not repeat the validators. */
static bool confirms(struct validators said, struct validators known)
{
    return span_equal(said.place, known.place) &&
           (!said.etag.size || span_equal(strong(said.etag), strong(known.etag))) &&
           (!said.modified.size || span_equal(said.modified, known.modified));
}

static enum status read_validators(struct visit *visit, unsigned code)
{
    struct buffer lines = {0};
    describe_reply(visit, &lines);
    struct validators said = split(buffer_span(&lines));
    if (code == 304 && confirms(said, split(span_of(visit->known.validators))))
        visit->found = visit->known;
    else if (code != 304 && (said.etag.size || said.modified.size) && is_settled(visit) &&
             lines.size < TOKEN_SIZE && buffer_string(&lines) && !strchr(lines.data, '\r'))
        memcpy(visit->found.validators, lines.data, lines.size + 1);
    enum status status = buffer_status(&lines);
    buffer_free(&lines);
    return status;
}

/* The token, if the reply's head tells it, or else an empty text. Unless the validators are those
 * that are known, they are the token. */
static const char *token_by_validators(const struct visit *visit)
{
    /* A document that was known by its hash keeps that token once it has settled. */
    bool was_young = *visit->known.token && !*visit->known.validators;
    if (was_young || !*visit->found.validators)
        return "";
    bool same = strcmp(visit->found.validators, visit->known.validators) == 0;
    return same ? visit->known.token : visit->found.validators;
}

/* Whether this token is all that the caller wants. */
static bool suffices(const struct visit *visit, const char *token)
{
    return *token &&
           (!visit->documents || span_equal(visit->documents->if_none_match, span_of(token)));
}

static enum status begin_document(struct visit *visit)
{
    char charset[ENCODING_NAME_SIZE];
    snprintf(charset, sizeof charset, "%.*s",
             SPAN_ARG(media_type_charset(span_of(header(visit, "Content-Type")))));
    XXH3_128bits_reset(visit->hash);
    XXH3_128bits_update(visit->hash, charset, strlen(charset) + 1);

    struct document_sink *documents = visit->documents;
    if (!documents)
        return OK;
    bool compressed = *header(visit, "Content-Encoding");
    documents->progress->done = 0;
    documents->progress->total =
        compressed ? 0 : strtoull(header(visit, "Content-Length"), NULL, 10);
    const char *name = strrchr(visit->source->path, '/') + 1;
    struct xml_origin origin = {.path = span_of(*name ? name : "index.xml"),
                                .encoding = *charset ? charset : NULL};
    /* A hash from an earlier process may be that of this very content. */
    if (!span_starts_with(documents->if_none_match, SPAN(BY_HASH)))
        documents->expected_token = span_of(token_by_validators(visit));
    TRY(documents->start(documents, (struct dialect){0}));
    return documents->begin(documents, &origin);
}

static enum status on_head(struct fetch_sink *sink, unsigned code)
{
    struct visit *visit = CONTAINER_OF(sink, struct visit, sink);
    if (code != 200 && code != 203 && !(code == 304 && visit->conditional))
        return refusal(visit, code);
    TRY(read_validators(visit, code));
    if (code == 304)
        return OK;
    const char *token = token_by_validators(visit);
    visit->probed = visit->probing && !*token;
    if (!visit->probed && !suffices(visit, token))
        return begin_document(visit);
    memcpy(visit->found.token, token, strlen(token) + 1);
    return ERR_CANCELLED; /* the body is not needed */
}

static enum status on_bytes(struct fetch_sink *sink, struct span bytes)
{
    struct visit *visit = CONTAINER_OF(sink, struct visit, sink);
    XXH3_128bits_update(visit->hash, bytes.data, bytes.size);
    if (!visit->documents)
        return OK;
    visit->documents->progress->done += bytes.size;
    return visit->documents->bytes(visit->documents, bytes);
}

static enum status on_idle(struct fetch_sink *sink)
{
    struct document_sink *documents = CONTAINER_OF(sink, struct visit, sink)->documents;
    if (documents)
        TRY(cancel_check_run(documents->progress->client));
    return documents && documents->idle ? documents->idle(documents) : OK;
}

static enum status end_document(struct visit *visit)
{
    struct version *found = &visit->found;
    XXH128_hash_t hash = XXH3_128bits_digest(visit->hash);
    snprintf(found->token, TOKEN_SIZE, BY_HASH "%016" PRIx64 "%016" PRIx64, hash.high64,
             hash.low64);
    if (*found->validators && strcmp(found->token, visit->known.token) != 0)
        memcpy(found->token, found->validators, TOKEN_SIZE);

    enum status status = visit->documents ? visit->documents->end(visit->documents) : OK;
    if (status == ERR_MALFORMED && !fetched_is_framed(visit->fetcher))
        return fail(ERR_UPSTREAM, "the download may have been cut short: %s", failure_message());
    return status;
}

/* The token stays empty if a 304 proves nothing. */
static enum status request(struct visit *visit)
{
    const struct url_source *source = visit->source;
    struct validators known = split(span_of(visit->known.validators));
    char condition[TOKEN_SIZE + sizeof "If-Modified-Since: "];
    snprintf(condition, sizeof condition, "%s: %.*s",
             known.etag.size ? "If-None-Match" : "If-Modified-Since",
             SPAN_ARG(known.etag.size ? known.etag : known.modified));
    const char *headers[] = {"Accept: application/xml, text/xml, */*;q=0.5",
                             "Cache-Control: no-cache", visit->conditional ? condition : NULL,
                             NULL};
    struct fetch_request get = {.url = source->url,
                                .headers = headers,
                                .user = source->user,
                                .password = source->password,
                                .ca_file = source->options.ca_file,
                                .timeout = source->options.timeout,
                                .follow = true,
                                .compressed = true,
                                .progress = source->progress};
    enum status status = http_fetch(visit->fetcher, &get, &visit->sink);
    if (*visit->found.token || visit->probed)
        return OK;
    return status == OK && fetched_code(visit->fetcher) != 304 ? end_document(visit) : status;
}

static enum status find_version(struct visit *visit)
{
    visit->hash = XXH3_createState();
    if (!visit->hash)
        return fail_memory();
    if (!visit->fetcher)
        TRY(fetcher_open(&visit->fetcher));
    visit->conditional = *visit->known.validators && suffices(visit, visit->known.token);
    TRY(request(visit));
    visit->conditional = false;
    return *visit->found.token || visit->probed ? OK : request(visit);
}

static enum status pay_visit(struct source_reader *self, struct visit *visit)
{
    struct url_source *source = CONTAINER_OF(self, struct url_source, source);
    visit->sink = (struct fetch_sink){on_head, on_bytes, on_idle};
    visit->source = source;
    visit->fetcher = atomic_exchange(&source->idle, NULL);
    pthread_mutex_lock(&source->lock);
    visit->known = source->known;
    pthread_mutex_unlock(&source->lock);

    enum status status = find_version(visit);
    XXH3_freeState(visit->hash);
    fetcher_close(atomic_exchange(&source->idle, visit->fetcher));
    if (status != OK || visit->probed)
        return status;

    pthread_mutex_lock(&source->lock);
    source->known = visit->found;
    pthread_mutex_unlock(&source->lock);
    return OK;
}

static enum status url_pull(struct source_reader *self, struct document_sink *sink,
                            struct buffer *token)
{
    struct visit visit = {.documents = sink};
    TRY(pay_visit(self, &visit));
    buffer_append(token, span_of(visit.found.token));
    return buffer_status(token);
}

static enum status url_ping(struct source_reader *self)
{
    return pay_visit(self, &(struct visit){.probing = true});
}

static enum status url_token(struct source_reader *self, struct buffer *token)
{
    return url_pull(self, NULL, token);
}

/* A hash is not taken up: one more pull then gives a token that is cheap to check. */
static void url_seed_token(struct source_reader *self, struct span token)
{
    struct url_source *source = CONTAINER_OF(self, struct url_source, source);
    struct version *known = &source->known;
    pthread_mutex_lock(&source->lock);
    if (!*known->token && span_starts_with(token, SPAN(BY_VALIDATORS)) && token.size < TOKEN_SIZE) {
        memcpy(known->token, token.data, token.size);
        memcpy(known->validators, token.data, token.size);
    }
    pthread_mutex_unlock(&source->lock);
}

static void url_close(struct source_reader *self)
{
    struct url_source *source = CONTAINER_OF(self, struct url_source, source);
    fetcher_close(source->idle);
    curl_free(source->url);
    curl_free(source->user);
    curl_free(source->path);
    free(source);
}

/* The URL is never quoted here, as it might hold a password. */
static enum status take_apart(CURLU *url, const char *text, struct url_source *source)
{
    CURLUcode code = curl_url_set(url, CURLUPART_URL, text, 0);
    if (code != CURLUE_OK)
        return fail(ERR_INVALID, "not a valid URL: %s", curl_url_strerror(code));
    char *password = NULL;
    code = curl_url_get(url, CURLUPART_PASSWORD, &password, 0);
    curl_free(password);
    if (code != CURLUE_NO_PASSWORD)
        return fail(ERR_INVALID, "a password does not belong in a URL: "
                                 "use TWIGCACHE_PASSWORD or --password-file");
    code = curl_url_get(url, CURLUPART_USER, &source->user, CURLU_URLDECODE);
    if ((code != CURLUE_OK && code != CURLUE_NO_USER) ||
        (source->user && strchr(source->user, ':')))
        return fail(ERR_INVALID, "the URL's user has a colon or a control character in it");
    if (curl_url_set(url, CURLUPART_USER, NULL, 0) ||
        curl_url_get(url, CURLUPART_URL, &source->url, 0) ||
        curl_url_get(url, CURLUPART_PATH, &source->path, 0))
        return fail_memory();
    return OK;
}

enum status url_source_open(const char *url, const char *password, struct url_options options,
                            const struct progress *progress, struct source_reader **out)
{
    struct url_source *source = NEW(struct url_source);
    if (!source)
        return ERR_MEMORY;
    *source = (struct url_source){.source = {.token = url_token,
                                             .pull = url_pull,
                                             .ping = url_ping,
                                             .seed_token = url_seed_token,
                                             .close = url_close},
                                  .password = password,
                                  .options = options,
                                  .progress = progress,
                                  .lock = PTHREAD_MUTEX_INITIALIZER};
    CURLU *parts = curl_url();
    enum status status = parts ? take_apart(parts, url, source) : fail_memory();
    curl_url_cleanup(parts);
    if (status != OK)
        url_close(&source->source);
    else
        *out = &source->source;
    return status;
}
