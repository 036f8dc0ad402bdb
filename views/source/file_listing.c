#include "views/source/file_listing.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"
#include "base/xml/external_entity.h"

/* The kernel's timestamps lag by a scheduler tick of up to 10 ms. Some file systems keep only
 * whole seconds, and FAT only even ones. */
#define FINE_TICK (20 * MILLISECOND)
#define COARSE_TICK (2 * SECOND + FINE_TICK)

/* Folders are visited from a queue, so their depth costs neither stack nor descriptors. */
struct walk {
    struct file_listing *listing;
    const char *root;
    const char **folders; /* relative; each is empty or ends in a slash */
    size_t count, capacity;
};

enum status listing_read_failure(const char *root, const char *path)
{
    int error = errno;
    bool needs_slash = *path && !span_ends_with(span_of(root), SPAN("/"));
    return fail(error == ENOENT || error == ENOTDIR ? ERR_NOT_FOUND : ERR_IO,
                "cannot read %s%s%s: %s", root, needs_slash ? "/" : "", path, strerror(error));
}

bool listing_is_document_name(struct span name)
{
    return text_has_extension(name, ".xml") || text_has_extension(name, ".xml.gz");
}

static uint64_t nanoseconds(struct timespec time)
{
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

enum status listing_add(struct file_listing *listing, struct span path, const struct stat *facts,
                        bool is_document)
{
    TRY(arena_keep(&listing->arena, &path));
    TRY(RESERVE(listing->files, listing->capacity, listing->count + 1));
    uint64_t changed = nanoseconds(facts->st_ctim);
    listing->files[listing->count++] = (struct listing_entry){
        .path = path.data,
        .is_document = is_document,
        .metadata = {facts->st_size, facts->st_ino, nanoseconds(facts->st_mtim), changed},
        .stable_at = changed + (facts->st_ctim.tv_nsec ? FINE_TICK : COARSE_TICK)};
    return OK;
}

static enum status queue_folder(struct walk *walk, struct span path)
{
    TRY(RESERVE(walk->folders, walk->capacity, walk->count + 1));
    return arena_string(&walk->listing->arena, path, &walk->folders[walk->count++]);
}

static bool is_folder(DIR *folder, const struct dirent *entry)
{
    struct stat facts;
    if (entry->d_type != DT_UNKNOWN)
        return entry->d_type == DT_DIR;
    return fstatat(dirfd(folder), entry->d_name, &facts, AT_SYMLINK_NOFOLLOW) == 0 &&
           S_ISDIR(facts.st_mode);
}

/* `path` holds the entry's relative path. */
static enum status visit_entry(struct walk *walk, DIR *folder, const struct dirent *entry,
                               struct buffer *path)
{
    const char *name = entry->d_name;
    if (is_folder(folder, entry)) {
        buffer_push(path, '/');
        TRY(buffer_status(path));
        return queue_folder(walk, buffer_span(path));
    }
    bool is_document = listing_is_document_name(span_of(name));
    if (!is_document && !external_entity_name(name))
        return OK;
    if (!buffer_string(path))
        return fail_memory();
    struct stat facts;
    if (fstatat(dirfd(folder), name, &facts, is_document ? 0 : AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT ? OK : listing_read_failure(walk->root, path->data);
    return S_ISREG(facts.st_mode)
               ? listing_add(walk->listing, buffer_span(path), &facts, is_document)
               : OK;
}

static enum status visit_entries(struct walk *walk, DIR *folder, const char *prefix,
                                 struct buffer *path)
{
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(folder);
        if (!entry)
            return errno ? listing_read_failure(walk->root, prefix) : OK;
        if (entry->d_name[0] == '.')
            continue;
        buffer_clear(path);
        buffer_append(path, span_of(prefix));
        buffer_append(path, span_of(entry->d_name));
        TRY(visit_entry(walk, folder, entry, path));
    }
}

static enum status visit_folder(struct walk *walk, const char *prefix, struct buffer *path)
{
    buffer_clear(path);
    buffer_printf(path, "%s/%s", walk->root, prefix);
    if (!buffer_string(path))
        return fail_memory();
    DIR *folder = opendir(path->data);
    if (!folder)
        return errno == ENOENT && *prefix ? OK : listing_read_failure(walk->root, prefix);
    enum status status = visit_entries(walk, folder, prefix, path);
    closedir(folder);
    return status;
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(((const struct listing_entry *)a)->path, ((const struct listing_entry *)b)->path);
}

enum status listing_add_folder(struct file_listing *listing, const char *root)
{
    struct walk walk = {.listing = listing, .root = root};
    struct buffer path = {0};
    enum status status = queue_folder(&walk, SPAN(""));
    for (size_t i = 0; status == OK && i < walk.count; i++)
        status = visit_folder(&walk, walk.folders[i], &path);
    buffer_free(&path);
    free(walk.folders);
    if (status == OK && listing->count)
        qsort(listing->files, listing->count, sizeof *listing->files, compare_paths);
    return status;
}

static XXH128_hash_t chain(XXH128_hash_t before, const struct listing_entry *file)
{
    struct {
        XXH128_hash_t before, path;
        struct file_metadata metadata;
    } link = {before, XXH3_128bits(file->path, strlen(file->path)), file->metadata};
    return XXH3_128bits(&link, sizeof link);
}

XXH128_hash_t listing_digest(const struct file_listing *listing)
{
    XXH128_hash_t hash = {0};
    for (size_t i = 0; i < listing->count; i++)
        hash = chain(hash, &listing->files[i]);
    return hash;
}

size_t listing_document_digests(const struct file_listing *listing, struct document_digest *out)
{
    XXH128_hash_t external_entities = {0};
    for (size_t i = 0; i < listing->count; i++)
        if (!listing->files[i].is_document)
            external_entities = chain(external_entities, &listing->files[i]);
    size_t count = 0;
    for (size_t i = 0; i < listing->count; i++) {
        if (!listing->files[i].is_document)
            continue;
        XXH128_hash_t hash = chain(external_entities, &listing->files[i]);
        out[count] = (struct document_digest){0};
        memcpy(out[count++].bytes, &hash, sizeof hash);
    }
    return count;
}

uint64_t listing_time_until_stable(const struct file_listing *listing)
{
    uint64_t now = clock_calendar(), longest = 0;
    for (size_t i = 0; i < listing->count; i++) {
        uint64_t stable_at = listing->files[i].stable_at;
        /* A time further ahead comes from another clock, and waiting for it would prove nothing. */
        if (stable_at > now + longest && stable_at - now <= COARSE_TICK)
            longest = stable_at - now;
    }
    return longest;
}

void listing_free(struct file_listing *listing)
{
    arena_free(&listing->arena);
    free(listing->files);
    *listing = FILE_LISTING;
}
