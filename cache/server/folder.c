#include "cache/server/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/json.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"

#define LOCK_FILE "twigcache.lock"
#define API_KEY_FILE "token"
#define SERVER_FILE "server.json"
#define UNFINISHED_FILE "unfinished"
#define POLL_TIME (10 * MILLISECOND)
#define QUIET_WAIT SECOND

/* Offsets in the lock file. */
enum folder_lock {
    STORAGE_LOCK,        /* held by whoever has the storage open */
    SERVER_LOCK,         /* held by a server, from before it waits for the storage */
    ADDRESS_LOCK,        /* held by a server while server.json describes it */
    WAITER_LOCK,         /* shared by all who wait */
    FIRST_PID_LOCK = 64, /* the storage's holder also locks this plus its pid, to be named by it */
};

enum { API_KEY_BYTES = 32 };

/* A lock lasts while any process has the descriptor, so a child of fork() closes its copies. */
static pthread_mutex_t open_folders_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, folder) open_folders;

static void before_fork(void)
{
    pthread_mutex_lock(&open_folders_lock);
}

static void after_fork_in_parent(void)
{
    pthread_mutex_unlock(&open_folders_lock);
}

static void after_fork_in_child(void)
{
    for (struct folder *each = LIST_FIRST(&open_folders); each; each = LIST_NEXT(each, in_process))
        close(each->lock_file);
    LIST_INIT(&open_folders);
    pthread_mutex_unlock(&open_folders_lock);
}

static void register_fork_handlers(void)
{
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

static enum status fail_at(const struct folder *folder, const char *action)
{
    return fail(errno == EACCES ? ERR_DENIED : ERR_IO, "cannot %s the cache folder %s: %s", action,
                folder->path, strerror(errno));
}

static enum status make_folders(struct folder *folder)
{
    for (char *slash = folder->path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(folder->path, 0700); /* a failure shows in the last mkdir() */
        *slash = '/';
    }
    return mkdir(folder->path, 0700) && errno != EEXIST ? fail_at(folder, "create") : OK;
}

static bool has_file(const struct folder *folder, const char *name)
{
    return faccessat(folder->directory, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

static bool is_empty(const struct folder *folder)
{
    DIR *listing = opendir(folder->path);
    bool empty = listing;
    for (const struct dirent *entry; empty && (entry = readdir(listing));)
        empty = strspn(entry->d_name, ".") == strlen(entry->d_name) ||
                strcmp(entry->d_name, "lost+found") == 0;
    if (listing)
        closedir(listing);
    return empty;
}

/* Whether the folder holds files that are not a cache's. After a mistyped --dir we must neither
 * overwrite them, nor take away other users' access to them. */
static bool is_someone_elses(const struct folder *folder, bool private)
{
    static const char *const ours[] = {"data", "catalog", API_KEY_FILE, SERVER_FILE,
                                       UNFINISHED_FILE};
    if (has_file(folder, LOCK_FILE))
        return false;
    bool in_use = !private && !is_empty(folder);
    for (size_t i = 0; i < COUNT_OF(ours); i++)
        in_use |= has_file(folder, ours[i]);
    return in_use && !has_file(folder, LOCK_FILE); /* another command may just have made it ours */
}

static enum status secure(const struct folder *folder)
{
    struct stat facts;
    if (fstat(folder->directory, &facts))
        return fail_at(folder, "read");
    /* Root may talk to another user's server. */
    if (facts.st_uid != geteuid() && (geteuid() != 0 || !has_file(folder, LOCK_FILE)))
        return fail(ERR_DENIED, "the cache folder %s belongs to another user", folder->path);
    bool private = (facts.st_mode & 077) == 0;
    if (is_someone_elses(folder, private))
        return fail(ERR_INVALID, "%s holds other files: name a new or empty folder for the cache",
                    folder->path);
    return private || fchmod(folder->directory, 0700) == 0 ? OK : fail_at(folder, "protect");
}

static enum status open_lock_file(struct folder *folder)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_fork_handlers);
    pthread_mutex_lock(&open_folders_lock);
    folder->lock_file =
        openat(folder->directory, LOCK_FILE, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    enum status status = folder->lock_file < 0 ? fail_at(folder, "lock") : OK;
    if (status == OK)
        LIST_INSERT_HEAD(&open_folders, folder, in_process);
    pthread_mutex_unlock(&open_folders_lock);
    return status;
}

static void close_lock_file(struct folder *folder)
{
    /* A new child may not have closed its copy yet. */
    fcntl(folder->lock_file, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK});
    pthread_mutex_lock(&open_folders_lock);
    LIST_REMOVE(folder, in_process);
    close(folder->lock_file);
    pthread_mutex_unlock(&open_folders_lock);
}

enum status folder_open(const char *path, struct folder *out)
{
    *out = (struct folder){.path = memory_string(span_of(path)), .directory = -1, .lock_file = -1};
    if (!out->path)
        return ERR_MEMORY;
    if (access(path, F_OK) && *path)
        TRY(make_folders(out));
    out->directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (out->directory < 0)
        return fail_at(out, "open");
    TRY(secure(out));
    return open_lock_file(out);
}

void folder_close(struct folder *folder)
{
    if (!folder->path)
        return;
    if (folder->lock_file >= 0)
        close_lock_file(folder);
    if (folder->directory >= 0)
        close(folder->directory);
    free(folder->path);
    folder->path = NULL;
}

/* These locks belong to the open file, as flock()'s do, so they also work within one process.
 * Unlike those, they can be looked at without being taken. */
static bool set_lock(const struct folder *folder, off_t lock, short type)
{
    struct flock range = {.l_type = type, .l_start = lock, .l_len = 1};
    return fcntl(folder->lock_file, F_OFD_SETLK, &range) == 0;
}

static enum status try_lock(const struct folder *folder, enum folder_lock lock, bool *taken)
{
    *taken = set_lock(folder, lock, F_WRLCK);
    return *taken || errno == EAGAIN || errno == EACCES ? OK : fail_at(folder, "lock");
}

static bool is_locked(const struct folder *folder, enum folder_lock lock)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = lock, .l_len = 1};
    return fcntl(folder->lock_file, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

static enum status try_storage(const struct folder *folder, bool *taken)
{
    struct stat facts;
    if (fstat(folder->directory, &facts) == 0 && facts.st_uid != geteuid())
        return fail(ERR_DENIED, "the cache folder %s belongs to another user", folder->path);
    TRY(try_lock(folder, STORAGE_LOCK, taken));
    if (*taken)
        set_lock(folder, FIRST_PID_LOCK + getpid(), F_WRLCK);
    return OK;
}

static enum status fail_in_use(const struct folder *folder)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = FIRST_PID_LOCK};
    if (fcntl(folder->lock_file, F_OFD_GETLK, &range) || range.l_type == F_UNLCK)
        return fail(ERR_BUSY, "the cache folder %s is in use by another process", folder->path);
    long pid = range.l_start - FIRST_PID_LOCK;
    return fail(ERR_BUSY,
                "the cache folder %s is in use by another %s (pid %ld): only a server lets several "
                "use it at once",
                folder->path, pid == getpid() ? "handle of this process" : "process", pid);
}

struct folder_wait {
    uint64_t start, timeout;
    bool logged;
};

/* Sleeps a little, or fails at the timeout. From now until stop_waiting(), the caller counts for
 * folder_has_waiters(). */
static enum status keep_waiting(const struct folder *folder, struct folder_wait *wait)
{
    uint64_t waited = clock_now() - wait->start;
    if (waited >= wait->timeout)
        return fail_in_use(folder);
    if (waited >= QUIET_WAIT && !wait->logged) {
        fail_in_use(folder);
        log_line(LOG_WARNING, "waiting: %s", failure_message());
        wait->logged = true;
    }
    set_lock(folder, WAITER_LOCK, F_RDLCK);
    thread_sleep(POLL_TIME);
    return OK;
}

static enum status stop_waiting(const struct folder *folder)
{
    return set_lock(folder, WAITER_LOCK, F_UNLCK) ? OK : fail_at(folder, "lock");
}

bool folder_has_waiters(const struct folder *folder)
{
    return is_locked(folder, WAITER_LOCK);
}

enum status folder_read_first_line(int directory, const char *path, char *line, size_t size)
{
    int file = openat(directory, path, O_RDONLY | O_CLOEXEC);
    size_t filled = 0;
    ssize_t got = file < 0 ? -1 : 1;
    while (got > 0 && filled < size && !memchr(line, '\n', filled)) {
        got = read(file, line + filled, size - filled);
        filled += got > 0 ? (size_t)got : 0;
    }
    int cause = errno;
    if (file >= 0)
        close(file);
    if (got < 0)
        return fail(cause == ENOENT ? ERR_NOT_FOUND : ERR_IO, "cannot read %s: %s", path,
                    strerror(cause));
    if (filled == size && !memchr(line, '\n', filled))
        return fail(ERR_LIMIT, "the first line of %s is too long", path);
    line[filled < size ? filled : size - 1] = '\0';
    line[strcspn(line, "\r\n")] = '\0';
    struct span text = span_of(line), mark = SPAN("\xEF\xBB\xBF");
    if (span_starts_with(text, SPAN("\xFF\xFE")) || span_starts_with(text, SPAN("\xFE\xFF")))
        return fail(ERR_INVALID, "%s is in UTF-16: save it as UTF-8", path);
    if (span_starts_with(text, mark))
        memmove(line, line + mark.size, text.size - mark.size + 1);
    return OK;
}

static enum status read_address(const struct folder *folder, struct address *admin)
{
    char line[1024];
    json_t *server;
    TRY(folder_read_first_line(folder->directory, SERVER_FILE, line, sizeof line));
    TRY(json_read(span_of(line), &server));
    const char *text = json_string_value(json_object_get(server, "admin"));
    enum status status = address_parse(span_of(text ? text : ""), admin);
    json_decref(server);
    return status;
}

enum status folder_enter(struct folder *folder, bool take_storage, uint64_t timeout, bool *served,
                         struct address *admin)
{
    for (struct folder_wait wait = {clock_now(), timeout, false};;) {
        *served = is_locked(folder, ADDRESS_LOCK);
        if (*served) {
            enum status status = read_address(folder, admin);
            if (status == OK)
                return stop_waiting(folder);
            if (is_locked(folder, ADDRESS_LOCK))
                return fail(ERR_IO, "the server on %s has left no address, so use --server: %s",
                            folder->path, failure_message());
        } else if (!is_locked(folder, SERVER_LOCK)) {
            if (!take_storage)
                return fail(ERR_NOT_FOUND, "no server is running on %s", folder->path);
            bool taken;
            TRY(try_storage(folder, &taken));
            if (taken)
                return stop_waiting(folder);
        }
        TRY(keep_waiting(folder, &wait));
    }
}

enum status folder_enter_to_serve(struct folder *folder, uint64_t timeout)
{
    for (struct folder_wait wait = {clock_now(), timeout, false};;) {
        bool taken;
        TRY(try_lock(folder, SERVER_LOCK, &taken));
        if (taken)
            TRY(try_storage(folder, &taken));
        if (taken)
            return stop_waiting(folder);
        if (is_locked(folder, ADDRESS_LOCK))
            return fail(ERR_BUSY, "a server is running on %s already", folder->path);
        TRY(keep_waiting(folder, &wait));
    }
}

/* Readers see all of the file or none of it. */
static enum status write_file(const struct folder *folder, const char *name, struct span bytes)
{
    unlinkat(folder->directory, UNFINISHED_FILE, 0);
    int file =
        openat(folder->directory, UNFINISHED_FILE, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (file < 0)
        return fail_at(folder, "write to");
    errno = ENOSPC; /* the cause of a short write */
    bool written = write(file, bytes.data, bytes.size) == (ssize_t)bytes.size &&
                   renameat(folder->directory, UNFINISHED_FILE, folder->directory, name) == 0;
    enum status status = written ? OK : fail_at(folder, "write to");
    close(file);
    return status;
}

enum status folder_announce(struct folder *folder, const struct address *admin,
                            const struct address *listen)
{
    unlinkat(folder->directory, SERVER_FILE, 0); /* a killed server leaves it behind */
    json_t *server =
        json_pack("{si ss}", "pid", (int)getpid(), "admin", address_format(admin).text);
    if (listen)
        json_put(&server, "listen", json_string(address_format(listen).text));
    struct buffer text = {0};
    enum status status = server ? json_write(server, &text) : fail_memory();
    buffer_push(&text, '\n');
    if (status == OK)
        status = text.failed ? fail_memory() : write_file(folder, SERVER_FILE, buffer_span(&text));
    json_decref(server);
    buffer_free(&text);
    /* Lock it even after a failed write, so that commands fail instead of waiting for the file. */
    return set_lock(folder, ADDRESS_LOCK, F_WRLCK) ? status : fail_at(folder, "lock");
}

void folder_withdraw(struct folder *folder)
{
    set_lock(folder, ADDRESS_LOCK, F_UNLCK);
    unlinkat(folder->directory, SERVER_FILE, 0);
}

static enum status create_api_key(const struct folder *folder, char api_key[API_KEY_SIZE])
{
    unsigned char secret[API_KEY_BYTES];
    if (getrandom(secret, sizeof secret, 0) != sizeof secret)
        return fail(ERR_IO, "cannot get random bytes: %s", strerror(errno));
    for (size_t i = 0; i < sizeof secret; i++)
        sprintf(api_key + 2 * i, "%02x", secret[i]);
    api_key[2 * sizeof secret] = '\n';
    enum status status =
        write_file(folder, API_KEY_FILE, (struct span){api_key, 2 * sizeof secret + 1});
    api_key[2 * sizeof secret] = '\0';
    return status;
}

enum status folder_api_key(struct folder *folder, bool create, char api_key[API_KEY_SIZE])
{
    enum status status =
        folder_read_first_line(folder->directory, API_KEY_FILE, api_key, API_KEY_SIZE);
    if (create && (status == ERR_NOT_FOUND || (status == OK && !*api_key)))
        return create_api_key(folder, api_key);
    if (status != OK)
        return fail(status, "in %s: %s", folder->path, failure_message());
    if (create && fchmodat(folder->directory, API_KEY_FILE, 0600, 0))
        return fail_at(folder, "protect the token in");
    return OK;
}
