#include "views/source/file_source.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/thread.h"
#include "views/source/file_listing.h"

enum { READ_SIZE = 64 * 1024, PROLOG_READ_SIZE = 4096 };

struct file_source {
    struct source_reader reader;
    char *path;
    char *parent;     /* the folder that holds `path` */
    const char *name; /* the last part of `path` */

    /* For a source that is one file. Its folder may hold many other files that change often, so
     * only those that its DTD names count. This set is valid while the listing made from it has
     * this digest. */
    pthread_mutex_t lock;
    struct dictionary external_entities;
    XXH128_hash_t entities_digest;
};

/* A listing, and the folder that its paths start from. */
struct file_set {
    struct file_listing listing;
    const char *root;
    bool read_early; /* start reading before the file's timestamp is stable */
    char *scratch;   /* for a pull: twice READ_SIZE bytes, in the listing's arena */
};

static int open_document(const char *path)
{
    /* If a pipe has taken the file's place, do not wait for its writer. */
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

static enum status stop_at_root(struct xml_handler *self, const struct xml_start *element)
{
    (void)self, (void)element;
    return ERR_CANCELLED;
}

static enum status feed_prolog(const char *path, struct xml_reader *reader)
{
    int descriptor = open_document(path);
    if (descriptor < 0)
        return listing_read_failure(path, "");
    enum status status = OK;
    char scratch[PROLOG_READ_SIZE];
    for (ssize_t size = 1; status == OK && size;) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.BlockInCriticalSection): waiters need this result */
        size = TEMP_FAILURE_RETRY(read(descriptor, scratch, sizeof scratch));
        status = size < 0 ? listing_read_failure(path, "")
                 : size   ? xml_reader_feed(reader, (struct span){scratch, size})
                          : xml_reader_finish(reader);
    }
    close(descriptor);
    /* Leave a fault in the document for a pull to report. It will stop there too, so it needs no
     * other entity. */
    return status == ERR_CANCELLED || status == ERR_MALFORMED || status == ERR_LIMIT ? OK : status;
}

static enum status find_external_entities(struct file_source *files)
{
    struct xml_handler handler = {.start = stop_at_root};
    struct xml_origin origin = {.path = span_of(files->name), .folder = files->parent};
    struct xml_reader *reader;
    TRY(xml_reader_open(&origin, &handler, &reader));
    enum status status = feed_prolog(files->path, reader);
    const struct dictionary *names = xml_reader_external_entities(reader);
    dictionary_free(&files->external_entities);
    for (uint32_t i = 0, id; status == OK && i < names->count; i++)
        status = dictionary_add(&files->external_entities, dictionary_key(names, i), &id);
    xml_reader_close(reader);
    return status;
}

static enum status list_with_entities(const struct file_source *files, const struct stat *facts,
                                      struct file_listing *listing)
{
    listing->count = 0;
    TRY(listing_add(listing, span_of(files->name), facts, true));
    for (uint32_t id = 0; id < files->external_entities.count; id++) {
        struct span name = dictionary_key(&files->external_entities, id);
        char *path = memory_format("%s/%.*s", files->parent, SPAN_ARG(name));
        if (!path)
            return ERR_MEMORY;
        struct stat entity;
        bool exists = lstat(path, &entity) == 0 && S_ISREG(entity.st_mode);
        free(path);
        if (exists)
            TRY(listing_add(listing, name, &entity, false));
    }
    return OK;
}

static enum status list_lone_file(struct file_source *files, const struct stat *facts,
                                  struct file_listing *listing)
{
    TRY(list_with_entities(files, facts, listing));
    XXH128_hash_t before = listing_digest(listing);
    if (XXH128_isEqual(before, files->entities_digest))
        return OK;
    bool stable = listing_time_until_stable(listing) == 0;
    files->entities_digest = (XXH128_hash_t){0};
    TRY(find_external_entities(files));
    TRY(list_with_entities(files, facts, listing));
    if (stable && XXH128_isEqual(before, listing_digest(listing)))
        files->entities_digest = before;
    return OK;
}

/* The listing is the caller's to free, whatever the outcome. */
static enum status list_files(struct file_source *files, struct file_set *set)
{
    *set = (struct file_set){FILE_LISTING, .root = files->path};
    struct stat facts;
    if (stat(files->path, &facts) != 0)
        return listing_read_failure(files->path, "");
    if (S_ISDIR(facts.st_mode))
        return listing_add_folder(&set->listing, files->path);
    if (!S_ISREG(facts.st_mode))
        return fail(ERR_INVALID, "%s is neither a plain file nor a folder", files->path);
    set->root = files->parent;
    pthread_mutex_lock(&files->lock);
    enum status status = list_lone_file(files, &facts, &set->listing);
    pthread_mutex_unlock(&files->lock);
    return status;
}

static enum status current_digest(struct file_source *files, XXH128_hash_t *digest)
{
    struct file_set set;
    enum status status = list_files(files, &set);
    *digest = listing_digest(&set.listing);
    listing_free(&set.listing);
    return status;
}

static struct span token_of(const XXH128_hash_t *digest)
{
    return (struct span){(const char *)digest, sizeof *digest};
}

static enum status append_token(XXH128_hash_t digest, struct buffer *token)
{
    buffer_append(token, token_of(&digest));
    return buffer_status(token);
}

static enum status file_token(struct source_reader *self, struct buffer *token)
{
    XXH128_hash_t digest;
    TRY(current_digest(CONTAINER_OF(self, struct file_source, reader), &digest));
    return append_token(digest, token);
}

static enum status fail_changed(const char *path)
{
    return fail(ERR_BUSY, "%s changed while it was being read", path);
}

/* A write before the timestamp is stable might not change the token. So wait until it is, and check
 * that the bytes that were read early are still the same. */
static enum status confirm_start(const struct file_set *set, int descriptor, const char *path,
                                 struct document_sink *sink, struct span start)
{
    TRY(sink->idle(sink));
    thread_sleep(listing_time_until_stable(&set->listing));
    char *again = set->scratch + READ_SIZE;
    ssize_t size = TEMP_FAILURE_RETRY(pread(descriptor, again, start.size, 0));
    if (size < 0)
        return listing_read_failure(path, "");
    return span_equal(start, (struct span){again, size}) ? OK : fail_changed(path);
}

static enum status send_bytes(const struct file_set *set, int descriptor, const char *path,
                              struct document_sink *sink)
{
    for (bool early = set->read_early;; early = false) {
        if (progress_is_cancelled(sink->progress))
            return fail(ERR_CANCELLED, "reading %s was cancelled", path);
        ssize_t size = TEMP_FAILURE_RETRY(read(descriptor, set->scratch, READ_SIZE));
        if (size <= 0)
            return size < 0 ? listing_read_failure(path, "") : sink->end(sink);
        TRY(sink->bytes(sink, (struct span){set->scratch, size}));
        sink->progress->done += size;
        if (early)
            TRY(confirm_start(set, descriptor, path, sink, (struct span){set->scratch, size}));
    }
}

/* `path` is the document's full path. */
static enum status send_document(const struct file_set *set, const struct listing_entry *file,
                                 char *path, struct document_sink *sink)
{
    int descriptor = open_document(path);
    if (descriptor < 0)
        return listing_read_failure(path, "");
    char *folder = memory_string((struct span){path, strrchr(path, '/') - path});
    struct xml_origin origin = {.path = span_of(file->path), .folder = folder};
    enum status status = folder ? sink->begin(sink, &origin) : ERR_MEMORY;
    if (status == OK)
        status = send_bytes(set, descriptor, path, sink);
    free(folder);
    close(descriptor);
    return status;
}

static enum status send_documents(struct file_set *set, struct document_sink *sink)
{
    struct file_listing *listing = &set->listing;
    /* These two are indexed by document, not by file. */
    struct document_digest *digests =
        ARENA_ARRAY(&listing->arena, struct document_digest, listing->count);
    bool *wanted = ARENA_ARRAY(&listing->arena, bool, listing->count);
    set->scratch = arena_allocate(&listing->arena, 2, READ_SIZE);
    if (!digests || !wanted || !set->scratch)
        return arena_failure(&listing->arena);
    size_t count = listing_document_digests(listing, digests);
    memset(wanted, true, count);
    if (sink->choose)
        TRY(sink->choose(sink, digests, count, wanted));
    uint64_t total = 0;
    for (size_t i = 0, document = 0; i < listing->count; i++)
        if (listing->files[i].is_document && wanted[document++])
            total += listing->files[i].metadata.size;
    sink->progress->done = 0;
    sink->progress->total = total;

    enum status status = sink->start(sink, (struct dialect){0});
    for (size_t i = 0, document = 0; status == OK && i < listing->count; i++) {
        const struct listing_entry *file = &listing->files[i];
        if (!file->is_document || !wanted[document++])
            continue;
        sink->digest = digests[document - 1];
        char *path = memory_format("%s/%s", set->root, file->path);
        status = path ? send_document(set, file, path, sink) : ERR_MEMORY;
        free(path);
    }
    return status;
}

static enum status pull_files(struct file_source *files, struct file_set *set,
                              struct document_sink *sink, struct buffer *token)
{
    const struct file_listing *listing = &set->listing;
    XXH128_hash_t before = listing_digest(listing), after;
    uint64_t pause = listing_time_until_stable(listing);
    set->read_early =
        pause > 0 && sink->idle && listing->count == 1 && listing->files->metadata.size > READ_SIZE;
    /* A write during the pause is part of what we read. A later one changes the token. */
    if (!set->read_early)
        thread_sleep(pause);
    sink->expected_token = token_of(&before);
    enum status status = send_documents(set, sink);
    sink->expected_token = SPAN("");
    /* A file that is being rewritten may look broken, or be gone. */
    if (status != OK && status != ERR_MALFORMED && status != ERR_NOT_FOUND)
        return status;
    char message[FAILURE_MESSAGE_SIZE];
    memcpy(message, failure_message(), strlen(failure_message()) + 1);
    TRY(current_digest(files, &after));
    if (!XXH128_isEqual(before, after))
        return fail_changed(files->path);
    return status == OK ? append_token(before, token) : fail(status, "%s", message);
}

static enum status file_pull(struct source_reader *self, struct document_sink *sink,
                             struct buffer *token)
{
    struct file_source *files = CONTAINER_OF(self, struct file_source, reader);
    struct file_set set;
    enum status status = list_files(files, &set);
    if (status == OK)
        status = pull_files(files, &set, sink, token);
    listing_free(&set.listing);
    return status;
}

static void file_close(struct source_reader *self)
{
    struct file_source *files = CONTAINER_OF(self, struct file_source, reader);
    pthread_mutex_destroy(&files->lock);
    dictionary_free(&files->external_entities);
    free(files->path);
    free(files->parent);
    free(files);
}

enum status file_source_open(const char *path, struct source_reader **out)
{
    struct file_source *files = NEW(struct file_source);
    if (!files)
        return ERR_MEMORY;
    files->reader =
        (struct source_reader){.token = file_token, .pull = file_pull, .close = file_close};
    pthread_mutex_init(&files->lock, NULL);
    const char *slash = strrchr(path, '/');
    files->path = memory_string(span_of(path));
    files->parent = memory_string(slash ? (struct span){path, slash - path} : SPAN("."));
    if (!files->path || !files->parent) {
        file_close(&files->reader);
        return ERR_MEMORY;
    }
    files->name = files->path + (slash ? slash + 1 - path : 0);
    *out = &files->reader;
    return OK;
}
