/* Keeps a slow reader of the output from holding up the cache folder.
 *
 * In `twigcache query A | while read x; do twigcache query B; done`, B waits for the folder, which
 * A has until its result ends, and A waits for room in the pipe. So standard output goes through a
 * pipe of our own and a thread. Usually the thread only passes it on, and the reader sets the pace.
 * While the reader is behind and another process waits for the folder, the thread puts the output
 * in a temporary file, so that the result can end and the folder be closed.
 *
 * A streamed miss may read for minutes with nothing to write, so no write would tell that the
 * reader has left. So the thread watches the pipe, and raises SIGPIPE itself. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command.h"

enum { CHUNK_SIZE = 64 << 10, CHECK_MILLISECONDS = 20 };

/* Bytes go out in this order: those of `chunk`, those of `file`, those still in `in`. */
struct spool {
    pthread_t thread;
    pthread_mutex_t lock; /* guards `cache` */
    struct twig *cache;   /* NULL once it is being closed */
    atomic_bool watches_reader;
    int in, out;
    int errors; /* the real standard error; `out` if they are one file, and then spooled too */
    int file;   /* -1 until it is needed */
    off_t file_start, file_end;
    bool file_failed, ended;
    int error; /* the errno that stopped the output, or 0 */
    size_t start, end;
    char chunk[CHUNK_SIZE];
};

static bool should_spill(struct spool *spool)
{
    pthread_mutex_lock(&spool->lock);
    bool has_waiters = spool->cache && twig_has_waiters(spool->cache);
    pthread_mutex_unlock(&spool->lock);
    return has_waiters && !spool->ended && !spool->file_failed;
}

/* Not /tmp, which is often in memory. */
static const char *temporary_folder(void)
{
    const char *chosen = getenv("TMPDIR");
    return chosen && *chosen ? chosen : access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

static int create_file(void)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/twigcache-XXXXXX", temporary_folder());
    int file = mkostemp(path, O_CLOEXEC);
    if (file >= 0)
        unlink(path);
    return file;
}

/* What splice() cannot write stays in the pipe, so a failure loses nothing. */
static void spill(struct spool *spool)
{
    if (spool->file < 0)
        spool->file = create_file();
    ssize_t size = spool->file < 0
                       ? -1
                       : splice(spool->in, NULL, spool->file, &spool->file_end, CHUNK_SIZE, 0);
    spool->ended = size == 0;
    spool->file_failed = size < 0 && errno != EINTR;
    if (spool->file_failed)
        dprintf(spool->errors,
                "twigcache: another process waits for the cache folder until this output is read, "
                "as it cannot be kept in %s: %s\n",
                temporary_folder(), strerror(errno));
}

static void take_chunk(struct spool *spool, ssize_t size)
{
    spool->start = 0;
    spool->end = size > 0 ? (size_t)size : 0;
    if (size < 0 && errno != EINTR)
        spool->error = errno;
}

static void read_file(struct spool *spool)
{
    ssize_t size = pread(spool->file, spool->chunk, CHUNK_SIZE, spool->file_start);
    take_chunk(spool, size);
    spool->file_start += (off_t)spool->end;
    if (size == 0)
        spool->error = EIO;
}

static void read_pipe(struct spool *spool)
{
    struct pollfd ends[] = {{.fd = spool->in, .events = POLLIN},
                            {.fd = spool->watches_reader ? spool->out : -1}};
    if (poll(ends, 2, -1) <= 0)
        return;
    if (ends[0].revents) {
        ssize_t size = read(spool->in, spool->chunk, CHUNK_SIZE);
        take_chunk(spool, size);
        spool->ended = size == 0;
    } else if (atomic_exchange(&spool->watches_reader, false) && ends[1].revents & POLLERR) {
        raise(SIGPIPE);
    }
}

/* A pipe that has room takes PIPE_BUF bytes without blocking. */
static void write_some(struct spool *spool)
{
    size_t left = spool->end - spool->start;
    ssize_t size =
        write(spool->out, spool->chunk + spool->start, left < PIPE_BUF ? left : PIPE_BUF);
    if (size >= 0)
        spool->start += (size_t)size;
    else if (errno != EINTR && errno != EAGAIN)
        spool->error = errno;
}

static void forward(struct spool *spool)
{
    struct pollfd ends[] = {{.fd = spool->out, .events = POLLOUT}, {.fd = -1, .events = POLLIN}};
    if (poll(ends, 1, 0) <= 0) {
        ends[1].fd = should_spill(spool) ? spool->in : -1;
        poll(ends, 2, spool->ended ? -1 : CHECK_MILLISECONDS);
    }
    if (ends[0].revents)
        write_some(spool);
    if (ends[1].revents)
        spill(spool);
}

static void *run(void *argument)
{
    struct spool *spool = argument;
    while (!spool->error) {
        if (spool->start < spool->end)
            forward(spool);
        else if (spool->file_start < spool->file_end)
            read_file(spool);
        else if (!spool->ended)
            read_pipe(spool);
        else
            break;
    }
    close(spool->in); /* after an error, this stops the writer too */
    return NULL;
}

static bool output_can_block(void)
{
    struct stat info;
    return isatty(STDOUT_FILENO) ||
           (fstat(STDOUT_FILENO, &info) == 0 && (S_ISFIFO(info.st_mode) || S_ISSOCK(info.st_mode)));
}

static bool errors_join_output(void)
{
    struct stat output, errors;
    return fstat(STDOUT_FILENO, &output) == 0 && fstat(STDERR_FILENO, &errors) == 0 &&
           output.st_dev == errors.st_dev && output.st_ino == errors.st_ino;
}

struct spool *spool_start(struct twig *cache, bool watches_reader)
{
    int ends[2];
    if ((twig_url(cache) && !watches_reader) || !output_can_block() || pipe2(ends, O_CLOEXEC))
        return NULL;
    struct spool *spool = malloc(sizeof *spool);
    int out = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    if (spool)
        *spool = (struct spool){.lock = PTHREAD_MUTEX_INITIALIZER,
                                .cache = cache,
                                .watches_reader = watches_reader,
                                .in = ends[0],
                                .out = out,
                                .errors = errors_join_output() ? out : STDERR_FILENO,
                                .file = -1};
    if (spool && out >= 0 && pthread_create(&spool->thread, NULL, run, spool) == 0) {
        dup2(ends[1], STDOUT_FILENO);
        if (spool->errors == out)
            dup2(ends[1], STDERR_FILENO);
    } else {
        if (out >= 0)
            close(out);
        close(ends[0]);
        free(spool);
        spool = NULL;
    }
    close(ends[1]);
    return spool;
}

void spool_release_cache(struct spool *spool)
{
    if (!spool)
        return;
    spool->watches_reader = false;
    fflush(stdout);
    pthread_mutex_lock(&spool->lock);
    spool->cache = NULL;
    pthread_mutex_unlock(&spool->lock);
}

enum exit_status spool_finish(struct spool *spool)
{
    if (!spool)
        return DONE;
    dup2(spool->out, STDOUT_FILENO);
    dup2(spool->errors, STDERR_FILENO);
    pthread_join(spool->thread, NULL);
    int error = spool->error;
    close(spool->out);
    if (spool->file >= 0)
        close(spool->file);
    free(spool);
    if (!error)
        return DONE;
    __fpurge(stdout);
    clearerr(stdout);
    return report_write_error(error);
}
