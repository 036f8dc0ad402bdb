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

/* A token starts with one of these letters. */
#define BY_VALIDATORS "V"
#define BY_HASH "H"

enum {
    TOKEN_SIZE = 512,
    /* Validators of a newer document are not trusted. Dates count whole seconds, and so do the
     * ETags of many hosts. One more second allows for the coarse clock of a file system. */
    MIN_AGE_SECONDS = 2,
};

/* What a reply has shown: while the host gives these validators, the content has this token. */
struct url_version {
    /* Lines: a hash of the URL that answered, the ETag, and Last-Modified. Empty if unusable. */
    char validators[TOKEN_SIZE];
    char token[TOKEN_SIZE];
};

struct url_source {
    struct source_reader reader;
    char *url, *user, *path; /* libcurl's; the URL lacks the user */
    const char *password;
    struct url_options options;
    const struct progress *progress;
    _Atomic(struct fetcher *) idle; /* it keeps the last connection open */

    pthread_mutex_t lock;
    struct url_version known;
};

/* One request for the document. */
struct url_request {
    struct fetch_sink sink;
    struct url_source *source;
    struct fetcher *fetcher;
    struct document_sink *documents; /* NULL if only the token is wanted */
    struct url_version known, found;
    bool conditional;
    bool is_ping, answered; /* a ping needs only a successful head; that has come */
    XXH3_state_t *hash;
};

bool url_is_http(const char *text)
{
    return strncasecmp(text, "http://", 7) == 0 || strncasecmp(text, "https://", 8) == 0;
}

bool url_options_equal(struct url_options a, struct url_options b)
{
    return a.timeout == b.timeout && a.stale_if_error == b.stale_if_error &&
           strcmp(a.ca_file ? a.ca_file : "", b.ca_file ? b.ca_file : "") == 0;
}

static enum status refusal(const struct url_request *request, unsigned code)
{
    bool denied = code == 401 || code == 403, down = code >= 500 || code == 408 || code == 429;
    const char *advice = "";
    if (code == 401 && request->source->user)
        advice = ": check the user, and TWIGCACHE_PASSWORD or --password-file";
    else if (code == 401)
        advice = ": name a user, as in https://USER@HOST/PATH";
    const char *url = request->source->url;
    enum status status = denied ? ERR_DENIED : down ? ERR_UPSTREAM : ERR_NOT_FOUND;
    return fail(status, "%.*s answers with status %u%s", (int)strcspn(url, "?"), url, code, advice);
}

static const char *header(const struct url_request *request, const char *name)
{
    const char *value = fetched_header(request->fetcher, name);
    return value ? value : "";
}

/* Whether the document is old enough that another change would get a later Last-Modified. */
static bool is_old_enough(const struct url_request *request)
{
    time_t modified = curl_getdate(header(request, "Last-Modified"), NULL);
    time_t now = curl_getdate(header(request, "Date"), NULL);
    return modified < 0 || (now < 0 ? time(NULL) : now) - modified >= MIN_AGE_SECONDS;
}

static void describe_reply(const struct url_request *request, struct buffer *out)
{
    const char *url = fetched_url(request->fetcher);
    buffer_printf(out, BY_VALIDATORS "%016" PRIx64 "\n", XXH3_64bits(url, strlen(url)));
    buffer_printf(out, "%s\n", header(request, "ETag"));
    buffer_printf(out, "%s", header(request, "Last-Modified"));
}

struct validators {
    struct span url_hash, etag, modified;
};

static struct validators split(struct span lines)
{
    struct span url_hash = span_take_until(&lines, '\n'), etag = span_take_until(&lines, '\n');
    return (struct validators){url_hash, etag, lines};
}

static struct span strong(struct span etag)
{
    return span_starts_with(etag, SPAN("W/")) ? span_after(etag, 2) : etag;
}

/* A 304 may be about another document, if a redirect has changed, or about an older one. It need
 * not repeat the validators. */
static bool confirms(struct validators said, struct validators known)
{
    return span_equal(said.url_hash, known.url_hash) &&
           (!said.etag.size || span_equal(strong(said.etag), strong(known.etag))) &&
           (!said.modified.size || span_equal(said.modified, known.modified));
}

static enum status read_validators(struct url_request *request, unsigned code)
{
    struct buffer lines = {0};
    describe_reply(request, &lines);
    struct validators said = split(buffer_span(&lines));
    if (code == 304 && confirms(said, split(span_of(request->known.validators))))
        request->found = request->known;
    else if (code != 304 && (said.etag.size || said.modified.size) && is_old_enough(request) &&
             lines.size < TOKEN_SIZE && buffer_string(&lines) && !strchr(lines.data, '\r'))
        memcpy(request->found.validators, lines.data, lines.size + 1);
    enum status status = buffer_status(&lines);
    buffer_free(&lines);
    return status;
}

/* The token if the reply's head determines it, or else "". Known validators keep their known token;
 * new ones are the token themselves. */
static const char *token_by_validators(const struct url_request *request)
{
    /* A document known only by its hash must be downloaded, to see whether it can keep that
     * token. */
    bool was_young = *request->known.token && !*request->known.validators;
    if (was_young || !*request->found.validators)
        return "";
    bool same = strcmp(request->found.validators, request->known.validators) == 0;
    return same ? request->known.token : request->found.validators;
}

/* Whether the download can be skipped: only the token is wanted, or the caller has this one
 * already. */
static bool suffices(const struct url_request *request, const char *token)
{
    return *token &&
           (!request->documents || span_equal(request->documents->if_none_match, span_of(token)));
}

static enum status begin_document(struct url_request *request)
{
    char charset[ENCODING_NAME_SIZE];
    snprintf(charset, sizeof charset, "%.*s",
             SPAN_ARG(media_type_charset(span_of(header(request, "Content-Type")))));
    XXH3_128bits_reset(request->hash);
    XXH3_128bits_update(request->hash, charset, strlen(charset) + 1);

    struct document_sink *documents = request->documents;
    if (!documents)
        return OK;
    bool compressed = *header(request, "Content-Encoding");
    documents->progress->done = 0;
    documents->progress->total =
        compressed ? 0 : strtoull(header(request, "Content-Length"), NULL, 10);
    const char *name = strrchr(request->source->path, '/') + 1;
    struct xml_origin origin = {.path = span_of(*name ? name : "index.xml"),
                                .encoding = *charset ? charset : NULL};
    /* If the caller's token is a hash, this content may turn out to have it, so announce no
     * other. */
    if (!span_starts_with(documents->if_none_match, SPAN(BY_HASH)))
        documents->expected_token = span_of(token_by_validators(request));
    TRY(documents->start(documents, (struct dialect){0}));
    return documents->begin(documents, &origin);
}

static enum status on_head(struct fetch_sink *sink, unsigned code)
{
    struct url_request *request = CONTAINER_OF(sink, struct url_request, sink);
    if (code != 200 && code != 203 && !(code == 304 && request->conditional))
        return refusal(request, code);
    TRY(read_validators(request, code));
    if (code == 304)
        return OK;
    const char *token = token_by_validators(request);
    request->answered = request->is_ping && !*token;
    if (!request->answered && !suffices(request, token))
        return begin_document(request);
    memcpy(request->found.token, token, strlen(token) + 1);
    return ERR_CANCELLED; /* the body is not needed */
}

static enum status on_bytes(struct fetch_sink *sink, struct span bytes)
{
    struct url_request *request = CONTAINER_OF(sink, struct url_request, sink);
    XXH3_128bits_update(request->hash, bytes.data, bytes.size);
    if (!request->documents)
        return OK;
    request->documents->progress->done += bytes.size;
    return request->documents->bytes(request->documents, bytes);
}

static enum status on_idle(struct fetch_sink *sink)
{
    struct document_sink *documents = CONTAINER_OF(sink, struct url_request, sink)->documents;
    if (documents)
        TRY(cancel_check_run(documents->progress->client));
    return documents && documents->idle ? documents->idle(documents) : OK;
}

static enum status end_document(struct url_request *request)
{
    struct url_version *found = &request->found;
    XXH128_hash_t hash = XXH3_128bits_digest(request->hash);
    snprintf(found->token, TOKEN_SIZE, BY_HASH "%016" PRIx64 "%016" PRIx64, hash.high64,
             hash.low64);
    if (*found->validators && strcmp(found->token, request->known.token) != 0)
        memcpy(found->token, found->validators, TOKEN_SIZE);

    enum status status = request->documents ? request->documents->end(request->documents) : OK;
    if (status == ERR_MALFORMED && !fetched_is_framed(request->fetcher))
        return fail(ERR_UPSTREAM, "the download may have been cut short: %s", failure_message());
    return status;
}

/* Leaves the token empty if a 304 does not confirm the known validators. */
static enum status send_request(struct url_request *request)
{
    const struct url_source *source = request->source;
    struct validators known = split(span_of(request->known.validators));
    char condition[TOKEN_SIZE + sizeof "If-Modified-Since: "];
    snprintf(condition, sizeof condition, "%s: %.*s",
             known.etag.size ? "If-None-Match" : "If-Modified-Since",
             SPAN_ARG(known.etag.size ? known.etag : known.modified));
    const char *headers[] = {"Accept: application/xml, text/xml, */*;q=0.5",
                             "Cache-Control: no-cache", request->conditional ? condition : NULL,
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
    enum status status = http_fetch(request->fetcher, &get, &request->sink);
    if (*request->found.token || request->answered)
        return OK;
    return status == OK && fetched_code(request->fetcher) != 304 ? end_document(request) : status;
}

static enum status find_version(struct url_request *request)
{
    request->hash = XXH3_createState();
    if (!request->hash)
        return fail_memory();
    if (!request->fetcher)
        TRY(fetcher_open(&request->fetcher));
    request->conditional = *request->known.validators && suffices(request, request->known.token);
    TRY(send_request(request));
    request->conditional = false;
    return *request->found.token || request->answered ? OK : send_request(request);
}

static enum status run_request(struct source_reader *self, struct url_request *request)
{
    struct url_source *source = CONTAINER_OF(self, struct url_source, reader);
    request->sink = (struct fetch_sink){on_head, on_bytes, on_idle};
    request->source = source;
    request->fetcher = atomic_exchange(&source->idle, NULL);
    pthread_mutex_lock(&source->lock);
    request->known = source->known;
    pthread_mutex_unlock(&source->lock);

    enum status status = find_version(request);
    XXH3_freeState(request->hash);
    fetcher_close(atomic_exchange(&source->idle, request->fetcher));
    if (status != OK || request->answered)
        return status;

    pthread_mutex_lock(&source->lock);
    source->known = request->found;
    pthread_mutex_unlock(&source->lock);
    return OK;
}

static enum status url_pull(struct source_reader *self, struct document_sink *sink,
                            struct buffer *token)
{
    struct url_request request = {.documents = sink};
    TRY(run_request(self, &request));
    buffer_append(token, span_of(request.found.token));
    return buffer_status(token);
}

static enum status url_ping(struct source_reader *self)
{
    return run_request(self, &(struct url_request){.is_ping = true});
}

static enum status url_token(struct source_reader *self, struct buffer *token)
{
    return url_pull(self, NULL, token);
}

/* A hash is ignored, so that the next pull gives a token that is cheap to check. */
static void url_seed_token(struct source_reader *self, struct span token)
{
    struct url_source *source = CONTAINER_OF(self, struct url_source, reader);
    struct url_version *known = &source->known;
    pthread_mutex_lock(&source->lock);
    if (!*known->token && span_starts_with(token, SPAN(BY_VALIDATORS)) && token.size < TOKEN_SIZE) {
        memcpy(known->token, token.data, token.size);
        memcpy(known->validators, token.data, token.size);
    }
    pthread_mutex_unlock(&source->lock);
}

static void url_close(struct source_reader *self)
{
    struct url_source *source = CONTAINER_OF(self, struct url_source, reader);
    fetcher_close(source->idle);
    curl_free(source->url);
    curl_free(source->user);
    curl_free(source->path);
    free(source);
}

/* The URL is never quoted here, as it might hold a password. */
static enum status parse_url(CURLU *url, const char *text, struct url_source *source)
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
    *source = (struct url_source){.reader = {.token = url_token,
                                             .pull = url_pull,
                                             .ping = url_ping,
                                             .seed_token = url_seed_token,
                                             .close = url_close},
                                  .password = password,
                                  .options = options,
                                  .progress = progress,
                                  .lock = PTHREAD_MUTEX_INITIALIZER};
    CURLU *parts = curl_url();
    enum status status = parts ? parse_url(parts, url, source) : fail_memory();
    curl_url_cleanup(parts);
    if (status != OK)
        url_close(&source->reader);
    else
        *out = &source->reader;
    return status;
}
